//! Drives a job: ask for a round, tell its answers, and again.
//!
//! Nothing is kept between rounds but the [`History`], which is why a job can stop at any moment and go on
//! elsewhere. The service keeps that in its ledger and calls [`next`]; a [`Study`] keeps it in memory.

use super::error::StrategyError;
use super::step::{Plan, Step};
use super::{auto, paper};
use crate::cancel::Cancel;
use crate::data::{
    Answer, History, Lead, PlannedRound, Round, Sample, with_inherited_roles, without_outliers,
};
use crate::notice::Notice;
use crate::problem::{Domain, Job, Method, Shape};
use crate::surrogate::Surrogate;

/// Chooses what the user left open, or refuses a job that cannot work. Spends no call.
pub fn settle(job: Job) -> Result<Plan, StrategyError> {
    match job.method {
        _ if job.shape == Shape::Radial && job.domain == Domain::Cube => Err(StrategyError::RadialOnCube),
        Method::Auto => Ok(auto::settle(job)?),
        _ => Ok(paper::settle(job)?),
    }
}

/// The next step of a settled job. It may compute for seconds, so call it on a blocking thread.
///
/// After `Finish`, a job with a larger budget goes on from the same history. A fit is an `auto` job
/// with a budget of 0, whose first round holds the user's rows.
pub fn next(job: &Job, history: &History, cancel: &Cancel) -> Result<Step, StrategyError> {
    let history = with_inherited_roles(job, history);
    let leads = Lead::all(job, &history);
    let (history, outliers) = without_outliers(&history, &leads);
    let mut step = match job.method {
        Method::Auto => auto::next(job, &history, &leads, cancel)?,
        _ => paper::next(job, &history, cancel)?,
    };
    if let Step::Finish(surrogate) = &mut step {
        outliers.into_iter().for_each(|(output, warning)| surrogate.warn(output, Notice::of(warning)));
    }
    Ok(step)
}

/// A job and all that it has heard. Raise `job.budget` and ask again to resume it.
pub struct Study {
    pub job: Job,
    pub history: History,
}

impl Study {
    pub fn new(job: Job) -> Result<Self, StrategyError> {
        Ok(Self { job: settle(job)?.job, history: History::default() })
    }

    /// The same step until its round has been told.
    pub fn ask(&self, cancel: &Cancel) -> Result<Step, StrategyError> {
        next(&self.job, &self.history, cancel)
    }

    /// `answers` has one for each point of the round, in its order.
    pub fn tell(&mut self, round: PlannedRound, answers: Vec<Answer>) {
        let samples = round.points.into_iter().zip(answers).map(|((role, point), answer)| Sample {
            role,
            point,
            answer,
        });
        self.history.rounds.push(Round { phase: round.phase, samples: samples.collect(), memo: round.memo });
    }

    /// `simulator` takes a point in physical units, and gives NaN for an output that fails.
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
            let round = match self.ask(&Cancel::default())? {
                Step::Ask(round) => round,
                Step::Finish(surrogate) => return Ok(*surrogate),
            };
            debug_assert!((1..=self.job.budget - self.history.calls()).contains(&round.points.len()));
            let answers =
                round.points.iter().map(|(_, point)| simulator(&point.physical(&self.job.space))).collect();
            self.tell(round, answers);
        }
    }
}
