//! Rounds of points spread over the domain: where they teach the most, or along the line of a true ridge.

use std::collections::HashSet;

use ndarray::{Array1, Array2, Axis as Along, concatenate};
use rayon::prelude::*;

use super::budget::exploring_round;
use super::line::line_points;
use super::memo::{Memo, Note};
use super::output::{Errors, OutputState};
use super::repeat::repeats;
use super::state::JobState;
use super::twin;
use crate::cancel::Cancelled;
use crate::data::{Phase, PlannedRound, Role};
use crate::model::best::provisional;
use crate::model::joint::Joint;
use crate::model::learner::{Context, Posterior, Purpose};
use crate::numerics::linalg::stack_rows;
use crate::plan::goal::{self, Accuracy, Prospect};
use crate::surrogate::{Predictor, StoredPredictor};

/// So many outputs steer a round: those that are furthest off. Each holds a few MB while it does.
const STEERING_OUTPUTS: usize = 8;
/// Past so many spread points, choosing them gains little over scattering them.
const MOST_CHOSEN: usize = 400;
/// For each point that stands for the domain there are so many candidates.
const CANDIDATES_EACH: usize = 4;
/// With so many draws for each run, the last point that a discrete space has left is missed once in a million.
const SPARE_DRAWS: usize = 14;

/// One output's model as it stands, with what it wants next.
struct Draft {
    predictor: StoredPredictor,
    /// For a true ridge, the points that its line lacks.
    line: Option<Vec<Array1<f64>>>,
    joint: Option<Joint>,
}

pub fn next_round(state: &JobState, errors: &Errors) -> Result<PlannedRound, Cancelled> {
    let spread = state.count(Role::Scattered) + state.count(Role::Given);
    let size = state.round_size(exploring_round(state.job, spread));
    // 160 points give a mean variance to 10%. With many inputs there are fewer, to bound the work.
    let reference =
        if spread < MOST_CHOSEN { (50_000 / state.job.space.dimension()).clamp(16, 160) } else { 0 };
    let candidates = state.scatter((1 + CANDIDATES_EACH) * reference, &mut state.random(0));
    // An output whose error is not yet known counts as the worst.
    let error = |output: usize| errors.0[output].or(errors.worst()).unwrap_or(1.0);
    let steering = steering_outputs(state, error);
    let draft = |output| {
        draft(state, output, (reference > 0 && steering.contains(&output)).then_some(&candidates), size)
    };
    let mut drafts: Vec<Option<Draft>> =
        (0..errors.0.len()).into_par_iter().map(draft).collect::<Result<_, _>>()?;

    let mut points = Vec::from_iter(twin::next_point(state).map(|twin| (Role::Probe, twin)));
    points.extend(on_lines(state, &drafts, errors, size - points.len(), spread));
    let is_all_line = points.len() == size && points[0].0 == Role::Profile;
    let phase = if is_all_line { Phase::Profiling } else { Phase::Exploring };
    let repeats = repeats(state, errors, size - points.len());
    points.extend(repeats.into_iter().map(|point| (Role::Scattered, point)));
    let prospect = |(output, draft): (usize, &mut Option<Draft>)| {
        Some(Accuracy::prospect(draft.as_mut()?.joint.take()?, reference, error(output)))
    };
    let mut prospects: Vec<Prospect> = drafts.iter_mut().enumerate().filter_map(prospect).collect();
    let chosen =
        goal::choose(&mut prospects, reference..candidates.nrows(), (size - points.len()).min(reference));
    let chosen = chosen.into_iter().map(|index| candidates.row(index).to_owned()).collect();
    points
        .extend(filled(state, chosen, size - points.len()).into_iter().map(|point| (Role::Scattered, point)));

    let note = |draft: &Option<Draft>| {
        let expect = |(_, point): &(Role, Array1<f64>)| {
            draft.as_ref().map(|draft| draft.predictor.borrowed().value(point.view()))
        };
        Note { expected: points.iter().map(expect).collect(), ..Note::default() }
    };
    let memo = Memo(drafts.iter().map(note).collect());
    Ok(state.round(phase, points, &memo))
}

/// The `chosen` points, and scattered ones up to `count`. Where every input is discrete, draws repeat each other and
/// earlier runs. Those are passed over, so there may be fewer.
pub fn filled(state: &JobState, mut chosen: Vec<Array1<f64>>, count: usize) -> Vec<Array1<f64>> {
    let space = &state.job.space;
    let may_repeat = space.discrete().len() == space.dimension();
    let draws = if may_repeat {
        SPARE_DRAWS * (count + state.history.samples().count())
    } else {
        count - chosen.len()
    };
    chosen.extend(state.scatter(draws, &mut state.random(1)).outer_iter().map(|point| point.to_owned()));
    if may_repeat {
        chosen.retain(novelty(state));
        chosen.truncate(count);
    }
    chosen
}

/// Tells whether a point is neither a run nor one that it was asked of before.
pub fn novelty(state: &JobState) -> impl FnMut(&Array1<f64>) -> bool {
    let space = &state.job.space;
    let bits = |physical: Vec<f64>| physical.into_iter().map(f64::to_bits).collect::<Vec<_>>();
    let mut seen: HashSet<_> =
        state.history.samples().map(|sample| bits(sample.point.physical(space))).collect();
    move |point| seen.insert(bits(space.to_physical(point.view())))
}

/// Of outputs that are equally far off, others come first in each round.
fn steering_outputs(state: &JobState, error: impl Fn(usize) -> f64) -> Vec<usize> {
    let mut outputs = state.history.live_outputs();
    outputs.truncate(state.history.output_count());
    let turn = state.history.rounds.len() * STEERING_OUTPUTS % outputs.len().max(1);
    outputs.rotate_left(turn);
    outputs.sort_by(|&a, &b| error(b).total_cmp(&error(a)));
    outputs.truncate(STEERING_OUTPUTS);
    outputs
}

/// `None` for an output that has not varied. It has a `joint` at the `candidates` if there are any.
fn draft(
    state: &JobState,
    output: usize,
    candidates: Option<&Array2<f64>>,
    size: usize,
) -> Result<Option<Draft>, Cancelled> {
    let output = OutputState::of(state, output);
    if !output.data.varies() {
        return Ok(None);
    }
    let gradient = &output.gradient_source(state, Purpose::Planning)?;
    let posterior =
        provisional(&output.data, &Context { gradient, purpose: Purpose::Planning, ..state.context() })?;
    let (line, joint) = match posterior.predictor() {
        Predictor::Ridge(axis, _) if posterior.is_adequate() && state.population.is_uniform() => {
            (Some(line_points(state, &output.data, axis, size)), None)
        }
        _ => (None, candidates.map(|candidates| past_failures(state, output.index, &*posterior, candidates))),
    };
    Ok(Some(Draft { predictor: posterior.predictor().to_stored(), line, joint }))
}

/// Failed points count as answered, or the design would return again and again to where the simulator fails.
fn past_failures(
    state: &JobState,
    output: usize,
    posterior: &dyn Posterior,
    candidates: &Array2<f64>,
) -> Joint {
    let failed =
        state.history.with_role(Role::Scattered).filter(|sample| sample.answer.get(output).is_none());
    let failed: Vec<Array1<f64>> = failed.map(|sample| sample.point.unit(&state.job.space)).collect();
    let points = concatenate![Along(0), *candidates, stack_rows(candidates.ncols(), failed.into_iter())];
    let mut joint = posterior.at(points.view());
    (candidates.nrows()..points.nrows()).for_each(|point| joint.count_as_answered(point));
    joint.truncated(candidates.nrows())
}

/// The true ridges take turns. Beside an output that is no ridge, one gets points only while it is known to be
/// the furthest off. Half of a round stays scattered unless the lines are still short.
fn on_lines(
    state: &JobState,
    drafts: &[Option<Draft>],
    errors: &Errors,
    size: usize,
    spread: usize,
) -> Vec<(Role, Array1<f64>)> {
    let all_ridges = drafts.iter().flatten().all(|draft| draft.line.is_some());
    let is_needy =
        |output: usize| all_ridges || errors.0[output].is_some() && errors.0[output] == errors.worst();
    let lines = drafts
        .iter()
        .enumerate()
        .filter(|&(output, _)| is_needy(output))
        .filter_map(|(_, draft)| draft.as_ref()?.line.as_ref());
    let mut ranked: Vec<_> = lines.flat_map(|line| line.iter().enumerate()).collect();
    ranked.sort_by_key(|&(rank, _)| rank);
    let most = if all_ridges && state.count(Role::Profile) < spread { size } else { size / 2 };
    ranked.into_iter().take(most).map(|(_, point)| (Role::Profile, point.clone())).collect()
}
