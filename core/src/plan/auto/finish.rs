//! Fits the surrogate, at the end of the budget or as soon as the goal is met.

use std::ops::Range;

use rayon::prelude::*;

use super::output::{Errors, OutputState};
use super::state::JobState;
use crate::cancel::Cancelled;
use crate::data::{History, Role};
use crate::model::assemble::{Fitted, Modelled, surrogate_of};
use crate::model::best::best_model;
use crate::model::curve::fit_curve;
use crate::model::derived::{Fit, compose};
use crate::model::learner::{Context, Purpose};
use crate::model::sign::kept_sign;
use crate::model::support::allow_for_gaps;
use crate::model::validation::FEWEST_POINTS;
use crate::notice::Notice;
use crate::plan::error::{AutoError, StrategyError};
use crate::plan::goal;
use crate::problem::{Job, limits};
use crate::surrogate::{Layout, Surrogate};

/// What the fits of all outputs share. The outputs of `state` are the `leads`, which are entries of `whole`.
struct Finish<'a> {
    state: &'a JobState<'a>,
    whole: &'a History,
    leads: &'a [usize],
    layout: Layout,
    /// The models that there may be in all.
    models: usize,
}

/// It fails only if no output has enough values.
pub fn surrogate(state: &JobState, whole: &History, leads: &[usize]) -> Result<Surrogate, StrategyError> {
    let (job, specs) = (state.job, state.job.outputs_for(whole.output_count()));
    let layout = Layout::of_job(job, whole.output_count())?;
    let models = layout.spans.iter().map(|span| limits::curve_parts(span.len(), specs.len())).sum();
    let finish = Finish { state, whole, leads, layout, models };
    let fit = |index: usize| finish.output(finish.layout.spans[index].clone(), specs[index].form.is_curve());
    let mut fits: Vec<Fit> = (0..specs.len()).into_par_iter().map(fit).collect::<Result<_, _>>()?;

    let outputs = fits.iter_mut().map(Fit::take_output).collect();
    let mut surrogate = surrogate_of(job, whole, outputs).ok_or_else(|| {
        let asked = || whole.samples().filter(|sample| sample.role != Role::Probe);
        let answered =
            asked().filter(|sample| sample.answer.get(finish.layout.spans[0].start).is_some()).count();
        AutoError::TooFewAnswers {
            name: specs[0].name.clone(),
            answered,
            asked: asked().count(),
            least: FEWEST_POINTS,
        }
    })?;
    compose(&mut surrogate, &mut fits, whole, &state.context());
    for (fit, output) in fits.iter_mut().zip(&surrogate.outputs).filter(|(_, output)| !output.missing) {
        fit.modelled().notices.extend(goal::of(job).shortfall(output.validation.nrmse).map(Notice::of));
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
    let goal = goal::of(job);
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
        let curve = fit_curve(self.whole, span.clone(), |entry| self.entry(entry), &self.state.context())?;
        Ok(curve.map_or_else(
            || Fit::Number(Modelled::of(self.state.job, self.whole, span.start, None)),
            Fit::Curve,
        ))
    }

    /// The model of one entry of the flat list. Any but a lead is put after the leads, which keep their memos.
    fn entry(&self, entry: usize) -> Result<Modelled, Cancelled> {
        let JobState { job, population, typical, cancel, .. } = *self.state;
        if let Some(lead) = self.leads.iter().position(|&lead| lead == entry) {
            return self.model(self.state, lead);
        }
        let mut history = self.whole.narrowed(&[self.leads, &[entry]].concat());
        if entry >= self.whole.output_count() {
            for (sample, whole) in history
                .samples_mut()
                .zip(self.whole.samples())
                .filter(|(_, whole)| !whole.answer.is_failure())
            {
                sample.answer.push(
                    self.layout.with_derived(&whole.point.physical(&job.space), &whole.answer.values)[entry],
                );
            }
            // An expression's own gradient is not known, and is not missed.
            let job = Job { gradients: false, ..job.clone() };
            return self.model(&JobState::new(&job, &history, population, typical, cancel), self.leads.len());
        }
        self.model(&JobState::new(job, &history, population, typical, cancel), self.leads.len())
    }

    fn model(&self, state: &JobState, index: usize) -> Result<Modelled, Cancelled> {
        Ok(Modelled::of(state.job, state.history, index, self.fit(state, OutputState::of(state, index))?))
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
        fitted.sign = kept_sign(&fitted, data, context);
        fitted.warnings.extend(output.slope_fault.clone());
        Ok(Some(fitted))
    }
}
