//! From a job's samples to its surrogate.

use super::choose::choose;
use super::line::Line;
use super::slopes::Estimate;
use super::{advice, base};
use crate::cancel::{Cancel, Cancelled};
use crate::data::{Dataset, History, Role};
use crate::model::assemble::{Fitted, assemble};
use crate::model::learner::Context;
use crate::model::validation::validate;
use crate::plan::error::{PaperError, StrategyError};
use crate::problem::Job;
use crate::surrogate::Surrogate;

pub fn surrogate(
    job: &Job,
    history: &History,
    estimates: &[Estimate],
    cancel: &Cancel,
) -> Result<Surrogate, StrategyError> {
    let fits =
        estimates.iter().map(|estimate| fit(job, history, estimate, cancel)).collect::<Result<_, _>>()?;
    let mut surrogate = assemble(job, history, fits).ok_or_else(|| {
        let asked = history.samples().count();
        PaperError::TooManyFailures {
            output: job.output_name(0, estimates.len()),
            failed: asked - history.responses(0).count(),
            asked,
        }
    })?;
    surrogate.made.step = Some(base::step(job, history));
    Ok(surrogate)
}

/// `None` if too few points are left.
fn fit(
    job: &Job,
    history: &History,
    estimate: &Estimate,
    cancel: &Cancel,
) -> Result<Option<Fitted>, Cancelled> {
    let output = estimate.output;
    let scattered = Dataset::of_samples(job, history.with_role(Role::Scattered), output);
    let mut responses = history.responses(output);
    if let Some(&value) =
        scattered.responses.first().filter(|&&first| responses.all(|response| response == first))
    {
        return Ok(Some(Fitted::constant(job, value, scattered.len())));
    }
    let line = Line::of(job, history, estimate);
    let Some(best) = choose(estimate, &line, &scattered, &Context::new(job, cancel))? else {
        return Ok(None);
    };
    let mut validation = validate(&best.trials, line.noise, f64::INFINITY);
    if validation.lacks_advice() {
        validation.advise(advice::advice(job, estimate, &line, &validation));
    }
    let mut warnings = advice::warnings(job, estimate, &line, &best);
    warnings.extend(advice::doubt(&validation));
    let is_papers = !job.refine && estimate.direction().is_some();
    let ridge = if is_papers { best.ridge } else { best.ridge.standardised(job.domain) };
    Ok(Some(Fitted { warnings, ..Fitted::ridge(ridge.axis, ridge.profile, validation, job) }))
}
