//! The default method.

use super::{Plan, Step, StrategyError, paper};
use crate::cancel::Cancel;
use crate::job::{Job, Method};
use crate::sample::History;

pub fn settle(job: Job) -> Result<Plan, StrategyError> {
    Ok(paper::settle(Job { method: Method::Coordinate, ..job })?)
}

pub fn next(job: &Job, history: &History, cancel: &Cancel) -> Result<Step, StrategyError> {
    paper::next(job, history, cancel)
}
