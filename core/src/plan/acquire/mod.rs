//! Acquisition functions, and the one selector that turns them into a round.
//!
//! | Acquisition | Values a point by | For |
//! |---|---|---|
//! | `variance` | The integrated reduction of the posterior's variance | A surrogate, a probability, a calibration |
//! | `improvement` | The expected improvement on the best run | An optimum, a calibration |
//! | `spacing` | Its distance from all others | A search that has converged |
//! | `line`, `replicates`, `gradient_check` | Nothing: they name the points that are due | Any job |
//!
//! `search` applies the expected improvement in a `trust_region` about the run that leads the `ranking`. Its
//! `candidates` are solutions of the `subproblem`.

mod candidates;
mod gradient_check;
mod improvement;
pub mod line;
mod ranking;
pub mod replicates;
mod search;
mod spacing;
mod subproblem;
#[cfg(test)]
mod tests;
pub mod trust_region;
pub mod variance;

use ndarray::{Array1, Array2, ArrayView2, s};

pub use self::ranking::Ranking;
pub use self::search::Search;
pub use self::subproblem::Subproblem;
use super::planner::Planner;
use crate::data::{Forecast, Phase, Role, Round};
use crate::model::multi_output::Region;
use crate::numerics::linalg::stack_rows;

/// With 14 draws for each run, the last point that a discrete space has left is missed once in a million.
const SPARE_DRAWS: usize = 14;

/// The value of a run at each of some points.
pub trait Utility: Send {
    fn values(&mut self) -> Array1<f64>;

    /// Lowers the values as if this point had been run, so that the next pick adds something to it.
    fn condition_on(&mut self, point: usize);
}

/// The points that a utility is for: some that may be picked, and then those that are pending.
pub struct Candidates {
    pub points: Array2<f64>,
    count: usize,
}

/// Candidates with their utility.
pub struct Acquisition {
    role: Role,
    candidates: Candidates,
    utility: Box<dyn Utility>,
    /// What an answer at each point costs, in calls.
    costs: Array1<f64>,
    /// A pick must be worth more than this.
    least: f64,
    /// The picks that it may still have.
    most: usize,
}

/// What a goal wants of a round.
pub struct Portfolio<'a> {
    /// An earlier tier has its picks first. Within a tier, utilities are in one unit and compete.
    pub tiers: Vec<Vec<Acquisition>>,
    pub forecast: Box<dyn FnOnce(ArrayView2<f64>) -> Vec<Vec<Forecast>> + 'a>,
}

/// Up to `count` points, picked greedily by value over cost. The utilities are conditioned on the pending points, and on
/// each pick before the next. Scattered points take what is left, so there are fewer only when every point has been run.
pub fn select(planner: &Planner, Portfolio { mut tiers, forecast }: Portfolio, count: usize) -> Round {
    tiers.insert(0, vec![Acquisition::due(Role::Probe, gradient_check::next_point(planner))]);
    let (mut picks, mut is_new) = (Vec::new(), planner.novelty());
    for tier in tiers.iter_mut() {
        for Acquisition { candidates, utility, .. } in tier.iter_mut() {
            (candidates.count..candidates.points.nrows()).for_each(|pending| utility.condition_on(pending));
        }
        while picks.len() < count
            && let Some((acquisition, pick, _)) = best_of(tier)
        {
            let (role, point) = (acquisition.role, acquisition.take(pick));
            // A replicate repeats a run on purpose, but two acquisitions may also agree on a point.
            if is_new(&point) || role != Role::Aimed {
                picks.push((role, point));
            }
        }
    }
    let random = &mut planner.random(1);
    for draws in [count - picks.len(), SPARE_DRAWS * (count + planner.history.asked().count())] {
        if picks.len() < count {
            let points = planner.scatter(draws, random);
            let new = points.outer_iter().map(|point| point.to_owned()).filter(|point| is_new(point));
            picks.extend(new.take(count - picks.len()).map(|point| (Role::Scattered, point)));
        }
    }
    let forecasts = forecast(
        stack_rows(planner.job.space.dimension(), picks.iter().map(|(_, point)| point.clone())).view(),
    );
    let is_all_line = picks.iter().all(|&(role, _)| role == Role::Profile);
    let mut round = planner.round(if is_all_line { Phase::Profiling } else { Phase::Exploring }, picks);
    round.pending.iter_mut().zip(forecasts).for_each(|(sample, forecasts)| sample.forecasts = forecasts);
    round
}

fn best_of(tier: &mut [Acquisition]) -> Option<(&mut Acquisition, usize, f64)> {
    let offers = tier.iter_mut().filter_map(|each| each.best().map(|(pick, value)| (each, pick, value)));
    offers.max_by(|a, b| a.2.total_cmp(&b.2))
}

impl Default for Portfolio<'_> {
    fn default() -> Self {
        Self { tiers: Vec::new(), forecast: Box::new(|_| Vec::new()) }
    }
}

impl Candidates {
    /// Those of the `points` that the job allows and has not asked for, and the pending ones that a model of this
    /// `region` can speak of.
    pub fn new(planner: &Planner, points: impl IntoIterator<Item = Array1<f64>>, region: &Region) -> Self {
        let (space, population, mut is_new) = (&planner.job.space, &planner.population, planner.novelty());
        let allowed = |point: Array1<f64>| match population.is_uniform() {
            true => Some(point),
            false => Some(space.snap(point))
                .filter(|point| population.meets_constraints(&space.to_physical(point.view()))),
        };
        let finite = points.into_iter().filter(|point| point.iter().all(|x| x.is_finite()));
        let mut points: Vec<Array1<f64>> = finite.filter_map(allowed).filter(|point| is_new(point)).collect();
        let (count, pending) =
            (points.len(), planner.history.pending().map(|sample| sample.point.unit(space)));
        points.extend(pending.filter(|point| region.is_near(point.view())));
        Self { points: stack_rows(space.dimension(), points.into_iter()), count }
    }
}

impl Acquisition {
    pub fn new(role: Role, candidates: Candidates, utility: impl Utility + 'static) -> Self {
        let costs = Array1::ones(candidates.count);
        Self { role, candidates, utility: Box::new(utility), costs, least: 0.0, most: usize::MAX }
    }

    /// Of points that are simply wanted, in this order.
    pub fn due(role: Role, points: impl IntoIterator<Item = Array1<f64>>) -> Self {
        let points = Vec::from_iter(points);
        let (count, width) = (points.len(), points.first().map_or(0, Array1::len));
        let ranks = InOrder(Array1::from_shape_fn(count, |rank| (count - rank) as f64));
        Self::new(role, Candidates { points: stack_rows(width, points.into_iter()), count }, ranks)
    }

    /// Where a run works with a chance p, an answer costs 1/p calls.
    pub fn with_success(self, chances: Option<&Array1<f64>>) -> Self {
        let costs = chances.map_or(self.costs, |chances| 1.0 / &chances.slice(s![..self.candidates.count]));
        Self { costs, ..self }
    }

    pub fn worth_more_than(self, least: f64) -> Self {
        Self { least, ..self }
    }

    pub fn at_most(self, most: usize) -> Self {
        Self { most: most.min(self.most), ..self }
    }

    /// The candidate of the greatest value over cost, with that.
    pub fn best(&mut self) -> Option<(usize, f64)> {
        let values = (self.most > 0).then(|| self.utility.values())?;
        let ratios = values.iter().zip(&self.costs).map(|(value, cost)| value / cost).enumerate();
        ratios.filter(|&(_, ratio)| ratio > self.least).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    fn take(&mut self, pick: usize) -> Array1<f64> {
        self.utility.condition_on(pick);
        (self.costs[pick], self.most) = (f64::INFINITY, self.most - 1);
        self.candidates.points.row(pick).to_owned()
    }
}

struct InOrder(Array1<f64>);

impl Utility for InOrder {
    fn values(&mut self) -> Array1<f64> {
        self.0.clone()
    }

    fn condition_on(&mut self, _: usize) {}
}
