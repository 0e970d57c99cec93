//! Fits the surrogate, at the end of the budget or as soon as it is good enough.

use rayon::prelude::*;

use super::AutoError;
use super::progress::progress;
use super::survey::Situation;
use crate::model::contest::best_model;
use crate::model::{Fitted, assemble};
use crate::notice::Warning;
use crate::plan::StrategyError;
use crate::surrogate::Surrogate;

const FEWEST_ANSWERS: usize = 3;
/// Of the sampler that finds the gradient.
const SWEEPS: usize = 32;
/// A job with neither a budget nor a target stops at this NRMSE, since more would be a waste.
const GOOD_ENOUGH: f64 = 1e-3;
/// Squares of responses must not overflow.
const LARGEST_RESPONSE: f64 = 1e150;

pub fn surrogate(situation: &Situation) -> Result<Surrogate, StrategyError> {
    let count = situation.history.output_count().max(1);
    let fits = (0..count)
        .into_par_iter()
        .map(|output| fit_output(situation, output, count))
        .collect::<Result<_, _>>()?;
    Ok(assemble(situation.job, situation.history, fits))
}

/// The surrogate, if fresh points and cross-validation both find it within the target.
pub fn early(situation: &Situation) -> Result<Option<Surrogate>, StrategyError> {
    let (job, outputs) = (situation.job, situation.history.output_count());
    let Some(target) = job.target_error.or(job.budget_is_ours.then_some(GOOD_ENOUGH)) else {
        return Ok(None);
    };
    let errors: Vec<f64> = (0..outputs)
        .filter_map(|output| Some(progress(situation, output, &situation.survey(output)).last()?.nrmse))
        .collect();
    if errors.is_empty() || errors.iter().any(|&error| error >= target) {
        return Ok(None);
    }
    let surrogate = surrogate(situation)?;
    Ok(surrogate.outputs.iter().all(|output| output.validation.nrmse < target).then_some(surrogate))
}

fn fit_output(situation: &Situation, output: usize, count: usize) -> Result<Fitted, StrategyError> {
    let (job, survey) = (situation.job, situation.survey(output));
    let (runs, name) = (&survey.runs, job.output_name(output, count));
    let (answered, size) =
        (runs.len() - runs.probes().len(), runs.responses.fold(0.0, |size, y| y.abs().max(size)));
    if answered < FEWEST_ANSWERS {
        let asked = situation.history.samples().count() - runs.probes().len();
        return Err(AutoError::TooFewAnswers { name, answered, asked, least: FEWEST_ANSWERS }.into());
    }
    if size > LARGEST_RESPONSE {
        return Err(AutoError::ResponseTooLarge { name, size }.into());
    }
    if !survey.varies() {
        return Ok(Fitted::constant(job, runs.responses[0], runs.spread().len()));
    }
    let mut fitted = best_model(runs, &survey.context(situation, SWEEPS)?, survey.noise.confirmed)?;
    fitted.validation.progress = progress(situation, output, &survey);
    if let Some(target) = job.target_error.filter(|&target| fitted.validation.nrmse >= target) {
        fitted.warnings.push(Warning::TargetMissed { nrmse: fitted.validation.nrmse, target });
    }
    Ok(fitted)
}
