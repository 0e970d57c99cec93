//! The first rounds: a base point where the simulator works and has a slope, and how exact it is there.

use ndarray::Array1;

use super::gradient::GradientSearch;
use super::scout::{self, Finding};
use crate::data::{Dataset, Phase, Role, Round, mirrored_probes};
use crate::numerics::design::{normals, signs};
use crate::plan::budget::{full_round, probe_allowance};
use crate::plan::planner::Planner;
use crate::problem::{Domain, Shape};

/// Each costs a round, and a third failure says that the simulator fails nearly everywhere.
const MOST_BASES: usize = 3;
/// Three responses beside the base's show roughly how much it varies, and how many digits it has.
pub const FIRST_SCATTERED: usize = 3;
/// Three random probes give the gradient's length within a factor of about 1.5.
pub const FIRST_PROBES: usize = 3;
/// A mirrored probe is clean when the pair's midpoint misses the base by less than this share of a probe's change.
const CLEAN: f64 = 0.01;

/// A round that only calibrates must leave as many calls again for the model: twice the smallest round.
const ROOM_FOR_A_ROUND: usize = 8;

/// `None` once the base is as good as it will get.
pub fn next_round(planner: &Planner) -> Option<Round> {
    let Some(base) = planner.base() else {
        return is_worth_having(planner).then(|| open(planner, first_base(planner)));
    };
    let most_answers = planner.history.samples().filter(|sample| !sample.answer.is_failure()).count();
    let (mut is_bad, mut is_probed, mut is_rough, mut step) = (None, false, false, 0.0f64);
    let (mut is_exact, mut is_in_doubt, mut steeper) = (true, false, Vec::new());
    for entry in planner.observations.live_leads() {
        let search = GradientSearch::of(planner, entry);
        let data = search.data();
        if data.base().is_none() || search.series.is_flat {
            // An output that mostly fails would lead the others from base to base.
            let has_a_say = 2 * planner.history.responses(entry).count() >= most_answers;
            is_bad = is_bad.or_else(|| better_base(planner, data).filter(|_| has_a_say));
        } else if data.varies() {
            is_probed = true;
            is_rough |= seems_noisy(data);
            is_exact &= data.noise.is_slight;
            step = step.max(search.step(planner.job));
            let finding = scout::finding(data);
            is_in_doubt |= finding == Finding::MayBeBowl;
            steeper.push((finding == Finding::Bowl).then(|| scout::steeper_base(data)).flatten());
        }
    }
    let calibrations = planner.since_base().iter().filter(|round| round.phase == Phase::Calibrating).count();
    // A new base throws away the probes of every output, and needs room for a whole gradient.
    let may_move = planner.is_before_probing() && planner.calls_left() > base.len() + ROOM_FOR_A_ROUND;
    let steeper = steeper
        .into_iter()
        .collect::<Option<Vec<_>>>()
        .filter(|_| may_move)
        .and_then(|mut bases| bases.pop());
    // Only the pairs of `scout` bring more probes than the first ones and their mirrors.
    let is_scouted = planner.count(Role::Probe) > 2 * FIRST_PROBES;
    match (is_bad.or(steeper), calibrations) {
        (Some(better), _) if bases_tried(planner) < MOST_BASES && planner.calls_left() > ROOM_FOR_A_ROUND => {
            Some(open(planner, better))
        }
        (_, 1) if is_probed && planner.calls_left() > 6 => Some(first_probes(planner, &base, step)),
        (_, 2) if is_rough && planner.job.noise.is_none() && planner.calls_left() > ROOM_FOR_A_ROUND => {
            Some(measure_noise(planner, &base))
        }
        _ if is_probed && is_exact && !is_scouted => scout::next_round(planner, &base, step),
        _ if is_in_doubt && may_move => scout::opposites(planner),
        _ => None,
    }
}

/// A table may have runs enough already, and the simulator's gradients may have failed too late.
fn is_worth_having(planner: &Planner) -> bool {
    let given = planner.count(Role::Given);
    let is_late = planner.count(Role::Scattered) > 0 && planner.calls_left() < 2 * ROOM_FOR_A_ROUND;
    given == 0 && !is_late
        || given < 2 * planner.job.space.dimension() && probe_allowance(planner.job, given, true) >= 8
}

/// Near the centre, or near the baseline of a search, but clear of any bound that that lies on.
fn first_base(planner: &Planner) -> Array1<f64> {
    let (job, random) = (planner.job, &mut planner.random(1));
    let signs = signs(job.space.dimension(), random);
    let near_centre = match job.shape {
        // A radial function's gradient at the centre of the ball is as sparse as its own centre.
        Shape::Radial => Array1::zeros(signs.len()),
        Shape::Ridge => off_centre(signs.len()) / job.domain.norm(signs.view()) * signs,
    };
    match planner.start() {
        Some(start) => 0.9 * start + 0.1 * near_centre,
        None => near_centre,
    }
}

/// Off centre, symmetry hides no input's slope. But curvature then adds to every slope, and among many inputs
/// that noise takes many probes to resolve.
fn off_centre(dimension: usize) -> f64 {
    (3.0 / dimension as f64).clamp(0.05, 0.3)
}

/// The base, and scattered points that show how much the response varies and how many digits it has.
pub fn open(planner: &Planner, base: Array1<f64>) -> Round {
    let repeats = planner.job.origin_repeats.unwrap_or(1).max(1);
    let mut points = vec![(Role::Base, base); repeats];
    let scattered = planner.scatter(full_round(planner.job).min(16) - 1, &mut planner.random(0));
    points.extend(scattered.outer_iter().map(|point| (Role::Scattered, point.to_owned())));
    planner.round(Phase::Calibrating, points)
}

pub fn bases_tried(planner: &Planner) -> usize {
    let rounds = planner.history.rounds.iter();
    rounds.filter(|round| round.asked().any(|sample| sample.role == Role::Base)).count()
}

/// Near a scattered point that worked, and is likely to have a slope.
fn better_base(planner: &Planner, data: &Dataset) -> Option<Array1<f64>> {
    if planner.history.output_count() == 0 {
        return Some(0.5 * &planner.scatter(1, &mut planner.random(1)).row(0));
    }
    let mut candidates = data.spread();
    let Some(flat) = data.base().map(|base| data.responses[base]) else {
        candidates.sort_by(|&a, &b| data.responses[a].total_cmp(&data.responses[b]));
        // Nearer to the centre than the point that worked, and then, if that failed too, nearer to the point.
        let inwards = if bases_tried(planner) == 1 { 0.6 } else { 0.9 };
        return candidates.get(candidates.len() / 2).map(|&row| inwards * &data.points.row(row));
    };
    // Halfway up is best, since the top may be another plateau.
    let rise = |row: usize| (data.responses[row] - flat).abs();
    let halfway = 0.5 * candidates.iter().map(|&row| rise(row)).fold(0.0, f64::max);
    let remoteness = |row: usize| (rise(row) / halfway).ln().abs();
    let risen = candidates.into_iter().filter(|&row| rise(row) > 0.05 * data.steepness() * data.reach());
    risen.min_by(|&a, &b| remoteness(a).total_cmp(&remoteness(b))).map(|row| 0.9 * &data.points.row(row))
}

/// Random probes, and the mirror of the first, which shows noise of any kind at the scale of the step.
fn first_probes(planner: &Planner, base: &Array1<f64>, step: f64) -> Round {
    let (dimension, random) = (base.len(), &mut planner.random(0));
    let mut steps: Vec<Array1<f64>> = (0..dimension.min(FIRST_PROBES))
        .map(|_| if dimension > 8 { signs(dimension, random) } else { normals(dimension, random) })
        .map(|direction| within_both_ways(planner.job.domain, base, step * direction))
        .collect();
    if planner.job.noise.is_none() {
        steps.push(-&steps[0]);
    }
    planner.round(Phase::Calibrating, steps.into_iter().map(|step| (Role::Probe, base + &step)).collect())
}

fn within_both_ways(domain: Domain, base: &Array1<f64>, step: Array1<f64>) -> Array1<f64> {
    -domain.shortened(base, -domain.shortened(base, step))
}

fn seems_noisy(data: &Dataset) -> bool {
    let base = data.base().expect("the caller checked");
    let change = |probe: usize| data.responses[probe] - data.responses[base];
    let largest = data.probes().into_iter().map(|probe| change(probe).abs()).fold(0.0, f64::max);
    let is_rough = |(probe, mirror)| (change(probe) + change(mirror)).abs() / 2.0 > CLEAN * largest;
    !data.noise.is_slight || mirrored_probes(data).into_iter().any(is_rough)
}

/// The mirrors of the other first probes, and pairs of runs at scattered points as the budget allows. Noise
/// that was measured only at the base could pass for error that lies elsewhere.
fn measure_noise(planner: &Planner, base: &Array1<f64>) -> Round {
    let probes = planner
        .since_base()
        .iter()
        .flat_map(|round| &round.samples)
        .filter(|sample| sample.role == Role::Probe);
    let others = probes.take(base.len().min(FIRST_PROBES)).skip(1);
    let mut points: Vec<_> =
        others.map(|sample| (Role::Probe, 2.0 * base - sample.point.unit(&planner.job.space))).collect();
    // Twelve degrees of freedom give σ to 20%.
    let pairs = (planner.job.budget / 24).clamp(2, 12).saturating_sub(points.len());
    let scattered = planner.scatter(pairs, &mut planner.random(0));
    points.extend(scattered.outer_iter().flat_map(|point| vec![(Role::Scattered, point.to_owned()); 2]));
    planner.round(Phase::Calibrating, points)
}
