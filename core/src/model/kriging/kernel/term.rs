//! What a term of the kernel must do.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use super::scales::Scales;
use crate::model::kriging::frame::Frame;
use crate::numerics::linalg::{product, sum_of_products};
use crate::surrogate::KrigingMean;

/// By default a term is Σᵢ scaleᵢ·φᵢ(x)·φᵢ(x′) over its features φ, which may also share a single scale.
///
/// The kriging's constant has a flat prior, so a term may leave out any constant.
pub trait Term: Send + Sync {
    /// With their priors. A term that has a single scale is proportional to it.
    fn scales(&self, frame: &Frame) -> Scales;

    /// A row for each row of `offsets`, which are u − origin. No scale has a say in them.
    fn features(&self, frame: &Frame, offsets: ArrayView2<f64>) -> Array2<f64>;

    /// Adds `sum` to `mean`, in the form that a surrogate stores.
    fn write(&self, frame: &Frame, sum: Sum, mean: &mut KrigingMean);

    fn covariance(
        &self,
        scales: ArrayView1<f64>,
        left: ArrayView2<f64>,
        right: ArrayView2<f64>,
    ) -> Array2<f64> {
        match scales.len() {
            1 => product(left, right.t()) * scales[0],
            _ => product((&left * &scales).view(), right.t()),
        }
    }

    /// k(x, x) at each point.
    fn variances(&self, scales: ArrayView1<f64>, points: ArrayView2<f64>) -> Array1<f64> {
        (points.pow2() * scales).sum_axis(Axis(1))
    }

    /// Σ W∘∂K/∂ln(scale) for each scale, where W is `weights` and K is `covariance`, that of `points`.
    fn slopes(
        &self,
        scales: ArrayView1<f64>,
        points: ArrayView2<f64>,
        covariance: &Array2<f64>,
        weights: &Array2<f64>,
    ) -> Array1<f64> {
        match scales.len() {
            1 => Array1::from_elem(1, sum_of_products(weights, covariance)),
            _ => quadratic_forms(weights, points) * scales,
        }
    }
}

/// A term's part of the posterior mean: x ↦ Σⱼ weightⱼ·k(x, pointⱼ).
pub struct Sum<'a> {
    pub scales: ArrayView1<'a, f64>,
    pub points: ArrayView2<'a, f64>,
    pub weights: &'a Array1<f64>,
}

impl Sum<'_> {
    /// That of each feature, for a term of the default kind.
    pub fn coefficients(&self) -> Array1<f64> {
        self.weights.dot(&self.points) * self.scales
    }
}

/// cᵀ·M·c for each column c.
pub fn quadratic_forms(matrix: &Array2<f64>, columns: ArrayView2<f64>) -> Array1<f64> {
    (product(matrix.view(), columns) * columns).sum_axis(Axis(0))
}
