//! The default method. It uses the paper's idea to find what matters, then models what is left.
//!
//! 1. `base` finds a point where the simulator works and has a slope, and how exact it is there.
//! 2. `probe` measures the gradient at that point, with far fewer probes than there are inputs.
//! 3. `explore` spreads points over the domain, where they teach the most.
//! 4. `finish` fits and validates the surrogate.

mod base;
mod budget;
mod explore;
mod finish;
mod memo;
mod probe;
mod progress;
mod survey;
#[cfg(test)]
mod tests;

pub use self::budget::settle;
use self::survey::Situation;
use super::{Step, StrategyError};
use crate::cancel::Cancel;
use crate::data::History;
use crate::problem::Job;

#[derive(Debug, thiserror::Error)]
pub enum AutoError {
    #[error("`budget`: {budget} calls are too few to fit a surrogate and validate it. Use at least {least}.")]
    BudgetTooSmall { budget: usize, least: usize },
    #[error(
        "`step`: {step} puts probes outside the domain. Use at most {limit}, or leave it out to have it chosen."
    )]
    StepTooLarge { step: f64, limit: f64 },
    #[error(
        "`origin_repeats`: {repeats} leaves too little of a `budget` of {budget}. Use at most {limit}, or raise `budget`."
    )]
    TooManyRepeats { repeats: usize, budget: usize, limit: usize },
    #[error(
        "Output `{name}` has a value at only {answered} of {asked} points, and a fit needs {least}. Mend the simulator \
         or narrow the bounds, then resume with `retry_failed` or a larger `budget`."
    )]
    TooFewAnswers { name: String, answered: usize, asked: usize, least: usize },
    #[error(
        "Output `{name}` has responses as large as {size:e}, too large to fit. Have the simulator give `null` where it diverges, or rescale the output."
    )]
    ResponseTooLarge { name: String, size: f64 },
}

pub fn next(job: &Job, history: &History, cancel: &Cancel) -> Result<Step, StrategyError> {
    let situation = Situation::new(job, history, cancel);
    let finished = |surrogate| Ok(Step::Finish(Box::new(surrogate)));
    if situation.calls_left() == 0 {
        return finished(finish::surrogate(&situation)?);
    }
    if let Some(round) = base::next_round(&situation) {
        return Ok(Step::Ask(round));
    }
    if let Some(round) = probe::next_round(&situation)? {
        return Ok(Step::Ask(round));
    }
    match finish::early(&situation)? {
        Some(surrogate) => finished(surrogate),
        None => Ok(Step::Ask(explore::next_round(&situation)?)),
    }
}
