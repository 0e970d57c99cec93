//! From runs to a validated model. Vectors here are over the free inputs, in unit coordinates.
//!
//! ```text
//! Dataset --Learner--> Posterior --Predictor--> the surrogate's file
//! ```
//!
//! Start at [`learner`], which has the two traits. `ridge` and `kriging` implement them. `folds` predicts each
//! run without it, `selection` picks a winner by that, and `validation` states its error. [`best`] puts these
//! together for `auto` and for tables; the paper's methods use them with learners of their own. [`support`] allows
//! for the parts of the box in which a table has no rows.

mod advice;
pub mod assemble;
pub mod best;
pub mod folds;
pub mod gradient;
pub mod joint;
mod kriging;
pub mod learner;
mod link;
pub mod ridge;
pub mod selection;
mod summary;
pub mod support;
#[cfg(test)]
mod tests;
pub mod validation;
