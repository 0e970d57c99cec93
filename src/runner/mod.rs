//! Owns jobs and runs them: plan a round, store it, send it, store the answers, and again.
//!
//! Start at `run`, the life of one job. `queue` finds the jobs to run and `owner` keeps them,
//! `dispatch` sends a round, and `call` decides what follows when a call goes wrong.

mod call;
mod control;
pub mod credentials;
mod dispatch;
mod halt;
mod licences;
mod means;
mod owner;
mod pool;
mod queue;
mod run;

pub use self::owner::{Capacity, Runner};
pub use self::pool::Panicked;
