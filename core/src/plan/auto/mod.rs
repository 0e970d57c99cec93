//! The default method. It uses the paper's idea to find what matters, then models what is left.
//!
//! 1. `base` finds a point where the simulator works and has a slope, and how exact it is there.
//! 2. `scout` finds out whether the gradient at that point holds elsewhere.
//! 3. `probe` measures that gradient, with far fewer probes than there are inputs. Under noise, `steepen` may
//!    move the base on the way.
//! 4. `explore` spreads points over the domain, where they teach the most. For a job with a `goal`, `seek` aims them.
//! 5. `finish` fits and validates the surrogate.
//!
//! A job leaves out the first three if it has few rounds, or mostly discrete inputs, or the simulator's own gradients,
//! which a `twin` then checks. Until the last, each of its `Lead`s counts as an output.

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
mod seek;
mod state;
mod steepen;
#[cfg(test)]
mod tests;
mod twin;
mod whole;

use std::borrow::Cow;

pub use self::budget::settle;
use self::output::OutputState;
use self::state::{JobState, typical_points};
use self::whole::Whole;
use super::error::StrategyError;
use super::step::Step;
use crate::cancel::Cancel;
use crate::data::{History, Lead, Role};
use crate::notice::{Notice, Warning};
use crate::problem::Job;
use crate::surrogate::Layout;

pub fn next(job: &Job, whole: &History, leads: &[Lead], cancel: &Cancel) -> Result<Step, StrategyError> {
    let entries: Vec<usize> = leads.iter().map(|lead| lead.entry).collect();
    let history = if entries.len() == whole.output_count() {
        Cow::Borrowed(whole)
    } else {
        Cow::Owned(whole.narrowed(&entries))
    };
    let population = job.population()?;
    let typical = typical_points(job, &population);
    let state = JobState::new(job, &history, &population, typical.as_ref(), cancel);
    let all = Whole {
        state: &state,
        history: whole,
        leads: &entries,
        layout: Layout::of_job(job, whole.output_count())?,
    };
    let finish = || {
        let mut surrogate = finish::surrogate(&all)?;
        if job.goal.is_some() {
            seek::answer(&all, &mut surrogate)?;
        }
        Ok::<_, StrategyError>(surrogate)
    };
    if state.calls_left() == 0 {
        return Ok(Step::Finish(finish()?.into()));
    }
    let may_probe = may_probe(&state);
    if may_probe && let Some(round) = base::next_round(&state) {
        return Ok(Step::Ask(round));
    }
    if may_probe && let Some(round) = steepen::next_round(&state)? {
        return Ok(Step::Ask(round));
    }
    let errors = output::latest_errors(&state)?;
    if may_probe && let Some(round) = probe::next_round(&state, &errors)? {
        return Ok(Step::Ask(round));
    }
    if job.goal.is_some() {
        return seek::next_round(&all)?
            .map_or_else(|| Ok(Step::Finish(finish()?.into())), |round| Ok(Step::Ask(round)));
    }
    if let Some(surrogate) = finish::early(job, &errors, finish)? {
        return Ok(Step::Finish(surrogate.into()));
    }
    let round = explore::next_round(&state, &errors)?;
    if !round.points.is_empty() {
        return Ok(Step::Ask(round));
    }
    let mut surrogate = finish()?;
    surrogate.warn_of_all(Notice::of(Warning::EveryPointRun { calls: whole.calls() }));
    Ok(Step::Finish(surrogate.into()))
}

/// The last two rounds go to scattered points. The simulator's gradients are trusted until all have been found at fault.
fn may_probe(state: &JobState) -> bool {
    let has_slopes = |output| OutputState::of(state, output).data.slopes.is_some();
    let outputs = state.history.output_count();
    budget::suits_probes(state.job)
        && (state.job.goal.is_none() || state.count(Role::Aimed) == 0)
        && state.rounds_left().is_none_or(|rounds| rounds > 2)
        && !(state.job.gradients && (outputs == 0 || (0..outputs).any(has_slopes)))
}
