//! What a surrogate says about its own shortcomings.

use ndarray::Array1;

use super::choose::Choice;
use super::line::Line;
use super::probes;
use super::slopes::{Estimate, Missing};
use crate::data::Dataset;
use crate::model::ridge::Ridge;
use crate::notice::{Advice, Warning};
use crate::problem::{Job, Method, Shape};
use crate::surrogate::{Axis, Validation, Verdict};
use crate::words::input_names;

/// Along the line, a slope at the centre below this share of the probes' and of the line's rise is none.
const FLAT_SHARE: f64 = 0.2;
/// Noise above this share of the slopes spoils the direction.
const NOISY_SHARE: f64 = 0.1;
/// A validation on fewer points is mostly caution.
const FEW_POINTS: usize = 12;

/// Why the verdict is not `good`, and what would help.
pub fn advice(job: &Job, estimate: &Estimate, line: &Line, validation: &Validation) -> Advice {
    let slopes = &estimate.slopes;
    let (step, noise) = (slopes.step, line.noise);
    if estimate.gradient.is_err() || is_flat(job, estimate, line) {
        Advice::NoDirection
    } else if validation.points < FEW_POINTS {
        Advice::FewScatteredPoints { points: validation.points }
    } else if slopes.noise_share() > NOISY_SHARE && step < 0.9 * probes::widest_step(job) {
        Advice::StepTooSmall { noise, step, widest: probes::widest_step(job) }
    } else if noise > 0.5 * validation.rmse || slopes.noise_share() > NOISY_SHARE {
        Advice::NoiseLimitsFit { noise }
    } else if lacks_measurements(job, estimate) {
        Advice::TooFewMeasurements { probes: slopes.differences.len() }
    } else if !job.refine {
        Advice::NotRefined
    } else {
        Advice::WrongShape(job.shape)
    }
}

/// A few points can understate the error by half, which matters when it is near the limit of `good`.
pub fn doubt(validation: &Validation) -> Option<Warning> {
    let is_close =
        validation.verdict == Verdict::Good && Verdict::of(3.0 * validation.nrmse) != Verdict::Good;
    (is_close && validation.points <= FEW_POINTS)
        .then_some(Warning::VerdictUnconfirmed { points: validation.points })
}

/// What the user should know whatever the verdict.
pub fn warnings(job: &Job, estimate: &Estimate, line: &Line, best: &Choice) -> Vec<Warning> {
    let slopes = &estimate.slopes;
    let mut warnings = Vec::new();
    match &estimate.gradient {
        Err(Missing::Swamped(error)) => warnings.push(Warning::SlopesSwamped(error.to_string())),
        Err(Missing::Failed) => warnings.push(Warning::NoSlopes),
        Ok(_) if !is_flat(job, estimate, line) => warnings.extend(unmeasured_inputs(job, estimate)),
        _ => warnings.push(Warning::FlatCenter { step: slopes.step }),
    }
    if let Some(planned) = job.step.filter(|&planned| planned != slopes.step) {
        warnings.push(Warning::StepWidened { planned, taken: slopes.step });
    }
    if estimate.approximate && !job.refine {
        warnings.push(Warning::NotSparse);
    }
    let [from, to] = best.ridge.profile.range;
    if !best.is_refitted && has_pole(line, &best.ridge.axis) {
        warnings.push(match best.ridge.axis {
            Axis::Center(_) => Warning::PoleAtCenter { from, to },
            Axis::Direction(_) => Warning::PoleAtEdge { from, to },
        });
    }
    warnings
}

/// Whether samples at an end of the line were left out of its profile. Only a centre's near end counts.
fn has_pole(line: &Line, axis: &Axis) -> bool {
    let usable = line.usable(axis);
    let nearest = |runs: &Dataset| axis.positions(runs.points.view()).into_iter().fold(f64::MAX, f64::min);
    match axis {
        Axis::Direction(_) => usable.len() < line.along.len(),
        Axis::Center(_) => nearest(&usable) > nearest(&line.along) + 1e-3,
    }
}

/// Where g′(0) = 0, the probes of a ridge measure curvature, and the line then shows no such slope.
fn is_flat(job: &Job, estimate: &Estimate, line: &Line) -> bool {
    let (Shape::Ridge, Ok(gradient), Some(direction)) = (job.shape, &estimate.gradient, estimate.direction())
    else {
        return false;
    };
    if estimate.slopes.noise_share() > NOISY_SHARE {
        return false;
    }
    let promised = job.domain.dual_norm(gradient.view());
    line.ridge(Axis::Direction(direction.to_vec())).is_some_and(|Ridge { profile, .. }| {
        let (center, slope) = profile.value_and_slope(0.0);
        let rise =
            profile.spline.coefficients.iter().fold(0.0, |rise, value| (value - center).abs().max(rise));
        slope.abs() < FLAT_SHARE * promised.min(rise)
    })
}

/// m random probes recover a vector whose weight lies in about m/4 entries or fewer.
fn lacks_measurements(job: &Job, estimate: &Estimate) -> bool {
    let measurements = estimate.slopes.differences.len();
    let Ok(gradient) = &estimate.gradient else { return false };
    let mut sizes = gradient.abs().to_vec();
    sizes.sort_by(|left, right| right.total_cmp(left));
    let leading: f64 = sizes.iter().take(measurements / 4).sum();
    job.method != Method::Coordinate
        && measurements < sizes.len()
        && leading < 0.8 * Array1::from(sizes).sum()
}

fn unmeasured_inputs(job: &Job, estimate: &Estimate) -> Option<Warning> {
    let inputs = estimate.slopes.unmeasured();
    (!inputs.is_empty()).then(|| Warning::ProbesFailed { inputs: input_names(&job.space, &inputs) })
}
