//! What goes over the wire, between the service, its clients and evaluators.

mod evaluator;
pub mod extract;
mod id;
mod identity;
mod manual;
mod point;
mod prediction;
mod problem;
mod request;
mod returned;
mod runs;
mod samples;
pub mod umbridge;
mod values;
mod view;

use ridgefit_core::problem::field;

pub use self::evaluator::{EvaluatorSpec, EvaluatorView, Protocol, parse_url};
pub use self::field::{FieldError, from_value};
pub use self::id::{JobId, SurrogateId};
pub use self::identity::{Change, Identity};
pub use self::manual::{AnswerList, AskRequest, Pending, PendingPoint, Receipt, RunByHand, TEXT_GROWTH};
pub use self::point::{GivenPoint, Points, level_of};
pub use self::prediction::{ByOutput, Prediction, PredictionRequest};
pub use self::problem::Problem;
pub use self::request::{JobRequest, ResumeRequest, checked_job, suit_to};
pub use self::returned::miscounted;
pub use self::runs::{OwnRun, RunList, RunSpec};
pub use self::samples::{SamplePage, SampleRange, SampleView};
pub use self::values::{Reading, Slopes, Value, Values, non_finite_as_null};
pub use self::view::{
    ANSWERS_PENDING, Calls, JobFilter, JobList, JobPhase, JobState, JobView, PlanView, SIMULATOR_CHANGED,
    Settings,
};
#[cfg(feature = "internals")]
pub use self::{point::level_of_number, returned::ReturnedValue, view::OUTAGE};
