//! Fits the surrogate, at the end of the budget or as soon as the goal is met.

use rayon::prelude::*;

use super::output::{Errors, OutputState};
use super::state::JobState;
use crate::cancel::Cancelled;
use crate::data::Role;
use crate::model::assemble::{Fitted, assemble};
use crate::model::best::best_model;
use crate::model::learner::{Context, Purpose};
use crate::model::sign::kept_sign;
use crate::model::support::allow_for_gaps;
use crate::model::validation::FEWEST_POINTS;
use crate::plan::error::{AutoError, StrategyError};
use crate::plan::goal;
use crate::surrogate::Surrogate;

/// It fails only if no output has enough values.
pub fn surrogate(state: &JobState) -> Result<Surrogate, StrategyError> {
    let (job, history, count) = (state.job, state.history, state.history.output_count().max(1));
    let fits = (0..count).into_par_iter().map(|output| fit(state, output)).collect::<Result<_, _>>()?;
    assemble(job, history, fits).ok_or_else(|| {
        let asked = || history.samples().filter(|sample| sample.role != Role::Probe);
        let answered = asked().filter(|sample| sample.answer.get(0).is_some()).count();
        AutoError::TooFewAnswers {
            name: job.output_name(0, count),
            answered,
            asked: asked().count(),
            least: FEWEST_POINTS,
        }
        .into()
    })
}

/// The surrogate, if fresh points and cross-validation both find the goal met.
pub fn early(state: &JobState, errors: &Errors) -> Result<Option<Surrogate>, StrategyError> {
    let goal = goal::of(state.job);
    if !goal.is_met(&errors.0.iter().flatten().copied().collect::<Vec<_>>()) {
        return Ok(None);
    }
    let surrogate = surrogate(state)?;
    let validated: Vec<f64> = surrogate.fitted_outputs().map(|output| output.validation.nrmse).collect();
    Ok(goal.is_met(&validated).then_some(surrogate))
}

fn fit(state: &JobState, output: usize) -> Result<Option<Fitted>, Cancelled> {
    let (job, output) = (state.job, OutputState::of(state, output));
    let data = &output.data;
    if data.len() - data.probes().len() < FEWEST_POINTS {
        return Ok(None);
    }
    if !data.varies() {
        return Ok(Some(Fitted::constant(job, data.responses[0], data.spread().len())));
    }
    let gradient = &output.gradient_source(state, Purpose::Final)?;
    let context =
        &Context { gradient, outputs: state.history.output_count(), ..Context::new(job, state.cancel) };
    let mut fitted = best_model(data, context)?;
    if state.count(Role::Given) > 0 {
        allow_for_gaps(&mut fitted, data, &job.space);
    }
    fitted.sign = kept_sign(&fitted, data, context);
    fitted.warnings.extend(goal::of(job).shortfall(fitted.validation.nrmse));
    Ok(Some(fitted))
}
