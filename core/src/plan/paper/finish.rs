//! From a job's samples to its surrogate.

use super::choose::{Candidate, Contest, winner};
use super::line::Line;
use super::radius::signed_radius;
use super::refine::refined_axis;
use super::runs::Runs;
use super::slopes::Estimate;
use super::{PaperError, advice, base};
use crate::cancel::{Cancel, Cancelled};
use crate::data::{History, Role};
use crate::model::validate::validate;
use crate::model::{Fitted, assemble};
use crate::plan::StrategyError;
use crate::problem::{Job, Shape};
use crate::surrogate::{Axis, Surrogate, sensitivity};

pub fn surrogate(
    job: &Job,
    history: &History,
    estimates: &[Estimate],
    cancel: &Cancel,
) -> Result<Surrogate, StrategyError> {
    let fits =
        estimates.iter().map(|estimate| fit(job, history, estimate, cancel)).collect::<Result<_, _>>()?;
    let mut surrogate = assemble(job, history, fits);
    surrogate.made.step = Some(base::step(job, history));
    Ok(surrogate)
}

fn fit(job: &Job, history: &History, estimate: &Estimate, cancel: &Cancel) -> Result<Fitted, StrategyError> {
    let output = estimate.output;
    let scattered = Runs::of(&job.space, history.with_role(Role::Scattered), output);
    let mut responses = history.samples().filter_map(|sample| sample.answer.get(output));
    if let Some(&value) =
        scattered.responses.first().filter(|&&first| responses.all(|response| response == first))
    {
        return Ok(Fitted::constant(job, value, scattered.len()));
    }
    let line = Line::of(job, history, estimate);
    let contest = Contest { line: &line, scattered: &scattered, cancel };
    let best = best_candidate(job, estimate, &contest)?.ok_or_else(|| PaperError::TooManyFailures {
        output: job.output_name(output, history.output_count()),
        failed: history.samples().filter(|sample| sample.answer.get(output).is_none()).count(),
        asked: history.samples().count(),
    })?;

    let mut validation = validate(&best.trials, line.noise);
    if validation.lacks_advice() {
        validation.advise(advice::advice(job, estimate, &line, &validation));
    }
    let mut warnings = advice::warnings(job, estimate, &line, &best);
    warnings.extend(advice::doubt(&validation));
    let is_papers = !job.refine && estimate.direction().is_some();
    let ridge = if is_papers { best.ridge } else { best.ridge.standardised(job.domain) };
    let sensitivity = sensitivity::of_ridge(&ridge.axis, &ridge.profile, job.domain);
    Ok(Fitted {
        axis: ridge.axis,
        profile: ridge.profile,
        correction: None,
        validation,
        sensitivity,
        warnings,
    })
}

fn best_candidate(job: &Job, estimate: &Estimate, contest: &Contest) -> Result<Option<Candidate>, Cancelled> {
    let refined = match estimate.direction().filter(|_| job.refine) {
        Some(direction) => refined_axis(&estimate.slopes, &direction, contest.line, contest.cancel)?,
        None => None,
    };
    let mut candidates = Vec::new();
    for axis in refined.into_iter().chain(paper_axes(job, estimate, contest.line)) {
        candidates.extend(contest.entrant(axis)?);
    }
    if job.refine {
        contest.add_refits(&mut candidates)?;
    }
    Ok(winner(candidates))
}

/// The paper's â. Both signs of a centre compete if no sideways sample tells them apart. With no slopes to
/// go on, it is the axis that favours no input.
fn paper_axes(job: &Job, estimate: &Estimate, line: &Line) -> Vec<Axis> {
    let dimension = job.space.dimension();
    match (job.shape, estimate.direction()) {
        (Shape::Ridge, Some(direction)) => vec![Axis::Direction(direction.to_vec())],
        (Shape::Radial, Some(direction)) => {
            let signs =
                signed_radius(line, &direction).map_or(vec![1.0, -1.0], |radius| vec![radius.signum()]);
            signs.into_iter().map(|sign| Axis::Center((&direction * sign + 0.0).to_vec())).collect()
        }
        (Shape::Ridge, None) => vec![Axis::Direction(vec![1.0 / dimension as f64; dimension])],
        (Shape::Radial, None) => vec![Axis::Center(vec![0.0; dimension])],
    }
}
