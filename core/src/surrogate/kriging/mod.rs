//! The model that predicts when a function is only roughly a ridge: a kriging mean, written out.
//!
//! With uᵢ = warp(bendᵢ, xᵢ), it is link(z), where
//! z = constant + ⟨slopes, u⟩ + ⟨squares, u²⟩ + Σ curves + ridge(⟨direction, u⟩)
//!   + Σⱼ weightⱼ·(exp(−½ Σ rate·(u − centerⱼ)²) − 1).

mod sensitivity;

use ndarray::{Array1, ArrayView1, aview1};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::profile::Profile;
use crate::numerics::polynomial;
use crate::numerics::warp::warp;
use crate::problem::Space;

/// A whole model, which the file calls a `correction`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[schema(as = Correction)]
pub struct KrigingMean {
    /// How each input is warped; 0 leaves it as it is.
    pub bends: Vec<f64>,
    pub constant: f64,
    /// For each input, the coefficient of u. A leading input has another in its curve.
    pub slopes: Vec<f64>,
    /// For each input, the coefficient of u². It is 0 at a leading input, and the list may be empty if it is 0 at all.
    #[serde(default)]
    pub squares: Vec<f64>,
    /// The positions of the inputs that `curves`, `rates` and `centers` are about.
    pub leading: Vec<usize>,
    /// For each leading input, a polynomial in u, by its coefficients from the constant up.
    pub curves: Vec<Vec<f64>>,
    /// For each input, its weight in the argument of `ridge`.
    pub direction: Vec<f64>,
    pub ridge: Profile,
    /// For each leading input, how fast the bumps fall off along it.
    pub rates: Vec<f64>,
    /// For each bump, its u at the leading inputs.
    pub centers: Vec<Vec<f64>>,
    /// For each bump, its height.
    pub weights: Vec<f64>,
    /// From z, clamped to this spline's `range`, to the response. It never falls.
    pub link: Profile,
    /// Half the width of a 90% interval, in z.
    pub margin: f64,
}

impl KrigingMean {
    /// z = 0 everywhere, for the terms of a kernel to add to.
    pub fn zero(bends: Vec<f64>, leading: Vec<usize>) -> Self {
        Self {
            constant: 0.0,
            slopes: vec![0.0; bends.len()],
            squares: Vec::new(),
            curves: vec![vec![0.0]; leading.len()],
            direction: vec![0.0; bends.len()],
            ridge: Profile::constant(0.0, [-1.0, 1.0]),
            rates: vec![0.0; leading.len()],
            centers: Vec::new(),
            weights: Vec::new(),
            link: Profile::proportional(1.0),
            margin: 0.0,
            bends,
            leading,
        }
    }

    pub fn value(&self, unit: ArrayView1<f64>) -> f64 {
        self.response(self.latent(unit)).0
    }

    pub fn interval(&self, unit: ArrayView1<f64>) -> [f64; 2] {
        let latent = self.latent(unit);
        [latent - self.margin, latent + self.margin].map(|end| self.response(end).0)
    }

    pub fn gradient(&self, unit: ArrayView1<f64>) -> Array1<f64> {
        let warped = self.warped(unit);
        let at_leading = self.at_leading(&warped);
        let mut gradient = self.flat_gradient(&warped);
        for (&input, curve) in self.leading.iter().zip(&self.curves) {
            gradient[input] += polynomial::value_and_slope(curve, warped[input]).1;
        }
        for ((slope, square), u) in gradient.iter_mut().zip(&self.squares).zip(&warped) {
            *slope += 2.0 * square * u;
        }
        let exponents = self.exponents(&at_leading);
        for ((center, weight), exponent) in self.centers.iter().zip(&self.weights).zip(&exponents) {
            let height = weight * exponent.exp();
            for (position, &input) in self.leading.iter().enumerate() {
                gradient[input] -= height * self.rates[position] * (at_leading[position] - center[position]);
            }
        }
        let link_slope = self.response(self.trend(&warped) + self.bumps(&exponents)).1;
        let warp_slopes = self.bends.iter().zip(unit).map(|(&bend, &x)| warp(bend, x).1);
        gradient.iter().zip(warp_slopes).map(|(slope, warp_slope)| link_slope * slope * warp_slope).collect()
    }

    /// z, the response before the link.
    pub fn latent(&self, unit: ArrayView1<f64>) -> f64 {
        let warped = self.warped(unit);
        self.trend(&warped) + self.bumps(&self.exponents(&self.at_leading(&warped)))
    }

    /// The response at z, and its slope there.
    pub fn response(&self, latent: f64) -> (f64, f64) {
        self.link.level_beyond(latent)
    }

    /// The z at which the link gives this response, or comes nearest to it.
    pub fn latent_at(&self, response: f64) -> f64 {
        let halve = |[low, high]: [f64; 2], _| match low.midpoint(high) {
            middle if self.link.value(middle) < response => [middle, high],
            middle => [low, middle],
        };
        (0..f64::MANTISSA_DIGITS).fold(self.link.range, halve)[0]
    }

    /// Roughly the multiplications in one [`Self::value`], for callers that bound their work.
    pub fn cost(&self) -> usize {
        let warped = self.bends.iter().filter(|&&bend| bend != 0.0).count();
        200 + 5 * self.bends.len() + 40 * warped + self.weights.len() * (2 * self.leading.len() + 20)
    }

    /// From a model of the free inputs to the same model of all inputs.
    pub fn padded(self, space: &Space) -> Self {
        Self {
            bends: space.pad(&self.bends),
            slopes: space.pad(&self.slopes),
            squares: if self.squares.is_empty() { Vec::new() } else { space.pad(&self.squares) },
            direction: space.pad(&self.direction),
            leading: self.leading.iter().map(|&free| space.free()[free]).collect(),
            ..self
        }
    }

    /// Whether a correction that was read from a file can be evaluated.
    pub fn is_well_formed(&self, inputs: usize) -> bool {
        let leading = self.leading.len();
        [&self.bends, &self.slopes, &self.direction].iter().all(|list| list.len() == inputs)
            && [0, inputs].contains(&self.squares.len())
            && self.leading.iter().all(|&input| input < inputs)
            && (self.curves.len(), self.rates.len(), self.centers.len())
                == (leading, leading, self.weights.len())
            && self.centers.iter().all(|center| center.len() == leading)
            && self.ridge.is_well_formed()
            && self.link.is_well_formed()
    }

    fn warped(&self, unit: ArrayView1<f64>) -> Array1<f64> {
        self.bends.iter().zip(unit).map(|(&bend, &x)| warp(bend, x).0).collect()
    }

    fn at_leading(&self, warped: &Array1<f64>) -> Vec<f64> {
        self.leading.iter().map(|&input| warped[input]).collect()
    }

    /// All of z but the bumps.
    fn trend(&self, warped: &Array1<f64>) -> f64 {
        let curves = self
            .leading
            .iter()
            .zip(&self.curves)
            .map(|(&input, curve)| polynomial::value(curve, warped[input]));
        let along_ridge = self.ridge.value(aview1(&self.direction).dot(warped));
        let squares: f64 = self.squares.iter().zip(warped).map(|(square, u)| square * u * u).sum();
        self.constant + aview1(&self.slopes).dot(warped) + squares + curves.sum::<f64>() + along_ridge
    }

    /// ∂z/∂u of the slopes and the ridge.
    fn flat_gradient(&self, warped: &Array1<f64>) -> Array1<f64> {
        let direction = aview1(&self.direction);
        &direction * self.ridge.value_and_slope(direction.dot(warped)).1 + aview1(&self.slopes)
    }

    fn exponents(&self, at_leading: &[f64]) -> Vec<f64> {
        let exponent = |center: &Vec<f64>| {
            let terms = center.iter().zip(at_leading).zip(&self.rates);
            -0.5 * terms.map(|((center, u), rate)| rate * (u - center).powi(2)).sum::<f64>()
        };
        self.centers.iter().map(exponent).collect()
    }

    /// Wide bumps have large weights that nearly cancel, and leaving out the 1 keeps their digits.
    fn bumps(&self, exponents: &[f64]) -> f64 {
        self.weights.iter().zip(exponents).map(|(weight, exponent)| weight * exponent.exp_m1()).sum()
    }
}
