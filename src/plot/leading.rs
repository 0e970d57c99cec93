//! The inputs that matter most to an output.

use ridgefit_core::surrogate::{Output, Surrogate};

/// An input with a smaller sensitivity is not worth naming.
pub const NEGLIGIBLE: f64 = 1e-5;

/// The positions of the free inputs, by falling sensitivity.
pub fn leading_inputs(surrogate: &Surrogate, output: &Output) -> Vec<usize> {
    let mut inputs: Vec<usize> = surrogate.space.free_inputs().collect();
    inputs.sort_by(|&a, &b| output.sensitivity[b].total_cmp(&output.sensitivity[a]));
    inputs
}

/// The first `most` of the leading inputs, less those that hardly matter.
pub fn notable_inputs(surrogate: &Surrogate, output: &Output, most: usize) -> Vec<usize> {
    let inputs = leading_inputs(surrogate, output).into_iter().take(most);
    inputs.filter(|&index| output.sensitivity[index] >= NEGLIGIBLE).collect()
}
