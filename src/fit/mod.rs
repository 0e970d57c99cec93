//! From samples to a surrogate. Vectors here are over the free inputs, in unit coordinates.

mod assemble;
pub mod ridge;
pub mod validate;

pub use self::assemble::{Fitted, assemble};
