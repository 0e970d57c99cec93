//! Learns â and ĝ from runs that may or may not come from a ridge.

use ndarray::{Array1, aview1};

use super::exact;
use super::model::{Ridge, RidgePosterior, normalised};
use super::refit::{Zeros, refit_axis};
use crate::cancel::{Cancel, Cancelled};
use crate::data::{Dataset, Row};
use crate::model::gradient::Gradient;
use crate::model::learner::{Context, Learned, Learner};
use crate::numerics::spline::smooth;
use crate::problem::Shape;
use crate::surrogate::Axis;

/// An axis is refitted on at most this many runs, since each step smooths them all.
const MOST_RUNS: usize = 1500;
/// Errors here are medians, as shares of the response's standard deviation. A median is tiny on a true ridge even
/// while the ends of its profile are unknown. Below this one, the runs bear out a ridge.
const RIDGE_LIKE: f64 = 2e-3;
/// A median of fewer errors than this can be small by luck.
const FEWEST_TO_BEAR_OUT: usize = 6;
/// An error below this share of the response's standard deviation is no reason to prefer one profile to another.
const NEGLIGIBLE: f64 = 3e-4;
/// Distances from the base at which a radial function's centre is first looked for, either way.
const CENTRE_DISTANCES: [f64; 9] = [0.1, 0.25, 0.5, 0.75, 1.0, 1.3, 1.8, 2.5, 4.0];

/// Starts from the gradient, and refits that where the runs are enough.
pub struct RidgeLearner;

/// Starts from a given axis, and keeps it unless `refit` says how it may move.
pub struct FromAxis {
    pub axis: Axis,
    pub refit: Option<Zeros>,
}

/// A ridge with its leave-one-out errors at the runs that can judge it.
struct Attempt {
    ridge: Ridge,
    errors: Vec<f64>,
}

impl Learner for FromAxis {
    fn learn<'a>(&self, data: &'a Dataset, context: &Context) -> Learned<'a> {
        let refitted =
            self.refit.map(|zeros| refit_axis(&self.axis, data, zeros, context.cancel)).transpose()?;
        let Attempt { ridge, errors } = Attempt::new(data, refitted.unwrap_or_else(|| self.axis.clone()));
        Ok(Some(Box::new(RidgePosterior::new(ridge, &errors))))
    }
}

impl Learner for RidgeLearner {
    fn learn<'a>(&self, data: &'a Dataset, context: &Context) -> Learned<'a> {
        if data.is_empty() {
            return Ok(None);
        }
        let (gradient, shape) = (context.gradient_of(data)?, context.job.shape);
        let mut direction = normalised(without_dust(&gradient));
        if context.gradient.is_accurate() && shape == Shape::Ridge {
            // The second step has a better profile to go by.
            direction = normalised(exact::straighten(data, &exact::straighten(data, &direction)));
        }
        // Tiny probes would only crowd the profile at the base.
        let data = data.only(|row| !(data.noise.is_slight && row == Row::Probe));
        let typical = data.off_the_line();
        // On a ball of many inputs only the line tells how far away a centre is.
        let judges = if shape == Shape::Radial { &data } else { &typical };
        let few = judges.select(&judges.thinned(MOST_RUNS, MOST_RUNS));
        let starts = starting_axes(&data, shape, direction).into_iter().map(|axis| Attempt::new(&few, axis));
        let start = starts.min_by(|a, b| a.score().total_cmp(&b.score())).expect("there is an axis");
        let refit = refitted(&few, &start, &gradient, context.cancel)?;
        let best = refit.filter(|refit| refit.score() < start.score()).unwrap_or(start);
        let best = with_best_profile(best, &data, &typical);
        // The median size of a normal error is 0.67·σ, and leaving a run out adds a little.
        let allowed = RIDGE_LIKE * data.deviation() + 0.8 * data.noise.total;
        let is_adequate = data.spread().len() >= FEWEST_TO_BEAR_OUT && best.median() < allowed;
        let mut posterior = RidgePosterior::new(best.ridge.standardised(data.domain), &best.errors);
        posterior.is_adequate = is_adequate;
        Ok(Some(Box::new(posterior)))
    }
}

impl Attempt {
    fn new(data: &Dataset, axis: Axis) -> Self {
        let smoothing = smooth(&axis.positions(data.points.view()), &data.responses.to_vec());
        let judges = data.indices(|row| matches!(row, Row::Spread(_) | Row::Probe));
        let errors = judges.iter().map(|&row| smoothing.held_out[row] - data.responses[row]).collect();
        Self { ridge: Ridge { axis, profile: smoothing.spline.into() }, errors }
    }

    /// The mean absolute error, which one point beyond the end of the profile cannot dominate.
    fn score(&self) -> f64 {
        aview1(&self.errors).abs().mean().unwrap_or(0.0)
    }

    fn median(&self) -> f64 {
        let mut sizes = aview1(&self.errors).abs().to_vec();
        sizes.sort_by(f64::total_cmp);
        sizes.get(sizes.len() / 2).copied().unwrap_or(f64::INFINITY)
    }
}

/// Off a true ridge the line is not typical of the domain and its points would mislead, so they shape the
/// profile only if the other points then fit about as well as before.
fn with_best_profile(best: Attempt, data: &Dataset, typical: &Dataset) -> Attempt {
    let (axis, without) = (best.ridge.axis.clone(), Ridge::along(best.ridge.axis.clone(), typical));
    let tolerated = 1.5 * best.score() + NEGLIGIBLE * data.deviation() + missed_beyond_ends(&without, data);
    let has_line = typical.len() < data.len();
    let interpolated = (has_line && data.noise.is_slight).then(|| exact::interpolate(data, &axis));
    let interpolated = interpolated
        .map(|(profile, errors)| Attempt { ridge: Ridge { axis: axis.clone(), profile }, errors });
    let with_line = interpolated.into_iter().chain(has_line.then(|| Attempt::new(data, axis.clone())));
    let with_line = with_line
        .filter(|attempt| attempt.score() <= tolerated)
        .min_by(|a, b| a.score().total_cmp(&b.score()));
    with_line.unwrap_or(Attempt { ridge: without, ..best })
}

/// What a profile's straight ends add to its mean error, judged at the nearest run past each. Of n runs, the
/// outermost leaves 1/(n + 1) of the domain beyond it, which no fold sees.
fn missed_beyond_ends(ridge: &Ridge, data: &Dataset) -> f64 {
    let (along, [from, to]) = (ridge.axis.positions(data.points.view()), ridge.profile.range);
    let miss = |beyond: &dyn Fn(f64) -> f64| {
        let runs = along.iter().zip(&data.responses).filter(|&(&t, _)| beyond(t) > 0.0);
        let nearest = runs.min_by(|a, b| beyond(*a.0).total_cmp(&beyond(*b.0)));
        nearest.map_or(0.0, |(&t, response)| (ridge.profile.value(t) - response).abs())
    };
    0.5 * (miss(&|t| from - t) + miss(&|t| t - to)) / (data.spread().len() + 1) as f64
}

fn starting_axes(data: &Dataset, shape: Shape, direction: Array1<f64>) -> Vec<Axis> {
    match shape {
        Shape::Ridge => vec![Axis::Direction(direction.to_vec())],
        // A radial function's gradient points to its centre, or away from it.
        Shape::Radial => {
            let distances = CENTRE_DISTANCES.into_iter().flat_map(|distance| [distance, -distance]);
            distances.map(|distance| Axis::Center((data.origin() + distance * &direction).to_vec())).collect()
        }
    }
}

/// The errors of a refitted axis are raised by n/(n − k) for the k entries that it was free to choose.
fn refitted(
    data: &Dataset,
    start: &Attempt,
    gradient: &Gradient,
    cancel: &Cancel,
) -> Result<Option<Attempt>, Cancelled> {
    // The profile takes about four runs, and as many more are needed to free every entry.
    const SPARE: usize = 4;
    let (count, axis) = (start.errors.len(), &start.ridge.axis);
    let (axis, zeros, free) = if count > data.dimension() + 2 * SPARE {
        (axis.clone(), Zeros::Free, data.dimension())
    } else {
        let kept = significant(aview1(axis.entries()).to_owned(), gradient);
        (axis.with_entries(kept.to_vec()), Zeros::Keep, kept.iter().filter(|&&entry| entry != 0.0).count())
    };
    if free == 0 || count < free + SPARE {
        return Ok(None);
    }
    let mut attempt = Attempt::new(data, refit_axis(&axis, data, zeros, cancel)?);
    attempt.errors.iter_mut().for_each(|error| *error *= count as f64 / (count - free) as f64);
    Ok(Some(attempt))
}

/// With 0 wherever the gradient is within three standard deviations of it.
fn significant(mut entries: Array1<f64>, gradient: &Gradient) -> Array1<f64> {
    let slopes = gradient.mean.iter().zip(&gradient.variances);
    entries
        .iter_mut()
        .zip(slopes)
        .filter(|(_, (mean, variance))| mean.powi(2) <= 9.0 * **variance)
        .for_each(|(entry, _)| *entry = 0.0);
    entries
}

/// Thousands of entries that are nearly 0 add up in ‖â‖₁. They are 0 where they hold next to nothing, or under
/// half of the gradient's own variance and 5% of its square.
fn without_dust(gradient: &Gradient) -> Array1<f64> {
    let (kept, whole) = (significant(gradient.mean.clone(), gradient), gradient.mean.dot(&gradient.mean));
    let is_dust =
        whole - kept.dot(&kept) < (1e-5 * whole).max(0.5 * gradient.variances.sum()).min(0.05 * whole);
    if is_dust { kept } else { gradient.mean.clone() }
}
