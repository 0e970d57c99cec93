//! From runs to a validated model. Vectors here are over the free inputs, in unit coordinates.
//!
//! ```text
//! Dataset --Learner--> Posterior --Predictor--> the surrogate's file
//! ```
//!
//! Start at [`learner`], which has the two traits. `ridge` and `kriging` implement them. `folds` predicts each
//! run without it. By that `blend` weights learners and `selection` picks among rivals, and `validation` and
//! `calibration` state the error. [`best`] puts these together for `auto` and for tables; the paper's methods use them
//! with learners of their own. [`support`] allows for the parts of the box in which a table has no rows.
//!
//! All of that is for one number. A [`curve`] is made of a few such models, and a [`derived`] output from the others.
//! A goal has a [`multi_output`] posterior of its [`readings`], with a model of [`success`] and variance [`inflation`].

mod advice;
pub mod assemble;
mod average;
pub mod best;
mod blend;
mod calibration;
pub mod curve;
pub mod derived;
pub mod folds;
pub mod gradient;
pub mod inflation;
pub mod joint;
pub mod kriging;
pub mod learner;
mod link;
pub mod multi_output;
mod progress;
pub mod readings;
pub mod ridge;
pub mod selection;
pub mod sign;
pub mod success;
mod summary;
pub mod support;
#[cfg(test)]
mod tests;
pub mod validation;
