//! Sparse recovery: the w of least ℓ₁ norm that explains few measurements b ≈ Φw.
//!
//! Both solvers start on the LASSO's path (`homotopy`) and go to linear programs (`programs`) when they must.

mod cholesky;
mod homotopy;
mod matrix;
mod programs;
#[cfg(test)]
mod tests;

use ndarray::{Array1, ArrayView1};

use self::homotopy::Stop;
pub use self::matrix::SignMatrix;
use crate::cancel::{Cancel, Cancelled};

/// With more entries than this, the Dantzig selector's linear programs would take minutes.
const MOST_DANTZIG_ENTRIES: usize = 150;
/// A threshold below this share of ‖Φᵀb‖∞ is below the accuracy of the linear programs, and counts as 0.
const LEAST_THRESHOLD: f64 = 1e-7;

#[derive(Clone, Debug)]
pub struct Recovery {
    pub weights: Array1<f64>,
    pub route: Route,
}

/// Where a solution came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Route {
    /// The homotopy, with a certificate that it is optimal.
    Homotopy,
    LinearProgram,
    /// The homotopy, with no such proof, because the linear program failed or was too large.
    Approximate,
}

/// argmin ‖w‖₁ with ‖Φw − b‖₂ ≤ `tolerance`. Where no w comes that close, with the closest Φw.
pub fn basis_pursuit(
    matrix: &SignMatrix,
    measured: ArrayView1<f64>,
    tolerance: f64,
    cancel: &Cancel,
) -> Result<Recovery, Cancelled> {
    let size = largest(measured).max(f64::MIN_POSITIVE);
    let measured = &measured / size;
    let path = homotopy::follow(matrix, measured.view(), Stop::Residual(tolerance / size), cancel)?;
    let (weights, route) = if path.is_certified(matrix, measured.view()) {
        (path.weights, Route::Homotopy)
    } else {
        // A linear program cannot state the tolerance, so it meets it with room to spare.
        let solved = programs::basis_pursuit(matrix, measured.view(), path.support(), cancel)?;
        solved.map_or((path.weights, Route::Approximate), |weights| (weights, Route::LinearProgram))
    };
    Ok(Recovery { weights: weights * size, route })
}

/// The Dantzig selector: argmin ‖w‖₁ with ‖Φᵀ(b − Φw)‖∞ ≤ `threshold`.
///
/// The LASSO at the same threshold meets that constraint. It gives the first working set, and it is the
/// answer when the solution is too dense for a linear program.
pub fn dantzig(
    matrix: &SignMatrix,
    measured: ArrayView1<f64>,
    threshold: f64,
    cancel: &Cancel,
) -> Result<Recovery, Cancelled> {
    let size = largest(matrix.correlate(measured).view());
    if threshold <= LEAST_THRESHOLD * size {
        return basis_pursuit(matrix, measured, 0.0, cancel);
    }
    if threshold >= size {
        return Ok(Recovery { weights: Array1::zeros(matrix.columns()), route: Route::Homotopy });
    }
    let (measured, threshold) = (&measured / size, threshold / size);
    let lasso = homotopy::follow(matrix, measured.view(), Stop::Correlation(threshold), cancel)?;
    let solved = match lasso.support() {
        support if support.len() > MOST_DANTZIG_ENTRIES => None,
        support => programs::dantzig(matrix, measured.view(), threshold, support, cancel)?,
    };
    let (weights, route) =
        solved.map_or((lasso.weights, Route::Approximate), |weights| (weights, Route::LinearProgram));
    Ok(Recovery { weights: weights * size, route })
}

/// ‖v‖∞.
fn largest(vector: ArrayView1<f64>) -> f64 {
    vector.fold(0.0, |largest, x| x.abs().max(largest))
}
