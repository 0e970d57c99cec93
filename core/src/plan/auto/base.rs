//! The first rounds: a base point where the simulator works and has a slope, and how exact it is there.

use ndarray::Array1;

use super::budget::{full_round, probe_allowance};
use super::memo::Memo;
use super::probe::fit_in_domain;
use super::survey::{Situation, Survey};
use crate::data::{Phase, PlannedRound, Role};
use crate::model::noise::mirrored_probes;
use crate::numerics::design::{normals, signs};
use crate::problem::{Domain, Shape};

const MOST_BASES: usize = 3;
/// A mirrored probe is clean when the pair's midpoint misses the base by less than this share of a probe's change.
const CLEAN: f64 = 0.01;

/// `None` once the base is as good as it will get.
pub fn next_round(situation: &Situation) -> Option<PlannedRound> {
    let Some(base) = situation.base() else {
        return is_worth_having(situation).then(|| open(situation, near_centre(situation)));
    };
    // A move wastes the probes, so a base that is merely poor is left only once, and at once.
    let can_be_choosy = situation.job.shape == Shape::Ridge && situation.history.rounds.len() == 2;
    let (mut is_bad, mut is_probed, mut is_rough, mut step) = (None, false, false, 0.0f64);
    for output in 0..situation.history.output_count().max(1) {
        let survey = situation.survey(output);
        if survey.runs.base().is_none() || survey.is_flat || can_be_choosy && survey.is_nearly_flat() {
            is_bad = is_bad.or_else(|| better_base(situation, &survey));
        } else if survey.varies() {
            is_probed = true;
            is_rough |= seems_noisy(&survey);
            step = step.max(survey.step(situation.job));
        }
    }
    let calibrations = situation.since_base.iter().filter(|round| round.phase == Phase::Calibrating).count();
    match (is_bad, calibrations) {
        (Some(better), _) if bases_tried(situation) < MOST_BASES && situation.calls_left() > 8 => {
            Some(open(situation, better))
        }
        (_, 1) if is_probed && situation.calls_left() > 6 => Some(first_probes(situation, &base, step)),
        (_, 2) if is_rough && situation.job.noise.is_none() && situation.calls_left() > 8 => {
            Some(measure_noise(situation, &base))
        }
        _ => None,
    }
}

/// A table may have runs enough already.
fn is_worth_having(situation: &Situation) -> bool {
    let given = situation.count(Role::Given);
    given == 0
        || given < 2 * situation.job.space.dimension() && probe_allowance(situation.job, given, true) >= 8
}

fn near_centre(situation: &Situation) -> Array1<f64> {
    let (job, random) = (situation.job, &mut situation.random(1));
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
fn open(situation: &Situation, base: Array1<f64>) -> PlannedRound {
    let repeats = situation.job.origin_repeats.unwrap_or(1).max(1);
    let mut points = vec![(Role::Base, base); repeats];
    let scattered = situation.scatter(full_round(situation.job).min(16) - 1, &mut situation.random(0));
    points.extend(scattered.outer_iter().map(|point| (Role::Scattered, point.to_owned())));
    situation.round(Phase::Calibrating, points, &Memo::default())
}

fn bases_tried(situation: &Situation) -> usize {
    let rounds = situation.history.rounds.iter();
    rounds.filter(|round| round.samples.first().is_some_and(|sample| sample.role == Role::Base)).count()
}

/// Near a scattered point that worked, and is likely to have a slope.
fn better_base(situation: &Situation, survey: &Survey) -> Option<Array1<f64>> {
    let runs = &survey.runs;
    if situation.history.output_count() == 0 {
        return Some(0.5 * &situation.scatter(1, &mut situation.random(1)).row(0));
    }
    let mut candidates = runs.spread();
    let Some(flat) = runs.base().map(|base| runs.responses[base]) else {
        candidates.sort_by(|&a, &b| runs.responses[a].total_cmp(&runs.responses[b]));
        let inwards = if bases_tried(situation) == 1 { 0.6 } else { 0.9 };
        return candidates.get(candidates.len() / 2).map(|&row| inwards * &runs.points.row(row));
    };
    // Halfway up is best, since the top may be another plateau.
    let rise = |row: usize| (runs.responses[row] - flat).abs();
    let halfway = 0.5 * candidates.iter().map(|&row| rise(row)).fold(0.0, f64::max);
    let remoteness = |row: usize| (rise(row) / halfway).ln().abs();
    let risen = candidates.into_iter().filter(|&row| rise(row) > 0.05 * survey.steepness * runs.reach());
    risen.min_by(|&a, &b| remoteness(a).total_cmp(&remoteness(b))).map(|row| 0.9 * &runs.points.row(row))
}

/// Random probes, and the mirror of the first, which shows noise of any kind at the scale of the step.
fn first_probes(situation: &Situation, base: &Array1<f64>, step: f64) -> PlannedRound {
    let (dimension, random) = (base.len(), &mut situation.random(0));
    let mut steps: Vec<Array1<f64>> = (0..dimension.min(3))
        .map(|_| if dimension > 8 { signs(dimension, random) } else { normals(dimension, random) })
        .map(|direction| within_both_ways(situation.job.domain, base, step * direction))
        .collect();
    if situation.job.noise.is_none() {
        steps.push(-&steps[0]);
    }
    situation.round(
        Phase::Calibrating,
        steps.into_iter().map(|step| (Role::Probe, base + &step)).collect(),
        &Memo::default(),
    )
}

fn within_both_ways(domain: Domain, base: &Array1<f64>, step: Array1<f64>) -> Array1<f64> {
    -fit_in_domain(domain, base, -fit_in_domain(domain, base, step))
}

fn seems_noisy(survey: &Survey) -> bool {
    let (runs, base) = (&survey.runs, survey.runs.base().expect("the caller checked"));
    let change = |probe: usize| runs.responses[probe] - runs.responses[base];
    let largest = runs.probes().into_iter().map(|probe| change(probe).abs()).fold(0.0, f64::max);
    let is_rough = |(probe, mirror)| (change(probe) + change(mirror)).abs() / 2.0 > CLEAN * largest;
    !survey.is_exact() || mirrored_probes(runs).into_iter().any(is_rough)
}

/// The mirrors of the other first probes, and repeats of the base as the budget allows.
fn measure_noise(situation: &Situation, base: &Array1<f64>) -> PlannedRound {
    let probes = situation
        .since_base
        .iter()
        .flat_map(|round| &round.samples)
        .filter(|sample| sample.role == Role::Probe);
    let others = probes.take(base.len().min(3)).skip(1);
    let mut points: Vec<_> =
        others.map(|sample| (Role::Probe, 2.0 * base - sample.point.unit(&situation.job.space))).collect();
    let wanted = (situation.job.budget / 24).clamp(2, 12);
    points.resize(wanted.max(points.len()), (Role::Probe, base.clone()));
    situation.round(Phase::Calibrating, points, &Memo::default())
}
