//! Bayesian regression with far fewer measurements than unknowns.
//!
//! y = A·w + noise, where each wᵢ is Gaussian with a variance from a ladder of *levels*. How many unknowns
//! stand on each level is learned, so one prior serves sparse, decaying and dense w. The levels are drawn
//! by Gibbs sampling with w integrated out.

mod prior;

use ndarray::{Array1, Array2, ArrayView1, Axis, s};
use rand::RngExt;
use serde::{Deserialize, Serialize};

use self::prior::LevelPrior;
use super::design::{Random, normal, normals};
use super::linalg::{Cholesky, add_product, product, stack_rows};
use crate::cancel::{Cancel, Cancelled};

/// Each level's variance is this many times smaller than the one before.
const LEVEL_RATIO: f64 = 5.0;
const MOST_LEVELS: usize = 24;
/// Unknowns that are redrawn between two updates of K⁻¹, so that the work is done by matrix products.
const BLOCK: usize = 32;

/// The measurements. Their noise has the covariance diag(`noise` + κ·`misfit`) + `shift`·11ᵀ.
pub struct Regression {
    /// Aᵀ: a row for each unknown.
    pub columns: Array2<f64>,
    pub observed: Array1<f64>,
    pub noise: Array1<f64>,
    /// The variance of each measurement's departure from linearity, up to a factor κ that is learned.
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
    /// κ.
    misfit_scale: f64,
}

pub struct Posterior {
    pub mean: Array1<f64>,
    /// Draws of w less the mean, as rows.
    pub deviations: Array2<f64>,
}

impl Chain {
    /// `total` is a guess at ‖w‖², and `negligible` a ‖w‖² that the measurements could not see.
    pub fn new(unknowns: usize, total: f64, negligible: f64) -> Self {
        let steps_down = |ratio: f64| (ratio.max(1.0).ln() / LEVEL_RATIO.ln()).round() as usize;
        let depth = (2 + steps_down(unknowns as f64 * total / negligible)).clamp(4, MOST_LEVELS);
        let even = steps_down(unknowns as f64).min(depth - 1);
        Self { top: total, depth, levels: vec![even as u8; unknowns], misfit_scale: 1.0 }
    }

    /// The variance that each unknown has now.
    pub fn variances(&self) -> Array1<f64> {
        let ladder = self.ladder();
        self.levels.iter().map(|&level| ladder[usize::from(level)]).collect()
    }

    pub fn misfit_scale(&self) -> f64 {
        self.misfit_scale
    }

    /// Makes `sweeps` passes over the unknowns, and averages all but the first quarter.
    pub fn sample(
        &mut self,
        regression: &Regression,
        sweeps: usize,
        draws: usize,
        random: &mut Random,
        cancel: &Cancel,
    ) -> Result<Posterior, Cancelled> {
        let (warm_up, unknowns) = (sweeps / 4, self.levels.len());
        let mut mean = Array1::zeros(unknowns);
        let mut drawn = Array2::zeros((0, unknowns));
        let mut prior = LevelPrior::new(self.depth, regression.ordered);
        for sweep in 0..sweeps {
            cancel.check()?;
            let factor = self.move_together(regression, random);
            if sweep >= warm_up {
                let (estimate, new) =
                    self.condition(regression, &factor, draws.div_ceil(sweeps - warm_up), random);
                mean.scaled_add(1.0 / (sweeps - warm_up) as f64, &estimate);
                drawn.append(Axis(0), new.view()).expect("the widths agree");
            }
            prior.learn(&self.levels, sweep, random);
            self.redraw_levels(regression, factor.inverse(), &prior, random);
        }
        Ok(Posterior { deviations: drawn - &mean, mean })
    }

    fn ladder(&self) -> Vec<f64> {
        (0..self.depth).map(|level| self.top * LEVEL_RATIO.powi(-(level as i32))).collect()
    }

    /// A·V·Aᵀ.
    fn signal(&self, regression: &Regression) -> Array2<f64> {
        let (variances, count) = (self.variances(), regression.observed.len());
        let mut signal = Array2::zeros((count, count));
        let parts =
            regression.columns.axis_chunks_iter(Axis(0), 512).zip(variances.axis_chunks_iter(Axis(0), 512));
        for (columns, variances) in parts {
            add_product(&mut signal, 1.0, columns.t(), (&columns * &variances.insert_axis(Axis(1))).view());
        }
        signal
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
        &regression.noise + &(self.misfit_scale * &regression.misfit)
    }

    /// Metropolis steps for what one unknown at a time cannot move: κ, and the crowd on the commonest level.
    fn move_together(&mut self, regression: &Regression, random: &mut Random) -> Cholesky {
        let mut signal = self.signal(regression);
        let (mut factor, mut evidence) = self.evidence(regression, &signal);

        let swapped = self.with_crowd_moved(random);
        let its_signal = swapped.signal(regression);
        let (its_factor, its_evidence) = swapped.evidence(regression, &its_signal);
        if random.random::<f64>().ln() < its_evidence - evidence {
            (*self, signal, factor, evidence) = (swapped, its_signal, its_factor, its_evidence);
        }

        let rescaled = Self { misfit_scale: self.misfit_scale * normal(random).exp(), ..self.clone() };
        let (its_factor, its_evidence) = rescaled.evidence(regression, &signal);
        let log_prior = |chain: &Self| -0.5 * (chain.misfit_scale.ln() / 2.5).powi(2);
        if random.random::<f64>().ln() < its_evidence + log_prior(&rescaled) - evidence - log_prior(self) {
            (*self, factor) = (rescaled, its_factor);
        }
        factor
    }

    /// Swaps the commonest level with one beside it.
    fn with_crowd_moved(&self, random: &mut Random) -> Self {
        let counts = prior::count_levels(&self.levels, self.depth);
        let crowd = (0..self.depth).max_by_key(|&level| counts[level]).unwrap_or(0);
        let other = if random.random() { crowd.saturating_sub(1) } else { (crowd + 1).min(self.depth - 1) };
        let (crowd, other) = (crowd as u8, other as u8);
        let swap = |&level: &u8| {
            if level == crowd {
                other
            } else if level == other {
                crowd
            } else {
                level
            }
        };
        Self { levels: self.levels.iter().map(swap).collect(), ..*self }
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
        let solved = stack_rows(noise.len(), residuals.outer_iter().map(|residual| factor.solve(residual)));
        let updates = product(solved.view(), regression.columns.t()) * &variances;
        (updates.row(draws).to_owned(), guesses + updates.slice(s![..draws, ..]))
    }

    /// One Gibbs pass. A change of variance by Δ changes K⁻¹ by −Δ/(1 + Δ·aᵀu)·u·uᵀ, with u = K⁻¹a.
    fn redraw_levels(
        &mut self,
        regression: &Regression,
        mut precision: Array2<f64>,
        prior: &LevelPrior,
        random: &mut Random,
    ) {
        let ladder = self.ladder();
        for (block, columns) in regression.columns.axis_chunks_iter(Axis(0), BLOCK).enumerate() {
            let mut solved = product(columns, precision.view());
            let mut shrinks = Array1::zeros(columns.nrows());
            for within in 0..columns.nrows() {
                let index = block * BLOCK + within;
                let (done, mut later) = solved.view_mut().split_at(Axis(0), within + 1);
                let own = done.row(within);
                let (leverage, old) =
                    (own.dot(&columns.row(within)), ladder[usize::from(self.levels[index])]);
                let weights = prior.weights(&self.levels, index);
                let level =
                    draw_level(&ladder, weights, old, leverage, own, regression.observed.view(), random);
                self.levels[index] = level as u8;
                let change = ladder[level] - old;
                if (change * leverage).abs() > 1e-4 {
                    shrinks[within] = change / (1.0 + change * leverage).max(1e-12);
                    for (mut other, column) in
                        later.outer_iter_mut().zip(columns.outer_iter().skip(within + 1))
                    {
                        other.scaled_add(-shrinks[within] * own.dot(&column), &own);
                    }
                }
            }
            let changed: Vec<usize> = (0..shrinks.len()).filter(|&within| shrinks[within] != 0.0).collect();
            let solved = solved.select(Axis(0), &changed);
            let shrunk = &solved * &shrinks.select(Axis(0), &changed).insert_axis(Axis(1));
            add_product(&mut precision, -1.0, solved.t(), shrunk.view());
        }
    }
}

/// With s = aᵀK⁻¹a and q = aᵀK⁻¹y for a K without this unknown, variance v has the likelihood
/// exp(½q²v / (1 + vs)) / √(1 + vs).
fn draw_level(
    ladder: &[f64],
    mut weights: [f64; MOST_LEVELS],
    old: f64,
    leverage: f64,
    solved: ArrayView1<f64>,
    observed: ArrayView1<f64>,
    random: &mut Random,
) -> usize {
    let without = (1.0 - old * leverage).max(1e-12);
    let (s, q) = (leverage.max(0.0) / without, solved.dot(&observed) / without);
    let gain = |variance: f64| 0.5 * q * q * variance / (1.0 + variance * s);
    let (greatest, mut total) = (gain(ladder[0]), 0.0);
    for (weight, &variance) in weights.iter_mut().zip(ladder) {
        total += *weight * (gain(variance) - greatest).exp() / (1.0 + variance * s).sqrt();
        *weight = total;
    }
    let threshold = total * random.random::<f64>();
    weights[..ladder.len() - 1].partition_point(|&cumulative| cumulative <= threshold)
}
