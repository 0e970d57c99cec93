//! The paper's error bounds. c₀ and c₁ are the Lipschitz constants of g and g′.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// The largest |tanh″|.
const TANH_BEND: f64 = 0.77;
/// What the spline adds to the paper's bounds, which take ĝ as exact.
const SPLINE_ERROR: f64 = 1e-6;

/// The paper's own estimate, from exact responses.
fn literal(job: Job, step: f64, seed: u64) -> Job {
    Job { step: Some(step), noise: Some(0.0), refine: false, seed, ..job }
}

fn worst_error(surrogate: &Surrogate, truth: impl Fn(&[f64]) -> f64) -> f64 {
    Domain::Cube.norm(errors(&surrogate.outputs[0], surrogate.domain, truth).0.view())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 48, ..ProptestConfig::default() })]

    /// g = tanh(t − shift), so c₀ = 1.
    #[test]
    fn algorithm_a(dimension in 1..30usize, step in 0.001..0.4, shift in -1.0..1.0f64, seed: u64) {
        let job = literal(cube(Method::Coordinate, dimension), step, seed);
        let truth = axis(&job, dimension, seed);
        let function = |x: &[f64]| (truth.dot(&aview1(x)) - shift).tanh();
        let surrogate = run(job, function);
        let (error, slope) = (axis_error(&surrogate, &truth), shift.cosh().powi(-2));
        prop_assert!(error <= 2.0 * TANH_BEND * step / (slope - TANH_BEND * step));
        prop_assert!(worst_error(&surrogate, function) <= 2.0 * error + SPLINE_ERROR);
    }

    /// The selector is told of noise that is not there, so that it shrinks â while ĝ stays exact.
    #[test]
    fn algorithm_c(dimension in 20..100usize, noise in 0.0..0.003, seed: u64) {
        let job = Job { noise: Some(noise), measurements: Some(40), ..literal(ball(Method::Dantzig, dimension), 0.5, seed) };
        let truth = axis(&job, 3, seed);
        let surrogate = run(job, |x| bent(&truth, x));
        let error = axis_error(&surrogate, &truth);
        prop_assert!(worst_error(&surrogate, |x| bent(&truth, x)) <= 2.0 * error + SPLINE_ERROR);
    }

    /// g = exp(−rate·t), so c₀ = rate and c₁ = rate².
    #[test]
    fn algorithm_d(dimension in 2..30usize, step in 0.001..0.3, rate in 0.2..1.0f64, seed: u64) {
        let job = literal(radial(Method::Coordinate, dimension), step, seed);
        let truth = axis(&job, dimension, seed);
        let function = |x: &[f64]| (-rate * square_distance(&truth, x)).exp();
        let surrogate = run(job, function);
        let (error, bend) = (axis_error(&surrogate, &truth), rate * rate * (step + step * step / 4.0));
        prop_assert!(error <= 2.0 * bend / (rate * (-rate).exp() - bend));
        prop_assert!(worst_error(&surrogate, function) <= rate * (2.0 * error + error * error) + SPLINE_ERROR);
    }
}
