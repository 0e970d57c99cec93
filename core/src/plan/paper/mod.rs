//! The methods of Kolleck and Vybíral's paper, with the corrections that `docs/methods.md` lists.
//!
//! A job samples f(0) (`base`), measures slopes (`probes`) and recovers the paper's estimate of a from them
//! (`slopes`). It then samples ĝ along a line (`line`) and scatters what is left of its budget over the
//! domain. `refine` improves the estimate at no cost in calls, and `choose` validates the candidates.

mod advice;
mod base;
mod choose;
mod error;
mod finish;
mod line;
mod probes;
mod radius;
mod refine;
mod runs;
mod scatter;
mod settle;
mod slopes;
#[cfg(test)]
mod tests;

pub use self::error::PaperError;
pub use self::settle::settle;
use self::slopes::Estimate;
use super::{Step, StrategyError};
use crate::cancel::Cancel;
use crate::data::{History, Phase, PlannedRound, Point, Role};
use crate::numerics::design::{Random, random};
use crate::problem::Job;

/// The fewest points that sample a profile, and the fewest that validate it.
const FEWEST: usize = 4;

type Points = Vec<(Role, Point)>;

/// The first step that the history lacks and the budget allows.
pub fn next(job: &Job, history: &History, cancel: &Cancel) -> Result<Step, StrategyError> {
    let ask = |phase, points, memo| {
        Ok(Step::Ask(PlannedRound { phase, points, memo, expected_calls: expected_calls(job, history) }))
    };
    if let Some((phase, points)) = measuring_round(job, history)? {
        let memo = (phase == Phase::Probing).then(|| base::Memo { step: base::step(job, history) });
        return ask(phase, points, memo.map(|memo| serde_json::json!(memo).to_string()).unwrap_or_default());
    }
    let estimates = Estimate::of_all_outputs(job, history, cancel)?;
    if let Some((points, memo)) = line::next_points(job, history, &estimates) {
        return ask(Phase::Profiling, points, memo);
    }
    let room = scatter::most(job).saturating_sub(history.with_role(Role::Scattered).count());
    match room.min(calls_left(job, history)) {
        0 => Ok(Step::Finish(Box::new(finish::surrogate(job, history, &estimates, cancel)?))),
        count => {
            let direction = estimates.iter().find_map(Estimate::direction);
            ask(Phase::Exploring, scatter::points(job, history, count, direction), String::new())
        }
    }
}

/// The next of the rounds that the estimate of a rests on.
fn measuring_round(job: &Job, history: &History) -> Result<Option<(Phase, Points)>, PaperError> {
    if history.with_role(Role::Base).next().is_none() {
        settle::check_budget(job)?;
        // A step of our own choosing waits until the noise has been seen beside the response's spread.
        let (phase, others) = match job.step_is_ours {
            true => (Phase::Calibrating, scatter::points(job, history, FEWEST, None)),
            false => (Phase::Probing, probes::first(job, base::step(job, history))),
        };
        return Ok(Some((phase, base::around(job, others))));
    }
    if let Some(points) = base::stand_ins(job, history)? {
        return Ok(Some((Phase::Calibrating, points)));
    }
    let points = match history.with_role(Role::Probe).next() {
        Some(_) => probes::retries(job, history),
        None => probes::first(job, base::step(job, history)),
    };
    if points.len() > calls_left(job, history) {
        return Err(PaperError::BudgetSpent {
            budget: job.budget,
            least: history.calls() + points.len() + FEWEST,
        });
    }
    Ok((!points.is_empty()).then_some((Phase::Probing, points)))
}

fn calls_left(job: &Job, history: &History) -> usize {
    job.budget.saturating_sub(history.calls())
}

/// A job stops short of its budget only when it has as many scattered points as it may.
fn expected_calls(job: &Job, history: &History) -> usize {
    let planned: usize = settle::stages(job).iter().map(|stage| stage.calls).sum();
    let scattered = history.with_role(Role::Scattered).count();
    let most = history.calls() + scatter::most(job).saturating_sub(scattered);
    planned.max(most).min(job.budget)
}

/// What random numbers are drawn for.
#[derive(Clone, Copy)]
enum Stream {
    Probes,
    StandIns,
    Sideways,
    Scattered,
}

impl Stream {
    /// `calls` tells the rounds of a job apart, and `index` the draws of a round.
    fn random(self, job: &Job, calls: usize, index: usize) -> Random {
        random(job.seed, (self as u64) << 60 | (calls as u64) << 32 | index as u64)
    }
}
