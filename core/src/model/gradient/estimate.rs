//! What is known of a gradient.

use ndarray::{Array1, Array2, Axis};

use crate::numerics::linalg::{principal_axes, root_mean_square};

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

    /// From gradients that the simulator gave, as rows. Their main axis stands for their mean, which may cancel out.
    pub fn of_slopes(slopes: Array2<f64>) -> Self {
        let slopes = &slopes
            / root_mean_square(slopes.flatten().view()).max(f64::MIN_POSITIVE)
            / (slopes.ncols() as f64).sqrt();
        let squares = slopes.pow2().mean_axis(Axis(0)).expect("there are rows");
        let mean = principal_axes(slopes.view(), 1).pop().map_or_else(
            || Array1::zeros(squares.len()),
            |axis| {
                let along = slopes.dot(&axis);
                axis * root_mean_square(along.view()).copysign(along.sum())
            },
        );
        let variances = (squares - mean.pow2()).mapv(|variance| variance.max(0.0));
        Self::without_modes(mean, variances)
    }

    /// Nothing was measured along these coordinates, so each may matter as much as the strongest few do.
    pub fn with_unmeasured(mut self, coordinates: &[usize]) -> Self {
        const STRONGEST: usize = 4;
        let mut squares = (self.mean.pow2() + &self.variances).to_vec();
        squares.sort_by(|a, b| b.total_cmp(a));
        let usual = squares.iter().take(STRONGEST).sum::<f64>() / STRONGEST as f64;
        for &coordinate in coordinates {
            (self.mean[coordinate], self.variances[coordinate], self.beyond_modes[coordinate]) =
                (0.0, usual, usual);
        }
        self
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
