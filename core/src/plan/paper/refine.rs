//! A better estimate of a from the same samples, once ĝ is known.

use ndarray::{Array1, Axis as Along, aview1};

use super::line::Line;
use super::radius::signed_radius;
use super::slopes::{Difference, Slopes, normalised};
use crate::cancel::{Cancel, Cancelled};
use crate::data::Dataset;
use crate::model::ridge::{Ridge, Zeros, refit_axis};
use crate::numerics::linalg::{stack_rows, unit_of};
use crate::problem::{Method, Shape};
use crate::surrogate::{Axis, Profile};

/// The steps in which a profile's range is searched for a turn.
const SEARCH_STEPS: f64 = 200.0;
/// How far past its range a profile is inverted, in those steps. Noise carries responses past the ends.
const OVERRUN: f64 = 40.0;
/// More halvings than a float has bits.
const BISECTIONS: usize = 60;

/// `direction` is the paper's estimate. `None` if the line gave no profile.
pub fn refined_axis(
    slopes: &Slopes,
    direction: &Array1<f64>,
    line: &Line,
    cancel: &Cancel,
) -> Result<Option<Axis>, Cancelled> {
    let job = slopes.job;
    let axis_along = |direction: &Array1<f64>| match job.shape {
        Shape::Ridge => Some(Axis::Direction(direction.to_vec())),
        Shape::Radial => Some(Axis::Center((direction * signed_radius(line, direction)?).to_vec())),
    };
    let Some(ridge) = axis_along(direction).and_then(|axis| line.ridge(axis)) else { return Ok(None) };
    // Basis pursuit would fit the noise too, unless the user has given it a tolerance.
    let is_sparse_and_noisy = job.method != Method::Coordinate && line.is_noisy;
    let method = if is_sparse_and_noisy && job.tolerance == 0.0 { Method::Dantzig } else { job.method };
    let straight = line.away_from_center(&ridge.axis).and_then(|ridge| straightened(slopes, &ridge));
    let straight = straight.or_else(|| straightened(slopes, &ridge));
    let (gradient, _) = straight.as_ref().unwrap_or(slopes).recover(method, cancel)?;
    let along = |vector: &Array1<f64>| axis_along(&normalised(job.domain, vector)?);
    let axis = along(&gradient).unwrap_or(ridge.axis);
    if !is_sparse_and_noisy {
        return Ok(Some(axis));
    }
    // The probes say little about a centre's norm, so it comes from the sideways samples again.
    Ok(along(&unshrunk(&axis, slopes, line, cancel)?))
}

/// The slopes of ĝ⁻¹∘f, which has no curvature to spoil them, scaled so that their noise stays the same.
///
/// `None` if a probe's response lies beyond the stretch on which ĝ is monotone.
fn straightened<'a>(slopes: &Slopes<'a>, ridge: &Ridge) -> Option<Slopes<'a>> {
    let center = ridge.axis.position(Array1::zeros(ridge.axis.entries().len()).view());
    let (profile, sign) = (&ridge.profile, ridge.profile.value_and_slope(center).1.signum());
    let [low, high] = [-sign, sign].map(|heading| monotone_end(profile, center, heading));
    let invert = |response: f64| {
        let (mut below, mut above) = (low, high);
        for _ in 0..BISECTIONS {
            let middle = (below + above) / 2.0;
            *(if profile.value(middle) < response { &mut below } else { &mut above }) = middle;
        }
        (below != low && above != high).then_some(below)
    };
    let inverted = |old: &Difference<'a>| {
        Some(Difference { ahead: invert(old.ahead)?, behind: invert(old.behind)?, ..*old })
    };
    let mut differences: Vec<Difference> = slopes.differences.iter().map(inverted).collect::<Option<_>>()?;
    let slope = |difference: &Difference| profile.value_and_slope(difference.ahead).1;
    let unit = unit_of(differences.iter().map(slope));
    let noise_gains = differences.iter().map(|difference| (slope(difference) / unit).powi(-2));
    let scale = sign * unit / (noise_gains.sum::<f64>() / differences.len() as f64).sqrt();
    for Difference { ahead, behind, .. } in &mut differences {
        (*ahead, *behind) = (scale * *ahead, scale * *behind);
    }
    Some(Slopes { differences, ..*slopes })
}

/// How far from `start` the profile keeps its slope's sign, going the way of `heading` (±1).
fn monotone_end(profile: &Profile, start: f64, heading: f64) -> f64 {
    let [from, to] = profile.range;
    let (step, slope) = ((to - from) / SEARCH_STEPS, profile.value_and_slope(start).1);
    let holds = |t: &f64| {
        (from - OVERRUN * step..to + OVERRUN * step).contains(t)
            && profile.value_and_slope(*t).1 * slope.signum() > 0.0
    };
    (1..).map(|count| start + heading * step * f64::from(count)).take_while(holds).last().unwrap_or(start)
}

/// The ℓ₁ solvers shrink every entry by the noise's threshold. This refits those that they kept, by least
/// squares on the probes and the line.
fn unshrunk(axis: &Axis, slopes: &Slopes, line: &Line, cancel: &Cancel) -> Result<Array1<f64>, Cancelled> {
    let mut entries = aview1(axis.entries()).to_owned();
    let support: Vec<usize> = (0..entries.len()).filter(|&input| entries[input] != 0.0).collect();
    if 2 * support.len() > slopes.differences.len() {
        return Ok(entries);
    }
    // All other inputs are folded into one: only their length matters, and only to a radial function.
    let fold = |point: Array1<f64>| -> Array1<f64> {
        let kept = point.select(Along(0), &support);
        let rest = (point.dot(&point) - kept.dot(&kept)).max(0.0).sqrt();
        kept.into_iter().chain([rest]).collect()
    };
    let probes = slopes.differences.iter().flat_map(|difference| {
        let point = difference.point.unit(&slopes.job.space);
        let behind = (slopes.job.shape == Shape::Radial).then(|| (-&point, difference.behind));
        [(point, difference.ahead)].into_iter().chain(behind)
    });
    let along = line.usable(axis);
    let along =
        along.points.rows().into_iter().map(|point| point.to_owned()).zip(along.responses.iter().copied());
    let (points, responses): (Vec<_>, Vec<_>) =
        probes.chain(along).map(|(point, response)| (fold(point), response)).unzip();
    let data =
        Dataset::new(slopes.job.domain, stack_rows(support.len() + 1, points.into_iter()), responses.into());
    let start = entries.select(Along(0), &support).into_iter().chain([0.0]).collect();
    let refitted = refit_axis(&axis.with_entries(start), &data, Zeros::Keep, cancel)?;
    for (&input, &entry) in support.iter().zip(refitted.entries()) {
        entries[input] = entry;
    }
    Ok(entries)
}
