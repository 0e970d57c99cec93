//! A derived output is predicted from the predictions of the others, unless a model of its own validates clearly better.
//!
//! The largest of smooth things has kinks, and the things do not. But where a sharp peak moves along a curve, its height
//! may be easier to model than the curve.

use std::ops::Range;

use ndarray::{Array1, ArrayView1, aview1};

use super::assemble::Modelled;
use super::curve::{CurveFit, pooled};
use super::learner::Context;
use super::validation::{FEWEST_POINTS, Trial, with_error};
use crate::data::{History, Sample};
use crate::notice::Notice;
use crate::numerics::linalg::{root_mean_square, standard_deviation};
use crate::surrogate::sobol::Shares;
use crate::surrogate::{Composed, Output, Surrogate, Validation};

/// Its own model must err by less than this share of the composed one's error.
const CLEARLY_BETTER: f64 = 0.9;
/// This share of the error is the same everywhere. The rest follows the expression's slopes, which may vanish.
const FLOOR: f64 = 0.4;

/// The model of one of the job's outputs.
pub enum Fit {
    Number(Modelled),
    Curve(CurveFit),
}

impl Fit {
    pub fn modelled(&mut self) -> &mut Modelled {
        let (Self::Number(modelled) | Self::Curve(CurveFit { modelled, .. })) = self;
        modelled
    }

    /// For the surrogate. What stays here lacks the models, which are large.
    pub fn take_output(&mut self) -> Output {
        let own = &mut self.modelled().output;
        let (ensemble, curve) = (own.ensemble.take(), own.curve.take());
        Output { ensemble, curve, ..own.clone() }
    }

    /// Writes what it would predict at a run that it had not seen over the `actual` values.
    fn hold_out(&self, output: &Output, run: usize, actual: &mut [f64]) -> Option<()> {
        match self {
            Self::Number(modelled) => actual[0] += modelled.error_at(run)?,
            Self::Curve(fit) => {
                let (predicted, _) = fit.held_out(output.curve.as_ref()?, run, actual)?;
                actual.copy_from_slice(&predicted.to_vec());
            }
        }
        Some(())
    }
}

/// Each derived output of the surrogate has a model of its own so far. `fits` has one for each output.
pub fn compose(surrogate: &mut Surrogate, fits: &mut [Fit], history: &History, context: &Context) {
    for index in 0..fits.len() {
        if !surrogate.outputs[index].form.is_derived() || surrogate.outputs[index].missing {
            continue;
        }
        let trials = trials(surrogate, index, fits, history);
        surrogate.outputs[index].composed = Some(Composed { stretch: 1.0, floor: 0.0 });
        let own = surrogate.outputs[index].validation.clone();
        let Some((composed, mut validation)) = validate(surrogate, index, &trials, context)
            .filter(|(_, validation)| own.nrmse >= CLEARLY_BETTER * validation.nrmse)
        else {
            surrogate.outputs[index].composed = None;
            continue;
        };
        (validation.ridge_nrmse, validation.ridge_margin) = (own.ridge_nrmse, own.ridge_margin);
        let shares = Shares::of_response(surrogate.response(index), &surrogate.space, surrogate.domain);
        let (sensitivity, sobol) =
            (shares.by_input(&surrogate.space), shares.indices(&surrogate.space, &validation));
        let modelled = fits[index].modelled();
        let own_advice: Option<Notice> = own.advice_as_notice();
        modelled.notices.retain(|notice| Some(notice) != own_advice.as_ref());
        modelled.notices.extend(validation.advice_as_notice());
        modelled.errors = trials.iter().map(|trial| (trial.run, trial.error())).collect();
        let output = &mut surrogate.outputs[index];
        (output.ensemble, output.uncertainty, output.sign) = (None, None, None);
        (output.composed, output.validation, output.sensitivity, output.sobol) =
            (Some(composed), validation, sensitivity, sobol);
    }
}

/// The expression of what the outputs that it reads would predict, at each run that none of them had seen.
fn trials(surrogate: &Surrogate, index: usize, fits: &[Fit], history: &History) -> Vec<Trial> {
    let (layout, space) = (surrogate.layout(), &surrogate.space);
    let expression = layout.expressions[index].as_ref().expect("the output is derived");
    let is_read = |span: &Range<usize>| expression.entries_read().any(|entry| span.contains(&entry));
    let read: Vec<usize> = (0..fits.len()).filter(|&other| is_read(&layout.spans[other])).collect();
    let trial = |(run, sample): (usize, &Sample)| {
        let physical = sample.point.physical(space);
        let mut values = layout.with_derived(&physical, &sample.answer.values);
        let actual = Some(values[layout.spans[index].start]).filter(|actual| actual.is_finite())?;
        for &other in &read {
            fits[other].hold_out(&surrogate.outputs[other], run, &mut values[layout.spans[other].clone()])?;
        }
        Some(Trial { run, ..Trial::new(expression.value(&physical, &values), actual) })
    };
    history.samples().enumerate().filter(|(_, sample)| sample.role.validates()).filter_map(trial).collect()
}

/// `None` where there are too few trials, or predictions leave the expression's domain.
fn validate(
    surrogate: &Surrogate,
    index: usize,
    trials: &[Trial],
    context: &Context,
) -> Option<(Composed, Validation)> {
    let response = surrogate.response(index);
    let estimate =
        |point: ArrayView1<f64>| response.value_and_std(aview1(&surrogate.space.pad(&point.to_vec())));
    let (values, stds): (Vec<f64>, Vec<f64>) = context.usual_points().outer_iter().map(estimate).unzip();
    let errors: Array1<f64> = trials.iter().map(Trial::error).collect();
    if trials.len() < FEWEST_POINTS || !values.iter().chain(&errors).all(|number| number.is_finite()) {
        return None;
    }
    let (rmse, foretold) = (root_mean_square(errors.view()), root_mean_square(aview1(&stds)));
    let composed = match foretold.is_normal() {
        true => Composed { stretch: (1.0 - FLOOR * FLOOR).sqrt() * rmse / foretold, floor: FLOOR * rmse },
        false => Composed { stretch: 0.0, floor: rmse },
    };
    let validation = with_error(trials, rmse, 0.0, standard_deviation(aview1(&values)).hypot(rmse));
    let read = surrogate.layout().needs[index].iter().map(|&other| &surrogate.outputs[other].validation);
    let main =
        read.max_by(|a, b| a.nrmse.total_cmp(&b.nrmse)).unwrap_or(&surrogate.outputs[index].validation);
    Some((composed, pooled(validation, main, context)))
}
