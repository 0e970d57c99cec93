//! Sobol indices against exact and published values.

use std::f64::consts::PI;

use super::*;
use crate::surrogate::Output;

fn fitted(inputs: usize, rows: usize, simulator: impl Fn(&[f64]) -> f64) -> Output {
    table(job(inputs, 0), rows, simulator).finish(|_| unreachable!()).unwrap().outputs.remove(0)
}

/// `exact` has each input's first-order and total index.
#[track_caller]
fn assert_indices(output: &Output, exact: &[[f64; 2]], tolerance: f64) {
    assert_eq!(output.sobol.len(), exact.len());
    for index in &output.sobol {
        let [first_order, total] = exact[index.input];
        let holds = |[low, high]: [f64; 2], exact: f64| (low - 1e-9..=high + 1e-9).contains(&exact);
        assert!((index.first_order - first_order).abs() < tolerance, "{index:?}");
        assert!(
            (index.total - total).abs() < tolerance && index.total == output.sensitivity[index.input],
            "{index:?}"
        );
        assert!(
            holds(index.first_order_interval, first_order) && holds(index.total_interval, total),
            "{index:?}"
        );
    }
}

#[test]
fn sobol_indices_count_interactions() {
    // The variances of the three terms are 1/3, 4/9 and 4/45.
    let surrogate = run(job(4, 50), |x| x[0] + 2.0 * x[0] * x[1] + x[2] * x[2]);
    let whole = 1.0 / 3.0 + 4.0 / 9.0 + 4.0 / 45.0;
    let expected = [7.0 / 9.0, 4.0 / 9.0, 4.0 / 45.0, 0.0].map(|variance| variance / whole);
    let found = &surrogate.outputs[0].sensitivity;
    assert!(found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 0.02), "{found:?}");
}

#[test]
fn a_sharp_peak_has_its_exact_indices() {
    // Over [-1, 1], exp(−(x/w)²) has the variance w·√(π/8) − w²·π/4.
    let of_peak = 0.2 * (PI / 8.0).sqrt() - 0.04 * PI / 4.0;
    let share = of_peak / (of_peak + 0.01 / 3.0);
    let output = fitted(2, 150, |x| (-(x[0] / 0.2).powi(2)).exp() + 0.1 * x[1]);
    assert_indices(&output, &[[share; 2], [1.0 - share; 2]], 0.02);
}

#[test]
fn ishigamis_function_has_its_published_indices() {
    let ishigami =
        |x: &[f64]| (PI * x[0]).sin() * (1.0 + 0.1 * (PI * x[2]).powi(4)) + 7.0 * (PI * x[1]).sin().powi(2);
    let published = [[0.3139, 0.5576], [0.4424, 0.4424], [0.0, 0.2437]];
    let output = fitted(3, 150, ishigami);
    assert_indices(&output, &published, 0.03);
    assert!(
        output
            .sensitivity
            .iter()
            .zip(published)
            .map(|(found, [_, total])| (found - total).abs())
            .sum::<f64>()
            < 0.05
    );
    // A poor fit has wide intervals, which still hold them.
    assert_indices(&fitted(3, 40, ishigami), &published, 1.0);
}

/// Each factor of Sobol's g-function has a mean of 1 and a variance of 1/(3(1 + a)²).
#[test]
fn the_kinked_g_function_has_its_exact_indices() {
    let weights = [0.0, 1.0, 4.5, 9.0];
    let parts = weights.map(|a: f64| 1.0 / (3.0 * (1.0 + a).powi(2)));
    let product: f64 = parts.iter().map(|part| 1.0 + part).product();
    let exact =
        parts.map(|part| [part, part * product / (1.0 + part)].map(|variance| variance / (product - 1.0)));
    let output =
        fitted(4, 120, |x| x.iter().zip(weights).map(|(x, a)| (2.0 * x.abs() + a) / (1.0 + a)).product());
    assert_indices(&output, &exact, 0.04);
}

/// (x₁ + x₂)² has the variance 28/45, of which each input's own square gives 4/45.
#[test]
fn a_ridge_has_first_order_indices_too() {
    let output = run(job(2, 30), |x| (x[0] + x[1]).powi(2)).outputs.remove(0);
    assert_indices(&output, &[[4.0 / 28.0, 24.0 / 28.0]; 2], 0.02);
}
