//! What a user asks of a job. Its fields are defined in the core's `problem`; here it gains an evaluator.

use ridgefit_core::problem::{self, GoalSpec, Job, Method, limits};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::evaluator::EvaluatorSpec;
use super::field::{FieldError, check_range, not_negative, whole};
use super::runs::RunList;
use crate::access::Secret;

/// Each is a trip to the cluster or the laboratory.
const MANUAL_ROUNDS: usize = 3;

pub type JobRequest = problem::JobRequest<EvaluatorSpec, Secret, RunList>;

/// Checks every field, and draws a seed if there is none. The evaluator may be missing.
pub fn checked_job(request: &JobRequest) -> Result<Job, FieldError> {
    let mut job = request.to_job()?;
    job.seed = request.seed.unwrap_or_else(|| rand::random_range(0..limits::RANDOM_SEEDS));
    if let Some(evaluator) = &request.evaluator {
        suit_to(&mut job, evaluator)?;
    }
    Ok(job)
}

/// Checks the evaluator against the job, and tells the job what follows from it.
pub fn suit_to(job: &mut Job, evaluator: &EvaluatorSpec) -> Result<(), FieldError> {
    let (inputs, values) = (job.space.inputs().len(), job.value_count().max(1));
    evaluator.check(inputs)?;
    (job.parallel_points, job.gradients) =
        (evaluator.parallel_points(), evaluator.gradients.unwrap_or(false));
    if evaluator.is_manual() && job.method == Method::Auto {
        job.rounds.get_or_insert(MANUAL_ROUNDS);
    }
    let numbers = values * if job.gradients { 1 + inputs } else { 1 };
    if job.gradients && values * inputs > limits::SLOPES {
        let problem = format!(
            "{values} values and {inputs} inputs make over {} slopes for each point. Give fewer, or do without.",
            limits::SLOPES
        );
        return Err(FieldError::new("evaluator.gradients", problem));
    }
    let most = if values > limits::OUTPUTS || job.gradients {
        (limits::SLOPES / numbers).max(1)
    } else {
        limits::BATCH_SIZE
    };
    check_range("evaluator.batch_size", evaluator.batch_size, 1..=most)
}

/// What to change before a job goes on.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object")]
pub struct ResumeRequest {
    /// The new total, which includes the calls already spent.
    #[serde(default, deserialize_with = "whole")]
    #[schema(minimum = 1)]
    pub budget: Option<usize>,
    /// Replaces the job's. 0 removes it.
    #[schema(minimum = 0)]
    pub target_error: Option<f64>,
    /// Replaces the job's, and is answered from all its runs. `{}` removes it.
    pub goal: Option<GoalSpec>,
    /// The fields given here replace the job's. Headers do not follow the URL to another origin.
    pub evaluator: Option<EvaluatorSpec>,
    /// Asks again for the points that failed. Each costs a call.
    #[serde(default)]
    pub retry_failed: bool,
    /// Replaces the job's. 0 removes it.
    #[serde(default, deserialize_with = "whole", skip_serializing_if = "Option::is_none")]
    pub rounds: Option<usize>,
    /// `true` vouches that the simulator still gives what it gave, so no run is repeated to see. `false` has one
    /// repeated though the job has not ended.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub same_simulator: Option<bool>,
    /// Replaces the job's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub repeatable: Option<bool>,
    /// Those of them that are new to the job are added.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub runs: Option<RunList>,
}

impl ResumeRequest {
    pub fn check_numbers(&self) -> Result<(), FieldError> {
        not_negative("target_error", self.target_error)?;
        JobRequest {
            budget: self.budget,
            rounds: self.rounds.filter(|&rounds| rounds > 0),
            ..JobRequest::default()
        }
        .check_fields()
    }
}
