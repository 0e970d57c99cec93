//! A kernel's parameters, with a hierarchical prior.

use ndarray::{Array1, ArrayView1};

/// The most leading inputs that have factors of their own. Runs are seldom enough to tell more apart.
pub const MOST_OWN: usize = 24;
/// The deviation of the log of such a factor: the gradient foretells an input's variance only within 12 times.
const OWN_DEVIATION: f64 = 2.5;

/// The prior of a factor, by the mean and the standard deviation of its natural log.
#[derive(Clone, Copy, Debug)]
pub struct LogNormal(pub f64, pub f64);

/// Variances or inverse squared lengths, each a product of factors; and weights, of either sign. Hyperparameters are
/// the logs of the factors and the weights, in standard deviations from their priors' means, so the prior of all of
/// them is standard normal.
#[derive(Clone, Debug, Default)]
pub struct Scales {
    /// The logs, or the weights, at the priors' medians.
    medians: Vec<f64>,
    pub is_weight: Vec<bool>,
    /// For each hyperparameter, what one unit of it adds to those, by position.
    loadings: Vec<Vec<(usize, f64)>>,
    /// The hyperparameters from which the search for their mode sets out.
    pub start: Vec<f64>,
}

impl Scales {
    pub fn new(sizes: Array1<f64>) -> Self {
        Self { medians: sizes.ln().to_vec(), is_weight: vec![false; sizes.len()], ..Self::default() }
    }

    pub fn single(prior: LogNormal) -> Self {
        Self::new(Array1::ones(1)).times(prior)
    }

    /// Independent and standard normal. No search can leave weights that are all 0, so they need a `start`.
    pub fn weights(start: Vec<f64>) -> Self {
        let loadings = (0..start.len()).map(|position| vec![(position, 1.0)]).collect();
        Self { medians: vec![0.0; start.len()], is_weight: vec![true; start.len()], loadings, start }
    }

    /// With a factor that all the scales share.
    pub fn times(self, prior: LogNormal) -> Self {
        self.times_power(prior, |_| 1.0)
    }

    /// With a factor, raised for each scale to the power `exponent(its position)`.
    pub fn times_power(
        mut self,
        LogNormal(mean, deviation): LogNormal,
        exponent: impl Fn(usize) -> f64,
    ) -> Self {
        let moved = (0..self.len()).filter(|&position| exponent(position) != 0.0);
        moved.clone().for_each(|position| self.medians[position] += mean * exponent(position));
        self.loadings.push(moved.map(|position| (position, deviation * exponent(position))).collect());
        self.start.push(0.0);
        self
    }

    /// With a factor for each of the first inputs. The scales repeat with the period `inputs`.
    pub fn times_own(self, inputs: usize) -> Self {
        (0..inputs.min(MOST_OWN)).fold(self, |scales, input| {
            scales
                .times_power(LogNormal(0.0, OWN_DEVIATION), |position| f64::from(position % inputs == input))
        })
    }

    /// These scales and then `others`, which have no factor in common with them.
    pub fn followed_by(mut self, others: &Self) -> Self {
        let first = self.len();
        let shifted = |&(position, loading): &(usize, f64)| (first + position, loading);
        self.loadings.extend(others.loadings.iter().map(|loadings| loadings.iter().map(shifted).collect()));
        self.medians.extend(&others.medians);
        self.is_weight.extend(&others.is_weight);
        self.start.extend(&others.start);
        self
    }

    pub fn len(&self) -> usize {
        self.medians.len()
    }

    pub fn at(&self, hyperparameters: ArrayView1<f64>) -> Array1<f64> {
        let mut sums = self.medians.clone();
        for (loadings, value) in self.loadings.iter().zip(hyperparameters) {
            loadings.iter().for_each(|&(position, loading)| sums[position] += value * loading);
        }
        let scale = |(sum, &is_weight): (f64, &bool)| if is_weight { sum } else { sum.exp() };
        sums.into_iter().zip(&self.is_weight).map(scale).collect()
    }

    /// From slopes along the logs of the scales, and along the weights, to slopes along the hyperparameters.
    pub fn pull_back(&self, slopes: ArrayView1<f64>) -> Array1<f64> {
        let part = |&(position, loading): &(usize, f64)| loading * slopes[position];
        self.loadings.iter().map(|loadings| loadings.iter().map(part).sum::<f64>()).collect()
    }
}
