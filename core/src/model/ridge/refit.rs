//! Moves an axis to where its smoothed profile fits given points best.
//!
//! Each Gauss–Newton step is taken on what the profile cannot absorb (variable projection). The axis is
//! pulled towards its start, as hard as the evidence asks, so that few points cannot carry it far.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, aview1};

use crate::cancel::{Cancel, Cancelled};
use crate::data::Dataset;
use crate::numerics::spline::{Smoothing, smooth};
use crate::surrogate::Axis;

/// Gauss–Newton settles within about ten steps where there is a ridge to find.
const MOST_STEPS: usize = 25;
/// The line search: the shares of a step that are tried in turn.
const STEP_SHARES: [f64; 3] = [1.0, 0.4, 0.1];
/// A step that leaves more than this share of the error is the last.
const STALLED: f64 = 0.99;
/// The pull keeps the system well conditioned, so conjugate gradients need few.
const MOST_GRADIENT_STEPS: usize = 60;

/// Whether the entries of an axis that are 0 may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Zeros {
    Keep,
    Free,
}

/// A direction of any norm, or a centre anywhere, near `start`.
///
/// It has seen all the points, so judge it on others. [`super::Ridge::along`] gives its profile.
pub fn refit_axis(start: &Axis, data: &Dataset, zeros: Zeros, cancel: &Cancel) -> Result<Axis, Cancelled> {
    let problem = Problem::new(start, data.points.view(), &data.responses.to_vec(), zeros);
    let mut best = problem.try_shift(Array1::zeros(problem.movable.len()));
    let mut pull = 2.0;
    for _ in 0..MOST_STEPS {
        cancel.check()?;
        let Some((target, next_pull)) = problem.aim(&best, pull) else { break };
        let step = target - &best.shift;
        let mut tries = STEP_SHARES.iter().map(|&share| problem.try_shift(&best.shift + &step * share));
        let Some(better) = tries.find(|candidate| candidate.error < best.error) else { break };
        let stalled = better.error > STALLED * best.error;
        (best, pull) = (better, next_pull);
        if stalled {
            break;
        }
    }
    Ok(best.axis)
}

struct Problem<'a> {
    start: &'a Axis,
    points: ArrayView2<'a, f64>,
    /// Centred and scaled.
    responses: Vec<f64>,
    /// The entries that may change, each with its unit of change: large entries are likelier to be far off.
    movable: Vec<(usize, f64)>,
}

struct Candidate {
    /// From the start, for each movable entry, in its unit of change.
    shift: Array1<f64>,
    axis: Axis,
    positions: Vec<f64>,
    smoothing: Smoothing,
    /// The sum of the profile's squared leave-one-out errors.
    error: f64,
}

impl<'a> Problem<'a> {
    fn new<'b: 'a>(start: &'a Axis, points: ArrayView2<'b, f64>, responses: &[f64], zeros: Zeros) -> Self {
        let entries = start.entries();
        let typical = (entries.iter().map(|a| a.abs()).sum::<f64>() / entries.len() as f64).max(1e-12);
        let movable = entries.iter().enumerate().filter(|&(_, &a)| a != 0.0 || zeros == Zeros::Free);
        let size = responses.iter().fold(f64::MIN_POSITIVE, |size, y| size.max((y - responses[0]).abs()));
        Self {
            start,
            points: points.reborrow(),
            responses: responses.iter().map(|y| (y - responses[0]) / size).collect(),
            movable: movable.map(|(index, a)| (index, (1.0 + a.abs() / typical).sqrt())).collect(),
        }
    }

    fn try_shift(&self, shift: Array1<f64>) -> Candidate {
        let mut entries = self.start.entries().to_vec();
        for (&(index, unit), change) in self.movable.iter().zip(&shift) {
            entries[index] += unit * change;
        }
        let axis = self.start.with_entries(entries);
        let positions = axis.positions(self.points);
        let smoothing = smooth(&positions, &self.responses);
        let error = smoothing.held_out.iter().zip(&self.responses).map(|(p, y)| (p - y).powi(2)).sum();
        Candidate { shift, axis, positions, smoothing, error }
    }

    /// The best shift of the linearised problem, and the pull for the next step. `None` if nothing can move.
    ///
    /// A pull of 1 says that a wrong axis and all else cause equal shares of the first residuals.
    fn aim(&self, from: &Candidate, pull: f64) -> Option<(Array1<f64>, f64)> {
        let (effects, residuals) = self.linearise(from);
        let count = residuals.len() as f64;
        let power = effects.iter().map(|effect| effect * effect).sum::<f64>() / count;
        let targets = residuals + combine(effects.view(), from.shift.view());
        let shift = damped_least_squares(effects.view(), targets.view(), pull * power);

        // MacKay's update, pull ∝ noise variance / prior variance, taking all singular values as equal.
        let rank = count.min(self.movable.len() as f64);
        let freedom = rank * count / (count + pull * rank);
        let left = targets - combine(effects.view(), shift.view());
        let noise = left.dot(&left) / (count - freedom - from.smoothing.freedom).max(1.0);
        let next_pull = noise * freedom / (power * shift.dot(&shift));
        next_pull.is_finite().then_some((shift, next_pull))
    }

    /// A row for each movable entry, with its effect on each prediction beyond a change of profile; and
    /// the residuals.
    fn linearise(&self, at: &Candidate) -> (Array2<f64>, Array1<f64>) {
        let (fitted, slopes): (Vec<f64>, Vec<f64>) =
            at.positions.iter().map(|&t| at.smoothing.spline.value_and_slope(t)).unzip();
        let mut effects = Array2::zeros((self.movable.len(), slopes.len()));
        for (mut row, &(index, unit)) in effects.rows_mut().into_iter().zip(&self.movable) {
            let position_slope = |x: f64| match &at.axis {
                Axis::Direction(_) => x,
                Axis::Center(center) => 2.0 * (center[index] - x),
            };
            let column = self.points.column(index);
            let mut effect: Vec<f64> =
                column.iter().zip(&slopes).map(|(&x, slope)| unit * slope * position_slope(x)).collect();
            at.smoothing.remove_trend(&mut effect);
            row.assign(&aview1(&effect));
        }
        (effects, &aview1(&self.responses) - &aview1(&fitted))
    }
}

/// Σ weightᵢ·rowᵢ, along the rows as they lie in memory.
fn combine(rows: ArrayView2<f64>, weights: ArrayView1<f64>) -> Array1<f64> {
    let mut sum = Array1::zeros(rows.ncols());
    for (row, &weight) in rows.rows().into_iter().zip(weights) {
        sum.scaled_add(weight, &row);
    }
    sum
}

/// argmin ‖Σ wᵢ·rowᵢ − targets‖² + damping·‖w‖², by conjugate gradients, which never form a Gram matrix.
fn damped_least_squares(rows: ArrayView2<f64>, targets: ArrayView1<f64>, damping: f64) -> Array1<f64> {
    let mut solution = Array1::zeros(rows.nrows());
    let mut gradient = rows.dot(&targets);
    let mut heading = gradient.clone();
    let mut size = gradient.dot(&gradient);
    let small = 1e-10 * size;
    for _ in 0..MOST_GRADIENT_STEPS {
        if size <= small {
            break;
        }
        let bent = rows.dot(&combine(rows, heading.view())) + damping * &heading;
        let length = size / heading.dot(&bent);
        solution.scaled_add(length, &heading);
        gradient.scaled_add(-length, &bent);
        let earlier = std::mem::replace(&mut size, gradient.dot(&gradient));
        heading = &gradient + heading * (size / earlier);
    }
    solution
}
