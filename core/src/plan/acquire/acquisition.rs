//! An acquisition function at its candidates.

use ndarray::{Array1, Array2, s};

use crate::data::Role;
use crate::model::multi_output::Region;
use crate::numerics::linalg::stack_rows;
use crate::plan::planner::Planner;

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
    pub role: Role,
    candidates: Candidates,
    utility: Box<dyn Utility>,
    /// What an answer at each point costs, in calls.
    costs: Array1<f64>,
    /// A pick must be worth more than this.
    least: f64,
    /// The picks that it may still have.
    most: usize,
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

    pub fn best_value(&mut self) -> f64 {
        self.best().map_or(0.0, |(_, value)| value)
    }

    pub fn condition_on_pending(&mut self) {
        (self.candidates.count..self.candidates.points.nrows())
            .for_each(|point| self.utility.condition_on(point));
    }

    /// Gives the candidate, and conditions on it.
    pub fn take(&mut self, pick: usize) -> Array1<f64> {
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
