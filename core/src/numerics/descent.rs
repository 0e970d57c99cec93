//! L-BFGS with a weak Wolfe line search, which also follows the kinks of a maximum or of an exact penalty (Lewis and
//! Overton, 2013). The strong Wolfe searches of the usual libraries stall on those.
//!
//! [`descend`] is the search. [`minimize`] runs it on a costly objective, and counts the evaluations.

use std::cell::RefCell;
use std::collections::VecDeque;

use ndarray::{Array1, ArrayView1, aview1};

/// At a kink the whole past matters, so far more steps are remembered than a smooth objective needs.
const MEMORY: usize = 80;
/// Armijo's constant: the least fall of a step, as a share of what its first slope foretells.
const SUFFICIENT_FALL: f64 = 1e-4;
/// The most lengths that are tried for one step.
const TRIES: usize = 24;
/// The number of steps, or in `minimize` of evaluations, whose gain together is held against the tolerance.
const PATIENCE: usize = 6;

/// How long the steps of a line search are.
struct Strides {
    /// The length of the very first.
    first: f64,
    /// The furthest that one moves any coordinate.
    longest: f64,
    /// Wolfe's curvature constant: a step is long enough once its slope has eased to this share.
    flattening: f64,
    /// The factor on one that is too short.
    growth: f64,
}

/// A slope says little of what lies past a kink, so steps stay short.
const AMONG_KINKS: Strides = Strides { first: 0.3, longest: 1.0, flattening: 0.7, growth: 2.0 };
/// The usual constant for quasi-Newton steps. With doubling, kriging's briefest searches end well short of the mode.
const ON_SMOOTH: Strides = Strides { first: 1.0, longest: f64::INFINITY, flattening: 0.9, growth: 4.0 };

pub trait Landscape {
    /// Infinite where the search may not go.
    fn height(&self, point: ArrayView1<f64>) -> f64;
    /// At a kink, that of either side. It is asked for only at the point of the latest `height`.
    fn gradient(&self, point: ArrayView1<f64>) -> Array1<f64>;
    /// Without kinks, the curvature along one step says how long the next should be, which saves evaluations.
    fn is_smooth(&self) -> bool {
        false
    }
}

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

/// A step, the change of the gradient over it, and their product.
type Secant = (Array1<f64>, Array1<f64>, f64);

/// The lowest point that is reached within `steps`. Coordinates should be of about unit size.
pub fn descend(
    landscape: &impl Landscape,
    mut point: Array1<f64>,
    steps: usize,
    tolerance: f64,
) -> Array1<f64> {
    let (mut heights, mut gradient) =
        (vec![landscape.height(point.view())], landscape.gradient(point.view()));
    let strides = if landscape.is_smooth() { ON_SMOOTH } else { AMONG_KINKS };
    let (mut secants, mut scale) = (VecDeque::new(), strides.first / gradient.dot(&gradient).sqrt());
    for taken in 0..steps {
        let direction = downhill(&gradient, &secants, scale);
        let Some((step, height, next)) =
            line_search(landscape, &strides, &point, heights[taken], &gradient, direction)
        else {
            break;
        };
        point += &step;
        heights.push(height);
        let change = &next - &gradient;
        let bend = step.dot(&change);
        if bend > 0.0 {
            if landscape.is_smooth() {
                // ‖s‖/‖y‖, the geometric mean of Barzilai and Borwein's two step lengths.
                scale = (step.dot(&step) / change.dot(&change)).sqrt();
            } else if secants.is_empty() {
                scale = step.dot(&step) / bend;
            }
            secants.push_front((step, change, bend));
            secants.truncate(MEMORY);
        }
        gradient = next;
        if taken >= PATIENCE && heights[taken - PATIENCE] - height < tolerance {
            break;
        }
    }
    point
}

/// −H·g by the two-loop recursion, with the latest secant first.
fn downhill(gradient: &Array1<f64>, secants: &VecDeque<Secant>, scale: f64) -> Array1<f64> {
    let (mut direction, mut weights) = (-gradient, Vec::new());
    for (step, change, bend) in secants {
        weights.push(step.dot(&direction) / bend);
        direction.scaled_add(-weights[weights.len() - 1], change);
    }
    direction *= scale;
    for ((step, change, bend), weight) in secants.iter().zip(weights).rev() {
        let weight = weight - change.dot(&direction) / bend;
        direction.scaled_add(weight, step);
    }
    direction
}

/// A step that falls enough, with the height and the gradient at its end. If it can, it ends where the fall has eased.
fn line_search(
    landscape: &impl Landscape,
    strides: &Strides,
    from: &Array1<f64>,
    height: f64,
    gradient: &Array1<f64>,
    direction: Array1<f64>,
) -> Option<(Array1<f64>, f64, Array1<f64>)> {
    let slope = Some(gradient.dot(&direction)).filter(|&slope| slope < 0.0)?;
    let longest = strides.longest / direction.fold(0.0, |most, x| x.abs().max(most));
    let (mut short, mut long, mut length, mut found) = (0.0, f64::INFINITY, longest.min(1.0), None);
    for _ in 0..TRIES {
        let step = length * &direction;
        let end = from + &step;
        let there = landscape.height(end.view());
        if there < height + SUFFICIENT_FALL * length * slope {
            let gradient = landscape.gradient(end.view());
            let has_eased = gradient.dot(&direction) > strides.flattening * slope;
            (short, found) = (length, Some((step, there, gradient)));
            if has_eased || length >= longest {
                break;
            }
        } else {
            long = length;
        }
        length = if long.is_infinite() {
            (strides.growth * length).min(longest)
        } else if landscape.is_smooth() && found.is_none() && there.is_finite() {
            // To the bottom of the parabola through both heights and the first slope, within safeguards.
            length * (-0.5 * slope * length / (there - height - slope * length)).clamp(0.1, 0.5)
        } else {
            short.midpoint(long)
        };
    }
    found
}

/// The best point that was seen of a smooth objective, which may fail far from its minimum. `None` if it fails at `start`.
pub fn minimize(
    objective: impl Fn(&[f64]) -> Option<Evaluated>,
    start: &[f64],
    effort: Effort,
) -> Option<Evaluated> {
    let first = objective(start)?;
    let trail = Trail { best_values: vec![first.value], latest: first.clone(), best: first };
    let counted = Counted { objective, effort, trail: RefCell::new(trail) };
    descend(&counted, aview1(start).to_owned(), effort.evaluations, effort.tolerance);
    Some(counted.trail.into_inner().best)
}

/// An objective as a landscape. Once the effort is spent it is infinite everywhere, which ends the descent.
struct Counted<F> {
    objective: F,
    effort: Effort,
    trail: RefCell<Trail>,
}

struct Trail {
    best: Evaluated,
    latest: Evaluated,
    /// The best value after each evaluation.
    best_values: Vec<f64>,
}

impl<F: Fn(&[f64]) -> Option<Evaluated>> Landscape for Counted<F> {
    fn height(&self, point: ArrayView1<f64>) -> f64 {
        let Trail { best, latest, best_values } = &mut *self.trail.borrow_mut();
        if aview1(&latest.point) == point {
            return latest.value;
        }
        let gain =
            best_values.iter().nth_back(PATIENCE).map_or(f64::INFINITY, |earlier| earlier - best.value);
        if best_values.len() >= self.effort.evaluations || gain < self.effort.tolerance {
            return f64::INFINITY;
        }
        let height = (self.objective)(&point.to_vec()).map_or(f64::INFINITY, |evaluated| {
            *latest = evaluated;
            latest.value
        });
        if height < best.value {
            *best = latest.clone();
        }
        best_values.push(best.value);
        height
    }

    fn gradient(&self, _: ArrayView1<f64>) -> Array1<f64> {
        aview1(&self.trail.borrow().latest.gradient).to_owned()
    }

    fn is_smooth(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    /// x + y, with an exact penalty outside the unit disc.
    struct Disc;

    impl Landscape for Disc {
        fn height(&self, point: ArrayView1<f64>) -> f64 {
            point.sum() + 10.0 * (point.dot(&point) - 1.0).max(0.0)
        }

        fn gradient(&self, point: ArrayView1<f64>) -> Array1<f64> {
            20.0 * f64::from(point.dot(&point) > 1.0) * &point + 1.0
        }
    }

    #[test]
    fn it_follows_a_kink_to_its_lowest_point() {
        for start in [array![0.9, -0.3], array![-3.0, 2.0]] {
            let lowest = descend(&Disc, start, 200, 1e-12);
            assert!(lowest.iter().all(|x| (x + 0.5f64.sqrt()).abs() < 1e-4), "{lowest}");
        }
    }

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
