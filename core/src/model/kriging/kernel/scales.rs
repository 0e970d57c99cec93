//! Positive parameters with a hierarchical log-normal prior.

use ndarray::{Array1, Array2, ArrayView1, Axis};

/// So many of the leading inputs have factors of their own. Runs are seldom enough to tell more apart.
pub const MOST_OWN: usize = 24;
/// The deviation of the log of such a factor: the gradient foretells an input's variance only within 12 times.
const OWN_DEVIATION: f64 = 2.5;

/// The prior of a factor, by the mean and the standard deviation of its natural log.
#[derive(Clone, Copy, Debug)]
pub struct LogNormal(pub f64, pub f64);

/// Variances or inverse squared lengths, each a product of factors. Hyperparameters are the logs of the factors,
/// in standard deviations from their priors' means, so the prior of all of them is standard normal.
#[derive(Clone, Debug)]
pub struct Scales {
    /// The logs at the priors' medians.
    medians: Array1<f64>,
    /// A row for each hyperparameter, with what one unit of it adds to each log.
    loadings: Array2<f64>,
}

impl Scales {
    pub fn new(sizes: Array1<f64>) -> Self {
        Self { loadings: Array2::zeros((0, sizes.len())), medians: sizes.ln() }
    }

    pub fn single(prior: LogNormal) -> Self {
        Self::new(Array1::ones(1)).times(prior)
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
        let exponents = Array1::from_shape_fn(self.len(), exponent);
        self.medians.scaled_add(mean, &exponents);
        self.loadings.push_row((exponents * deviation).view()).expect("an entry for each scale");
        self
    }

    /// With a factor for each of the first inputs, where the scales go through so many `inputs` in turn.
    pub fn times_own(self, inputs: usize) -> Self {
        (0..inputs.min(MOST_OWN)).fold(self, |scales, input| {
            scales
                .times_power(LogNormal(0.0, OWN_DEVIATION), |position| f64::from(position % inputs == input))
        })
    }

    /// These scales and then `others`, which have no factor in common with them.
    pub fn followed_by(mut self, others: &Self) -> Self {
        let (rows, columns) = self.loadings.dim();
        let mut loadings = Array2::zeros((rows + others.hyperparameters(), columns + others.len()));
        loadings.slice_mut(ndarray::s![..rows, ..columns]).assign(&self.loadings);
        loadings.slice_mut(ndarray::s![rows.., columns..]).assign(&others.loadings);
        self.medians.append(Axis(0), others.medians.view()).expect("both are vectors");
        Self { loadings, ..self }
    }

    pub fn len(&self) -> usize {
        self.medians.len()
    }

    pub fn hyperparameters(&self) -> usize {
        self.loadings.nrows()
    }

    pub fn at(&self, hyperparameters: ArrayView1<f64>) -> Array1<f64> {
        let mut logs = self.medians.clone();
        self.loadings
            .outer_iter()
            .zip(hyperparameters)
            .for_each(|(row, &value)| logs.scaled_add(value, &row));
        logs.exp()
    }

    /// From slopes along the logs of the scales to slopes along the hyperparameters.
    pub fn pull_back(&self, slopes: ArrayView1<f64>) -> Array1<f64> {
        self.loadings.dot(&slopes)
    }
}
