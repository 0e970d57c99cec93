//! The first rounds: a base point where the simulator works and has a slope, and how exact it is there.

use ndarray::Array1;

use super::budget::{full_round, probe_allowance};
use super::memo::Memo;
use super::output::OutputState;
use super::probe::fit_in_domain;
use super::scout::{self, Finding};
use super::state::JobState;
use crate::data::{Phase, PlannedRound, Role, mirrored_probes};
use crate::numerics::design::{normals, signs};
use crate::problem::{Domain, Shape};

/// Each costs a round, and a third failure says that the simulator fails nearly everywhere.
const MOST_BASES: usize = 3;
/// So many random probes give the gradient's length within a factor of about 1.5.
const FIRST_PROBES: usize = 3;
/// A mirrored probe is clean when the pair's midpoint misses the base by less than this share of a probe's change.
const CLEAN: f64 = 0.01;

/// A round that only calibrates must leave as many calls again for the model: twice the smallest round.
const ROOM_FOR_A_ROUND: usize = 8;

/// `None` once the base is as good as it will get.
pub fn next_round(state: &JobState) -> Option<PlannedRound> {
    let Some(base) = state.base() else {
        return is_worth_having(state).then(|| open(state, near_centre(state)));
    };
    let most_answers = state.history.samples().filter(|sample| !sample.answer.is_failure()).count();
    let (mut is_bad, mut is_probed, mut is_rough, mut step) = (None, false, false, 0.0f64);
    let (mut is_exact, mut is_in_doubt, mut steeper) = (true, false, Vec::new());
    for index in state.history.live_outputs() {
        let output = OutputState::of(state, index);
        if output.data.base().is_none() || output.is_flat {
            // An output that mostly fails would lead the others from base to base.
            let has_a_say = 2 * state.history.responses(index).count() >= most_answers;
            is_bad = is_bad.or_else(|| better_base(state, &output).filter(|_| has_a_say));
        } else if output.data.varies() {
            is_probed = true;
            is_rough |= seems_noisy(&output);
            is_exact &= output.data.noise.is_slight;
            step = step.max(output.step(state.job));
            let finding = scout::finding(&output.data);
            is_in_doubt |= finding == Finding::MayBeBowl;
            steeper.push((finding == Finding::Bowl).then(|| scout::steeper_base(&output.data)).flatten());
        }
    }
    let calibrations = state.since_base.iter().filter(|round| round.phase == Phase::Calibrating).count();
    // A new base throws away the probes of every output, and needs room for a whole gradient.
    let may_move = state.probing.is_none()
        && state.exploring.is_empty()
        && state.calls_left() > base.len() + ROOM_FOR_A_ROUND;
    let steeper = steeper
        .into_iter()
        .collect::<Option<Vec<_>>>()
        .filter(|_| may_move)
        .and_then(|mut bases| bases.pop());
    // Only the pairs of `scout` bring more probes than the first ones and their mirrors.
    let is_scouted = state.count(Role::Probe) > 2 * FIRST_PROBES;
    match (is_bad.or(steeper), calibrations) {
        (Some(better), _) if bases_tried(state) < MOST_BASES && state.calls_left() > ROOM_FOR_A_ROUND => {
            Some(open(state, better))
        }
        (_, 1) if is_probed && state.calls_left() > 6 => Some(first_probes(state, &base, step)),
        (_, 2) if is_rough && state.job.noise.is_none() && state.calls_left() > ROOM_FOR_A_ROUND => {
            Some(measure_noise(state, &base))
        }
        _ if is_probed && is_exact && !is_scouted => scout::next_round(state, &base, step),
        _ if is_in_doubt && may_move => scout::opposites(state),
        _ => None,
    }
}

/// A table may have runs enough already, and the simulator's gradients may have failed too late.
fn is_worth_having(state: &JobState) -> bool {
    let given = state.count(Role::Given);
    let is_late = !state.exploring.is_empty() && state.calls_left() < 2 * ROOM_FOR_A_ROUND;
    given == 0 && !is_late
        || given < 2 * state.job.space.dimension() && probe_allowance(state.job, given, true) >= 8
}

fn near_centre(state: &JobState) -> Array1<f64> {
    let (job, random) = (state.job, &mut state.random(1));
    let signs = signs(job.space.dimension(), random);
    match job.shape {
        // A radial function's gradient at the centre of the ball is as sparse as its own centre.
        Shape::Radial => Array1::zeros(signs.len()),
        Shape::Ridge => off_centre(signs.len()) / job.domain.norm(signs.view()) * signs,
    }
}

/// Off centre, symmetry hides no input's slope. But curvature then adds to every slope, and among many inputs
/// that noise takes many probes to resolve.
fn off_centre(dimension: usize) -> f64 {
    (3.0 / dimension as f64).clamp(0.05, 0.3)
}

/// The base, and scattered points that show how much the response varies and how many digits it has.
pub fn open(state: &JobState, base: Array1<f64>) -> PlannedRound {
    let repeats = state.job.origin_repeats.unwrap_or(1).max(1);
    let mut points = vec![(Role::Base, base); repeats];
    let scattered = state.scatter(full_round(state.job).min(16) - 1, &mut state.random(0));
    points.extend(scattered.outer_iter().map(|point| (Role::Scattered, point.to_owned())));
    state.round(Phase::Calibrating, points, &Memo::default())
}

pub fn bases_tried(state: &JobState) -> usize {
    let rounds = state.history.rounds.iter();
    rounds.filter(|round| round.samples.first().is_some_and(|sample| sample.role == Role::Base)).count()
}

/// Near a scattered point that worked, and is likely to have a slope.
fn better_base(state: &JobState, output: &OutputState) -> Option<Array1<f64>> {
    let data = &output.data;
    if state.history.output_count() == 0 {
        return Some(0.5 * &state.scatter(1, &mut state.random(1)).row(0));
    }
    let mut candidates = data.spread();
    let Some(flat) = data.base().map(|base| data.responses[base]) else {
        candidates.sort_by(|&a, &b| data.responses[a].total_cmp(&data.responses[b]));
        // Nearer to the centre than the point that worked, and then, if that failed too, nearer to the point.
        let inwards = if bases_tried(state) == 1 { 0.6 } else { 0.9 };
        return candidates.get(candidates.len() / 2).map(|&row| inwards * &data.points.row(row));
    };
    // Halfway up is best, since the top may be another plateau.
    let rise = |row: usize| (data.responses[row] - flat).abs();
    let halfway = 0.5 * candidates.iter().map(|&row| rise(row)).fold(0.0, f64::max);
    let remoteness = |row: usize| (rise(row) / halfway).ln().abs();
    let risen =
        candidates.into_iter().filter(|&row| rise(row) > 0.05 * output.data.steepness() * data.reach());
    risen.min_by(|&a, &b| remoteness(a).total_cmp(&remoteness(b))).map(|row| 0.9 * &data.points.row(row))
}

/// Random probes, and the mirror of the first, which shows noise of any kind at the scale of the step.
fn first_probes(state: &JobState, base: &Array1<f64>, step: f64) -> PlannedRound {
    let (dimension, random) = (base.len(), &mut state.random(0));
    let mut steps: Vec<Array1<f64>> = (0..dimension.min(FIRST_PROBES))
        .map(|_| if dimension > 8 { signs(dimension, random) } else { normals(dimension, random) })
        .map(|direction| within_both_ways(state.job.domain, base, step * direction))
        .collect();
    if state.job.noise.is_none() {
        steps.push(-&steps[0]);
    }
    state.round(
        Phase::Calibrating,
        steps.into_iter().map(|step| (Role::Probe, base + &step)).collect(),
        &Memo::default(),
    )
}

fn within_both_ways(domain: Domain, base: &Array1<f64>, step: Array1<f64>) -> Array1<f64> {
    -fit_in_domain(domain, base, -fit_in_domain(domain, base, step))
}

fn seems_noisy(output: &OutputState) -> bool {
    let (data, base) = (&output.data, output.data.base().expect("the caller checked"));
    let change = |probe: usize| data.responses[probe] - data.responses[base];
    let largest = data.probes().into_iter().map(|probe| change(probe).abs()).fold(0.0, f64::max);
    let is_rough = |(probe, mirror)| (change(probe) + change(mirror)).abs() / 2.0 > CLEAN * largest;
    !output.data.noise.is_slight || mirrored_probes(data).into_iter().any(is_rough)
}

/// The mirrors of the other first probes, and pairs of runs at scattered points as the budget allows. Noise
/// that was measured only at the base could pass for error that lies elsewhere.
fn measure_noise(state: &JobState, base: &Array1<f64>) -> PlannedRound {
    let probes =
        state.since_base.iter().flat_map(|round| &round.samples).filter(|sample| sample.role == Role::Probe);
    let others = probes.take(base.len().min(FIRST_PROBES)).skip(1);
    let mut points: Vec<_> =
        others.map(|sample| (Role::Probe, 2.0 * base - sample.point.unit(&state.job.space))).collect();
    // Twelve degrees of freedom give σ to 20%.
    let pairs = (state.job.budget / 24).clamp(2, 12).saturating_sub(points.len());
    let scattered = state.scatter(pairs, &mut state.random(0));
    points.extend(scattered.outer_iter().flat_map(|point| vec![(Role::Scattered, point.to_owned()); 2]));
    state.round(Phase::Calibrating, points, &Memo::default())
}
