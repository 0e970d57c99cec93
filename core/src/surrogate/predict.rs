//! Values, gradients and intervals at a point.

use ndarray::{Array1, ArrayView1};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Output, Predictor, Surrogate};
use crate::problem::Domain;

/// 90% of a normal variable lies within so many standard deviations of its mean.
pub const NORMAL_90: f64 = 1.645;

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
}

impl Surrogate {
    /// A point in physical units as the outputs take it: unit coordinates, with 0 for a fixed input.
    pub fn locate(&self, physical: &[f64]) -> Result<Array1<f64>, PointError> {
        let inputs = self.space.inputs();
        if physical.len() != inputs.len() {
            return Err(PointError::WrongLength { given: physical.len(), inputs: inputs.len() });
        }
        let unit: Array1<f64> = inputs.iter().zip(physical).map(|(input, &x)| input.to_unit(x)).collect();
        match (0..unit.len()).find(|&index| !unit[index].is_finite() || !physical[index].is_finite()) {
            Some(index) => {
                Err(PointError::NotOnScale { name: inputs[index].name.clone(), value: physical[index] })
            }
            None => Ok(unit),
        }
    }

    /// Whether a prediction here is an extrapolation. `unit` comes from [`Self::locate`].
    pub fn is_outside(&self, physical: &[f64], unit: ArrayView1<f64>) -> bool {
        let mut values = self.space.inputs().iter().zip(physical);
        values.any(|(input, x)| !(input.low..=input.high).contains(x))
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
        let ridge = Predictor::Ridge(&self.axis, &self.profile);
        match model {
            Model::Best => Predictor::richest(ridge, self.correction.as_ref(), self.ensemble.as_ref()),
            Model::Ridge => ridge,
        }
    }

    /// Whether â and ĝ are the whole model.
    pub fn is_ridge(&self) -> bool {
        self.correction.is_none() && self.ensemble.is_none()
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

    /// Holds the simulator's noise-free response with a chance of 90%.
    pub fn interval(&self, unit: ArrayView1<f64>, model: Model) -> [f64; 2] {
        self.unsigned_interval(unit, model).map(|end| self.signed(end))
    }

    /// The standard deviation of the prediction's error: that of a normal error with an interval as wide.
    pub fn std(&self, unit: ArrayView1<f64>, model: Model) -> f64 {
        let [low, high] = self.unsigned_interval(unit, model);
        (high - low) / (2.0 * NORMAL_90)
    }

    fn unsigned_interval(&self, unit: ArrayView1<f64>, model: Model) -> [f64; 2] {
        if self.missing {
            return [f64::NAN; 2];
        }
        // Beside a richer model, the error of â and ĝ is mostly their own, and no smaller at the runs.
        let uncertainty = self.uncertainty.as_ref().filter(|_| model == Model::Best || self.is_ridge());
        let widening = uncertainty.map_or(1.0, |uncertainty| uncertainty.widening(unit, &self.axis));
        let [low, _, high] = self.predictor(model).bracket(unit, widening, self.validation.ridge_margin);
        [low, high]
    }

    fn signed(&self, response: f64) -> f64 {
        if self.sign.is_some_and(|sign| f64::from(sign) * response < 0.0) { 0.0 } else { response }
    }
}
