//! The line through the centre on which ĝ is sampled: t·sign â on the cube, t·â on the ball.
//!
//! A radial function also gets a few steps sideways, which tell on which side its centre lies, and how far.

use ndarray::{Array1, Array2, aview1};

use super::round::{FEWEST, Points, Stream, calls_left};
use super::slopes::Estimate;
use crate::data::{Dataset, History, Memo, Point, Role, Sample, Segment};
use crate::model::ridge::Ridge;
use crate::model::validation::Trial;
use crate::numerics::design::normals;
use crate::numerics::linalg::{extent, root_mean_square, unit_of};
use crate::numerics::spline::smooth;
use crate::problem::{Domain, Job, Shape};
use crate::surrogate::{Axis, Profile};

/// The share of the calls after the probes that the lines may take.
const LINE_SHARE: f64 = 0.42;
/// With f(0), 33 knots. More only help to average noise.
const FULL_SIZE: usize = 32;
/// Noise below this share of the slopes is not worth smoothing.
const NEGLIGIBLE: f64 = 1e-6;
/// A jump at the end of the line that is this many times the one before it is a pole, or a diverged solver.
const POLE_RATIO: f64 = 4.0;
/// A profile whose error the samples near a centre raise this many times is better without them.
const SPOILT: f64 = 2.0;
/// How far past a centre a sample may lie and still count as lying on it.
const ON_CENTER: f64 = 0.02;

/// The points on each line when `spare` calls follow the probes: a power of 2, or 0 if there is no room.
pub fn size(job: &Job, spare: usize, lines: usize, noisy: bool) -> usize {
    let most = if noisy { 2 * FULL_SIZE } else { FULL_SIZE };
    let cost = |size| lines * calls(job, size);
    let fits = |&size: &usize| match size {
        FEWEST => cost(size) + FEWEST <= spare,
        _ => cost(size) as f64 <= LINE_SHARE * spare as f64,
    };
    (0..)
        .map(|doublings| FEWEST << doublings)
        .take_while(|&size| size <= most)
        .filter(fits)
        .last()
        .unwrap_or(0)
}

/// What a line of this size costs.
pub fn calls(job: &Job, size: usize) -> usize {
    size + sideways_count(job, size)
}

fn sideways_count(job: &Job, size: usize) -> usize {
    if job.shape == Shape::Radial && size > 0 { (size / 4).max(2) } else { 0 }
}

/// The points that the outputs' lines lack at this budget, with the memo of their round.
pub fn next_points(job: &Job, history: &History, estimates: &[Estimate]) -> Option<(Points, Memo)> {
    let directions: Vec<_> =
        estimates.iter().filter_map(|estimate| Some((estimate, estimate.direction()?))).collect();
    let scattered = history.with_role(Role::Scattered).count();
    let spare = calls_left(job, history) + scattered + history.with_role(Role::Profile).count();
    let (mut points, mut lines) = (Vec::new(), Vec::new());
    for (estimate, direction) in &directions {
        let size = size(job, spare, directions.len(), estimate.slopes.noise_share() > NEGLIGIBLE);
        let (along, sideways) = samples(history, estimate.output);
        let (along, sideways) = (along.len()..size, sideways.len()..sideways_count(job, size));
        if along.is_empty() || points.len() + along.len() + sideways.len() > calls_left(job, history) {
            continue;
        }
        lines.push(Segment { output: estimate.output, along: along.len(), sideways: sideways.len() });
        let heading = match job.domain {
            Domain::Cube => direction.mapv(|a| if a == 0.0 { 0.0 } else { a.signum() }),
            Domain::Ball => direction.clone(),
        };
        let point =
            |heading: &Array1<f64>, index| (Role::Profile, Point::from_unit((heading * stop(index)).view()));
        points.extend(along.map(|index| point(&heading, index)));
        points.extend(sideways.map(|index| point(&perpendicular(job, direction), index)));
    }
    (!points.is_empty()).then_some((points, Memo::Lines(lines)))
}

/// ±1, ±½, ±¼, ±¾, ±⅛, …: each doubling halves the spacing, so a larger budget can refine a line.
fn stop(index: usize) -> f64 {
    let (pair, sign) = (index / 2, if index.is_multiple_of(2) { 1.0 } else { -1.0 });
    let level = (pair + 1).next_power_of_two();
    sign * (2 * (pair - level / 2) + 1) as f64 / level as f64
}

fn perpendicular(job: &Job, direction: &Array1<f64>) -> Array1<f64> {
    let any = normals(direction.len(), &mut Stream::Sideways.random(job, 0, 0));
    let sideways = &any - direction * any.dot(direction);
    &sideways / Domain::Ball.norm(sideways.view())
}

/// An output's samples along its line, and sideways.
fn samples(history: &History, output: usize) -> (Vec<&Sample>, Vec<&Sample>) {
    let (mut along, mut sideways) = (Vec::new(), Vec::new());
    for round in &history.rounds {
        let (Memo::Lines(lines), mut samples) = (&round.memo, round.samples.iter()) else { continue };
        for segment in lines {
            let own: Vec<&Sample> = samples.by_ref().take(segment.along + segment.sideways).collect();
            if segment.output == output {
                along.extend(own.iter().take(segment.along));
                sideways.extend(own.iter().skip(segment.along));
            }
        }
    }
    (along, sideways)
}

/// What one output did on its line.
pub struct Line {
    /// With f(0).
    pub along: Dataset,
    pub sideways: Dataset,
    /// σ of one response.
    pub noise: f64,
    /// Whether that is enough to matter.
    pub is_noisy: bool,
}

impl Line {
    pub fn of(job: &Job, history: &History, estimate: &Estimate) -> Self {
        let (along, sideways) = samples(history, estimate.output);
        let dimension = job.space.dimension();
        let at_origin: Array1<f64> = estimate.base.iter().map(|base| base.value).collect();
        let origin = Dataset::new(job.domain, Array2::zeros((at_origin.len(), dimension)), at_origin);
        let along = Dataset::of_samples(job, along, estimate.output).with_line(&origin);
        let sideways = Dataset::of_samples(job, sideways, estimate.output);
        let noise = job.noise.unwrap_or_else(|| pooled_noise(estimate, &along));
        Self { along, sideways, noise, is_noisy: estimate.slopes.noise_share() > NEGLIGIBLE }
    }

    /// ĝ for samples of this line: through them, or smoothed when they are noisy.
    pub fn profile(&self, positions: &[f64], responses: &[f64]) -> Profile {
        if self.is_noisy {
            Profile::smoothed(positions, responses)
        } else {
            Profile::interpolated(positions, responses)
        }
    }

    /// The axis with the profile that the line gives it, unless too few of its points are left.
    pub fn ridge(&self, axis: Axis) -> Option<Ridge> {
        let runs = self.usable(&axis);
        self.ridge_through(axis, &runs)
    }

    /// The same without the samples near a centre. Most probes lie beyond them, where the profile is then
    /// free of the ripples that a steep rise at the centre causes.
    pub fn away_from_center(&self, axis: &Axis) -> Option<Ridge> {
        self.ridge_through(axis.clone(), &outer(axis, &self.usable(axis))?)
    }

    fn ridge_through(&self, axis: Axis, runs: &Dataset) -> Option<Ridge> {
        let profile = || self.profile(&axis.positions(runs.points.view()), &runs.responses.to_vec());
        (runs.len() >= FEWEST - 1).then(profile).map(|profile| Ridge { axis, profile })
    }

    /// The samples by rising t, without a pole at either end. Those past a centre only repeat values of t.
    pub fn usable(&self, axis: &Axis) -> Dataset {
        let (entries, positions) = (aview1(axis.entries()), axis.positions(self.along.points.view()));
        let norm = Domain::Ball.norm(entries);
        let before_center = |&row: &usize| {
            matches!(axis, Axis::Direction(_))
                || self.along.points.row(row).dot(&entries) <= norm * (norm + ON_CENTER)
        };
        let mut rows: Vec<usize> = (0..positions.len()).filter(before_center).collect();
        rows.sort_by(|&left, &right| positions[left].total_cmp(&positions[right]));
        for _ in 0..2 {
            let responses: Vec<f64> = rows.iter().map(|&row| self.along.responses[row]).collect();
            rows.drain(..pole_length(&responses));
            rows.reverse();
        }
        let runs = self.along.select(&rows);
        // A smoothing spline that cannot follow a peak at the centre misses all the other samples too.
        let is_spoilt = |outer: &Dataset| {
            self.is_noisy
                && outer.len() > 2 * FEWEST
                && misfit(axis, &runs, outer) > SPOILT * misfit(axis, outer, outer)
        };
        outer(axis, &runs).filter(is_spoilt).unwrap_or(runs)
    }
}

/// The runs that lie at least half as far from a centre as the origin does. `None` for a direction.
fn outer(axis: &Axis, runs: &Dataset) -> Option<Dataset> {
    let Axis::Center(center) = axis else { return None };
    let least = 0.24 * aview1(center).dot(&aview1(center));
    let is_outer = |&row: &usize| axis.position(runs.points.row(row)) >= least;
    Some(runs.select(&(0..runs.len()).filter(is_outer).collect::<Vec<_>>()))
}

/// The RMS error at `judged` of a profile that was smoothed through `fitted`.
fn misfit(axis: &Axis, fitted: &Dataset, judged: &Dataset) -> f64 {
    let trials = Trial::all(Ridge::along(axis.clone(), fitted).predictor(), judged);
    root_mean_square(trials.iter().map(Trial::error).collect::<Array1<f64>>().view())
}

/// How many of the first responses belong to a pole, which no spline could follow without ringing.
fn pole_length(responses: &[f64]) -> usize {
    let ends_pole = |&count: &usize| {
        let (last, rest) = (responses[count - 1], &responses[count..]);
        let jump = (last - rest[0]).abs();
        let [least, greatest] = extent(aview1(rest));
        jump > greatest - least && jump > POLE_RATIO * (rest[0] - rest[1]).abs()
    };
    (1..=responses.len() / 4).rev().find(ends_pole).map_or(0, |count| count.max(responses.len() / 8))
}

/// A few repeats give σ only roughly, and the scatter about the line's profile adds to them. That scatter
/// may also be roughness, which must not pass for noise, so it counts only as far as the repeats allow.
fn pooled_noise(estimate: &Estimate, along: &Dataset) -> f64 {
    let Some(base) = estimate.base.filter(|base| base.spread > 0.0) else { return 0.0 };
    let Some(direction) = estimate.direction().filter(|_| along.len() > 2 * FEWEST) else {
        return base.spread;
    };
    let positions = along.points.dot(&direction).to_vec();
    let fit = smooth(&positions, &along.responses.to_vec());
    let unit = unit_of([base.spread]);
    let scatter: f64 = positions
        .iter()
        .zip(&along.responses)
        .map(|(&t, y)| ((fit.spline.value(t) - y) / unit).powi(2))
        .sum();
    let freedom = base.freedom + along.len() as f64 - fit.freedom;
    let pooled = ((base.freedom * (base.spread / unit).powi(2) + scatter) / freedom).sqrt() * unit;
    if pooled <= base.spread * (1.0 + 8.0 / base.freedom) { pooled } else { base.spread }
}
