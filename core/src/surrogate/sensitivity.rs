//! How much each input matters to â and ĝ. By quadrature, so there is no sampling error.

use std::f64::consts::FRAC_PI_2;

use ndarray::{Array1, aview1};

use super::{Axis, Profile};
use crate::problem::Domain;

/// The grid on which the distribution of t is held has this many cells on each side of 0.
const HALF_GRID: usize = 2048;
/// Distributions are cut off this many standard deviations from their mean.
const REACH: f64 = 8.0;
/// An input with less than this share of the variance of t is one of many small ones.
const SMALL_SHARE: f64 = 0.02;
const BALL_NODES: usize = 128;

/// For each entry of the axis, its total Sobol index on the cube, or its share of the mean squared gradient
/// on the ball, where a centre always lies. All are 0 for a constant profile.
pub fn of_ridge(axis: &Axis, profile: &Profile, domain: Domain) -> Vec<f64> {
    let entries = axis.entries();
    let coefficients = &profile.spline.coefficients;
    if coefficients.iter().all(|&coefficient| coefficient == coefficients[0]) {
        return vec![0.0; entries.len()];
    }
    // Centred and scaled, so that neither an offset nor the unit of the response costs digits.
    let level = profile.value(axis.position(Array1::zeros(entries.len()).view()));
    let size = coefficients.iter().fold(0.0, |size, coefficient| (coefficient - level).abs().max(size));
    let mut profile = profile.clone();
    profile.spline.coefficients =
        coefficients.iter().map(|coefficient| (coefficient - level) / size).collect();
    let weights = match (axis, domain) {
        (Axis::Direction(_), Domain::Cube) => total_indices(entries, &profile),
        (Axis::Direction(_), Domain::Ball) => shares(entries.iter().map(|a| a * a).collect()),
        (Axis::Center(_), _) => shares(radial_gradient_squares(entries, &profile)),
    };
    weights.into_iter().map(|weight| if weight.is_finite() { weight.clamp(0.0, 1.0) } else { 0.0 }).collect()
}

fn shares(parts: Vec<f64>) -> Vec<f64> {
    let total: f64 = parts.iter().sum();
    parts.into_iter().map(|part| part / total).collect()
}

/// Tᵢ = E Var(g(t) | all inputs but i) / Var g(t), where t = Σ aᵢxᵢ is a sum of uniform variables.
///
/// The large terms are convolved one by one, and the small ones stand in as a normal variable. Tᵢ/aᵢ² is
/// smooth in aᵢ², so for the small ones it is interpolated between 0 and the largest of them.
fn total_indices(direction: &[f64], profile: &Profile) -> Vec<f64> {
    let square_norm = aview1(direction).dot(&aview1(direction));
    let mut order: Vec<usize> = (0..direction.len()).collect();
    order.sort_by(|&left, &right| direction[right].abs().total_cmp(&direction[left].abs()));
    let large_count = order.partition_point(|&index| direction[index].powi(2) >= SMALL_SHARE * square_norm);
    let (large, small) = order.split_at((large_count + 1).min(order.len()));

    let reach = REACH * (square_norm / 3.0).sqrt();
    let cell = reach.min(1.5 * Domain::Cube.dual_norm(aview1(direction))) / HALF_GRID as f64;
    let offsets = Array1::linspace(-(HALF_GRID as f64), HALF_GRID as f64, 2 * HALF_GRID + 1);
    let values = offsets.mapv(|offset| profile.value(offset * cell));
    let in_cells = |index: usize| direction[index].abs() / cell;
    let small_variance = small.iter().map(|&index| in_cells(index).powi(2) / 3.0).sum::<f64>().max(1e-9);
    let bell = offsets.mapv(|offset| (-0.5 * offset * offset / small_variance).exp());
    let with_terms = |masses: &Array1<f64>, terms: &[usize]| {
        terms.iter().fold(masses.clone(), |masses, &index| window_means(&masses, in_cells(index)))
    };

    let mut before = &bell / bell.sum();
    let masses = with_terms(&before, large);
    let variance = masses.dot(&(&values - masses.dot(&values)).pow2());
    let at_zero = variance_gain(&values, &masses, 0.0) / variance;
    let (mut indices, mut gain) = (vec![0.0; direction.len()], at_zero);
    for (rank, &index) in large.iter().enumerate() {
        gain = variance_gain(&values, &with_terms(&before, &large[rank + 1..]), in_cells(index)) / variance;
        indices[index] = gain * in_cells(index).powi(2) / 3.0;
        before = window_means(&before, in_cells(index));
    }
    for &index in small.iter().filter(|&&index| direction[index] != 0.0) {
        let share = (direction[index] / direction[large[large.len() - 1]]).powi(2);
        indices[index] = (at_zero + share * (gain - at_zero)) * in_cells(index).powi(2) / 3.0;
    }
    indices
}

/// The mean variance of `values` over a window that `masses` places, per unit of the window's own variance.
fn variance_gain(values: &Array1<f64>, masses: &Array1<f64>, half_width: f64) -> f64 {
    let half_width = half_width.max(1.5);
    let variances = window_means(&values.pow2(), half_width) - window_means(values, half_width).pow2();
    let weight = |offset: f64| (half_width + 0.5 - offset).clamp(0.0, 1.0) / half_width;
    let own: f64 = (1..=HALF_GRID).map(|offset| offset as f64).map(|k| weight(k) * k * k).sum();
    let inside = half_width.ceil() as usize..values.len() - half_width.ceil() as usize;
    inside.map(|index| masses[index] * variances[index]).sum::<f64>() / own
}

/// The mean over ±`half_width` cells around each cell, with 0 beyond the grid. On masses, this adds a
/// uniform variable.
fn window_means(cells: &Array1<f64>, half_width: f64) -> Array1<f64> {
    if half_width <= 0.5 {
        return cells.clone();
    }
    let mut sums = vec![0.0; cells.len()];
    for index in 1..cells.len() {
        sums[index] = sums[index - 1] + cells[index - 1];
    }
    let sum_to = |edge: f64| {
        let edge = edge.clamp(0.0, cells.len() as f64);
        let index = (edge as usize).min(cells.len() - 1);
        sums[index] + (edge - index as f64) * cells[index]
    };
    let mean_at =
        |middle: f64| (sum_to(middle + half_width) - sum_to(middle - half_width)) / (2.0 * half_width);
    Array1::from_shape_fn(cells.len(), |index| mean_at(index as f64 + 0.5))
}

/// E g′(t)²(xᵢ − aᵢ)² over the ball, up to a factor. By symmetry only the parts of x − a along a and across
/// it matter, so the integral is over the radius of x and its angle to a.
fn radial_gradient_squares(center: &[f64], profile: &Profile) -> Vec<f64> {
    let (dimension, norm) = (center.len() as f64, Domain::Ball.norm(aview1(center)));
    if center.len() == 1 || norm == 0.0 {
        return vec![1.0; center.len()];
    }
    let midpoints = || (0..BALL_NODES).map(|node| (node as f64 + 0.5) / BALL_NODES as f64);
    let widest = FRAC_PI_2.min(REACH / dimension.sqrt());
    let (mut along, mut across) = (0.0, 0.0);
    for latitude in midpoints().map(|share| widest * (2.0 * share - 1.0)) {
        let density = latitude.cos().powf(dimension - 2.0);
        for radius in midpoints().map(|share| share.powf(1.0 / dimension)) {
            let (ahead, aside) =
                ((radius * latitude.sin() - norm).powi(2), (radius * latitude.cos()).powi(2));
            let weight = density * profile.value_and_slope(ahead + aside).1.powi(2);
            along += weight * ahead;
            across += weight * aside / (dimension - 1.0);
        }
    }
    center.iter().map(|a| across + (along - across) * (a / norm).powi(2)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::design::{normals, random};
    use crate::numerics::spline::interpolate;

    fn profile(range: [f64; 2], function: impl Fn(f64) -> f64) -> Profile {
        let positions = Array1::linspace(range[0], range[1], 200);
        Profile { spline: interpolate(&positions.to_vec(), &positions.mapv(function).to_vec()), range }
    }

    fn assert_close(found: &[f64], expected: impl IntoIterator<Item = f64>) {
        for (found, expected) in found.iter().zip(expected) {
            assert!((found - expected).abs() <= 1e-3 * expected, "{found} is not {expected}");
        }
    }

    /// exp(Σ aᵢxᵢ) is a product, so Tᵢ = (1 − qᵢ) / (1 − Πq), with qᵢ = (E eᵃˣ)² / E e²ᵃˣ = tanh(aᵢ)/aᵢ.
    #[test]
    fn total_indices_of_an_exponential_are_the_analytic_ones() {
        let gaussian = |count: usize| (normals(count, &mut random(1, 0)) / (count as f64).sqrt()).to_vec();
        for direction in [vec![2.0], vec![1.5, -1.0, 0.2, 0.01, 0.0], gaussian(30), gaussian(100_000)] {
            let ratio = |a: &f64| if *a == 0.0 { 1.0 } else { a.tanh() / a };
            let product: f64 = direction.iter().map(ratio).product();
            let axis = Axis::Direction(direction.clone());
            let found = of_ridge(&axis, &profile([-6.0, 6.0], |t| 1e6 + t.exp()), Domain::Cube);
            let sizable = |&(_, a): &(&f64, &f64)| *a == 0.0 || a.abs() > 1e-4;
            for (&found, a) in found.iter().zip(&direction).filter(sizable) {
                assert_close(&[found], [(1.0 - ratio(a)) / (1.0 - product)]);
            }
        }
    }

    /// (x₁ + x₂)² has variance 28/45, of which each input's own square gives 4/45 and their product 20/45.
    #[test]
    fn total_indices_count_interactions() {
        let found =
            of_ridge(&Axis::Direction(vec![0.5, 0.5]), &profile([-1.0, 1.0], |t| t * t), Domain::Cube);
        assert_close(&found, [24.0 / 28.0; 2]);
    }

    /// For g(t) = t, the mean of (xᵢ − aᵢ)² is aᵢ² + 1/(d + 2).
    #[test]
    fn gradient_shares_on_the_ball_are_the_analytic_ones() {
        let straight = profile([0.0, 4.0], |t| t);
        assert_close(&of_ridge(&Axis::Direction(vec![0.6, -0.8]), &straight, Domain::Ball), [0.36, 0.64]);
        for dimension in [2, 5, 100_000] {
            let center = [vec![0.3, -0.4], vec![0.0; dimension - 2]].concat();
            let expected = shares(center.iter().map(|a| a * a + 1.0 / (dimension as f64 + 2.0)).collect());
            assert_close(&of_ridge(&Axis::Center(center), &straight, Domain::Ball), expected);
        }
    }

    #[test]
    fn nothing_matters_to_a_constant() {
        let flat = Profile::constant(7.0, [-1.0, 1.0]);
        assert_eq!(of_ridge(&Axis::Direction(vec![0.5, 0.5]), &flat, Domain::Cube), [0.0; 2]);
    }
}
