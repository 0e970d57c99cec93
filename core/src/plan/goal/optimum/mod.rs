//! The least cost under conditions.
//!
//! `standings` ranks the runs, and a `proposal` says where to look next. For that, `search` solves a model to give
//! `candidates`, and `improvement` says which are worth a call. At the end, `limits` says what holds the design back.

mod candidates;
mod improvement;
mod limits;
mod proposal;
mod search;
mod standings;

use self::candidates::jitter;
pub use self::proposal::{Proposal, Stakes};
use self::search::Search;
pub use self::standings::Standings;
use super::belief::Belief;
use super::evidence::Evidence;
use super::neighbourhood::Neighbourhood;
use super::{Goal, Review};
use crate::cancel::Cancelled;
use crate::notice::Warning;
use crate::numerics::design::Random;
use crate::problem::GoalResult;
use crate::problem::expression::{Condition, Expression};

pub struct Optimum {
    /// The cost, and the margins of the conditions, of the job's constraints, and of the solver's success.
    pub figures: Vec<Expression>,
}

impl Optimum {
    pub fn new(cost: Expression, conditions: &[Condition], evidence: &Evidence) -> Self {
        let margins = conditions.iter().chain(evidence.population.constraints()).map(Condition::margin);
        let success = (evidence.worked().len() < evidence.runs.len())
            .then(|| Expression::entry(evidence.success_entry()));
        Self { figures: [cost].into_iter().chain(margins).chain(success).collect() }
    }
}

impl Goal for Optimum {
    fn review(
        &self,
        evidence: &Evidence,
        count: usize,
        random: &mut Random,
    ) -> Result<Option<Review>, Cancelled> {
        let Some(seen) = Standings::of(&self.figures, evidence) else { return Ok(None) };
        let goal = evidence.job.goal.as_ref().expect("there is a goal");
        let value = |cost: f64| if goal.maximize.is_some() { -cost } else { cost };
        let centre = seen.runs[seen.by_promise()[0]];
        let near = Neighbourhood::about(evidence, centre, evidence.worked())?;
        let belief = Belief::learn(&near, Some(centre))?;
        let smoothed = belief.as_ref().filter(|belief| belief.is_noisy()).map(|belief| seen.smoothed(belief));
        let standings = smoothed.as_ref().unwrap_or(&seen);
        let best = standings.best();
        let (run, trail) = (seen.best_run(best, evidence, value), seen.trail(evidence, value));
        let warnings = Vec::from_iter((!run.feasible).then_some(Warning::NothingFeasible));
        let mut review = Review {
            result: GoalResult { best: Some(run), trail, ..GoalResult::default() },
            warnings,
            ..Review::default()
        };
        let Some(belief) = &belief else { return Ok(Some(review)) };

        let stakes = Stakes { worthwhile: 0.0, may_be_misled: true };
        let Proposal { points, is_settled, .. } = Proposal::new(standings, belief, count, stakes, random)?;
        let spare =
            jitter(&evidence.runs[centre].unit, &near.half, count.saturating_sub(points.len()), random);
        (review.points, review.seems_noisy) =
            ([points, belief.forecast(spare)].concat(), belief.seems_noisy());
        review.result.settled = seen.is_feasible(best) && is_settled;
        if count == 0 {
            let texts: Vec<&String> = goal.subject_to.iter().chain(&evidence.job.constraints).collect();
            let (search, point) = (Search::new(standings, belief), &evidence.runs[seen.runs[best]].unit);
            [review.result.limits, review.result.bounds] =
                limits::limits(&search, point, seen.values.row(best), &texts);
        }
        Ok(Some(review))
    }
}
