//! The rounds of a job that has a goal: some scattered points, and then those that the goal asks for.

use ndarray::{Array1, Axis};

use super::budget::{opening, seeking_round};
use super::explore::{filled, novelty};
use super::memo::Memo;
use super::output::OutputState;
use super::state::JobState;
use super::twin;
use super::whole::Whole;
use crate::data::{Phase, PlannedRound, Role};
use crate::model::learner::Purpose;
use crate::notice::{Notice, Warning};
use crate::numerics::linalg::{extent, stack_rows};
use crate::plan::error::StrategyError;
use crate::plan::goal::{self, Evidence, Forecast, Review, RoundNote};
use crate::problem::GoalResult;
use crate::surrogate::Surrogate;

/// Where the model smooths its runs, one repeat shows whether that is noise, and so many give its size.
const REPEATS: usize = 5;

/// `None` once the answer has settled in a job that may then stop, or no point is left to run.
pub fn next_round(whole: &Whole) -> Result<Option<PlannedRound>, StrategyError> {
    let (state, job) = (whole.state, whole.state.job);
    let spread = whole.history.samples().filter(|sample| sample.role.validates()).count();
    let size = state.round_size(seeking_round(job, spread));
    if spread < opening(job) {
        let size = state.round_size((opening(job) - spread).next_multiple_of(size));
        return Ok(round(state, Phase::Exploring, Vec::new(), size));
    }
    let twin = twin::next_point(state).map(|twin| (Role::Probe, twin, Vec::new()));
    let Some((review, was_settled)) = review(whole, (size - usize::from(twin.is_some())).max(1))? else {
        return Ok(round(state, Phase::Exploring, Vec::new(), size));
    };
    let Review { result, points, seems_noisy, .. } = review;
    if job.budget_is_ours && result.settled && was_settled {
        return Ok(None);
    }
    let repeat =
        seems_noisy.then(|| repeat(state)).flatten().map(|point| (Role::Scattered, point, Vec::new()));
    let aimed = points.into_iter().map(|(point, forecasts)| (Role::Aimed, job.space.snap(point), forecasts));
    let mut is_new = novelty(state);
    let aimed = aimed.filter(|(_, point, _)| is_new(point));
    let (points, forecasts): (Vec<_>, Vec<Vec<Forecast>>) = twin
        .into_iter()
        .chain(repeat)
        .chain(aimed)
        .take(size)
        .map(|(role, point, forecasts)| ((role, point), forecasts))
        .unzip();
    let conditions = job.goal.as_ref().and_then(|goal| goal.probability.clone());
    let waypoint = result.trail.last().copied().filter(|_| conditions.is_some());
    let note = RoundNote { forecasts, waypoint, conditions, was_settled: result.settled };
    let memo = serde_json::to_string(&note).expect("notes are plain data");
    Ok(round(state, Phase::Seeking, points, size).map(|round| PlannedRound {
        memo,
        result: Some(result.into()),
        ..round
    }))
}

/// Adds the last word on the goal, whose warnings come first.
pub fn answer(whole: &Whole, surrogate: &mut Surrogate) -> Result<(), StrategyError> {
    let of_surrogate = std::mem::take(&mut surrogate.notices);
    surrogate.warnings.clear();
    let (result, mut warnings) = match review(whole, 0)? {
        Some((Review { result, warnings, .. }, _)) => (Some(Box::new(result)), warnings),
        None => (None, vec![Warning::NoAnswer]),
    };
    let is_open = result.as_ref().is_some_and(|result| !result.settled) && whole.state.calls_left() == 0;
    let is_explained = warnings.iter().any(|warning| {
        matches!(warning, Warning::NothingFeasible | Warning::LimitNotCrossed | Warning::NoFit { .. })
    });
    warnings.extend((is_open && !is_explained).then_some(Warning::NotSettled));

    let space = &whole.state.job.space;
    let aimed: Vec<_> = whole.history.with_role(Role::Aimed).collect();
    if !aimed.is_empty() {
        let later = aimed[aimed.len() / 2..].iter().map(|sample| Array1::from(sample.point.physical(space)));
        surrogate.focus = stack_rows(space.inputs().len(), later).map_axis(Axis(0), extent).to_vec();
        warnings.push(Warning::SurrogateAimed);
    }
    surrogate.result = result;
    // Advice to spend more calls on the surrogate would not serve the goal. It stays with each output's validation.
    let advice: Vec<String> = surrogate
        .outputs
        .iter()
        .filter_map(|output| Some(output.validation.reason.as_ref()?.code.clone()))
        .collect();
    let kept = of_surrogate.into_iter().filter(|notice| !advice.contains(&notice.code));
    warnings.iter().map(Notice::of).chain(kept).for_each(|notice| surrogate.warn_of_all(notice));
    Ok(())
}

/// With whether the answer had settled a round ago.
fn review(whole: &Whole, count: usize) -> Result<Option<(Review, bool)>, StrategyError> {
    let JobState { job, population, cancel, .. } = *whole.state;
    let Some(question) = job.question()? else { return Ok(None) };
    let series = |entry: usize| {
        whole.with_entry(entry, |state, index| {
            let output = OutputState::of(state, index);
            let gradient = output.gradient_source(state, Purpose::Planning)?;
            Ok((output.data, gradient))
        })
    };
    let evidence = Evidence::new(job, &question, population, whole.history, &series, cancel);
    let review = goal::of(question, &evidence).review(&evidence, count, &mut whole.state.random(3))?;
    cancel.check()?;
    let dated =
        |review: Review| Review { result: GoalResult { calls: evidence.calls, ..review.result }, ..review };
    Ok(review.map(|review| (dated(review), evidence.record.was_settled)))
}

/// The `chosen` points, and scattered ones up to `size`.
fn round(
    state: &JobState,
    phase: Phase,
    mut chosen: Vec<(Role, Array1<f64>)>,
    size: usize,
) -> Option<PlannedRound> {
    let mut points = filled(state, Vec::new(), size - chosen.len());
    points.retain(|point| chosen.iter().all(|(_, other)| other != point));
    chosen.extend(points.into_iter().map(|point| (Role::Scattered, point)));
    (!chosen.is_empty()).then(|| state.round(phase, chosen, &Memo::default()))
}

/// The next scattered point to run again, unless the noise is known.
fn repeat(state: &JobState) -> Option<Array1<f64>> {
    let runs: Vec<_> =
        state.history.with_role(Role::Scattered).filter(|sample| !sample.answer.is_failure()).collect();
    let again = |first: usize| runs[first + 1..].iter().find(|other| other.point == runs[first].point);
    let made = (0..runs.len()).take_while(|&first| again(first).is_some()).count();
    let is_exact = made > 0 && again(0).is_some_and(|again| again.answer.values == runs[0].answer.values);
    let is_due = state.job.noise.is_none() && !is_exact && made < REPEATS;
    runs.get(made).filter(|_| is_due).map(|run| run.point.unit(&state.job.space))
}
