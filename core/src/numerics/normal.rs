//! The standard normal distribution.

use std::f64::consts::SQRT_2;

use statrs::function::erf::erfc_inv;

/// Φ.
pub fn normal_cdf(score: f64) -> f64 {
    0.5 * libm::erfc(-score / SQRT_2)
}

/// Φ⁻¹, kept finite.
pub fn normal_score(probability: f64) -> f64 {
    -SQRT_2 * erfc_inv(2.0 * probability.clamp(f64::EPSILON, 1.0 - f64::EPSILON))
}
