//! L-BFGS for an objective that gives its value and gradient together, and may fail far from its minimum.

use std::cell::RefCell;

use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;

/// The steps that L-BFGS remembers. Nocedal and Wright advise 3 to 20.
const MEMORY: usize = 12;
/// The search has settled once this many evaluations in a row gain less than its tolerance.
const PATIENCE: usize = 6;

/// A point, with the objective's value and gradient there.
#[derive(Clone, Debug)]
pub struct Evaluated {
    pub point: Vec<f64>,
    pub value: f64,
    pub gradient: Vec<f64>,
}

/// When to stop.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    pub evaluations: usize,
    /// A gain in value that is not worth having.
    pub tolerance: f64,
}

/// The best point that was seen; `None` if the objective fails at `start`.
pub fn minimize(
    objective: impl Fn(&[f64]) -> Option<Evaluated>,
    start: &[f64],
    effort: Effort,
) -> Option<Evaluated> {
    let first = objective(start)?;
    // L-BFGS begins with a step of the gradient's own length, so that length is made 1.
    let scale = 1.0 / first.gradient.iter().map(|slope| slope * slope).sum::<f64>().sqrt().max(1.0);
    let trail = Trail { best_values: vec![first.value], latest: first.clone(), best: first };
    let search = Search { objective, effort, scale, trail: RefCell::new(trail) };
    let solver = LBFGS::new(MoreThuenteLineSearch::new(), MEMORY);
    // However the search ends, by our own stop or by a failed line search, its best point stands.
    let _ = Executor::new(&search, solver).configure(|state| state.param(start.to_vec())).run();
    Some(search.trail.into_inner().best)
}

struct Trail {
    best: Evaluated,
    latest: Evaluated,
    /// The best value after each evaluation.
    best_values: Vec<f64>,
}

struct Search<F> {
    objective: F,
    effort: Effort,
    scale: f64,
    trail: RefCell<Trail>,
}

impl<F: Fn(&[f64]) -> Option<Evaluated>> Search<F> {
    /// argmin asks for value and gradient apart, so the latest evaluation is kept.
    fn at(&self, point: &[f64]) -> Result<Evaluated, Error> {
        let mut trail = self.trail.borrow_mut();
        if trail.latest.point != point {
            let spent = trail.best_values.len();
            let gain =
                spent.checked_sub(PATIENCE + 1).map(|earlier| trail.best_values[earlier] - trail.best.value);
            if spent >= self.effort.evaluations || gain.is_some_and(|gain| gain < self.effort.tolerance) {
                return Err(Error::msg("settled"));
            }
            trail.latest = (self.objective)(point).unwrap_or_else(|| wall(&trail.best, point));
            if trail.latest.value < trail.best.value {
                trail.best = trail.latest.clone();
            }
            let best_value = trail.best.value;
            trail.best_values.push(best_value);
        }
        Ok(trail.latest.clone())
    }
}

/// Stands in where the objective fails: a steep bowl about the best point, which sends the search back.
fn wall(best: &Evaluated, point: &[f64]) -> Evaluated {
    const STEEPNESS: f64 = 100.0;
    let away: Vec<f64> = point.iter().zip(&best.point).map(|(x, best)| x - best).collect();
    let value = best.value + STEEPNESS * away.iter().map(|x| x * x).sum::<f64>();
    Evaluated { point: point.to_vec(), value, gradient: away.iter().map(|x| 2.0 * STEEPNESS * x).collect() }
}

impl<F: Fn(&[f64]) -> Option<Evaluated>> CostFunction for &Search<F> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, Error> {
        Ok(self.scale * self.at(point)?.value)
    }
}

impl<F: Fn(&[f64]) -> Option<Evaluated>> Gradient for &Search<F> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>, Error> {
        Ok(self.at(point)?.gradient.iter().map(|slope| self.scale * slope).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Rosenbrock's valley, which fails left of x = -1.5.
    fn valley(point: &[f64]) -> Option<Evaluated> {
        let (x, y) = (point[0], point[1]);
        let value = (1.0 - x).powi(2) + 100.0 * (y - x * x).powi(2);
        let gradient = vec![-2.0 * (1.0 - x) - 400.0 * x * (y - x * x), 200.0 * (y - x * x)];
        (x > -1.5).then(|| Evaluated { point: point.to_vec(), value, gradient })
    }

    #[test]
    fn it_finds_the_minimum_or_stops_when_told() {
        let best = minimize(valley, &[-1.2, 1.0], Effort { evaluations: 200, tolerance: 1e-12 }).unwrap();
        assert!(best.point.iter().all(|x| (x - 1.0).abs() < 1e-4), "{best:?}");
        for (evaluations, tolerance, expected) in [(5, 0.0, 5), (200, 1e3, PATIENCE + 1)] {
            let seen = RefCell::new(Vec::new());
            let watched = |point: &[f64]| valley(point).inspect(|at| seen.borrow_mut().push(at.value));
            let hurried = minimize(watched, &[-1.2, 1.0], Effort { evaluations, tolerance }).unwrap();
            let seen = seen.into_inner();
            assert_eq!((seen.len(), Some(hurried.value)), (expected, seen.iter().copied().reduce(f64::min)));
            assert!(hurried.value < 0.5 * seen[0]);
        }
        assert!(minimize(valley, &[-2.0, 0.0], Effort { evaluations: 5, tolerance: 0.0 }).is_none());
    }
}
