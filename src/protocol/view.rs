//! What the service says about a job. Only its `goal` and `result` grow with the problem.

use jiff::Timestamp;
use ridgefit_core::data::Phase;
use ridgefit_core::notice::Notice;
use ridgefit_core::plan::Stage;
use ridgefit_core::problem::{self, GoalResult};
use ridgefit_core::surrogate::Verdict;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::evaluator::EvaluatorView;
use super::id::{JobId, SurrogateId};

/// Codes of notices that the program itself acts on.
pub const ANSWERS_PENDING: &str = "answers_pending";
#[cfg(feature = "internals")]
pub const OUTAGE: &str = "evaluator_outage";
pub const SIMULATOR_CHANGED: &str = "simulator_changed";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum JobState {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

impl JobState {
    pub const ALL: [Self; 5] = [Self::Queued, Self::Running, Self::Succeeded, Self::Failed, Self::Cancelled];

    pub fn has_ended(self) -> bool {
        !matches!(self, Self::Queued | Self::Running)
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Succeeded => "succeeded",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
        }
    }
}

/// What a job is doing, or was doing when it stopped.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum JobPhase {
    #[default]
    Starting,
    Loading,
    Calibrating,
    Probing,
    Profiling,
    Exploring,
    Seeking,
    /// Computing the next points, or the surrogate.
    Fitting,
    Done,
}

impl JobPhase {
    pub fn word(self) -> &'static str {
        match self {
            Self::Starting => "starting",
            Self::Loading => "loading",
            Self::Calibrating => "calibrating",
            Self::Probing => "probing",
            Self::Profiling => "profiling",
            Self::Exploring => "exploring",
            Self::Seeking => "seeking",
            Self::Fitting => "fitting",
            Self::Done => "done",
        }
    }
}

impl From<Phase> for JobPhase {
    fn from(phase: Phase) -> Self {
        match phase {
            Phase::Loading => Self::Loading,
            Phase::Calibrating => Self::Calibrating,
            Phase::Probing => Self::Probing,
            Phase::Profiling => Self::Profiling,
            Phase::Exploring => Self::Exploring,
            Phase::Seeking => Self::Seeking,
        }
    }
}

/// Counts of points. The job has spent `answered + failed + retried` of its budget.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub struct Calls {
    /// Points with a stored value for at least one output.
    pub answered: usize,
    /// Points with no value for any output.
    pub failed: usize,
    pub in_flight: usize,
    /// The calls that the whole job is now expected to make.
    pub planned: usize,
    /// Failures that `retry_failed` asked for again. They have left `failed`.
    pub retried: usize,
    /// Runs from the user's table, from `runs` or from `start_from`, which cost no call.
    pub given: usize,
}

impl Calls {
    pub fn spent(&self) -> usize {
        self.answered + self.failed + self.retried
    }
}

impl JobView {
    /// Whether it has ended, or waits for answers by hand.
    pub fn is_at_rest(&self) -> bool {
        self.state.has_ended() || self.waiting_code.as_deref() == Some(ANSWERS_PENDING)
    }

    /// Its notice that a repeated run came out otherwise, if that is what stopped it.
    pub fn change_of_simulator(&self) -> Option<&Notice> {
        self.notices.iter().find(|notice| notice.code == SIMULATOR_CHANGED)
    }
}

pub type Settings = problem::Settings<EvaluatorView>;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct JobView {
    pub id: JobId,
    pub state: JobState,
    pub phase: JobPhase,
    pub calls: Calls,
    pub warnings: Vec<String>,
    /// The same warnings, each with a code for programs.
    #[serde(default)]
    #[schema(required)]
    pub notices: Vec<Notice>,
    /// Why the job failed, and what to do about it.
    pub error: Option<String>,
    /// What holds the job up at this moment, other than ordinary calls.
    pub waiting: Option<String>,
    /// The code of `waiting`, as a notice has one.
    pub waiting_code: Option<String>,
    /// The job was cancelled, and waits for its answers in flight.
    pub cancelling: bool,
    /// The answer to its `goal`: the best so far while it runs. A list of jobs leaves it out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub result: Option<GoalResult>,
    /// The newest surrogate.
    pub surrogate_id: Option<SurrogateId>,
    /// Every surrogate of this job, oldest first. Each resume that succeeds adds one.
    pub surrogate_ids: Vec<SurrogateId>,
    /// The verdict on the newest surrogate's worst output.
    pub verdict: Option<Verdict>,
    /// The validated error of that output.
    pub nrmse: Option<f64>,
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub started_at: Option<Timestamp>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub ended_at: Option<Timestamp>,
    /// An estimate from the calls so far, while the job runs.
    pub seconds_left: Option<f64>,
    #[serde(flatten)]
    pub settings: Settings,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct JobList {
    /// Newest first.
    pub jobs: Vec<JobView>,
    /// The path of the next page; null on the last.
    pub next: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct JobFilter {
    /// Only jobs in this state.
    #[param(inline)]
    pub state: Option<JobState>,
    /// Only jobs older than this one.
    #[param(inline)]
    pub before: Option<JobId>,
    /// The most jobs to give: 250 by default, and never more than 1,000.
    #[param(minimum = 1)]
    pub limit: Option<usize>,
}

/// What a job would cost. `rounds` is always there, and is about how many times the job will wait for its answers.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct PlanView {
    /// The expected calls, which are at most `budget`.
    pub calls: usize,
    pub stages: Vec<Stage>,
    /// The most memory that the service expects the job to take, if it has no more outputs than it names.
    pub memory_bytes: usize,
    pub warnings: Vec<String>,
    /// The same warnings, each with a code for programs.
    #[serde(default)]
    #[schema(required)]
    pub notices: Vec<Notice>,
    #[serde(flatten)]
    pub settings: Settings,
}
