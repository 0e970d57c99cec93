//! The least cost under conditions.

use super::interface::{Estimate, Goal, portfolio};
use super::{incumbent, multipliers};
use crate::cancel::Cancelled;
use crate::model::multi_output::MultiOutput;
use crate::model::readings::Readings;
use crate::notice::Warning;
use crate::plan::acquire::{Portfolio, Ranking, Search, Subproblem, trust_region};
use crate::plan::error::StrategyError;
use crate::plan::planner::Planner;
use crate::problem::expression::{Condition, Expression};

pub struct Optimum<'a> {
    planner: &'a Planner<'a>,
    readings: &'a Readings<'a>,
    count: usize,
    /// By what the runs gave, and the row of the best.
    seen: Ranking,
    best: usize,
    /// Of the trust region, once there are runs enough.
    model: Option<MultiOutput<'a>>,
    search: Option<Search<'a>>,
}

impl<'a> Optimum<'a> {
    pub fn fit(
        planner: &'a Planner<'a>,
        readings: &'a Readings<'a>,
        cost: &Expression,
        conditions: &[Condition],
        count: usize,
    ) -> Result<Option<Self>, Cancelled> {
        let Some(seen) = Ranking::of(cost.clone(), conditions, readings, &planner.population) else {
            return Ok(None);
        };
        let model = trust_region::local(planner, readings, seen.centre(), readings.worked())?;
        let ranking = model
            .as_ref()
            .filter(|model| model.is_noisy)
            .map_or_else(|| seen.clone(), |model| seen.smoothed(model));
        let best = best_row(&seen, ranking.clone(), readings);
        let search = model
            .as_ref()
            .map(|model| Search::new(planner, ranking, model, count, &mut planner.random(3)))
            .transpose()?;
        Ok(Some(Self { planner, readings, count, seen, best, model, search }))
    }
}

impl Goal for Optimum<'_> {
    fn estimate(&mut self) -> Result<Estimate, StrategyError> {
        let (Self { planner, readings, seen, best, .. }, job) = (&*self, self.planner.job);
        let goal = job.goal.as_ref().expect("there is a goal");
        let mut result =
            incumbent::result(
                seen,
                readings,
                *best,
                |cost| if goal.maximize.is_some() { -cost } else { cost },
            );
        result.settled = seen.is_feasible(*best) && self.search.as_ref().is_some_and(Search::is_settled);
        if let Some(model) = self.model.as_ref().filter(|_| self.count == 0) {
            let texts: Vec<&String> = goal.subject_to.iter().chain(&job.constraints).collect();
            let (problem, point) =
                (Subproblem::new(seen, model, planner.cancel), &readings.runs[seen.runs[*best]].unit);
            [result.limits, result.bounds] =
                multipliers::limits(&problem, point, seen.values.row(*best), &texts);
        }
        Ok(Estimate::Answer(
            result.into(),
            Vec::from_iter((!seen.is_feasible(*best)).then_some(Warning::NothingFeasible)),
        ))
    }

    fn acquisition(&mut self) -> Result<Portfolio<'_>, Cancelled> {
        let Some((model, search)) = self.model.as_ref().zip(self.search.take()) else {
            return Ok(Portfolio::default());
        };
        Ok(portfolio(self.planner, model, self.count, search.with_restarts(self.planner, model, self.count)?))
    }
}

/// The best by the `ranking` that a search goes by. Under noise, that run may have been `seen` to do worse than a feasible
/// baseline, and is then passed over.
fn best_row(seen: &Ranking, mut ranking: Ranking, readings: &Readings) -> usize {
    let baseline = incumbent::baseline(readings).and_then(|run| seen.runs.binary_search(&run).ok());
    if let Some(baseline) = baseline.filter(|&row| seen.is_feasible(row)) {
        for row in (0..seen.runs.len()).filter(|&row| seen.values[[row, 0]] > seen.values[[baseline, 0]]) {
            ranking.values[[row, 0]] = f64::INFINITY;
        }
    }
    ranking.best()
}
