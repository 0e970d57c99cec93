//! Variance inflation: a posterior's deviations are scaled to agree with how its latest forecasts fared.
//!
//! The factor's square has a scaled inverse-χ² posterior, so with it a Gaussian posterior becomes Student's.

use rand::RngExt;
use rand_distr::ChiSquared;

use crate::data::{History, Phase, Sample};
use crate::numerics::design::Random;

/// Degrees of freedom: 2 from the prior, and at most 5 from the data. Neighbours err alike, so two runs count as one.
const PRIOR_FREEDOM: f64 = 2.0;
const MOST_FREEDOM: f64 = 5.0;
/// The runs that give those. Older ones were foretold by a model that has since changed.
const REMEMBERED: usize = 12;
/// One surprise, as at a kink, says little of the other points. Scores are winsorised here.
const WORST_SCORE: f64 = 6.0;

#[derive(Clone, Copy)]
pub struct Inflation {
    /// The mean of the squared errors over their variances, and its degrees of freedom.
    square: f64,
    freedom: f64,
}

impl Inflation {
    pub fn of(history: &History) -> Self {
        let mean_square = |sample: &Sample| {
            let scores =
                sample.forecasts.iter().filter_map(|each| each.score(sample.answer.get(each.entry)?, 0.0));
            let squares: Vec<f64> = scores.map(|score| score.min(WORST_SCORE).powi(2)).collect();
            (!squares.is_empty()).then(|| squares.iter().sum::<f64>() / squares.len() as f64)
        };
        let seeking = history.rounds.iter().filter(|round| round.phase == Phase::Seeking);
        let latest: Vec<f64> =
            seeking.flat_map(|round| &round.samples).rev().filter_map(mean_square).take(REMEMBERED).collect();
        let freedom = (latest.len() as f64 / 2.0).min(MOST_FREEDOM);
        let seen = latest.iter().sum::<f64>() / latest.len().max(1) as f64;
        Self {
            square: (PRIOR_FREEDOM + freedom * seen) / (PRIOR_FREEDOM + freedom),
            freedom: PRIOR_FREEDOM + freedom,
        }
    }

    /// The usual factor on the deviations.
    pub fn factor(&self) -> f64 {
        self.square.sqrt()
    }

    pub fn draws(&self, count: usize, random: &mut Random) -> Vec<f64> {
        let chi = ChiSquared::new(self.freedom).expect("there is some freedom");
        (0..count).map(|_| (self.square * self.freedom / random.sample(chi)).sqrt()).collect()
    }
}
