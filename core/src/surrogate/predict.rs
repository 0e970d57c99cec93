//! Where a point lies, and the value, gradient and interval there of an output with a model of its own.

use ndarray::{Array1, ArrayView1};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Output, Predictor, Surrogate};
use crate::problem::{Domain, Input};

/// Φ⁻¹(0.95): half the width of a normal variable's 90% interval, in standard deviations.
pub const NORMAL_90: f64 = 1.645;
/// An input with tails is taken to hold this far out in unit coordinates: 4.5 standard scores.
const TAIL: f64 = 1.5;
/// An input with a smaller Sobol index moves the response by under 10⁻⁴ of its standard deviation.
const NO_EFFECT: f64 = 1e-8;

/// Which model predicts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Model {
    /// The richest that the output has: its ensemble, its correction, or else â and ĝ.
    #[default]
    Best,
    /// â and ĝ alone.
    Ridge,
}

/// Each message goes on from the name of the point, such as "`points[3]`" or "line 4".
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum PointError {
    #[error("has {given} values, but the surrogate has {inputs} inputs. Give one for each, fixed ones too.")]
    WrongLength { given: usize, inputs: usize },
    #[error("gives {value} for `{name}`. Give a finite number, and a positive one on a log scale.")]
    NotOnScale { name: String, value: f64 },
    #[error(
        "gives {value} for the category `{name}`. Give one of its names, or a position from 0 to {last}."
    )]
    NoLevel { name: String, value: f64, last: f64 },
}

impl Surrogate {
    /// A point in physical units as the outputs take it: a padded vector.
    pub fn locate(&self, physical: &[f64]) -> Result<Array1<f64>, PointError> {
        let inputs = self.space.inputs();
        if physical.len() != inputs.len() {
            return Err(PointError::WrongLength { given: physical.len(), inputs: inputs.len() });
        }
        if let Some((input, &value)) =
            inputs.iter().zip(physical).find(|&(input, &x)| input.is_category() && !input.allows(x))
        {
            return Err(PointError::NoLevel { name: input.name.clone(), value, last: input.high });
        }
        let unit = self.space.locate(physical);
        match (0..inputs.len()).find(|&index| !unit[index].is_finite() || !physical[index].is_finite()) {
            Some(index) => {
                Err(PointError::NotOnScale { name: inputs[index].name.clone(), value: physical[index] })
            }
            None => Ok(unit),
        }
    }

    /// Whether a prediction needs this input's value.
    pub fn depends_on(&self, input: usize) -> bool {
        !self.space.inputs()[input].is_fixed()
            && self.outputs.iter().any(|output| output.sensitivity[input] > NO_EFFECT)
    }

    /// Whether a prediction here is an extrapolation. `unit` comes from [`Self::locate`].
    pub fn is_outside(&self, physical: &[f64], unit: ArrayView1<f64>) -> bool {
        !self.space.allows(physical)
            || self.is_past_the_edge(unit)
            || self.layout().constraints.iter().any(|constraint| !constraint.holds(physical, &[]))
    }

    pub(crate) fn is_past_the_edge(&self, unit: ArrayView1<f64>) -> bool {
        let edge = |input: &Input| if input.support() == [input.low, input.high] { 1.0 + 1e-9 } else { TAIL };
        self.space.inputs().iter().zip(unit).any(|(input, x)| x.abs() > 1.0 && x.abs() > edge(input))
            || self.domain == Domain::Ball && unit.dot(&unit) > 1.0 + 1e-12
    }

    /// Turns an [`Output::gradient`] at this point into physical units.
    pub fn physical_gradient(&self, physical: &[f64], unit_gradient: ArrayView1<f64>) -> Vec<f64> {
        let values = self.space.inputs().iter().zip(physical);
        values.zip(unit_gradient).map(|((input, &x), slope)| slope * input.unit_slope(x)).collect()
    }
}

impl Output {
    pub fn predictor(&self, model: Model) -> Predictor<'_> {
        match (model, &self.ensemble, &self.correction) {
            (Model::Best, Some(ensemble), _) => Predictor::Ensemble(ensemble),
            (Model::Best, None, Some(correction)) => Predictor::Kriging(correction),
            _ => Predictor::Ridge(&self.axis, &self.profile),
        }
    }

    /// Whether â and ĝ are the whole model.
    pub fn is_ridge(&self) -> bool {
        self.correction.is_none()
            && self.ensemble.is_none()
            && self.curve.is_none()
            && self.composed.is_none()
    }

    /// NaN for an output that is `missing`, as are its gradient and interval.
    pub fn value(&self, unit: ArrayView1<f64>, model: Model) -> f64 {
        if self.missing { f64::NAN } else { self.signed(self.predictor(model).value(unit)) }
    }

    /// In unit coordinates.
    pub fn gradient(&self, unit: ArrayView1<f64>, model: Model) -> Array1<f64> {
        let predictor = self.predictor(model);
        match self.sign {
            _ if self.missing => Array1::from_elem(unit.len(), f64::NAN),
            Some(sign) if f64::from(sign) * predictor.value(unit) < 0.0 => Array1::zeros(unit.len()),
            _ => predictor.gradient(unit),
        }
    }

    /// The value between the ends of its 90% interval, before any of them is held to its `sign`.
    pub fn bracket(&self, unit: ArrayView1<f64>, model: Model) -> [f64; 3] {
        if self.missing {
            return [f64::NAN; 3];
        }
        // Beside a richer model, the error of â and ĝ is mostly their own, and no smaller at the runs.
        let uncertainty = self.uncertainty.as_ref().filter(|_| model == Model::Best || self.is_ridge());
        let widening = uncertainty.map_or(1.0, |uncertainty| uncertainty.widening(unit, &self.axis));
        self.predictor(model).bracket(unit, widening, self.validation.ridge_margin)
    }

    pub(super) fn signed(&self, response: f64) -> f64 {
        if self.sign.is_some_and(|sign| f64::from(sign) * response < 0.0) { 0.0 } else { response }
    }
}
