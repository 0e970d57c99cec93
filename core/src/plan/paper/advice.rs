//! What a surrogate says about its own shortcomings.

use ndarray::Array1;

use super::choose::Candidate;
use super::line::Line;
use super::probes;
use super::runs::Runs;
use super::slopes::{Estimate, Missing};
use crate::model::ridge::{Ridge, positions};
use crate::problem::{Job, Method, Shape};
use crate::surrogate::{Axis, Validation, Verdict};

/// Along the line, a slope at the centre below this share of the probes' and of the line's rise is none.
const FLAT_SHARE: f64 = 0.2;
/// Noise above this share of the slopes spoils the direction.
const NOISY_SHARE: f64 = 0.1;
/// A validation on fewer points is mostly caution.
const FEW_POINTS: usize = 12;
const NAMED_INPUTS: usize = 5;

/// Why the verdict is not `good`, and what would help.
pub fn advice(job: &Job, estimate: &Estimate, line: &Line, validation: &Validation) -> String {
    let slopes = &estimate.slopes;
    let (step, noise) = (slopes.step, line.noise);
    if estimate.gradient.is_err() || is_flat(job, estimate, line) {
        "The slopes at the centre gave no direction, so more calls are unlikely to help this method. Use the \
         `method` `auto`, which also looks elsewhere."
            .into()
    } else if validation.points < FEW_POINTS {
        format!(
            "Only {} points were left to validate and improve the surrogate. Resume with a larger `budget`.",
            validation.points
        )
    } else if slopes.noise_share() > NOISY_SHARE && step < 0.9 * probes::widest_step(job) {
        format!(
            "Noise of about {noise:.2e} blurs the slopes over a `step` of {step}. Start a job with a `step` of {}, \
             or with none.",
            probes::widest_step(job)
        )
    } else if noise > 0.5 * validation.rmse || slopes.noise_share() > NOISY_SHARE {
        format!(
            "Noise of about {noise:.2e} limits both the fit and its validation. More calls average it out: resume \
             with a larger `budget`."
        )
    } else if lacks_measurements(job, estimate) {
        format!(
            "{} probes single out only a few inputs, and more than that seem to matter. Start a job with more \
             `measurements`, or use the `method` `auto`.",
            slopes.differences.len()
        )
    } else if !job.refine {
        "With `refine` off, only the probes and the line shape the surrogate. Turn it on, or use the `method` `auto`."
            .into()
    } else {
        let form = if job.shape == Shape::Ridge { "one direction" } else { "the distance from one centre" };
        format!(
            "The response depends on more than {form}, so more calls will help this method only a little. Use the \
             `method` `auto`, which also models the rest."
        )
    }
}

/// A few points can understate the error by half, which matters when it is near the limit of `good`.
pub fn doubt(validation: &Validation) -> Option<String> {
    let is_close =
        validation.verdict == Verdict::Good && Verdict::of(3.0 * validation.nrmse) != Verdict::Good;
    (is_close && validation.points <= FEW_POINTS).then(|| {
        format!(
            "The verdict rests on only {} points, so the true error may be twice what is stated. Resume with a \
             larger `budget` to confirm it.",
            validation.points
        )
    })
}

/// What the user should know whatever the verdict.
pub fn warnings(job: &Job, estimate: &Estimate, line: &Line, best: &Candidate) -> Vec<String> {
    let slopes = &estimate.slopes;
    let mut warnings = Vec::new();
    match &estimate.gradient {
        Err(Missing::Swamped(error)) => warnings.push(error.to_string()),
        Err(Missing::Failed) => warnings.push("No slope could be measured, so only scattered points were fitted.".into()),
        Ok(_) if !is_flat(job, estimate, line) => warnings.extend(unmeasured_inputs(job, estimate)),
        _ => warnings.push(format!(
            "The response is flat at the centre of the domain, where this method measures slopes (over a `step` \
             of {}), so they do not show the direction. Move the bounds in `inputs`, or use the `method` `auto`.",
            slopes.step
        )),
    }
    if let Some(planned) = job.step.filter(|&planned| planned != slopes.step) {
        warnings.push(format!(
            "The step was widened from {planned} to {} to clear the responses' noise or rounding.",
            slopes.step
        ));
    }
    if estimate.approximate && !job.refine {
        warnings.push(
            "The slopes are far from sparse, so the solver stopped near the solution of least ℓ₁ norm, not at it. \
             Check that `noise` is not too small, or use a smaller `step`."
                .into(),
        );
    }
    let [from, to] = best.ridge.profile.range;
    if !best.is_refitted && has_pole(line, &best.ridge.axis) {
        warnings.push(match best.ridge.axis {
            Axis::Center(_) => format!(
                "The response changes too steeply near the centre to be followed, so the profile holds only for \
                 squared distances from {from:.3} to {to:.3}."
            ),
            Axis::Direction(_) => format!(
                "The response jumps towards the edge of the domain, perhaps because the simulator diverges, so \
                 the profile holds only for ⟨â,x⟩ from {from:.3} to {to:.3}."
            ),
        });
    }
    warnings
}

/// Whether samples at an end of the line were left out of its profile. Only a centre's near end counts.
fn has_pole(line: &Line, axis: &Axis) -> bool {
    let usable = line.usable(axis);
    let nearest = |runs: &Runs| positions(axis, runs.points.view()).into_iter().fold(f64::MAX, f64::min);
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

fn unmeasured_inputs(job: &Job, estimate: &Estimate) -> Option<String> {
    let inputs = estimate.slopes.unmeasured();
    let name = |&input: &usize| format!("`{}`", job.space.inputs()[job.space.free()[input]].name);
    let names: Vec<String> = inputs.iter().take(NAMED_INPUTS).map(name).collect();
    let more = if inputs.len() > names.len() {
        format!(" and {} more", inputs.len() - names.len())
    } else {
        String::new()
    };
    (!inputs.is_empty()).then(|| {
        format!(
            "The probes of {}{more} failed, so their slopes count as 0 and their sensitivity may be too low. Resume \
             with a larger `budget` and `retry_failed`.",
            names.join(", ")
        )
    })
}
