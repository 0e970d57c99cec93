//! What a user asks of a job. Its fields are defined in the core's `problem`; here it gains an evaluator.

use ridgefit_core::problem::{self, Job, limits};
use serde::Deserialize;
use utoipa::ToSchema;

use super::evaluator::EvaluatorSpec;
use super::field::{FieldError, not_negative, whole};
use crate::access::Secret;

pub type JobRequest = problem::JobRequest<EvaluatorSpec, Secret>;

/// Checks every field, and draws a seed if there is none. The evaluator may be missing.
pub fn checked_job(request: &JobRequest) -> Result<Job, FieldError> {
    let mut job = request.to_job()?;
    job.seed = request.seed.unwrap_or_else(|| rand::random_range(0..limits::RANDOM_SEEDS));
    if let Some(evaluator) = &request.evaluator {
        evaluator.check(job.space.inputs().len())?;
        job.parallel_points = evaluator.parallel_points();
    }
    Ok(job)
}

/// What to change before a job goes on.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object")]
pub struct ResumeRequest {
    /// The new total, which includes the calls already spent.
    #[serde(default, deserialize_with = "whole")]
    #[schema(minimum = 1)]
    pub budget: Option<usize>,
    /// Replaces the job's. 0 removes it.
    #[schema(minimum = 0)]
    pub target_error: Option<f64>,
    /// The fields given here replace the job's. Headers do not follow the URL to another origin.
    pub evaluator: Option<EvaluatorSpec>,
    /// Asks again for the points that failed. Each costs a call.
    #[serde(default)]
    pub retry_failed: bool,
}

impl ResumeRequest {
    pub fn check_numbers(&self) -> Result<(), FieldError> {
        not_negative("target_error", self.target_error)?;
        JobRequest { budget: self.budget, ..JobRequest::default() }.check_fields()
    }
}
