//! Owns jobs and runs them: plan a round, store it, send it, store the answers, and again.
//!
//! Start at `run`, the life of one job. `queue` finds the jobs to run, and `owner` keeps them. `planning` has
//! the core plan a round, and stores it. `dispatch` sends it in the order that `triage` gives, and asks for more points when
//! `pace` says so. `sender` takes a request from its `call` to the ledger. `recheck` comes first in a job that goes on
//! from earlier runs.

mod admission;
mod call;
mod control;
mod crash_guard;
pub mod credentials;
mod dispatch;
mod halt;
mod licences;
mod owner;
mod pace;
mod planning;
mod pool;
mod queue;
mod recheck;
mod resources;
mod run;
mod sender;
mod tally;
mod triage;
mod warning;

pub use self::admission::need_of;
pub use self::owner::{Capacity, Runner, Scope};
pub use self::pool::Panicked;
pub use self::warning::Warning;
