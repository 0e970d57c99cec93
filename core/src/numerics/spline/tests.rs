use ndarray::Array1;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::RngExt;

use super::*;
use crate::numerics::design::{normal, random};

fn grid(count: usize) -> Vec<f64> {
    Array1::linspace(-1.0, 1.0, count).to_vec()
}

fn scattered(count: usize, seed: u64) -> Vec<f64> {
    let mut random = random(seed, 0);
    (0..count).map(|_| random.random_range(-1.0..1.0)).collect()
}

fn sampled(positions: &[f64], function: impl Fn(f64) -> f64, noise: f64) -> Vec<f64> {
    let mut random = random(7, 1);
    positions.iter().map(|&t| function(t) + noise * normal(&mut random)).collect()
}

fn worst_error(spline: &Spline, function: impl Fn(f64) -> f64) -> f64 {
    grid(400).iter().map(|t| (spline.value(0.9 * t) - function(0.9 * t)).abs()).fold(0.0, f64::max)
}

fn bend(t: f64) -> f64 {
    (2.0 * t - 0.5).tanh()
}

#[test]
fn interpolation_converges_at_sixth_order() {
    let error = |count| worst_error(&interpolate(&grid(count), &sampled(&grid(count), bend, 0.0)), bend);
    assert!(error(33) < 1e-6, "{}", error(33));
    assert!(error(33) / error(65) > 40.0);
}

#[test]
fn smoothing_nearly_interpolates_exact_samples() {
    for (positions, limit) in [(grid(33), 1e-6), (scattered(60, 1), 1e-4), (scattered(20_000, 2), 1e-7)] {
        let error = worst_error(&smooth(&positions, &sampled(&positions, bend, 0.0)).spline, bend);
        assert!(error < limit, "{error} with {} samples", positions.len());
    }
}

#[test]
fn smoothing_averages_noise_away_whatever_the_offset() {
    let positions = scattered(2000, 3);
    for offset in [0.0, 1e6] {
        let shifted = |t| bend(t) + offset;
        let fit = smooth(&positions, &sampled(&positions, shifted, 0.1));
        assert!(worst_error(&fit.spline, shifted) < 0.03);
        assert!(fit.freedom < 15.0);
    }
}

#[test]
fn smoothing_does_not_swing_in_a_wide_gap() {
    let positions = [
        -0.7809, -0.7766, -0.6459, -0.5822, -0.5097, -0.4784, -0.4662, -0.2252, 0.0379, 0.6881, 0.7236,
        0.7471,
    ];
    let values = [3.046, 3.398, 2.006, 1.853, 1.819, 1.368, 1.144, 0.271, -0.01, 1.828, 1.832, 2.756];
    let in_gap = smooth(&positions, &values).spline.value(0.4);
    assert!((0.0..1.5).contains(&in_gap), "{in_gap}");
}

#[test]
fn held_out_predictions_do_not_lean_on_copies() {
    let positions = scattered(100, 4).repeat(2);
    let values = sampled(&positions[..100], bend, 0.1).repeat(2);
    let errors = Array1::from(smooth(&positions, &values).held_out) - Array1::from(values);
    assert!((0.085..0.13).contains(&errors.std(0.0)), "{}", errors.std(0.0));
}

#[test]
fn removing_the_trend_of_the_samples_leaves_their_residuals() {
    let positions = scattered(50, 5);
    let values = sampled(&positions, bend, 0.05);
    let (fit, mut rest) = (smooth(&positions, &values), values.clone());
    fit.remove_trend(&mut rest);
    for ((&t, value), rest) in positions.iter().zip(values).zip(rest) {
        assert!((value - fit.spline.value(t) - rest).abs() < 1e-9);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_samples_of_a_line_give_that_line(steps in prop::collection::vec(-8..8, 1..14), scale in -6..6) {
        let positions: Vec<f64> = steps.iter().map(|&step| f64::from(step) * 10f64.powi(scale)).collect();
        let values: Vec<f64> = steps.iter().map(|&step| 3.0 - f64::from(step)).collect();
        let fit = smooth(&positions, &values);
        prop_assert!(fit.held_out.iter().all(|value| value.is_finite()));
        for spline in [fit.spline, interpolate(&positions, &values)] {
            prop_assert!(spline.is_well_formed());
            prop_assert!(positions.iter().zip(&values).all(|(&t, y)| (spline.value(t) - y).abs() < 1e-7));
        }
    }
}
