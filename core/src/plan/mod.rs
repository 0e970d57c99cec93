//! Chooses the points: from a job and its answered rounds to the next round, or to a surrogate.
//!
//! Start at [`next`]. It hands a job to `auto`, whose rounds serve a `goal`, or to the `paper`'s methods.

mod auto;
mod error;
mod goal;
mod paper;
mod step;
mod study;
#[cfg(test)]
mod tests;

pub use self::error::StrategyError;
pub use self::step::{Plan, Stage, Step};
pub use self::study::{Study, next, settle};
