//! Values, gradients and intervals at a point.

use ndarray::{Array1, ArrayView1};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Output, Predictor, Surrogate};
use crate::problem::Domain;

/// Which model predicts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Model {
    /// The correction where there is one, and otherwise â and ĝ.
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
        match (&self.correction, model) {
            (Some(mean), Model::Best) => Predictor::Kriging(mean),
            _ => Predictor::Ridge(&self.axis, &self.profile),
        }
    }

    /// NaN for an output that is `missing`, as are its gradient and interval.
    pub fn value(&self, unit: ArrayView1<f64>, model: Model) -> f64 {
        if self.missing { f64::NAN } else { self.predictor(model).value(unit) }
    }

    /// In unit coordinates.
    pub fn gradient(&self, unit: ArrayView1<f64>, model: Model) -> Array1<f64> {
        if self.missing {
            Array1::from_elem(unit.len(), f64::NAN)
        } else {
            self.predictor(model).gradient(unit)
        }
    }

    /// Holds the simulator's noise-free response at 90% of the domain's points.
    pub fn interval(&self, unit: ArrayView1<f64>, model: Model) -> [f64; 2] {
        match self.predictor(model) {
            Predictor::Kriging(mean) => mean.interval(unit),
            Predictor::Ridge(..) => {
                let (value, margin) = (self.value(unit, Model::Ridge), self.validation.ridge_margin);
                [value - margin, value + margin]
            }
        }
    }
}
