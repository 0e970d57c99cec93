//! What a job's calls are for. A goal sees only posteriors, so any learner can serve it.

mod accuracy;
mod rounds;
#[cfg(test)]
mod tests;

use self::accuracy::Accuracy;
pub use self::rounds::{Goal, Prospect, choose};
use crate::problem::Job;

pub fn of(job: &Job) -> Box<dyn Goal> {
    Box::new(Accuracy::of(job))
}
