//! Interactions of the leading inputs: variance·exp(−½ Σ rate·(u − u′)²), with a rate 1/ℓ² for each.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, array, concatenate, s};

use super::scales::{LogNormal, Scales};
use super::term::{Sum, Term, quadratic_forms};
use crate::model::kriging::frame::{Frame, columns};
use crate::numerics::linalg::{product, squared_norms, sum_of_products};
use crate::numerics::simd::{exp_m1, vectorised};
use crate::surrogate::KrigingMean;

/// Its scales are the variance, and then the rates.
pub struct SquaredExponential;

impl Term for SquaredExponential {
    fn scales(&self, frame: &Frame) -> Scales {
        // Importances add up to 1, so two points lie about as many lengths apart however many inputs there are
        // (as in Hvarfner, Hellsten and Nardi, 2024): half a length, or two.
        let rates = Scales::new(frame.curvature()).times(LogNormal(frame.regime.pick(-1.5, 1.0), 1.5));
        // Over so long a length, a term with 14% of the variance shows mostly as a slight twist.
        let variance = Scales::single(LogNormal(frame.regime.pick(-2.0, -0.5), 3.0));
        variance.followed_by(&rates.times_own(frame.leading.len()))
    }

    fn features(&self, frame: &Frame, offsets: ArrayView2<f64>) -> Array2<f64> {
        columns(offsets, &frame.leading)
    }

    fn write(&self, frame: &Frame, Sum { scales, points, weights }: Sum, mean: &mut KrigingMean) {
        let centers = &points + &frame.origin.select(Axis(0), &frame.leading);
        mean.rates = scales.slice(s![1..]).to_vec();
        mean.centers = centers.outer_iter().map(|center| center.to_vec()).collect();
        mean.weights = (weights * scales[0]).to_vec();
    }

    /// Less its variance, so that the tiny entries between probes keep their digits.
    fn covariance(
        &self,
        scales: ArrayView1<f64>,
        left: ArrayView2<f64>,
        right: ArrayView2<f64>,
    ) -> Array2<f64> {
        let (variance, inverse_lengths) = (scales[0], scales.slice(s![1..]).sqrt());
        let (left, right) = (&left * &inverse_lengths, &right * &inverse_lengths);
        let (left_norms, right_norms) = (squared_norms(left.view()), squared_norms(right.view()).to_vec());
        let mut covariance = product(left.view(), right.t());
        let entries = covariance.as_slice_mut().expect("in row order");
        vectorised(
            #[inline(always)]
            || {
                for (row, left_norm) in entries.chunks_mut(right_norms.len()).zip(left_norms) {
                    for (entry, right_norm) in row.iter_mut().zip(&right_norms) {
                        *entry = variance * exp_m1(*entry - 0.5 * (left_norm + right_norm));
                    }
                }
            },
        );
        covariance
    }

    fn variances(&self, _: ArrayView1<f64>, points: ArrayView2<f64>) -> Array1<f64> {
        Array1::zeros(points.nrows())
    }

    /// With P = W∘(K + variance), Σ P·½(u − u′)² = (P·1)ᵀu² − uᵀPu for each input.
    fn slopes(
        &self,
        scales: ArrayView1<f64>,
        points: ArrayView2<f64>,
        covariance: &Array2<f64>,
        weights: &Array2<f64>,
    ) -> Array1<f64> {
        let pulls = (covariance + scales[0]) * weights;
        let spreads = pulls.sum_axis(Axis(1)).dot(&points.pow2()) - quadratic_forms(&pulls, points);
        concatenate![Axis(0), array![sum_of_products(weights, covariance)], -spreads * scales.slice(s![1..])]
    }
}
