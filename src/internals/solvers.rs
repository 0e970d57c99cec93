//! The sparse solvers, for their benchmark.

use ndarray::aview1;

use crate::cancel::Cancel;
use crate::numerics::sparse::{self, SignMatrix};

/// ‖w‖₁ by the Dantzig selector if there is a `threshold`, and otherwise by basis pursuit.
///
/// Φ has entries ±1/√m. In each row, bit i % 8 of byte i / 8 is set where entry i is negative.
pub fn least_norm(columns: usize, rows: &[Vec<u8>], measured: &[f64], threshold: Option<f64>) -> f64 {
    let matrix = SignMatrix::from_rows(columns, &rows.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let recovery = match threshold {
        Some(threshold) => sparse::dantzig(&matrix, aview1(measured), threshold, &Cancel::default()),
        None => sparse::basis_pursuit(&matrix, aview1(measured), 0.0, &Cancel::default()),
    };
    recovery.map_or(f64::NAN, |recovery| recovery.weights.abs().sum())
}
