//! What goes over the wire, between the service, its clients and evaluators.

mod evaluator;
pub mod extract;
mod id;
mod manual;
mod point;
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
pub use self::manual::{AnswerList, Pending, PendingPoint, Receipt};
pub use self::point::{GivenPoint, Points, level_of};
pub use self::prediction::{ByOutput, Prediction, PredictionRequest};
pub use self::problem::Problem;
pub use self::request::{JobRequest, ResumeRequest, checked_job, suit_to};
pub use self::samples::{SamplePage, SampleRange, SampleView};
pub use self::values::{Reading, Value, Values, non_finite_as_null, slopes};
pub use self::view::{Calls, JobFilter, JobList, JobPhase, JobState, JobView, PlanView, Settings};
