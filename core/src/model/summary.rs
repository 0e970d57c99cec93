//! Every surrogate has â and ĝ. Beside a richer model they are its summary, as close to it as a ridge comes.

use ndarray::{Array1, aview1};

use super::learner::Context;
use super::ridge::{Ridge, Zeros, normalised, refit_axis};
use super::validation::{Errors, Trial};
use crate::cancel::Cancelled;
use crate::data::Dataset;
use crate::numerics::linalg::{principal_axes, root_mean_square, stack_rows, standard_deviation, unit_of};
use crate::numerics::spline::smooth;
use crate::surrogate::{ActiveDirection, Axis, Predictor, Validation};

/// The size of the model's sample, which gives its spread to 1/√(2n) = 3%. It is smaller if it would pass 32 MB.
const POINTS: usize = 512;
const MOST_COORDINATES: usize = 4_000_000;
/// The number of those points whose gradients give the directions.
const GRADIENTS: usize = 64;
/// The fewest and the most directions to report. Between those, they end at `NEARLY_ALL` of the squared gradient.
const DIRECTIONS: [usize; 2] = [2, 4];
const NEARLY_ALL: f64 = 0.99;

pub struct Summary {
    pub ridge: Ridge,
    pub directions: Vec<ActiveDirection>,
    /// The standard deviation of the model over the domain.
    pub spread: f64,
    /// How far `ridge` is from the model, at points spread evenly.
    gaps: Array1<f64>,
}

impl Summary {
    /// `own` is what the runs themselves gave. It stands if it is the closer.
    pub fn of(model: Predictor, own: Option<Ridge>, context: &Context) -> Result<Self, Cancelled> {
        let (domain, dimension) = (context.job.domain, context.job.space.dimension());
        let leading = model.members().next().map_or(&[][..], |(_, mean)| &mean.leading);
        let points = context.typical_points(leading, (MOST_COORDINATES / dimension).clamp(GRADIENTS, POINTS));
        let responses = points.outer_iter().map(|point| model.value(point)).collect();
        let sample = Dataset::new(domain, points, responses);
        let directions = active_directions(model, &sample);
        let first =
            directions.first().map_or_else(|| Array1::zeros(dimension), |first| first.weights.clone().into());
        let axis = match own.as_ref().map(|own| &own.axis) {
            Some(center @ Axis::Center(_)) => refit_axis(center, &sample, Zeros::Free, context.cancel)?,
            _ => Axis::Direction(normalised(first).to_vec()),
        };
        let held_out = smooth(&axis.positions(sample.points.view()), &sample.responses.to_vec()).held_out;
        let fitted =
            (Ridge::along(axis, &sample).standardised(domain), &aview1(&held_out) - &sample.responses);
        let own = own.map(|own| {
            let gaps = Trial::all(own.predictor(), &sample).iter().map(Trial::error).collect();
            (own, gaps)
        });
        let distance = |(_, gaps): &(Ridge, Array1<f64>)| root_mean_square(gaps.view());
        let (ridge, gaps) = own.filter(|own| distance(own) < distance(&fitted)).unwrap_or(fitted);
        Ok(Self { ridge, directions, gaps, spread: standard_deviation(sample.responses.view()) })
    }

    /// The error of â and ĝ is that of the model and their distance from it, taken as independent.
    pub fn with_own_error(&self, validation: Validation) -> Validation {
        let spread = self.spread.hypot(validation.rmse).max(f64::MIN_POSITIVE);
        let usual_gap = Errors::new(self.gaps.view(), 0.0).margin();
        Validation {
            ridge_nrmse: validation.nrmse.hypot(root_mean_square(self.gaps.view()) / spread),
            // 90% of normal errors lie within 1.64 times their RMS, and `rmse` is already raised by about 10%.
            ridge_margin: usual_gap.hypot(1.5 * validation.rmse),
            ..validation
        }
    }
}

/// The axes of the active subspace (Constantine, 2015): those along which the gradients lie most. Unlike their mean,
/// the first does not vanish for an even ĝ. Each points uphill on average.
fn active_directions(model: Predictor, sample: &Dataset) -> Vec<ActiveDirection> {
    let points = sample.points.outer_iter().take(GRADIENTS);
    let gradients = stack_rows(sample.dimension(), points.map(|point| model.gradient(point)));
    let gradients = &gradients / unit_of(gradients.iter().copied());
    let (mut directions, mut held, whole) = (Vec::new(), 0.0, gradients.pow2().sum());
    for axis in principal_axes(gradients.view(), DIRECTIONS[1].min(sample.dimension())) {
        let slopes = gradients.dot(&axis);
        let share = slopes.dot(&slopes) / whole;
        // An axis that holds next to nothing is rounding, and need not be at right angles to the others.
        if share < 1e-10 || held > NEARLY_ALL && directions.len() >= DIRECTIONS[0] {
            break;
        }
        held += share;
        directions.push(ActiveDirection { weights: (axis * slopes.sum().signum() + 0.0).to_vec(), share });
    }
    directions
}
