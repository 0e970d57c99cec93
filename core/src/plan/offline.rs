//! Runs a job against a closure, with no ledger and no sockets.

use super::{Step, StrategyError, next, settle};
use crate::cancel::Cancel;
use crate::data::{Answer, History, Round, Sample};
use crate::problem::Job;
use crate::surrogate::Surrogate;

/// A job and all that it has heard. Raise `job.budget` and [`Self::finish`] again to resume it.
pub struct OfflineJob {
    pub job: Job,
    pub history: History,
}

impl OfflineJob {
    pub fn new(job: Job) -> Result<Self, StrategyError> {
        Ok(Self { job: settle(job)?.job, history: History::default() })
    }

    /// `simulator` takes a point in physical units, and gives NaN for an output that fails.
    pub fn finish(
        &mut self,
        mut simulator: impl FnMut(&[f64]) -> Vec<f64>,
    ) -> Result<Surrogate, StrategyError> {
        loop {
            let planned = match next(&self.job, &self.history, &Cancel::default())? {
                Step::Ask(planned) => planned,
                Step::Finish(surrogate) => return Ok(*surrogate),
            };
            debug_assert!((1..=self.job.budget - self.history.calls()).contains(&planned.points.len()));
            let samples = planned.points.into_iter().map(|(role, point)| {
                let answer = Answer(simulator(&point.physical(&self.job.space)));
                Sample { role, point, answer }
            });
            self.history.rounds.push(Round {
                phase: planned.phase,
                samples: samples.collect(),
                memo: planned.memo,
            });
        }
    }
}
