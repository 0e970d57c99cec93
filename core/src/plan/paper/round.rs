//! What all the rounds of a named method have in common.

use crate::data::{History, Point, Role};
use crate::numerics::design::{Random, random};
use crate::problem::Job;

/// The fewest points that sample a profile, and the fewest that validate it.
pub const FEWEST: usize = 4;

pub type Points = Vec<(Role, Point)>;

pub fn calls_left(job: &Job, history: &History) -> usize {
    job.budget.saturating_sub(history.calls())
}

/// What random numbers are drawn for.
#[derive(Clone, Copy)]
pub enum Stream {
    Probes,
    StandIns,
    Sideways,
    Scattered,
}

impl Stream {
    /// `calls` tells the rounds of a job apart, and `index` the draws of a round.
    pub fn random(self, job: &Job, calls: usize, index: usize) -> Random {
        random(job.seed, (self as u64) << 60 | (calls as u64) << 32 | index as u64)
    }
}
