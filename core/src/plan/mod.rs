//! Chooses the points: from a job, its history and its free slots to the next round, or to a surrogate.
//!
//! Start at [`next`]. The `paper`'s methods have steps of their own. The method `auto` is one loop of active learning:
//!
//! 1. `screening` measures a gradient with far fewer probes than there are inputs, where that pays.
//! 2. The `initial` design fills the space, or surrounds the user's baseline.
//! 3. The job's `goal` gives an estimate and an acquisition, and `acquire` selects points by that. This step repeats.
//! 4. At the end, `surrogate` fits and validates the model, and the goal gives its last estimate.

mod acquire;
mod budget;
mod error;
mod goal;
mod initial;
mod paper;
mod planner;
mod prequential;
mod screening;
mod step;
mod study;
mod surrogate;
#[cfg(test)]
mod tests;

pub use self::budget::most_pending;
pub use self::error::StrategyError;
use self::goal::Accuracy;
use self::goal::interface::{Estimate, Goal};
use self::planner::Planner;
use self::prequential::Errors;
use self::screening::Screening;
pub use self::step::{Plan, Slots, Stage, Step};
pub use self::study::Study;
use crate::cancel::Cancel;
use crate::data::{History, Observations, Phase};
use crate::notice::{Notice, Warning};
use crate::problem::{Domain, Job, Method, Shape};

/// Chooses what the user left open, or refuses a job that cannot work. Spends no call.
pub fn settle(job: Job) -> Result<Plan, StrategyError> {
    match job.method {
        _ if job.shape == Shape::Radial && job.domain == Domain::Cube => Err(StrategyError::RadialOnCube),
        Method::Auto => Ok(budget::settle(job)?),
        _ => Ok(paper::settle(job)?),
    }
}

/// The next step of a settled job. It may compute for seconds, so call it on a blocking thread.
///
/// After `Finish`, a job with a larger budget goes on from the same history. A fit is an `auto` job
/// with a budget of 0, whose first round holds the user's rows.
pub fn next(job: &Job, history: &History, slots: Slots, cancel: &Cancel) -> Result<Step, StrategyError> {
    let observations = Observations::new(job, history, cancel)?;
    let mut step = match job.method {
        Method::Auto => decide(&Planner::new(&observations, slots, cancel)?)?,
        _ => paper::next(job, &observations.history, cancel)?,
    };
    cancel.check()?;
    if let Step::Finish(surrogate) = &mut step {
        for (output, warning) in observations.outliers {
            surrogate.warn(output, Notice::of(warning));
        }
    }
    Ok(step)
}

fn decide(planner: &Planner) -> Result<Step, StrategyError> {
    if planner.vacancies(budget::wave(planner.job)) == 0 {
        return finish(planner, None);
    }
    let errors = &Errors::of(planner)?;
    match screening::next(planner, errors)? {
        Screening::Ask(round) => return Ok(planner.ask(round, None)),
        Screening::Waits { spare: 0 } => return Ok(Step::Wait),
        Screening::Waits { spare } => {
            // Validation needs spread points anyway, so they take the slots meanwhile.
            let count = planner.vacancies(1).min(spare);
            let round = acquire::select(planner, Accuracy::new(planner, errors, count).acquisition()?, count);
            return Ok(if round.pending.is_empty() { Step::Wait } else { planner.ask(round, None) });
        }
        Screening::Done => {}
    }
    if let Some(round) = initial::design(planner) {
        return Ok(planner.ask(round, None));
    }
    let count = planner.vacancies(budget::round_size(planner.job, planner.spread()));
    let mut goal = goal::fit(planner, errors, count)?;
    let result = match goal.estimate()? {
        Estimate::Accurate(surrogate) if planner.is_idle() => return Ok(Step::Finish(surrogate)),
        Estimate::Accurate(_) => return Ok(Step::Wait),
        Estimate::Answer(result, _) if goal::may_stop(planner, &result) => return finish(planner, None),
        Estimate::Answer(result, _) => Some(result),
        Estimate::Open => None,
    };
    let mut round = acquire::select(planner, goal.acquisition()?, count);
    if round.pending.is_empty() {
        return finish(planner, Some(Warning::EveryPointRun { calls: planner.history.calls() }));
    }
    if let Some(result) = &result {
        (round.phase, round.memo) = (Phase::Seeking, goal::memo(planner.job, result));
    }
    Ok(planner.ask(round, result))
}

/// Once nothing is pending. A job that has no goal is told why it leaves calls `unspent`.
fn finish(planner: &Planner, unspent: Option<Warning>) -> Result<Step, StrategyError> {
    if !planner.is_idle() {
        return Ok(Step::Wait);
    }
    let mut surrogate = surrogate::fit(planner)?;
    match planner.job.goal {
        Some(_) => goal::conclude(planner, &mut surrogate)?,
        None => unspent.into_iter().for_each(|warning| surrogate.warn_of_all(Notice::of(warning))),
    }
    Ok(Step::Finish(surrogate.into()))
}
