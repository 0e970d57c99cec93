//! Which points would teach the model most.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::Kriging;
use super::export::MOST_EXACT;
use super::training::Training;
use crate::fit::runs::Runs;
use crate::numerics::linalg::add_product;

/// The posterior covariance of z at some candidates, as points are taken from them.
pub struct Doubt {
    covariance: Array2<f64>,
    /// How much an error of z at each candidate counts.
    weights: Array1<f64>,
    noise: f64,
}

impl Kriging {
    /// `weights` is what an error of z counts at each candidate: (dy/dz)², or 0 where it is not typical.
    pub fn doubt(&self, runs: &Runs, candidates: ArrayView2<f64>, weights: Array1<f64>) -> Doubt {
        let runs = runs.select(&runs.thinned(MOST_EXACT / 2, MOST_EXACT / 2));
        let training = Training::new(&runs, &self.basis, self.noise);
        let targets = training.targets(self.kernel.link);
        let candidates = self.basis.embed(candidates);
        let mut with_runs = self.kernel.between(&candidates, &training.embedded);
        training.difference_columns(&mut with_runs);
        with_runs.scaled_add(self.kernel.constant(), &training.absolute);
        let explained = training.factor(&self.kernel, &targets).whiten_rows(with_runs.view());
        let mut covariance = self.kernel.between(&candidates, &candidates) + self.kernel.constant();
        add_product(&mut covariance, -1.0, explained.view(), explained.t());
        let rounding = 1e-11 * self.kernel.constant();
        let noise = self.kernel.nugget + self.kernel.noise * targets.noise.mean().unwrap_or(0.0) + rounding;
        Doubt { covariance, weights, noise }
    }
}

impl Doubt {
    /// For each candidate, the share of the weighted variance that its answer would remove.
    pub fn gains(&self) -> Array1<f64> {
        let variances = self.covariance.diag().mapv(|variance| variance.max(0.0));
        let removed = self
            .covariance
            .rows()
            .into_iter()
            .map(|row| row.iter().zip(&self.weights).map(|(c, w)| w * c * c).sum());
        removed.collect::<Array1<f64>>()
            / (&variances + self.noise)
            / variances.dot(&self.weights).max(f64::MIN_POSITIVE)
    }

    /// Counts a candidate as answered.
    pub fn take(&mut self, candidate: usize) {
        let column = self.covariance.slice(s![.., candidate]).insert_axis(Axis(1)).to_owned();
        let variance = column[[candidate, 0]].max(0.0) + self.noise;
        add_product(&mut self.covariance, -1.0 / variance, column.view(), column.t());
    }
}
