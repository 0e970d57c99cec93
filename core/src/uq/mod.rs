//! Uncertainty quantification: what a model says of its outputs when the inputs are random.
//!
//! [`statistics`] describes the outputs of a stored surrogate, and [`event`] samples a rare event on any model.
//! Both have [`chance`] add the model's error.

pub mod chance;
pub mod event;
pub mod statistics;
