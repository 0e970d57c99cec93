//! Screening: finds the inputs that matter from the gradient at one point, which is the paper's idea.
//!
//! 1. `base` finds a point where the simulator works and has a slope, and how exact it is there.
//! 2. `scout` finds out whether the gradient at that point holds elsewhere.
//! 3. `probe` measures that `gradient`, by compressed sensing. Under noise, `steepen` may move the base on the way.
//!
//! A job leaves it out if it has few rounds, or mostly discrete inputs, or the simulator's own gradients.

mod base;
mod gradient;
mod probe;
mod scout;
mod steepen;

pub use self::gradient::GradientSearch;
use super::budget::{probe_allowance, suits_probes};
use super::planner::Planner;
use super::prequential::Errors;
use crate::cancel::Cancelled;
use crate::data::{Phase, Role, Round};

pub enum Screening {
    Ask(Round),
    /// Its next step rests on answers that are pending. Others may have `spare` calls meanwhile.
    Waits {
        spare: usize,
    },
    Done,
}

pub fn next(planner: &Planner, errors: &Errors) -> Result<Screening, Cancelled> {
    if !may_probe(planner) {
        return Ok(Screening::Done);
    }
    if planner.history.rounds.iter().any(holds_up) {
        let spare = spare_calls(planner);
        // With no call to spare, probes go on beside the steps that are left, once the first have shown their size.
        let goes_on = spare == 0 && planner.history.with_role(Role::Probe).count() > base::FIRST_PROBES;
        let probes = if goes_on { probe::next_round(planner, errors)? } else { None };
        return Ok(probes.map_or(Screening::Waits { spare }, Screening::Ask));
    }
    let mut round = base::next_round(planner);
    if round.is_none() {
        round = steepen::next_round(planner)?;
    }
    if round.is_none() {
        round = probe::next_round(planner, errors)?;
    }
    Ok(round.map_or(Screening::Done, Screening::Ask))
}

/// The last two rounds go to scattered points. The simulator's gradients are trusted until all have been found at fault.
fn may_probe(planner: &Planner) -> bool {
    let (job, leads) = (planner.job, &planner.observations.leads);
    let has_slopes = |&entry: &usize| planner.observations.series(entry).data.slopes.is_some();
    suits_probes(job)
        && (job.goal.is_none() || planner.count(Role::Aimed) == 0)
        && planner.rounds_left().is_none_or(|rounds| rounds > 2)
        && !(job.gradients && (leads.is_empty() || leads.iter().any(has_slopes)))
}

/// Rounds of probes overlap. The steps before them each decide the next, and the first needs only some of its points.
fn holds_up(round: &Round) -> bool {
    let has_base = round.samples.iter().any(|sample| sample.role == Role::Base);
    let is_enough = has_base && round.samples.len() > base::FIRST_SCATTERED;
    let is_step = round.phase == Phase::Calibrating || steepen::is_line(round);
    is_step && round.pending.iter().any(|sample| !is_enough || sample.role != Role::Scattered)
}

/// What the probes will not need. A goal needs most of that for itself, so it spares as many as an initial design may have.
fn spare_calls(planner: &Planner) -> usize {
    let job = planner.job;
    let probes = probe_allowance(job, planner.count(Role::Given), true).min(job.space.dimension());
    let spare = planner.calls_left().saturating_sub(probes.saturating_sub(planner.count(Role::Probe)));
    if job.goal.is_some() { spare.min((job.budget / 4).saturating_sub(planner.spread())) } else { spare }
}
