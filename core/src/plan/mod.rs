//! Chooses the points: from a job and its answered rounds to the next round, or to a surrogate.
//!
//! A strategy keeps nothing between calls. All that it knows is in the [`History`], which is why a job
//! can stop at any moment and go on elsewhere.

mod auto;
pub mod offline;
pub mod paper;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::cancel::{Cancel, Cancelled};
use crate::data::{History, Phase, PlannedRound};
use crate::notice::Warning;
use crate::problem::{Job, Method};
use crate::surrogate::Surrogate;

/// A job with its defaults chosen, and what it will cost.
#[derive(Clone, Debug)]
pub struct Plan {
    pub job: Job,
    /// The expected calls, which add up to at most the budget.
    pub stages: Vec<Stage>,
    /// About how many times the job waits for all its answers before it can go on.
    pub rounds: usize,
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Stage {
    pub phase: Phase,
    pub calls: usize,
}

#[derive(Debug)]
pub enum Step {
    /// Never empty, and never past the budget.
    Ask(PlannedRound),
    Finish(Box<Surrogate>),
}

/// Each message names the field or the cause, and a remedy.
#[derive(Debug, thiserror::Error)]
pub enum StrategyError {
    #[error(transparent)]
    Auto(#[from] auto::AutoError),
    #[error(transparent)]
    Paper(#[from] paper::PaperError),
    #[error(transparent)]
    Cancelled(#[from] Cancelled),
}

/// Chooses what the user left open, or refuses a job that cannot work. Spends no call.
pub fn settle(job: Job) -> Result<Plan, StrategyError> {
    match job.method {
        Method::Auto => auto::settle(job),
        _ => Ok(paper::settle(job)?),
    }
}

/// The next step of a settled job. It may compute for seconds, so call it on a blocking thread.
///
/// After `Finish`, a job with a larger budget goes on from the same history. A fit is an `auto` job
/// with a budget of 0, whose first round holds the user's rows.
pub fn next(job: &Job, history: &History, cancel: &Cancel) -> Result<Step, StrategyError> {
    match job.method {
        Method::Auto => auto::next(job, history, cancel),
        _ => paper::next(job, history, cancel),
    }
}
