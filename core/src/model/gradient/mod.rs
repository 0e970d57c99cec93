//! The response's slope along every input, from far fewer runs than there are inputs.
//!
//! `regression` estimates it under a sparse prior. Learners start from it, and `auto` aims its probes by it.

mod estimate;
mod grid;
mod regression;
mod source;

pub use self::estimate::Gradient;
pub use self::grid::with_neighbours;
pub use self::regression::{GradientRegression, Sampled};
pub use self::source::GradientSource;
