//! What a job's calls are for. A goal sees only posteriors, so any learner can serve it.
//!
//! ```text
//! Evidence --Neighbourhood--> Belief --Goal--> the result, and the next points
//! ```
//!
//! `optimum`, `probability` and `calibration` answer a job's `goal`. A job with none seeks `accuracy`. All but the
//! first have `rounds` choose the points that remove most of the doubt that matters to them.

mod accuracy;
mod belief;
mod calibration;
mod evidence;
mod neighbourhood;
mod optimum;
mod probability;
mod record;
mod rounds;
#[cfg(test)]
mod tests;

use ndarray::Array1;

pub use self::accuracy::Accuracy;
use self::calibration::Calibration;
pub use self::evidence::Evidence;
use self::optimum::Optimum;
use self::probability::Probability;
pub use self::record::{Forecast, RoundNote};
pub use self::rounds::{Prospect, choose};
use crate::cancel::Cancelled;
use crate::notice::Warning;
use crate::numerics::design::Random;
use crate::problem::{GoalResult, Question};

pub trait Goal {
    /// The answer as it stands, and about `count` points that would improve it. With a `count` of 0 it is the last
    /// word, and gets more care. `None` while the runs are too few for any.
    fn review(
        &self,
        evidence: &Evidence,
        count: usize,
        random: &mut Random,
    ) -> Result<Option<Review>, Cancelled>;
}

#[derive(Default)]
pub struct Review {
    pub result: GoalResult,
    pub warnings: Vec<Warning>,
    /// In unit coordinates, each with what the model expects there.
    pub points: Vec<(Array1<f64>, Vec<Forecast>)>,
    /// The model does not pass through its runs, so the simulator may be noisy.
    pub seems_noisy: bool,
}

pub fn of(question: Question, evidence: &Evidence) -> Box<dyn Goal> {
    match question {
        Question::Optimum { cost, conditions } => Box::new(Optimum::new(cost, &conditions, evidence)),
        Question::Probability(conditions) => Box::new(Probability::new(&conditions)),
        Question::Match(measurements) => Box::new(Calibration::new(measurements, evidence)),
    }
}
