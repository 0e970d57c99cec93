//! The methods of Kolleck and Vybíral's paper.

use super::{Plan, Step, StrategyError};
use crate::cancel::Cancel;
use crate::job::Job;
use crate::sample::History;

#[derive(Debug, thiserror::Error)]
pub enum PaperError {
    #[error("`method`: this build has no method.")]
    Unavailable,
}

pub fn settle(_job: Job) -> Result<Plan, PaperError> {
    Err(PaperError::Unavailable)
}

pub fn next(_job: &Job, _history: &History, _cancel: &Cancel) -> Result<Step, StrategyError> {
    Err(PaperError::Unavailable.into())
}
