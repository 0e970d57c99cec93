//! The line through the domain on which a true ridge's profile is sampled.

use ndarray::{Array1, aview1};

use crate::data::{Dataset, Role};
use crate::plan::planner::Planner;
use crate::problem::Domain;
use crate::surrogate::Axis;

/// The line is sampled until no gap is wider than this in its middle, or three times this at its ends. That is
/// about 30 points, with which a quintic spline has six digits of a smooth profile.
const WIDEST_GAP: f64 = 0.04;
/// Positions this close count as one, since the axis moves a little from round to round.
const SAME_PLACE: f64 = 0.02;

/// Points s·end of the line through the domain, for s in [-1, 1]: its ends, then the middles of its widest gaps.
pub fn line_points(planner: &Planner, data: &Dataset, axis: &Axis, size: usize) -> Vec<Array1<f64>> {
    // Under noise the axis keeps moving and the gaps would never close, so a few points wait for the last third.
    let most = match data.noise.is_slight {
        true => size,
        false if planner.calls_left() > planner.job.budget / 3 => 0,
        false => (planner.job.budget / 12).min(12).saturating_sub(planner.count(Role::Profile)).min(size),
    };
    let entries = aview1(axis.entries());
    let length = entries.dot(&entries).sqrt().max(f64::MIN_POSITIVE);
    let end = match data.domain {
        Domain::Cube => entries.mapv(|entry| if entry == 0.0 { 0.0 } else { entry.signum() }),
        Domain::Ball => &entries * ((1.0 - 1e-12) / length),
    };
    let along_line = |t: f64| if matches!(axis, Axis::Center(_)) { length - t.sqrt() } else { t };
    // Points that failed are not asked for again. A radial profile may have a pole at the centre.
    let asked = planner.points(Role::Profile).map(|point| axis.position(point.view()));
    let mut known: Vec<f64> = asked.map(along_line).collect();
    let last = if matches!(axis, Axis::Center(_)) { (length - 0.05).min(1.0) } else { 1.0 };
    let mut wanted: Vec<f64> =
        [-1.0, last].into_iter().filter(|end| known.iter().all(|s| (s - end).abs() > SAME_PLACE)).collect();
    known.extend(&wanted);
    known.retain(|s| (-1.0 - SAME_PLACE..=last + SAME_PLACE).contains(s));
    // Exact runs off the line show ĝ too, so the gaps that they leave come first. Then the line gets whole.
    let seen =
        data.spread().into_iter().filter(|_| data.noise.is_slight && matches!(axis, Axis::Direction(_)));
    let seen: Vec<f64> = seen.map(|row| axis.position(data.points.row(row))).collect();
    while wanted.len() < most
        && let Some(middle) = widest_gap([&known[..], &seen].concat()).or_else(|| widest_gap(known.clone()))
    {
        wanted.push(middle);
        known.push(middle);
    }
    wanted.into_iter().take(most).map(|s| s * &end).collect()
}

/// Its middle, unless every gap between these positions is narrow enough.
fn widest_gap(mut positions: Vec<f64>) -> Option<f64> {
    positions.sort_by(f64::total_cmp);
    let width = |gap: &[f64]| (gap[1] - gap[0]) / (1.0 + 2.0 * gap[0].midpoint(gap[1]).abs());
    let widest = positions.windows(2).max_by(|a, b| width(a).total_cmp(&width(b)));
    widest.filter(|gap| width(gap) > WIDEST_GAP).map(|gap| gap[0].midpoint(gap[1]))
}
