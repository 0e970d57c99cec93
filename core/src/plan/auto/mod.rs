//! The default method. It uses the paper's idea to find what matters, then models what is left.
//!
//! 1. `base` finds a point where the simulator works and has a slope, and how exact it is there.
//! 2. `scout` finds out whether the gradient at that point holds elsewhere.
//! 3. `probe` measures that gradient, with far fewer probes than there are inputs. Under noise, `steepen` may
//!    move the base on the way.
//! 4. `explore` spreads points over the domain, where they serve the job's goal best.
//! 5. `finish` fits and validates the surrogate.

mod base;
mod budget;
mod explore;
mod finish;
mod line;
mod memo;
mod output;
mod probe;
mod repeat;
mod scout;
mod state;
mod steepen;
#[cfg(test)]
mod tests;

pub use self::budget::settle;
use self::state::JobState;
use super::error::StrategyError;
use super::step::Step;
use crate::cancel::Cancel;
use crate::data::History;
use crate::problem::Job;

pub fn next(job: &Job, history: &History, cancel: &Cancel) -> Result<Step, StrategyError> {
    let state = JobState::new(job, history, cancel);
    let finished = |surrogate| Ok(Step::Finish(Box::new(surrogate)));
    if state.calls_left() == 0 {
        return finished(finish::surrogate(&state)?);
    }
    if let Some(round) = base::next_round(&state) {
        return Ok(Step::Ask(round));
    }
    if let Some(round) = steepen::next_round(&state)? {
        return Ok(Step::Ask(round));
    }
    let errors = output::latest_errors(&state)?;
    if let Some(round) = probe::next_round(&state, &errors)? {
        return Ok(Step::Ask(round));
    }
    match finish::early(&state, &errors)? {
        Some(surrogate) => finished(surrogate),
        None => Ok(Step::Ask(explore::next_round(&state, &errors)?)),
    }
}
