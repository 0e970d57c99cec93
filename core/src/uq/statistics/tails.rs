//! The width of a surrogate's own intervals at the draws in each tail. There the inputs are often far from any run.

use std::collections::BTreeMap;
use std::f64::consts::SQRT_2;

use ndarray::{Array1, Array2, aview1};

use super::INPUT_STREAM;
use crate::cancel::{Cancel, Cancelled};
use crate::numerics::design::random;
use crate::numerics::linalg::{root_mean_square, standard_deviation};
use crate::problem::Population;
use crate::surrogate::{NORMAL_90, Output, Surrogate};

/// The least and the most draws at which one tail is looked at, and their number over all outputs.
const LOOKS: [usize; 2] = [4, 60];
const ALL_LOOKS: usize = 2000;
/// The half-width of the moving average over those draws.
const SMOOTHING: usize = 3;

/// The standard deviation of one output's error, by its prediction.
pub struct Tails {
    /// Rising responses, each with the deviation that the surrogate gives there.
    looks: Vec<[f64; 2]>,
    growth: Growth,
}

/// The factor on intervals that have one width everywhere, as those of the paper's methods do. Such a model errs most at
/// its extremes, so the factor is √((1 + z²)/2) for a prediction z standard deviations out. Its mean square is 1.
///
/// It holds the mean and the deviation of the held-out predictions, or nothing if the intervals widen by themselves.
pub struct Growth(Option<[f64; 2]>);

impl Growth {
    pub fn of(output: &Output) -> Self {
        if output.uncertainty.is_some() || output.composed.is_some() || output.curve.is_some() {
            return Self(None);
        }
        let predicted: Array1<f64> = output.validation.held_out.iter().map(|pair| pair[0]).collect();
        // A surrogate that predicts next to no variation must not turn its last digits into a large z.
        let spread =
            || standard_deviation(predicted.view()).max(output.validation.rmse).max(f64::MIN_POSITIVE);
        Self(predicted.mean().map(|mean| [mean, spread()]))
    }

    pub fn at(&self, predicted: f64) -> f64 {
        self.0.map_or(1.0, |[mean, spread]| ((predicted - mean) / spread).hypot(1.0).min(f64::MAX) / SQRT_2)
    }
}

impl Tails {
    /// One for each of the `outputs`, whose `responses` are rows. The draws are made again from their `seed`.
    pub fn of(
        surrogate: &Surrogate,
        outputs: &[usize],
        responses: &Array2<f64>,
        population: &Population,
        seed: u64,
        cancel: &Cancel,
    ) -> Result<Vec<Self>, Cancelled> {
        let (samples, looks) =
            (responses.ncols(), (ALL_LOOKS / outputs.len().max(1)).clamp(LOOKS[0], LOOKS[1]));
        let mut wanted: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        let mut tails = Vec::new();
        for (row, own) in responses.outer_iter().enumerate() {
            let output = &surrogate.outputs[outputs[row]];
            tails.push(Self { looks: Vec::new(), growth: Growth::of(output) });
            if output.is_ridge() && output.uncertainty.is_none() {
                tails[row].looks.push([0.0, output.validation.ridge_margin / NORMAL_90]);
            } else {
                let mut order: Vec<usize> = (0..samples).collect();
                order.sort_unstable_by(|&a, &b| own[a].total_cmp(&own[b]));
                let ranks = (0..looks)
                    .map(|look| look + (samples as f64 / 4.0).powf(look as f64 / looks as f64) as usize - 1);
                let draws = ranks.flat_map(|rank| [order[rank], order[samples - 1 - rank]]);
                draws.for_each(|draw| wanted.entry(draw).or_default().push(row));
            }
        }
        let (mut sampler, random) = (population.sampler(), &mut random(seed, INPUT_STREAM));
        for draw in 0..wanted.last_key_value().map_or(0, |(last, _)| last + 1) {
            cancel.check()?;
            let unit = sampler.draw(random);
            for &row in wanted.get(&draw).into_iter().flatten() {
                tails[row].looks.push(surrogate.response(outputs[row]).value_and_std(unit.view()).into());
            }
        }
        tails.iter_mut().for_each(|tails| tails.looks.sort_by(|a, b| a[0].total_cmp(&b[0])));
        Ok(tails)
    }

    /// Where the surrogate predicts about this.
    pub fn deviation_at(&self, predicted: f64) -> f64 {
        let place = self.looks.partition_point(|[response, _]| *response < predicted);
        let near = &self.looks[place.saturating_sub(SMOOTHING)..self.looks.len().min(place + SMOOTHING)];
        root_mean_square(aview1(&Vec::from_iter(near.iter().map(|[_, deviation]| *deviation))))
            * self.growth.at(predicted)
    }
}
