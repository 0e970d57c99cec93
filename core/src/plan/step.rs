//! What every method answers with.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::data::{Phase, PlannedRound};
use crate::notice::Warning;
use crate::problem::Job;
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

/// What there is room for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slots {
    /// A whole round, as large as suits the job. Points that are pending count towards it.
    Round,
    /// This many points, beside those that are pending. A step of screening that cannot be split may have more.
    Free(usize),
}

#[derive(Debug)]
pub enum Step {
    /// Never empty, and never past the budget.
    Ask(PlannedRound),
    /// There is nothing to ask for until a pending point has come back.
    Wait,
    Finish(Box<Surrogate>),
}
