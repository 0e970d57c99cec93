//! Sets what a posterior expects of its error against what it got wrong in the folds.
//!
//! Cross-validation alone is too harsh, since a fold has fewer runs and the points were chosen for being hard, and
//! with few points it is a matter of luck. The posterior allows for both, but only if its prior suits the simulator.

use ndarray::{Array1, Array2, Axis};

use super::kriging::CURVATURE_POWER;
use super::learner::{Context, Posterior};
use super::validation::{FEW_POINTS_CAUTION, Trial, scatter, validate, with_error};
use crate::data::Dataset;
use crate::numerics::linalg::{extent, root_mean_square};
use crate::surrogate::{Predictor, Uncertainty, Validation};

/// The weight of the posterior's own error estimate, in held-out points. It never outweighs the trials.
const OPINION: f64 = 20.0;
/// A dozen repeats understate σ by this factor in one case of six.
const NOISE_DOUBT: f64 = 1.25;
/// The cap on a trial's ease: the posterior's deviation over the domain, divided by that at the trial.
const EASIEST: f64 = 4.0;
/// The mean size of a standard normal variable, √(2/π).
const MEAN_SIZE: f64 = 0.8;
/// With fewer trials than this, their scatter is too uncertain to bound the noise.
const FEWEST_TO_BOUND_NOISE: usize = 8;
/// The most runs and inputs that shape the intervals, which bounds the cost of each.
const MOST_RUNS: usize = 300;
const MOST_INPUTS: usize = 64;
/// Some of the variance always grows away from the runs.
const MOST_FLOOR: f64 = 0.8;

pub struct ErrorEstimate {
    pub validation: Validation,
    /// The factor on the posterior's deviations that makes them agree with the errors.
    pub stretch: f64,
    /// The RMS of those deviations over the domain, before that.
    usual: f64,
}

impl ErrorEstimate {
    /// `model_spread` is the model's standard deviation over the domain.
    pub fn new(
        posterior: &dyn Posterior,
        trials: &[Trial],
        noise: f64,
        model_spread: f64,
        context: &Context,
    ) -> Self {
        // Noise cannot be greater than the errors that it is part of.
        let noise = if trials.len() < FEWEST_TO_BOUND_NOISE { noise } else { noise.min(scatter(trials)) };
        let (of_model, of_noise) = posterior.at(context.usual_points().view()).deviations();
        let (usual, usual_noise) = (root_mean_square(of_model.view()), root_mean_square(of_noise.view()));
        // A ridge has no opinion but the size of its errors.
        let has_opinion = !matches!(posterior.predictor(), Predictor::Ridge(..))
            && usual.is_normal()
            && !trials.is_empty()
            && trials.iter().all(|trial| trial.deviation.is_finite());
        let (rmse, stretch) = match has_opinion {
            true => (pooled_error(trials, usual, usual_noise, noise), stretch(trials)),
            false => (validate(trials, noise, f64::INFINITY).rmse, 1.0),
        };
        // What the model leaves unexplained is part of the response's spread too.
        Self { validation: with_error(trials, rmse, noise, model_spread.hypot(rmse)), stretch, usual }
    }

    /// The share of the posterior's variance that is left even at the runs: scatter that no smooth function follows.
    pub fn scatter_share(&self, posterior: &dyn Posterior, data: &Dataset) -> f64 {
        let at_runs = posterior.at(some_runs(data).view()).deviations().0;
        (root_mean_square(at_runs.view()) / self.usual).powi(2).min(1.0)
    }

    /// Over the domain, its factor on the margins has a mean square of 1.
    pub fn uncertainty(
        &self,
        predictor: Predictor,
        sensitivity: &[f64],
        scatter_share: f64,
        data: &Dataset,
        context: &Context,
    ) -> Uncertainty {
        let mut inputs: Vec<usize> = (0..sensitivity.len()).collect();
        inputs.sort_by(|&a, &b| sensitivity[b].total_cmp(&sensitivity[a]));
        inputs.truncate(if matches!(predictor, Predictor::Ridge(..)) { 0 } else { MOST_INPUTS });
        let coordinates = |points: Array2<f64>| match predictor {
            Predictor::Ridge(axis, _) => Array1::from(axis.positions(points.view())).insert_axis(Axis(1)),
            _ => points.select(Axis(1), &inputs),
        };
        let (runs, usual) = (coordinates(some_runs(data)), coordinates(context.usual_points()));
        let rates = if inputs.is_empty() {
            let [least, greatest] = extent(runs.column(0));
            Array1::from_elem(1, (2.0 / (greatest - least)).powi(2).min(1e12))
        } else {
            // As in the kernel's prior: by a power of each input's importance, and about a length across the domain.
            let shares = inputs
                .iter()
                .map(|&input| sensitivity[input].powf(CURVATURE_POWER) + 1e-6)
                .collect::<Array1<f64>>();
            &shares / shares.sum() / (3.0 * data.reach().powi(2))
        };
        // Runs that were left out here fill the gaps between the others.
        let left_out = 1.0 - runs.nrows() as f64 / (data.len() - data.probes().len()) as f64;
        let floor = scatter_share.max(left_out).min(MOST_FLOOR);
        let error = self.validation.nrmse.min(1.0);
        let noise = (data.noise.total / data.deviation()).min(1.0);
        let mut shape =
            Uncertainty::new(inputs, rates.to_vec(), &runs, floor * error * error + noise * noise + 1e-10);
        let variances: Array1<f64> =
            usual.outer_iter().map(|point| shape.variance(&point.to_vec())).collect();
        (shape.floor, shape.gain) = (floor, (1.0 - floor) / variances.mean().unwrap_or(1.0).max(1e-12));
        shape
    }
}

/// The RMS error over the domain, from the posterior's `usual` deviations there and the trials.
fn pooled_error(trials: &[Trial], usual: f64, usual_noise: f64, noise: f64) -> f64 {
    // In squares of `usual`. The posterior would scale each by its ease squared. It is believed only in part: to the
    // power 1.5 for a trial that it took to be harder than the domain, and 1 for an easier one, which says less of it.
    let of_answer = (usual_noise / usual).hypot(1.0);
    let scaled = |trial: &Trial| {
        let ease = (of_answer * usual / trial.deviation).min(EASIEST);
        (trial.error() / usual).powi(2) * ease * ease.min(1.0).sqrt()
    };
    let whole = trials.iter().map(scaled).sum::<f64>() / trials.len() as f64;
    // All the runs tell more of the noise than a few repeats do, but only repeats can tell it from error.
    let noise = usual_noise.min(NOISE_DOUBT * noise) / usual;
    // Where noise is most of the errors, what is left of them is in doubt, and the posterior's share of them is surer.
    let of_trials = (whole - noise * noise).max(whole / (of_answer * of_answer));
    let (count, opinion) = (trials.len() as f64, OPINION.min(trials.len() as f64));
    let pooled = (count * of_trials + opinion) / (count + opinion);
    (usual * (pooled * (1.0 + FEW_POINTS_CAUTION / (count * count))).sqrt()).min(f64::MAX)
}

/// From the mean size of the standardised errors, which one wild point sways less than their mean square.
fn stretch(trials: &[Trial]) -> f64 {
    // Where the link is level, a trial has no deviation to be measured in.
    let sizes =
        trials.iter().map(|trial| trial.error().abs() / trial.deviation).filter(|size| size.is_finite());
    let sizes: Vec<f64> = sizes.collect();
    let (count, opinion) = (sizes.len() as f64, OPINION.min(trials.len().max(1) as f64));
    ((sizes.iter().sum::<f64>() / MEAN_SIZE + opinion) / (count + opinion)).min(1e100)
}

/// Probes are left out, as they lie where the base does.
fn some_runs(data: &Dataset) -> Array2<f64> {
    data.points.select(Axis(0), &data.thinned(0, MOST_RUNS))
}
