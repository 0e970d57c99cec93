//! Bayesian regression with far fewer measurements than unknowns.
//!
//! y = A·w + noise, where each wᵢ is Gaussian with a variance from a ladder of *levels*, as in the
//! scale mixtures of adaptive shrinkage (Stephens, 2017). How many unknowns
//! stand on each level is learned, so one prior serves sparse, decaying and dense w. The levels are drawn
//! by Gibbs sampling with w integrated out.

mod prior;
mod sweep;
#[cfg(test)]
mod tests;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use self::prior::{LevelPrior, count_levels};
use self::sweep::Sweep;
use super::design::{Random, normal, normals};
use super::linalg::{Cholesky, add_product, product, stack_rows};
use crate::cancel::{Cancel, Cancelled};

/// Each level's variance is this many times smaller than the one before: a step of 2.2 in size.
const LEVEL_RATIO: f64 = 5.0;
/// Enough levels to span the 16 digits of a variance.
const MOST_LEVELS: usize = 24;
/// The prior standard deviations of the logs of the factors on `noise`, which was measured, and on
/// `misfit`, which is a guess.
const SCALE_DEVIATIONS: [f64; 2] = [0.8, 2.5];

/// The measurements. Their noise has the covariance diag(`noise` + `misfit`) + `shift`·11ᵀ,
/// but for a factor on each of the first two, which is learned.
pub struct Regression {
    /// Aᵀ: a row for each unknown.
    pub columns: Array2<f64>,
    pub observed: Array1<f64>,
    pub noise: Array1<f64>,
    /// The variance of each measurement's departure from linearity.
    pub misfit: Array1<f64>,
    /// The variance of an error that all measurements share.
    pub shift: f64,
    /// How many of the first unknowns have an order in which neighbours may be alike.
    pub ordered: usize,
}

/// The sampler's state. A later run with more measurements goes on from it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chain {
    /// The variance of level 0.
    top: f64,
    depth: usize,
    levels: Vec<u8>,
    /// The factors on `noise` and on `misfit`.
    scales: [f64; 2],
}

pub struct Estimate {
    pub mean: Array1<f64>,
    /// Summed over each unknown's levels, so it counts the rare large values that draws would miss.
    pub variances: Array1<f64>,
    /// Draws of w less the mean, as rows.
    pub deviations: Array2<f64>,
}

impl Regression {
    /// Σ variance·a·aᵀ over the unknowns that are `wanted`.
    fn signal(&self, variances: &Array1<f64>, wanted: impl Fn(usize) -> bool) -> Array2<f64> {
        let count = self.observed.len();
        let unknowns: Vec<usize> = (0..variances.len()).filter(|&index| wanted(index)).collect();
        let (mut signal, mut scaled) = (Array2::zeros((count, count)), Vec::new());
        for part in unknowns.chunks(256) {
            scaled.clear();
            for &index in part {
                let (column, deviation) = (self.columns.row(index), variances[index].sqrt());
                scaled.extend(column.as_slice().expect("in row order").iter().map(|entry| entry * deviation));
            }
            let scaled =
                ArrayView2::from_shape((part.len(), count), &scaled).expect("a row for each unknown");
            add_product(&mut signal, 1.0, scaled.t(), scaled);
        }
        signal
    }
}

impl Chain {
    /// `total` is a guess at ‖w‖², and `negligible` a ‖w‖² that the measurements could not see.
    pub fn new(unknowns: usize, total: f64, negligible: f64) -> Self {
        let steps_down = |ratio: f64| (ratio.max(1.0).ln() / LEVEL_RATIO.ln()).round() as usize;
        let depth = (2 + steps_down(unknowns as f64 * total / negligible)).clamp(4, MOST_LEVELS);
        let even = steps_down(unknowns as f64).min(depth - 1);
        Self { top: total, depth, levels: vec![even as u8; unknowns], scales: [1.0; 2] }
    }

    /// The variance that each unknown has now.
    pub fn variances(&self) -> Array1<f64> {
        let ladder = self.ladder();
        self.levels.iter().map(|&level| ladder[usize::from(level)]).collect()
    }

    /// Makes `sweeps` passes over the unknowns, and averages all but the first quarter.
    pub fn sample(
        &mut self,
        regression: &Regression,
        sweeps: usize,
        draws: usize,
        random: &mut Random,
        cancel: &Cancel,
    ) -> Result<Estimate, Cancelled> {
        let (warm_up, unknowns) = (sweeps / 4, self.levels.len());
        let mut mean = Array1::zeros(unknowns);
        let mut moments = vec![[0.0; 2]; unknowns];
        let mut drawn = Array2::zeros((0, unknowns));
        for sweep in 0..sweeps {
            cancel.check()?;
            let factor = self.move_together(regression, random);
            if sweep == warm_up {
                moments.fill([0.0; 2]);
            }
            if sweep >= warm_up {
                let (estimate, new) =
                    self.condition(regression, &factor, draws.div_ceil(sweeps - warm_up), random);
                mean.scaled_add(1.0 / (sweeps - warm_up) as f64, &estimate);
                drawn.append(Axis(0), new.view()).expect("the widths agree");
            }
            let (prior, ladder) =
                (LevelPrior::learn(&self.levels, self.depth, regression.ordered, random), self.ladder());
            Sweep { ladder: &ladder, prior: &prior, levels: &mut self.levels, moments: &mut moments, random }
                .run(regression, factor.inverse());
        }
        let kept = (sweeps - warm_up) as f64;
        let variances =
            moments.iter().map(|[first, second]| (second / kept - (first / kept).powi(2)).max(0.0)).collect();
        Ok(Estimate { deviations: drawn - &mean, mean, variances })
    }

    fn ladder(&self) -> Vec<f64> {
        (0..self.depth).map(|level| self.top * LEVEL_RATIO.powi(-(level as i32))).collect()
    }

    /// The factor of K = A·V·Aᵀ + noise, and the log evidence.
    fn evidence(&self, regression: &Regression, signal: &Array2<f64>) -> (Cholesky, f64) {
        let mut covariance = signal + regression.shift;
        covariance.diag_mut().zip_mut_with(&self.noise(regression), |entry, noise| *entry += noise);
        let factor = Cholesky::nearest(covariance);
        let fit = regression.observed.dot(&factor.solve(regression.observed.view()));
        let evidence = -0.5 * (factor.log_determinant() + fit);
        (factor, evidence)
    }

    fn noise(&self, regression: &Regression) -> Array1<f64> {
        self.scales[0] * &regression.noise + self.scales[1] * &regression.misfit
    }

    /// Metropolis steps for what one unknown at a time cannot move: the noise, and the crowd on the commonest level.
    fn move_together(&mut self, regression: &Regression, random: &mut Random) -> Cholesky {
        let counts = count_levels(&self.levels, self.depth);
        let crowd = (0..self.depth).max_by_key(|&level| counts[level]).unwrap_or(0) as u8;
        let beside = if crowd == 0 || usize::from(crowd) + 1 < self.depth && random.random() {
            crowd + 1
        } else {
            crowd - 1
        };
        let variances = self.variances();
        let [of_crowd, of_beside] =
            [crowd, beside].map(|level| regression.signal(&variances, |index| self.levels[index] == level));
        let of_rest = regression.signal(&variances, |index| ![crowd, beside].contains(&self.levels[index]));
        let mut signal = &of_rest + &of_crowd + &of_beside;
        let (mut factor, mut evidence) = self.evidence(regression, &signal);

        let ratio = LEVEL_RATIO.powi(i32::from(crowd) - i32::from(beside));
        let swapped = of_rest + of_crowd * ratio + of_beside / ratio;
        let (its_factor, its_evidence) = self.evidence(regression, &swapped);
        if random.random::<f64>().ln() < its_evidence - evidence {
            for level in self.levels.iter_mut().filter(|level| [crowd, beside].contains(level)) {
                *level = crowd + beside - *level;
            }
            (signal, factor, evidence) = (swapped, its_factor, its_evidence);
        }

        let (mut rescaled, which) = (self.clone(), usize::from(random.random::<bool>()));
        rescaled.scales[which] *= (0.4 * SCALE_DEVIATIONS[which] * normal(random)).exp();
        let (its_factor, its_evidence) = rescaled.evidence(regression, &signal);
        let log_prior = |chain: &Self| -0.5 * (chain.scales[which].ln() / SCALE_DEVIATIONS[which]).powi(2);
        if random.random::<f64>().ln() < its_evidence + log_prior(&rescaled) - evidence - log_prior(self) {
            (*self, factor) = (rescaled, its_factor);
        }
        factor
    }

    /// Given the levels, w is Gaussian: its mean V·Aᵀ·K⁻¹·y, and `draws` draws by Matheron's rule.
    fn condition(
        &self,
        regression: &Regression,
        factor: &Cholesky,
        draws: usize,
        random: &mut Random,
    ) -> (Array1<f64>, Array2<f64>) {
        let (variances, noise) = (self.variances(), self.noise(regression).sqrt());
        let spread = variances.sqrt();
        let guesses = stack_rows(spread.len(), (0..draws).map(|_| normals(spread.len(), random) * &spread));
        let mut residuals = &regression.observed - &product(guesses.view(), regression.columns.view());
        for mut residual in residuals.rows_mut() {
            residual -= &(normals(noise.len(), random) * &noise + regression.shift.sqrt() * normal(random));
        }
        residuals.push_row(regression.observed.view()).expect("the widths agree");
        let solved = factor.solve_rows(residuals);
        let updates = product(solved.view(), regression.columns.t()) * &variances;
        (updates.row(draws).to_owned(), guesses + updates.slice(s![..draws, ..]))
    }
}
