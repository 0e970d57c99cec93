//! Fits the surrogate, at the end of the budget or as soon as the goal is met.

use std::ops::Range;

use rayon::prelude::*;

use super::output::{Errors, OutputState};
use super::state::JobState;
use super::whole::Whole;
use crate::cancel::Cancelled;
use crate::data::Role;
use crate::model::assemble::{Fitted, Modelled, surrogate_of};
use crate::model::best::best_model;
use crate::model::curve::fit_curve;
use crate::model::derived::{Fit, compose};
use crate::model::learner::{Context, Purpose};
use crate::model::sign::kept_sign;
use crate::model::support::{allow_for_aim, allow_for_gaps};
use crate::model::validation::FEWEST_POINTS;
use crate::notice::Notice;
use crate::plan::error::{AutoError, StrategyError};
use crate::plan::goal::Accuracy;
use crate::problem::{Job, limits};
use crate::surrogate::Surrogate;

/// What the fits of all outputs share.
struct Finish<'a> {
    whole: &'a Whole<'a>,
    /// The models that there may be in all.
    models: usize,
}

/// It fails only if no output has enough values.
pub fn surrogate(all: &Whole) -> Result<Surrogate, StrategyError> {
    let Whole { state, history: whole, layout, .. } = all;
    let (job, specs) = (state.job, state.job.outputs_for(whole.output_count()));
    let models = layout.spans.iter().map(|span| limits::curve_parts(span.len(), specs.len())).sum();
    let finish = Finish { whole: all, models };
    let fit = |index: usize| finish.output(layout.spans[index].clone(), specs[index].form.is_curve());
    let mut fits: Vec<Fit> = (0..specs.len()).into_par_iter().map(fit).collect::<Result<_, _>>()?;

    let outputs = fits.iter_mut().map(Fit::take_output).collect();
    let mut surrogate = surrogate_of(job, whole, outputs).ok_or_else(|| {
        let asked = || whole.samples().filter(|sample| sample.role != Role::Probe);
        let answered = asked().filter(|sample| sample.answer.get(layout.spans[0].start).is_some()).count();
        AutoError::TooFewAnswers {
            name: specs[0].name.clone(),
            answered,
            asked: asked().count(),
            least: FEWEST_POINTS,
        }
    })?;
    compose(&mut surrogate, &mut fits, whole, &state.context());
    for (fit, output) in fits.iter_mut().zip(&surrogate.outputs).filter(|(_, output)| !output.missing) {
        fit.modelled().notices.extend(Accuracy::of(job).shortfall(output.validation.nrmse).map(Notice::of));
    }
    surrogate.warn_of_each(fits.iter_mut().map(|fit| std::mem::take(&mut fit.modelled().notices)));
    Ok(surrogate)
}

/// The surrogate, if fresh points and cross-validation both find the goal met.
pub fn early(
    job: &Job,
    errors: &Errors,
    finish: impl Fn() -> Result<Surrogate, StrategyError>,
) -> Result<Option<Surrogate>, StrategyError> {
    let goal = Accuracy::of(job);
    if !goal.is_met(&errors.0.iter().flatten().copied().collect::<Vec<_>>()) {
        return Ok(None);
    }
    let surrogate = finish()?;
    let validated: Vec<f64> = surrogate.fitted_outputs().map(|output| output.validation.nrmse).collect();
    Ok(goal.is_met(&validated).then_some(surrogate))
}

impl Finish<'_> {
    fn output(&self, span: Range<usize>, is_curve: bool) -> Result<Fit, Cancelled> {
        if !is_curve {
            return self.entry(span.start).map(Fit::Number);
        }
        let Whole { state, history, .. } = self.whole;
        let curve = fit_curve(history, span.clone(), |entry| self.entry(entry), &state.context())?;
        Ok(curve.map_or_else(|| Fit::Number(Modelled::of(state.job, history, span.start, None)), Fit::Curve))
    }

    /// The model of one entry of the flat list.
    fn entry(&self, entry: usize) -> Result<Modelled, Cancelled> {
        self.whole.with_entry(entry, |state, index| {
            Ok(Modelled::of(state.job, state.history, index, self.fit(state, OutputState::of(state, index))?))
        })
    }

    fn fit(&self, state: &JobState, output: OutputState) -> Result<Option<Fitted>, Cancelled> {
        let (job, data) = (state.job, &output.data);
        if data.len() - data.probes().len() < FEWEST_POINTS {
            return Ok(None);
        }
        if !data.varies() {
            return Ok(Some(Fitted::constant(job, data.responses[0], data.spread().len())));
        }
        let gradient = &output.gradient_source(state, Purpose::Final)?;
        let context = &Context { gradient, outputs: self.models, ..state.context() };
        let mut fitted = best_model(data, context)?;
        let is_box = job.constraints.is_empty()
            && job.correlations.is_empty()
            && job.space.inputs().iter().all(|input| input.distribution.is_none());
        if state.count(Role::Given) > 0 && is_box {
            allow_for_gaps(&mut fitted, data, &job.space);
        }
        if state.count(Role::Aimed) > 0 {
            let roles: Vec<Role> = state.history.samples().map(|sample| sample.role).collect();
            allow_for_aim(&mut fitted, data, |run| roles[run] != Role::Aimed);
        }
        fitted.sign = kept_sign(&fitted, data, context);
        fitted.warnings.extend(output.slope_fault.clone());
        Ok(Some(fitted))
    }
}
