//! The points at which slopes are measured: h·v for a ridge, ±h·v/2 for a radial function.

use std::collections::BTreeMap;

use rand::RngExt;

use super::round::{FEWEST, Points, Stream, calls_left};
use crate::data::{History, Point, Role, Sample};
use crate::problem::{Domain, Job, Method, Shape};

/// The paper's usual h. It is small against the domain, and clears a rounding to six digits.
const USUAL_STEP: f64 = 0.1;

/// m, the number of slopes.
pub fn count(job: &Job) -> usize {
    job.measurements.filter(|_| job.method != Method::Coordinate).unwrap_or(job.space.dimension())
}

pub fn points_each(job: &Job) -> usize {
    match job.shape {
        Shape::Ridge => 1,
        Shape::Radial => 2,
    }
}

pub fn calls(job: &Job) -> usize {
    count(job) * points_each(job)
}

/// The largest h that stays in the domain. A random probe φ has ‖φ‖∞ = 1/√m and ‖φ‖₂ = √(d/m).
pub fn step_limit(job: &Job) -> f64 {
    let squared = match (job.method, job.domain) {
        (Method::Coordinate, _) => 1.0,
        (_, Domain::Cube) => count(job) as f64,
        (_, Domain::Ball) => count(job) as f64 / job.space.dimension() as f64,
    };
    squared.sqrt() * points_each(job) as f64
}

/// The largest h that we choose ourselves. It keeps away from the cube's corners, where solvers diverge, and
/// from the sphere on which a radial function has its centre.
pub fn widest_step(job: &Job) -> f64 {
    let share = match (job.shape, job.domain) {
        (Shape::Radial, _) => 0.6,
        (_, Domain::Cube) if job.method != Method::Coordinate => 0.5,
        _ => 1.0,
    };
    rounded_down(share * step_limit(job))
}

pub fn usual_step(job: &Job) -> f64 {
    widest_step(job).min(USUAL_STEP)
}

pub fn repeats(job: &Job) -> usize {
    job.origin_repeats.unwrap_or(1)
}

/// To three digits, so that a limit that a message names can be typed in.
pub fn rounded_down(value: f64) -> f64 {
    let scale = 10f64.powi((2.0 - value.log10().floor()).max(0.0) as i32);
    (value * scale + 1e-10).floor() / scale
}

pub fn measuring_calls(job: &Job) -> usize {
    repeats(job) + calls(job)
}

pub fn first(job: &Job, step: f64) -> Points {
    let reach = step / points_each(job) as f64;
    let mut random = Stream::Probes.random(job, 0, 0);
    let probe = |index: usize| match job.method {
        Method::Coordinate => Point::Sparse(vec![(index as u32, reach)]),
        _ => {
            let size = reach / (count(job) as f64).sqrt();
            let negative = (0..job.space.dimension().div_ceil(8)).map(|_| random.random()).collect();
            // At the limit, rounding must not carry a probe past the bounds.
            signs(job, if job.allow_outside { size } else { size.min(1.0) }, negative)
        }
    };
    (0..count(job)).map(probe).flat_map(|point| with_mirror(job, point)).collect()
}

/// The samples of each probe: the one ahead, and for a radial function the one behind.
pub fn asked<'a>(job: &Job, history: &'a History) -> Vec<Vec<&'a Sample>> {
    let samples: Vec<&Sample> = history.with_role(Role::Probe).collect();
    samples.chunks(points_each(job)).map(<[_]>::to_vec).collect()
}

/// Another step along each direction whose slope some output still lacks, as far as the budget allows.
pub fn retries(job: &Job, history: &History) -> Points {
    // A ridge first steps the other way, which finds its way round a region that fails.
    let factors = if job.shape == Shape::Ridge { [-1.0, 0.5, -0.25] } else { [0.7, 0.4, 0.1] };
    let probes = asked(job, history);
    let mut attempts: BTreeMap<_, Vec<&Vec<&Sample>>> = BTreeMap::new();
    for probe in &probes {
        attempts.entry(direction_key(job, &probe[0].point)).or_default().push(probe);
    }
    let answered = |probe: &[&Sample], output| probe.iter().all(|sample| sample.answer.get(output).is_some());
    // An output that fails at every probe is not worth more than one more try.
    let hopeful: Vec<usize> = history
        .live(0..history.output_count())
        .into_iter()
        .take(history.output_count())
        .filter(|&output| probes.len() == count(job) || probes.iter().any(|probe| answered(probe, output)))
        .collect();
    let again = attempts.values().filter_map(|tried| {
        let lacking = hopeful.iter().any(|&output| !tried.iter().any(|probe| answered(probe, output)));
        let factor = factors.get(tried.len() - 1).filter(|_| lacking)?;
        Some(scaled(job, &tried[0][0].point, *factor))
    });
    // An input that lacks its slope is lost, while a few random probes are hardly missed.
    let reserve = match job.method {
        Method::Coordinate => 3 * FEWEST,
        _ => (job.budget.saturating_sub(measuring_calls(job)) * 2 / 3).clamp(3 * FEWEST, 20 * FEWEST),
    };
    let affordable = calls_left(job, history).saturating_sub(reserve) / points_each(job);
    again.take(affordable).flat_map(|point| with_mirror(job, point)).collect()
}

fn with_mirror(job: &Job, point: Point) -> Points {
    let mirror = (job.shape == Shape::Radial).then(|| scaled(job, &point, -1.0));
    [point].into_iter().chain(mirror).map(|point| (Role::Probe, point)).collect()
}

/// Clears the bits past the last input, so that equal points are equal values.
fn signs(job: &Job, size: f64, mut negative: Vec<u8>) -> Point {
    let unused = 8 * negative.len() - job.space.dimension();
    if let Some(last) = negative.last_mut() {
        *last &= u8::MAX >> unused;
    }
    Point::Signs { size, negative }
}

fn scaled(job: &Job, point: &Point, factor: f64) -> Point {
    match point {
        Point::Sparse(entries) => {
            Point::Sparse(entries.iter().map(|&(index, x)| (index, x * factor)).collect())
        }
        Point::Signs { size, negative } => {
            let flip = if factor < 0.0 { u8::MAX } else { 0 };
            signs(job, size * factor.abs(), negative.iter().map(|byte| byte ^ flip).collect())
        }
        _ => Point::from_unit((point.unit(&job.space) * factor).view()),
    }
}

/// The same for all probes on one line through the centre.
fn direction_key(job: &Job, point: &Point) -> Vec<u8> {
    match point {
        Point::Sparse(entries) => entries.iter().flat_map(|(index, _)| index.to_be_bytes()).collect(),
        Point::Signs { negative, .. } if negative[0] & 1 == 1 => {
            direction_key(job, &scaled(job, point, -1.0))
        }
        Point::Signs { negative, .. } => negative.clone(),
        _ => Vec::new(),
    }
}
