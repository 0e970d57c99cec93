//! The methods of Kolleck and Vybíral's paper, with the corrections that `docs/reference/methods.md` lists.
//!
//! A job samples f(0) (`base`), measures slopes (`probes`) and recovers the paper's estimate of a from them
//! (`slopes`). It then samples ĝ along a line (`line`) and scatters what is left of its budget over the
//! domain. `refine` improves the estimate at no cost in calls, and `choose` validates the candidates.
//!
//! | Algorithm | Its probes, in `probes::first` | Its estimate, in `Slopes::recover` |
//! |---|---|---|
//! | A, `coordinate` | h·eⱼ | The slopes themselves |
//! | B, `basis_pursuit` | h·φⱼ | `numerics::sparse::basis_pursuit` |
//! | C, `dantzig` | h·φⱼ | `numerics::sparse::dantzig` |
//! | D, `radial` | ±h·eⱼ/2 | The slopes, with the sign that `radius` finds |

mod advice;
mod base;
mod choose;
mod finish;
mod line;
mod probes;
mod radius;
mod refine;
mod round;
mod scatter;
mod settle;
mod slopes;
#[cfg(test)]
mod tests;

use self::round::{FEWEST, Points, calls_left};
pub use self::settle::settle;
use self::slopes::Estimate;
use super::error::{PaperError, StrategyError};
use super::step::Step;
use crate::cancel::Cancel;
use crate::data::{History, Memo, Phase, PlannedRound, Role, Round};
use crate::problem::Job;

/// The first step that the history lacks and the budget allows.
pub fn next(job: &Job, history: &History, cancel: &Cancel) -> Result<Step, StrategyError> {
    let ask = |phase, points: Points, memo| {
        let round = Round { memo, ..Round::of(phase, points) };
        Ok(Step::Ask(PlannedRound { round, expected_calls: expected_calls(job, history), result: None }))
    };
    if history.pending().next().is_some() {
        return Ok(Step::Wait);
    }
    if let Some((phase, points)) = measuring_round(job, history)? {
        let memo = (phase == Phase::Probing).then(|| Memo::Step(base::step(job, history)));
        return ask(phase, points, memo.unwrap_or_default());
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
            ask(Phase::Exploring, scatter::points(job, history, count, direction), Memo::None)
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
            least: history.calls() + points.len() + FEWEST + 1,
        });
    }
    Ok((!points.is_empty()).then_some((Phase::Probing, points)))
}

/// A job stops short of its budget only when it has as many scattered points as it may.
fn expected_calls(job: &Job, history: &History) -> usize {
    let planned: usize = settle::stages(job).iter().map(|stage| stage.calls).sum();
    let scattered = history.with_role(Role::Scattered).count();
    let most = history.calls() + scatter::most(job).saturating_sub(scattered);
    planned.max(most).min(job.budget)
}
