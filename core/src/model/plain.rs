//! The best plain model, â and ĝ alone, for runs that may or may not come from a ridge.

use ndarray::{Array1, Array2, ArrayView1, aview1};

use super::context::Context;
use super::exact;
use super::gradient::Gradient;
use super::ridge::{Ridge, Zeros, positions, refit_axis};
use super::runs::{Row, Runs, standard_deviation};
use crate::cancel::{Cancel, Cancelled};
use crate::numerics::design::EvenPoints;
use crate::numerics::linalg::{principal_axes, stack_rows};
use crate::numerics::spline::smooth;
use crate::problem::{Domain, Shape};
use crate::surrogate::{Axis, Correction};

/// An axis is refitted on at most this many runs.
const MOST_RUNS: usize = 1500;
/// A profile this exact is trusted a little beyond its samples, which seldom reach the ends of [-1, 1].
const SMOOTH: f64 = 1e-5;
/// A gradient is pinned down when the doubt about it is less than this share of its square.
const PINNED: f64 = 1e-4;
/// Along such a gradient, a median error above this share of the standard deviation is no fault of the axis.
const NO_RIDGE: f64 = 0.03;
/// Distances from the base at which a radial function's centre is first looked for, either way.
const CENTRE_DISTANCES: [f64; 9] = [0.1, 0.25, 0.5, 0.75, 1.0, 1.3, 1.8, 2.5, 4.0];

pub struct Plain {
    pub ridge: Ridge,
    /// The median leave-one-out error at spread points, in responses. It is tiny on a true ridge, even
    /// while the ends of the profile are still unknown.
    pub typical_error: f64,
}

/// The â and ĝ that come closest to a correction over the domain.
pub struct Summary {
    pub ridge: Ridge,
    /// How far they are from it, at points spread evenly.
    pub gaps: Array1<f64>,
    /// The standard deviation of the correction.
    pub spread: f64,
}

/// An axis with its leave-one-out errors at the spread points.
struct Candidate {
    axis: Axis,
    errors: Vec<f64>,
}

impl Plain {
    /// `gradient` gives the axis to start from, and `correction` may give another.
    pub fn fit(
        runs: &Runs,
        context: &Context,
        gradient: &Gradient,
        correction: Option<&Correction>,
    ) -> Result<Self, Cancelled> {
        let mut directions = vec![without_dust(gradient)];
        if context.is_measured() && context.knows_gradient && context.job.shape == Shape::Ridge {
            // The second step has a better profile to go by.
            directions = vec![exact::straighten(runs, &exact::straighten(runs, &directions[0]))];
        }
        // Tiny probes would only crowd the profile at the base.
        let runs = runs.only(|row| !(context.is_exact && row == Row::Probe));
        // With fewer runs than that, a kriging's many small slopes fit the noise, and would win unfairly.
        let has_runs_to_spare = !context.is_measured() && runs.len() > runs.dimension() + 8;
        directions
            .extend(correction.filter(|_| has_runs_to_spare).map(|model| main_direction(model, runs.domain)));
        let axes = starting_axes(&runs, context.job.shape, directions);
        let typical = runs.off_the_line();
        let judges = if context.job.shape == Shape::Radial { &runs } else { &*typical };
        let few = judges.select(&judges.thinned(MOST_RUNS, MOST_RUNS));
        let start = best_of(&few, &axes);
        // A refit can bend the axis to suit the spline, so it must gain much to overrule exact probes.
        let share_to_beat = if context.is_measured() { 0.5 } else { 1.0 };
        let is_pinned = context.is_measured() && gradient.doubt.sum() < PINNED * gradient.mean.pow2().sum();
        let is_no_ridge =
            median_size(start.errors.clone()) > NO_RIDGE * runs.deviation(runs.responses.view());
        let is_hopeless = context.job.shape == Shape::Ridge && is_pinned && is_no_ridge;
        let refit = if is_hopeless { None } else { refitted(&few, &start, gradient, context.cancel)? };
        let best = refit.filter(|refit| refit.score() < share_to_beat * start.score());
        let (ridge, errors) = with_profile(best.unwrap_or(start), &runs, &typical, context.is_exact);
        let mut ridge = ridge.standardised(runs.domain);
        let typical_error = median_size(errors);
        if context.job.shape == Shape::Ridge && typical_error < SMOOTH * runs.deviation(runs.responses.view())
        {
            ridge.profile.range = widened(ridge.profile.range);
        }
        Ok(Self { ridge, typical_error })
    }
}

impl Summary {
    /// `plain` is what the runs themselves gave. It stands if it is the closer.
    pub fn of(correction: &Correction, plain: &Ridge, context: &Context) -> Result<Self, Cancelled> {
        let domain = context.job.domain;
        let points = even_points(correction, domain, (4_000_000 / correction.bends.len()).clamp(64, 512));
        let responses: Vec<f64> = points.outer_iter().map(|point| correction.value(point)).collect();
        let axis = match &plain.axis {
            Axis::Direction(_) => Axis::Direction(main_direction(correction, domain).to_vec()),
            Axis::Center(_) => {
                refit_axis(&plain.axis, points.view(), &responses, Zeros::Free, context.cancel)?
            }
        };
        let held_out = smooth(&positions(&axis, points.view()), &responses).held_out;
        let gaps = &aview1(&held_out) - &aview1(&responses);
        let plain_gaps: Array1<f64> =
            points.outer_iter().zip(&responses).map(|(point, y)| plain.value(point) - y).collect();
        let (ridge, gaps) = if plain_gaps.dot(&plain_gaps) < gaps.dot(&gaps) {
            (plain.clone(), plain_gaps)
        } else {
            (Ridge::along(axis, points.view(), &responses).standardised(domain), gaps)
        };
        Ok(Self { ridge, gaps, spread: standard_deviation(aview1(&responses)) })
    }
}

impl Candidate {
    fn new(runs: &Runs, axis: Axis) -> Self {
        let held_out = smooth(&positions(&axis, runs.points.view()), &runs.responses.to_vec()).held_out;
        let judges = runs.positions(|row| matches!(row, Row::Spread(_) | Row::Probe));
        Self { axis, errors: judges.iter().map(|&row| held_out[row] - runs.responses[row]).collect() }
    }

    /// The mean absolute error, which one point beyond the end of the profile cannot dominate.
    fn score(&self) -> f64 {
        self.errors.iter().map(|error| error.abs()).sum::<f64>() / self.errors.len().max(1) as f64
    }
}

/// The best profile along a candidate's axis, with its errors. Off a true ridge the line is not typical of
/// the domain and its points would mislead, so they are used only if the other points agree with them.
fn with_profile(candidate: Candidate, runs: &Runs, typical: &Runs, is_exact: bool) -> (Ridge, Vec<f64>) {
    let smoothed = |runs: &Runs, candidate: Candidate| {
        (Ridge::along(candidate.axis, runs.points.view(), &runs.responses.to_vec()), candidate.errors)
    };
    if typical.len() == runs.len() {
        return smoothed(runs, candidate);
    }
    let with_line = Candidate::new(runs, candidate.axis.clone());
    let tolerated = 1.5 * candidate.score() + 30.0 * SMOOTH * runs.deviation(runs.responses.view());
    if is_exact {
        let (profile, errors) = exact::interpolate(runs, &candidate.axis);
        let interpolated = Candidate { axis: with_line.axis.clone(), errors };
        if interpolated.score() <= tolerated.min(with_line.score()) {
            return (Ridge { axis: interpolated.axis, profile }, interpolated.errors);
        }
    }
    if with_line.score() <= tolerated { smoothed(runs, with_line) } else { smoothed(typical, candidate) }
}

fn median_size(mut errors: Vec<f64>) -> f64 {
    errors.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    errors.get(errors.len() / 2).map_or(f64::INFINITY, |error| error.abs())
}

/// By a fifth at each end, as far as [-1, 1] allows.
fn widened([from, to]: [f64; 2]) -> [f64; 2] {
    [(from - 0.2 * (to - from)).max(from.min(-1.0)), (to + 0.2 * (to - from)).min(to.max(1.0))]
}

fn best_of(runs: &Runs, axes: &[Axis]) -> Candidate {
    let candidates = axes.iter().map(|axis| Candidate::new(runs, axis.clone()));
    candidates.min_by(|a, b| a.score().total_cmp(&b.score())).expect("there is an axis")
}

fn starting_axes(runs: &Runs, shape: Shape, directions: Vec<Array1<f64>>) -> Vec<Axis> {
    let base =
        runs.base().map_or_else(|| Array1::zeros(runs.dimension()), |base| runs.points.row(base).to_owned());
    let axes = directions.into_iter().map(normalised).flat_map(|direction| match shape {
        Shape::Ridge => vec![Axis::Direction(direction.to_vec())],
        // A radial function's gradient points to its centre, or away from it.
        Shape::Radial => {
            let distances = CENTRE_DISTANCES.into_iter().flat_map(|distance| [distance, -distance]);
            distances.map(|distance| Axis::Center((&base + &(distance * &direction)).to_vec())).collect()
        }
    });
    axes.collect()
}

/// The errors of a refitted axis are raised by n/(n − k) for the k entries that it was free to choose.
fn refitted(
    runs: &Runs,
    start: &Candidate,
    gradient: &Gradient,
    cancel: &Cancel,
) -> Result<Option<Candidate>, Cancelled> {
    let count = start.errors.len();
    let (axis, zeros, free) = if count > runs.dimension() + 8 {
        (start.axis.clone(), Zeros::Free, runs.dimension())
    } else {
        let entries = start.axis.entries().iter().zip(significant(gradient));
        let kept: Vec<f64> =
            entries.map(|(&entry, is_significant)| if is_significant { entry } else { 0.0 }).collect();
        let free = kept.iter().filter(|&&entry| entry != 0.0).count();
        (start.axis.with_entries(kept), Zeros::Keep, free)
    };
    if free == 0 || count < free + 4 {
        return Ok(None);
    }
    let axis = refit_axis(&axis, runs.points.view(), &runs.responses.to_vec(), zeros, cancel)?;
    let mut candidate = Candidate::new(runs, axis);
    candidate.errors.iter_mut().for_each(|error| *error *= count as f64 / (count - free) as f64);
    Ok(Some(candidate))
}

fn significant(gradient: &Gradient) -> impl Iterator<Item = bool> {
    gradient.mean.iter().zip(&gradient.doubt).map(|(mean, doubt)| mean * mean > 9.0 * doubt)
}

/// Thousands of entries that are nearly 0 add up in ‖â‖₁. Where they hold next to nothing, or
/// much less than the doubt about them, they are 0.
fn without_dust(gradient: &Gradient) -> Array1<f64> {
    let kept: Array1<f64> = gradient
        .mean
        .iter()
        .zip(significant(gradient))
        .map(|(&mean, keep)| if keep { mean } else { 0.0 })
        .collect();
    let whole = gradient.mean.dot(&gradient.mean);
    if whole - kept.dot(&kept) < (1e-5 * whole).max(0.5 * gradient.doubt.sum()).min(0.05 * whole) {
        kept
    } else {
        gradient.mean.clone()
    }
}

/// The direction along which the gradients lie most. Unlike their mean, it does not vanish for an even ĝ.
fn main_direction(correction: &Correction, domain: Domain) -> Array1<f64> {
    let points = even_points(correction, domain, 64);
    let mut gradients =
        stack_rows(points.ncols(), points.outer_iter().map(|point| correction.gradient(point)));
    gradients /= gradients.fold(f64::MIN_POSITIVE, |largest, slope| slope.abs().max(largest));
    normalised(
        principal_axes(gradients.view(), 1).pop().unwrap_or_else(|| aview1(&correction.direction).to_owned()),
    )
}

pub fn even_points(correction: &Correction, domain: Domain, count: usize) -> Array2<f64> {
    let dimension = correction.bends.len();
    let sequence = EvenPoints::new(dimension, &correction.leading, domain == Domain::Ball);
    stack_rows(dimension, (0..count).map(|index| sequence.get(index)))
}

/// Of length 1. With no direction at all, the first input stands in.
fn normalised(mut direction: Array1<f64>) -> Array1<f64> {
    let length = |vector: ArrayView1<f64>| vector.dot(&vector).sqrt();
    if !length(direction.view()).is_normal() {
        direction.fill(0.0);
        direction[0] = 1.0;
    }
    &direction / length(direction.view())
}
