//! What is known of a gradient.

use ndarray::{Array1, Array2};

/// Up to its length, which is about 1.
#[derive(Clone, Debug)]
pub struct Gradient {
    pub mean: Array1<f64>,
    /// The posterior variance of each entry, and its variance over the domain where that is seen.
    pub variances: Array1<f64>,
    /// Smooth modes over the order of the inputs, as rows, each as large as it is expected to be in the gradient.
    pub modes: Array2<f64>,
    /// The expected square of what each entry has beyond the modes.
    pub beyond_modes: Array1<f64>,
    /// Whether it is the gradient at the base, rather than its mean over the domain.
    pub is_local: bool,
}

impl Gradient {
    pub fn without_modes(mean: Array1<f64>, variances: Array1<f64>) -> Self {
        let (modes, beyond_modes) = (Array2::zeros((0, mean.len())), mean.pow2() + &variances);
        Self { mean, variances, modes, beyond_modes, is_local: false }
    }

    /// E[gᵢ²] as a share of E[‖g‖²].
    pub fn importance(&self) -> Array1<f64> {
        let squares = self.mean.pow2() + &self.variances;
        let total = squares.sum();
        if total.is_normal() {
            squares / total
        } else {
            Array1::from_elem(squares.len(), 1.0 / squares.len() as f64)
        }
    }
}
