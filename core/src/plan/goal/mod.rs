//! What a job's calls are for. A goal is an estimate of the answer, and an acquisition for the points that would improve it.
//!
//! `optimum`, `probability` and `calibration` answer a job's `goal`. A job with none seeks `accuracy`.

mod accuracy;
mod calibration;
mod incumbent;
mod multipliers;
mod optimum;
mod probability;

use std::hash::{DefaultHasher, Hash, Hasher};

use ndarray::{Array1, Axis};

pub use self::accuracy::Accuracy;
#[cfg(test)]
pub use self::accuracy::weighted;
use self::calibration::Calibration;
use self::optimum::Optimum;
use self::probability::Probability;
use super::acquire::{Acquisition, Portfolio, replicates};
use super::budget::wave;
use super::error::StrategyError;
use super::planner::Planner;
use super::prequential::Errors;
use crate::cancel::Cancelled;
use crate::data::{Memo, Phase, Role};
use crate::model::multi_output::MultiOutput;
use crate::notice::{Notice, Warning};
use crate::numerics::linalg::{extent, stack_rows};
use crate::problem::{GoalResult, Job, Question};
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

/// The job's goal, for `count` points.
pub fn fit<'a>(
    planner: &'a Planner<'a>,
    errors: &'a Errors,
    count: usize,
) -> Result<Box<dyn Goal + 'a>, Cancelled> {
    let Some((question, readings)) = &planner.question else {
        return Ok(Box::new(Accuracy::new(planner, errors, count)));
    };
    let goal: Option<Box<dyn Goal>> = match question {
        Question::Optimum { cost, conditions } => {
            Optimum::fit(planner, readings, cost, conditions, count)?.map(|goal| Box::new(goal) as _)
        }
        Question::Probability(conditions) => {
            Probability::fit(planner, readings, conditions, count)?.map(|goal| Box::new(goal) as _)
        }
        Question::Match(measurements) => {
            Calibration::fit(planner, readings, measurements, count)?.map(|goal| Box::new(goal) as _)
        }
    };
    Ok(goal.unwrap_or(Box::new(TooFewRuns)))
}

/// Leaves the selector to scatter its points.
struct TooFewRuns;

impl Goal for TooFewRuns {
    fn estimate(&mut self) -> Result<Estimate, StrategyError> {
        Ok(Estimate::Open)
    }

    fn acquisition(&mut self) -> Result<Portfolio<'_>, Cancelled> {
        Ok(Portfolio::default())
    }
}

/// With forecasts by the `model`. Where that smooths its runs, replicates come first, to see if it is right to.
fn portfolio<'a>(
    planner: &Planner,
    model: &'a MultiOutput,
    count: usize,
    mut tiers: Vec<Vec<Acquisition>>,
) -> Portfolio<'a> {
    let wanted = if model.smooths_runs { replicates::FEW } else { 0 };
    tiers.insert(0, vec![replicates::acquisition(planner, wanted, count)]);
    Portfolio { tiers, forecast: Box::new(|points| model.forecasts(points)) }
}

/// What the next decisions need to know of this estimate.
pub fn memo(job: &Job, result: &GoalResult) -> Memo {
    let conditions = job.goal.as_ref().and_then(|goal| goal.probability.clone());
    let waypoint = result.trail.last().copied().filter(|_| conditions.is_some());
    Memo::Estimate { waypoint, conditions, settled: result.settled.then(|| hash_of_goal(job)) }
}

/// A job that chose its own budget stops once its answer has stayed settled while a wave of calls came back.
pub fn may_stop(planner: &Planner, result: &GoalResult) -> bool {
    let goal = Some(hash_of_goal(planner.job));
    let seeking = planner.history.rounds.iter().rev().filter(|round| round.phase == Phase::Seeking);
    let since =
        seeking.take_while(|round| matches!(round.memo, Memo::Estimate { settled, .. } if settled == goal));
    planner.job.budget_is_ours
        && result.settled
        && since.map(|round| round.samples.len()).sum::<usize>() >= wave(planner.job)
}

/// A resume may change the goal. If another build hashes it otherwise, the job only takes one more wave to stop.
fn hash_of_goal(job: &Job) -> u64 {
    let mut hasher = DefaultHasher::new();
    serde_json::to_string(&job.goal).expect("a goal is plain data").hash(&mut hasher);
    hasher.finish()
}

/// Adds the last estimate to the surrogate, with its warnings first.
pub fn conclude(planner: &Planner, surrogate: &mut Surrogate) -> Result<(), StrategyError> {
    let of_surrogate = std::mem::take(&mut surrogate.notices);
    surrogate.warnings.clear();
    let (result, mut warnings) = match fit(planner, &Errors::default(), 0)?.estimate()? {
        Estimate::Answer(result, warnings) => (Some(result), warnings),
        Estimate::Open | Estimate::Accurate(_) => (None, vec![Warning::NoAnswer]),
    };
    let is_open = result.as_ref().is_some_and(|result| !result.settled) && planner.calls_left() == 0;
    let is_explained = warnings.iter().any(|warning| {
        matches!(warning, Warning::NothingFeasible | Warning::LimitNotCrossed | Warning::NoFit { .. })
    });
    warnings.extend((is_open && !is_explained).then_some(Warning::NotSettled));

    let (space, aimed) = (&planner.job.space, Vec::from_iter(planner.history.with_role(Role::Aimed)));
    if !aimed.is_empty() {
        let later = aimed[aimed.len() / 2..].iter().map(|sample| Array1::from(sample.point.physical(space)));
        surrogate.focus = stack_rows(space.inputs().len(), later).map_axis(Axis(0), extent).to_vec();
        warnings.push(Warning::SurrogateAimed);
    }
    surrogate.result = result;
    // Advice to spend more calls on the surrogate would not serve the goal. It stays with each output's validation.
    let advice: Vec<String> = surrogate
        .outputs
        .iter()
        .filter_map(|output| Some(output.validation.reason.as_ref()?.code.clone()))
        .collect();
    let kept = of_surrogate.into_iter().filter(|notice| !advice.contains(&notice.code));
    warnings.iter().map(Notice::of).chain(kept).for_each(|notice| surrogate.warn_of_all(notice));
    Ok(())
}
