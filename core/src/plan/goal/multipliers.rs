//! Which limits bind at the best design, and what relaxing each would gain: their Lagrange multipliers, on the model.

use ndarray::{Array1, ArrayView1};

use crate::plan::acquire::Subproblem;
use crate::problem::Limit;

/// A limit is relaxed by as much as a step of this length changes it, in half-widths of the trust region.
/// That is well above the subproblem's tolerance, and short enough for a derivative.
const STEP: f64 = 0.01;
/// The optimum may move by fifteen such steps, as it does where limits meet at a sharp angle.
const REACH: f64 = 0.15;
/// One that gains less than this share of what such a step could is within the error of the solutions, and does not bind.
const NEGLIGIBLE: f64 = 0.005;
/// More than a reader would go through.
const MOST_BOUNDS: usize = 20;

/// The conditions that are written as `texts`, which are the first of the margins; and the bounds that bind.
/// `margins` are those that the best run showed.
pub fn limits(
    plain: &Subproblem,
    best: &Array1<f64>,
    margins: ArrayView1<f64>,
    texts: &[&String],
) -> [Vec<Limit>; 2] {
    let (half, space) = (&plain.model.region.half, &plain.model.readings.job.space);
    let (low, high) = ((best - REACH * half).clamp(-1.0, 1.0), (best + REACH * half).clamp(-1.0, 1.0));
    let mut problem = Subproblem { low, high, ..plain.clone() };
    space
        .discrete()
        .into_iter()
        .for_each(|held| (problem.low[held], problem.high[held]) = (best[held], best[held]));
    let optimum = problem.solve(best.view());
    let at_optimum = problem.values(optimum.view());
    let gradient =
        |quantity: usize| problem.gradient(optimum.view(), |other, _| f64::from(other == quantity));
    let change =
        |quantity: usize| STEP * (gradient(quantity) * half).fold(0.0, |length, slope| slope.hypot(length));
    let (mut residual, least_gain) = (gradient(0), NEGLIGIBLE * change(0));
    let mut limit = |(quantity, text): (usize, &&String)| {
        let (mut relaxed, by) = (problem.clone(), change(quantity));
        relaxed.floors[quantity] -= by;
        let gain = if at_optimum[quantity] < by {
            at_optimum[0] - relaxed.values(relaxed.solve(optimum.view()).view())[0]
        } else {
            0.0
        };
        let binds = gain > least_gain && by > 0.0;
        let gain = if binds { gain / by } else { 0.0 };
        residual.scaled_add(-gain, &gradient(quantity));
        Limit {
            condition: text.to_string(),
            margin: Some(margins[quantity]),
            binds: binds || margins[quantity] < 0.0,
            gain,
        }
    };
    let conditions = (1..).zip(texts).map(&mut limit).collect();

    // What the conditions leave of the cost's gradient presses on the bounds.
    let worth = |coordinate: usize| -residual[coordinate] * best[coordinate].signum();
    let mut pressed: Vec<usize> =
        (0..best.len()).filter(|&coordinate| !space.input_at(coordinate).is_discrete()).collect();
    pressed.retain(|&coordinate| {
        best[coordinate].abs() > 0.999 && STEP * half[coordinate] * worth(coordinate) > least_gain
    });
    pressed.sort_by(|&a, &b| worth(b).total_cmp(&worth(a)));
    let bound = |&coordinate: &usize| {
        let input = space.input_at(coordinate);
        let (sign, end) = if best[coordinate] > 0.0 { ("<=", input.high) } else { (">=", input.low) };
        let margin = Some((input.to_physical(best[coordinate]) - end).abs());
        Limit {
            condition: format!("{} {sign} {end}", input.name),
            margin,
            binds: true,
            gain: worth(coordinate) * input.unit_slope(end),
        }
    };
    [conditions, pressed.iter().take(MOST_BOUNDS).map(bound).collect()]
}
