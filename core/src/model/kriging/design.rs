//! Which points would teach the model most.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::Kriging;
use super::basis::Embedded;
use super::export::MOST_EXACT;
use super::kernel::Kernel;
use super::training::Training;
use crate::model::runs::Runs;
use crate::numerics::linalg::{add_product, product, squared_norms};

/// The posterior covariance of z at some points, as they are taken for the next round.
pub struct Doubt {
    kernel: Kernel,
    points: Embedded,
    /// A row for each point. The dot product of two is the part of their covariance that answers explain.
    explained: Array2<f64>,
    /// Of the error in predicting each point's answer, noise included.
    pub variances: Array1<f64>,
    /// How much an error of z counts at each of the first points, which stand for the domain.
    weights: Array1<f64>,
    /// Between those and all the points.
    covariances: Array2<f64>,
    noise: f64,
}

impl Kriging {
    pub fn doubt(&self, runs: &Runs, points: ArrayView2<f64>, weights: Array1<f64>) -> Doubt {
        let (kernel, runs) =
            (self.kernel.clone(), runs.select(&runs.thinned(MOST_EXACT / 2, MOST_EXACT / 2)));
        let training = Training::new(&runs, &self.basis, self.noise);
        let (targets, points) = (training.targets(kernel.link), self.basis.embed(points));
        let mut with_runs = kernel.between(&points, &training.embedded);
        training.difference_columns(&mut with_runs);
        with_runs.scaled_add(kernel.constant(), &training.absolute);
        let explained = training.factor(&kernel, &targets).whiten_rows(with_runs.view());

        let rounding = 1e-11 * kernel.constant();
        let noise = kernel.nugget + kernel.noise * targets.noise.mean().unwrap_or(0.0) + rounding;
        let unexplained = kernel.variances_at(&points) - squared_norms(explained.view());
        let variances = unexplained.mapv(|variance| variance.max(0.0) + noise);
        let mut covariances = kernel.between(&points.rows(0..weights.len()), &points) + kernel.constant();
        add_product(&mut covariances, -1.0, explained.slice(s![..weights.len(), ..]), explained.t());
        Doubt { kernel, points, explained, variances, weights, covariances, noise }
    }
}

impl Doubt {
    /// For each point, the share of the weighted variance over the domain that its answer would remove.
    pub fn gains(&self) -> Array1<f64> {
        let mut removed = Array1::zeros(self.variances.len());
        for (row, weight) in self.covariances.outer_iter().zip(&self.weights) {
            removed.zip_mut_with(&row, |sum, covariance| *sum += weight * covariance * covariance);
        }
        let whole = self.variances.slice(s![..self.weights.len()]).dot(&self.weights);
        removed / &self.variances / whole.max(f64::MIN_POSITIVE)
    }

    /// Counts a point as answered.
    pub fn take(&mut self, point: usize) {
        let prior =
            self.kernel.between(&self.points.rows(point..point + 1), &self.points) + self.kernel.constant();
        let posterior = prior - product(self.explained.slice(s![point..=point, ..]), self.explained.t());
        let news = posterior / self.variances[point].sqrt();
        add_product(&mut self.covariances, -1.0, news.slice(s![.., ..self.weights.len()]).t(), news.view());
        self.variances.zip_mut_with(&news.row(0), |variance, news| {
            *variance = (*variance - news * news).max(self.noise)
        });
        self.explained.append(Axis(1), news.t()).expect("a row for each point");
    }
}
