//! What goes over the wire, between the service, its clients and evaluators.

mod evaluator;
pub mod extract;
mod id;
mod prediction;
mod problem;
mod request;
mod samples;
pub mod umbridge;
mod values;
mod view;

use ridgefit_core::problem::field;

pub use self::evaluator::{EvaluatorSpec, EvaluatorView, Protocol, parse_url};
pub use self::field::{FieldError, from_value};
pub use self::id::{JobId, SurrogateId};
pub use self::prediction::{Prediction, PredictionRequest};
pub use self::problem::Problem;
pub use self::request::{JobRequest, ResumeRequest, checked_job};
pub use self::samples::{SamplePage, SampleRange, SampleView};
pub use self::values::{Points, Reading, Value, Values, non_finite_as_null};
pub use self::view::{Calls, JobFilter, JobList, JobPhase, JobState, JobView, PlanView, Settings};
