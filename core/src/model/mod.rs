//! From samples to a surrogate. Vectors here are over the free inputs, in unit coordinates.
//!
//! `auto` and table fits start at [`contest`], where plain â and ĝ compete with [`kriging`].

mod advice;
mod assemble;
pub mod contest;
pub mod context;
mod copies;
mod exact;
mod folds;
pub mod gradient;
pub mod kriging;
pub mod noise;
mod plain;
pub mod ridge;
pub mod rivals;
pub mod runs;
mod trends;
pub mod validate;

pub use self::assemble::{Fitted, assemble};
