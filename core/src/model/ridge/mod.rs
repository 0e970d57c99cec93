//! The paper's model, â and ĝ, as a posterior with two learners: one finds its own axis, and one is given it.

mod exact;
mod learner;
mod model;
mod refit;
#[cfg(test)]
mod tests;

pub use self::learner::{FromAxis, RidgeLearner};
pub use self::model::{Ridge, RidgePosterior, normalised};
pub use self::refit::{Zeros, refit_axis};
