//! Fits the surrogate, with a validated model of each output.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use super::error::{AutoError, StrategyError};
use super::planner::Planner;
use super::screening::GradientSearch;
use crate::cancel::Cancelled;
use crate::data::{Observations, Role};
use crate::model::assemble::{Fitted, Modelled, surrogate_of};
use crate::model::best::best_model;
use crate::model::curve::fit_curve;
use crate::model::derived::{Fit, compose};
use crate::model::learner::{Context, Purpose};
use crate::model::sign::kept_sign;
use crate::model::support::{allow_for_aim, allow_for_gaps};
use crate::model::validation::FEWEST_POINTS;
use crate::notice::{Notice, Warning};
use crate::problem::{Form, Job, limits};
use crate::surrogate::{Layout, Surrogate};

/// What the fits of all outputs share.
struct Fitting<'a> {
    planner: &'a Planner<'a>,
    layout: Layout,
    /// The models that there may be in all.
    models: usize,
}

/// It fails only if no output has enough values.
pub fn fit(planner: &Planner) -> Result<Surrogate, StrategyError> {
    let Planner { job, history, .. } = *planner;
    let (specs, layout) =
        (job.outputs_for(history.output_count()), Layout::of_job(job, history.output_count())?);
    let models = layout.spans.iter().map(|span| limits::curve_parts(span.len(), specs.len())).sum();
    let fitting = Fitting { planner, layout, models };
    let fit = |index: usize| fitting.output(fitting.layout.spans[index].clone(), &specs[index].form);
    let mut fits: Vec<Fit> = (0..specs.len()).into_par_iter().map(fit).collect::<Result<_, _>>()?;

    let outputs = fits.iter_mut().map(Fit::take_output).collect();
    let mut surrogate = surrogate_of(job, history, outputs).ok_or_else(|| {
        let asked = || history.samples().filter(|sample| sample.role != Role::Probe);
        let answered = asked().filter(|sample| sample.answer.get(0).is_some()).count();
        AutoError::TooFewAnswers {
            name: specs[0].name.clone(),
            answered,
            asked: asked().count(),
            least: FEWEST_POINTS,
        }
    })?;
    compose(&mut surrogate, &mut fits, history, &planner.context());
    for (fit, output) in fits.iter_mut().zip(&surrogate.outputs).filter(|(_, output)| !output.missing) {
        let (nrmse, notices) = (output.validation.nrmse, &mut fit.modelled().notices);
        let missed = job.target_error.filter(|&target| nrmse >= target);
        notices.extend(missed.map(|target| Notice::of(Warning::TargetMissed { nrmse, target })));
    }
    surrogate.warn_of_each(fits.iter_mut().map(|fit| std::mem::take(&mut fit.modelled().notices)));
    Ok(surrogate)
}

impl Fitting<'_> {
    fn output(&self, span: Range<usize>, form: &Form) -> Result<Fit, StrategyError> {
        let Planner { job, history, slots, cancel, .. } = *self.planner;
        if form.is_curve() {
            let curve = fit_curve(
                history,
                span.clone(),
                |entry| self.entry(self.planner, entry),
                &self.planner.context(),
            )?;
            return Ok(
                curve.map_or_else(|| Fit::Number(Modelled::of(job, history, span.start, None)), Fit::Curve)
            );
        }
        if !form.is_derived() {
            return Ok(Fit::Number(self.entry(self.planner, span.start)?));
        }
        let history = history.with_value(|sample| {
            self.layout.with_derived(&sample.point.physical(&job.space), &sample.answer.values)[span.start]
        });
        // An expression's own gradient is not known, and is not missed.
        let job = Job { gradients: false, ..job.clone() };
        let observations = Observations::as_they_are(&job, Cow::Owned(history));
        Ok(Fit::Number(self.entry(&Planner::new(&observations, slots, cancel)?, 0)?))
    }

    /// The model of one entry of the flat list.
    fn entry(&self, planner: &Planner, entry: usize) -> Result<Modelled, Cancelled> {
        Ok(Modelled::of(
            planner.job,
            planner.history,
            entry,
            self.model(planner, GradientSearch::of(planner, entry))?,
        ))
    }

    fn model(&self, planner: &Planner, search: GradientSearch) -> Result<Option<Fitted>, Cancelled> {
        let (job, data) = (planner.job, search.data());
        if data.len() - data.probes().len() < FEWEST_POINTS {
            return Ok(None);
        }
        if !data.varies() {
            return Ok(Some(Fitted::constant(job, data.responses[0], data.spread().len())));
        }
        let gradient = &search.source(planner, Purpose::Final)?;
        let context = &Context { gradient, outputs: self.models, ..planner.context() };
        let mut fitted = best_model(data, context)?;
        let is_box = job.constraints.is_empty()
            && job.correlations.is_empty()
            && job.space.inputs().iter().all(|input| input.distribution.is_none());
        // A table may leave parts of the box empty, unless the job has mostly spread its own points over it.
        if planner.count(Role::Given) > planner.count(Role::Scattered) && is_box {
            allow_for_gaps(&mut fitted, data, &job.space);
        }
        if planner.count(Role::Aimed) > 0 {
            let roles: Vec<Role> = planner.history.samples().map(|sample| sample.role).collect();
            allow_for_aim(&mut fitted, data, |run| roles[run] != Role::Aimed);
        }
        fitted.sign = kept_sign(&fitted, data, context);
        fitted.warnings.extend(search.series.slope_fault.clone());
        Ok(Some(fitted))
    }
}
