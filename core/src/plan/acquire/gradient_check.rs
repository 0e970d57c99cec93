//! One more point, beside one of the first runs, whose difference from it checks the simulator's own gradients.

use ndarray::Array1;

use crate::data::{Role, twin};
use crate::model::ridge::normalised;
use crate::numerics::design::normals;
use crate::plan::planner::Planner;
use crate::problem::Domain;

/// Over this length the trapezoid rule errs by about 0.1%, and the difference stands well clear of rounding.
const STEP: f64 = 0.1;
/// If both fail, the gradients go unchecked.
const TRIES: usize = 2;

/// Half along the gradients, which shows a wrong sign or size, and half at random, which shows slopes that are missing.
pub fn next_point(planner: &Planner) -> Option<Array1<f64>> {
    let tried = planner.history.paid().filter(|sample| sample.role == Role::Probe).count();
    let is_out = planner.history.pending().any(|sample| sample.role == Role::Probe);
    if !planner.job.gradients || is_out || twin(planner.history).is_some() || tried >= TRIES {
        return None;
    }
    let outputs = || planner.observations.leads.iter().map(|&entry| planner.observations.series(entry));
    let (run, point) = outputs().find_map(|series| {
        let data = &series.data;
        let row = *data.sloped().iter().rev().nth(tried)?;
        Some((data.runs[row], data.points.row(row).to_owned()))
    })?;
    let mut uphill = Array1::zeros(point.len());
    for series in outputs() {
        let data = &series.data;
        let (Some(row), Some(slopes)) =
            (data.sloped().into_iter().find(|&row| data.runs[row] == run), &data.slopes)
        else {
            continue;
        };
        let own = normalised(slopes.row(row).to_owned());
        uphill += &(&own * own.dot(&uphill).signum());
    }
    let (uphill, across) =
        (normalised(uphill), planner.movable(normals(point.len(), &mut planner.random(2))));
    let across = &across - across.dot(&uphill) * &uphill;
    let step = STEP * normalised(planner.movable(uphill + normalised(across) * f64::from(point.len() > 1)));
    // A coordinate that would leave the box turns back.
    let moved = Array1::from_shape_fn(point.len(), |input| {
        let (from, by) = (point[input], step[input]);
        if (from + by).abs() > from.abs().max(1.0) { from - by } else { from + by }
    });
    let reach =
        if planner.job.domain == Domain::Ball { Domain::Ball.norm(moved.view()) * (1.0 + 1e-9) } else { 1.0 };
    Some(planner.allowed(moved / reach.max(1.0), &point))
}
