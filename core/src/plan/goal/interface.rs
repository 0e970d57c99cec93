//! What the loop asks of a goal.

use crate::cancel::Cancelled;
use crate::model::multi_output::MultiOutput;
use crate::notice::Warning;
use crate::plan::acquire::{Acquisition, Portfolio, replicates};
use crate::plan::error::StrategyError;
use crate::plan::planner::Planner;
use crate::problem::GoalResult;
use crate::surrogate::Surrogate;

/// It is fitted to the runs for one decision, of some count of points. With a count of 0 its estimate is the last, and
/// gets more care.
pub trait Goal {
    fn estimate(&mut self) -> Result<Estimate, StrategyError>;

    fn acquisition(&mut self) -> Result<Portfolio<'_>, Cancelled>;
}

pub enum Estimate {
    /// There is nothing to report yet.
    Open,
    /// The answer to the job's question as it stands, and what to know of it.
    Answer(Box<GoalResult>, Vec<Warning>),
    /// A surrogate that is as good as the job asks.
    Accurate(Box<Surrogate>),
}

/// With forecasts by the `model`. Where that smooths its runs, replicates come first, to see if it is right to.
pub fn portfolio<'a>(
    planner: &Planner,
    model: &'a MultiOutput,
    count: usize,
    mut tiers: Vec<Vec<Acquisition>>,
) -> Portfolio<'a> {
    let wanted = if model.smooths_runs { replicates::FEW } else { 0 };
    tiers.insert(0, vec![replicates::acquisition(planner, wanted, count)]);
    Portfolio { tiers, forecast: Box::new(|points| model.forecasts(points)) }
}
