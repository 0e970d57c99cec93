//! A real, small PDE: steady heat flow in a square plate that is heated evenly and cold at its edges.
//!
//! Each input is the weight of one cosine mode of the log-conductivity. Higher modes count for less.

use std::f64::consts::PI;

use ndarray::{Array1, Array2};

pub const FORMULA: &str = "u(0.3, 0.7), where −∇·(k∇u) = 1 on the unit square, u = 0 on its edge, and \
    log k = Σ xᵢⱼ cos(iπs) cos(jπt) / (1 + i² + j²)";

/// Finite volumes along each side.
const SIDE: usize = 25;
/// The cell whose centre is (0.3, 0.7).
const PROBE: usize = 7 * SIDE + 17;

/// Wave numbers in growing squares, so that the first n² modes are those below n.
fn modes() -> impl Iterator<Item = (usize, usize)> {
    (0..).flat_map(|shell| {
        (0..shell).flat_map(move |low| [(shell, low), (low, shell)]).chain([(shell, shell)])
    })
}

pub fn input_names(dimension: usize) -> impl Iterator<Item = String> {
    modes().take(dimension).map(|(i, j)| format!("mode_{i}_{j}"))
}

/// Modes finer than the grid have no effect. Not finite when the conductivity overflows.
pub fn temperature(weights: &[f64]) -> f64 {
    solve(stiffness(&conductivity(weights)))[PROBE]
}

fn conductivity(weights: &[f64]) -> Array2<f64> {
    let mut amplitudes = Array2::zeros((SIDE, SIDE));
    for ((i, j), weight) in modes().take(SIDE * SIDE).zip(weights) {
        amplitudes[[i, j]] = weight / (1 + i * i + j * j) as f64;
    }
    let cosines = Array2::from_shape_fn((SIDE, SIDE), |(cell, wave)| {
        (PI * wave as f64 * (cell as f64 + 0.5) / SIDE as f64).cos()
    });
    cosines.dot(&amplitudes).dot(&cosines.t()).mapv(f64::exp)
}

/// The upper band of the symmetric matrix A: entry [r][o] is A(r, r + o).
type Band = Vec<[f64; SIDE + 1]>;

/// A face conducts with the harmonic mean of its two cells; an edge is half a cell away.
fn stiffness(conductivity: &Array2<f64>) -> Band {
    let mut band = vec![[0.0; SIDE + 1]; SIDE * SIDE];
    for ((i, j), &own) in conductivity.indexed_iter() {
        let cell = i * SIDE + j;
        let edges = [i, j].iter().filter(|&&index| index == 0 || index == SIDE - 1).count();
        band[cell][0] += 2.0 * own * edges as f64;
        for (neighbour, offset) in [([i, j + 1], 1), ([i + 1, j], SIDE)] {
            if let Some(&other) = conductivity.get(neighbour) {
                let face = 2.0 * own * other / (own + other);
                band[cell][0] += face;
                band[cell + offset][0] += face;
                band[cell][offset] = -face;
            }
        }
    }
    band
}

/// Gaussian elimination within the band. A is positive definite, so it needs no pivoting.
fn solve(mut band: Band) -> Array1<f64> {
    let cells = band.len();
    let mut solution = Array1::from_elem(cells, 1.0 / cells as f64);
    for row in 0..cells {
        let pivot = band[row];
        for offset in 1..=SIDE.min(cells - 1 - row) {
            let factor = pivot[offset] / pivot[0];
            for (entry, above) in band[row + offset].iter_mut().zip(&pivot[offset..]) {
                *entry -= factor * above;
            }
            solution[row + offset] -= factor * solution[row];
        }
    }
    for row in (0..cells).rev() {
        let known: f64 =
            (1..=SIDE.min(cells - 1 - row)).map(|offset| band[row][offset] * solution[row + offset]).sum();
        solution[row] = (solution[row] - known) / band[row][0];
    }
    solution
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_uniform_plate_matches_the_series_solution() {
        let odd = || (1..200).step_by(2).map(f64::from);
        let term = |m: f64, n: f64| (m * PI * 0.3).sin() * (n * PI * 0.7).sin() / (m * n * (m * m + n * n));
        let exact = 16.0 / PI.powi(4) * odd().flat_map(|m| odd().map(move |n| term(m, n))).sum::<f64>();
        assert!((temperature(&[0.0; 100]) / exact - 1.0).abs() < 0.005);
    }

    #[test]
    fn conducting_twice_as_well_halves_the_temperature() {
        let ratio = temperature(&[2f64.ln(), 0.5, -0.3]) / temperature(&[0.0, 0.5, -0.3]);
        assert!((ratio - 0.5).abs() < 1e-12);
    }

    #[test]
    fn the_first_hundred_modes_fill_a_square() {
        let first: std::collections::HashSet<_> = modes().take(100).collect();
        assert!(first.len() == 100 && first.iter().all(|&(i, j)| i < 10 && j < 10));
    }
}
