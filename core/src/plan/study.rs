//! Drives a job in memory: ask for a round, tell its answers, and again.
//!
//! Nothing is kept between rounds but the [`History`], which is why a job can stop at any moment and go on
//! elsewhere. The service keeps that in its ledger, and calls [`next`] itself.

use super::error::StrategyError;
use super::step::{Slots, Step};
use super::{next, settle};
use crate::cancel::Cancel;
use crate::data::{Answer, History, Sample};
use crate::problem::Job;
use crate::surrogate::Surrogate;

/// A job and all that it has heard. Raise `job.budget` and ask again to resume it.
pub struct Study {
    pub job: Job,
    pub history: History,
}

impl Study {
    pub fn new(job: Job) -> Result<Self, StrategyError> {
        Ok(Self { job: settle(job)?.job, history: History::default() })
    }

    /// The points of a round that is asked for are then pending.
    pub fn ask(&mut self, slots: Slots) -> Result<Step, StrategyError> {
        let step = next(&self.job, &self.history, slots, &Cancel::default())?;
        if let Step::Ask(planned) = &step {
            debug_assert!(
                (1..=self.job.budget - self.history.calls()).contains(&planned.round.pending.len())
            );
            let mut round = planned.round.clone();
            // As the ledger keeps it.
            let stored = serde_json::to_string(&round.memo).and_then(|memo| serde_json::from_str(&memo));
            round.memo = stored.expect("a memo has only finite numbers");
            self.history.rounds.push(round);
        }
        Ok(step)
    }

    /// Answers each pending point for which `simulator` gives something. It takes physical units.
    pub fn tell(&mut self, mut simulator: impl FnMut(&[f64]) -> Option<Answer>) {
        for round in &mut self.history.rounds {
            for sample in std::mem::take(&mut round.pending) {
                match simulator(&sample.point.physical(&self.job.space)) {
                    Some(answer) => round.samples.push(Sample { answer, ..sample }),
                    None => round.pending.push(sample),
                }
            }
        }
    }

    /// In rounds. `simulator` gives NaN for an output that fails.
    pub fn finish(
        &mut self,
        mut simulator: impl FnMut(&[f64]) -> Vec<f64>,
    ) -> Result<Surrogate, StrategyError> {
        self.finish_with_answers(|point| Answer::new(simulator(point)))
    }

    /// The same, for a simulator that may give its gradients too.
    pub fn finish_with_answers(
        &mut self,
        mut simulator: impl FnMut(&[f64]) -> Answer,
    ) -> Result<Surrogate, StrategyError> {
        loop {
            if let Step::Finish(surrogate) = self.ask(Slots::Round)? {
                return Ok(*surrogate);
            }
            self.tell(|point| Some(simulator(point)));
        }
    }
}
