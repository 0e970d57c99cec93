//! The width of a surrogate's own intervals at the draws in each tail. There the inputs are often far from any run.

use std::collections::BTreeMap;

use ndarray::{Array2, aview1};

use super::INPUT_STREAM;
use crate::cancel::{Cancel, Cancelled};
use crate::numerics::design::random;
use crate::numerics::linalg::root_mean_square;
use crate::problem::Population;
use crate::surrogate::Surrogate;

/// Each tail of each output is looked at in so many draws, or fewer where the outputs are many.
const LOOKS: [usize; 2] = [4, 60];
const ALL_LOOKS: usize = 2000;
/// So many neighbours on either side are averaged.
const SMOOTHING: usize = 3;

/// Rising responses, each with the standard deviation that the surrogate gives there. It is empty where that is the same everywhere.
#[derive(Default)]
pub struct Tails(Vec<[f64; 2]>);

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
        for (row, own) in responses.outer_iter().enumerate() {
            let output = &surrogate.outputs[outputs[row]];
            if output.uncertainty.is_some() || output.composed.is_some() {
                let mut order: Vec<usize> = (0..samples).collect();
                order.sort_unstable_by(|&a, &b| own[a].total_cmp(&own[b]));
                let ranks = (0..looks)
                    .map(|look| look + (samples as f64 / 4.0).powf(look as f64 / looks as f64) as usize - 1);
                let draws = ranks.flat_map(|rank| [order[rank], order[samples - 1 - rank]]);
                draws.for_each(|draw| wanted.entry(draw).or_default().push(row));
            }
        }
        let mut tails: Vec<Self> = outputs.iter().map(|_| Self::default()).collect();
        let (mut sampler, random) = (population.sampler(), &mut random(seed, INPUT_STREAM));
        for draw in 0..wanted.last_key_value().map_or(0, |(last, _)| last + 1) {
            cancel.check()?;
            let unit = sampler.draw(random);
            for &row in wanted.get(&draw).into_iter().flatten() {
                tails[row].0.push(surrogate.response(outputs[row]).value_and_std(unit.view()).into());
            }
        }
        tails.iter_mut().for_each(|tails| tails.0.sort_by(|a, b| a[0].total_cmp(&b[0])));
        Ok(tails)
    }

    /// Where the surrogate predicts about this.
    pub fn deviation_at(&self, predicted: f64) -> f64 {
        let place = self.0.partition_point(|[response, _]| *response < predicted);
        let near = &self.0[place.saturating_sub(SMOOTHING)..self.0.len().min(place + SMOOTHING)];
        root_mean_square(aview1(&Vec::from_iter(near.iter().map(|[_, deviation]| *deviation))))
    }
}
