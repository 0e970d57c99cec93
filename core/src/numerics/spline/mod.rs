//! B-splines in one variable: evaluation here, and two ways to fit one.
//!
//! [`interpolate`] passes through exact samples. [`smooth`] takes any others.

mod banded;
mod basis;
mod sites;
mod smooth;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::banded::Triangle;
use self::basis::Basis;
use self::sites::Sites;
pub use self::smooth::{Smoothing, smooth};

/// The highest degree that can be evaluated.
pub const MAX_DEGREE: usize = 7;
/// With this degree as a constant the loops of an evaluation unroll, and their divisions overlap.
pub const USUAL_DEGREE: usize = 5;

/// A B-spline, as `scipy.interpolate.BSpline(knots, coefficients, degree)` takes it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Spline {
    pub degree: usize,
    pub knots: Vec<f64>,
    pub coefficients: Vec<f64>,
}

impl Spline {
    /// The straight line through (`span[0]`, `values[0]`) and (`span[1]`, `values[1]`).
    pub fn line(span: [f64; 2], values: [f64; 2]) -> Self {
        Self { degree: 1, knots: vec![span[0], span[0], span[1], span[1]], coefficients: values.to_vec() }
    }

    /// Whether a spline that was read from a file can be evaluated.
    pub fn is_well_formed(&self) -> bool {
        let (degree, count) = (self.degree, self.coefficients.len());
        (1..=MAX_DEGREE).contains(&degree)
            && count > degree
            && self.knots.len() == count + degree + 1
            && self.knots.is_sorted()
            && self.knots[degree] < self.knots[degree + 1]
            && self.knots[count - 1] < self.knots[count]
    }

    /// The value and the first derivative, by de Boor's algorithm. The end pieces go on past the knots.
    pub fn value_and_slope(&self, t: f64) -> (f64, f64) {
        match self.degree {
            USUAL_DEGREE => self.de_boor(USUAL_DEGREE, t),
            degree => self.de_boor(degree, t),
        }
    }

    #[inline(always)]
    fn de_boor(&self, degree: usize, t: f64) -> (f64, f64) {
        let first = self.knots[degree + 1..self.coefficients.len()].partition_point(|&knot| knot <= t);
        let mut blend = [0.0; MAX_DEGREE + 1];
        blend[..=degree].copy_from_slice(&self.coefficients[first..=first + degree]);
        let mut slope = 0.0;
        let knots = &self.knots[first..][..2 * degree + 1];
        for level in 1..degree + 1 {
            for j in (level..degree + 1).rev() {
                let (left, right) = (knots[j], knots[j + 1 + degree - level]);
                slope = (blend[j] - blend[j - 1]) / (right - left);
                blend[j] = blend[j - 1] + (t - left) * slope;
            }
        }
        (blend[degree], degree as f64 * slope)
    }

    pub fn value(&self, t: f64) -> f64 {
        self.value_and_slope(t).0
    }
}

/// The not-a-knot spline through the samples: quintic, or a polynomial when there are at most six.
///
/// The samples are finite and in any order, and there is at least one. Repeats of a position are averaged.
pub fn interpolate(positions: &[f64], values: &[f64]) -> Spline {
    let sites = Sites::of(positions);
    let means = sites.means(values);
    if sites.len() == 1 {
        return Spline::line(sites.span(), [means[0]; 2]);
    }
    let basis = Basis::for_interpolation(&sites);
    let level = means[means.len() / 2];
    let mut system = Triangle::new(basis.len());
    for (&position, mean) in sites.positions.iter().zip(means) {
        system.absorb(basis.row(position), mean - level);
    }
    basis.spline(system.solve().into_iter().map(|coefficient| coefficient + level).collect())
}
