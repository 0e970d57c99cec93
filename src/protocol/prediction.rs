//! The evaluator's protocol as a surrogate speaks it, with gradients, intervals and standard deviations.

use ridgefit_core::cancel::Cancel;
use ridgefit_core::problem::limits;
use ridgefit_core::surrogate::{Model, Surrogate};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::values::bounded_points;
use super::{FieldError, Value};

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `points`")]
pub struct PredictionRequest {
    /// In physical units, with a number for every input, fixed ones too.
    #[serde(deserialize_with = "bounded_points")]
    pub points: Vec<Vec<f64>>,
    /// Adds `gradients`.
    #[serde(default)]
    pub gradient: bool,
    /// Adds `intervals`.
    #[serde(default)]
    pub interval: bool,
    /// Adds `stds`.
    #[serde(default)]
    pub std: bool,
    #[serde(default)]
    pub model: Model,
}

/// Each list has an entry for each point.
#[derive(Debug, Serialize, ToSchema)]
pub struct Prediction {
    pub values: Vec<Value>,
    /// The slope along each input, in physical units; 0 for a fixed one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gradients: Option<Vec<ByOutput>>,
    /// 90% intervals, as `[low, high]`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub intervals: Option<Vec<ByOutput>>,
    /// The standard deviation of each value's error, in the shape of `values`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stds: Option<Vec<Value>>,
    /// The positions, from 0, of the points outside the domain. Their values are extrapolations.
    pub outside: Vec<usize>,
}

/// One list of numbers, or one for each output when there are several. A number is null if it overflows, or
/// if its output is `missing`.
#[derive(Debug, Serialize, ToSchema)]
#[serde(untagged)]
pub enum ByOutput {
    #[schema(value_type = Vec<Option<f64>>)]
    One(Vec<f64>),
    #[schema(value_type = Vec<Vec<Option<f64>>>)]
    Several(Vec<Vec<f64>>),
}

impl FromIterator<Vec<f64>> for ByOutput {
    fn from_iter<I: IntoIterator<Item = Vec<f64>>>(lists: I) -> Self {
        match <[_; 1]>::try_from(Vec::from_iter(lists)) {
            Ok([only]) => Self::One(only),
            Err(several) => Self::Several(several),
        }
    }
}

impl PredictionRequest {
    pub fn answer(&self, surrogate: &Surrogate, cancel: &Cancel) -> Result<Prediction, FieldError> {
        let mut prediction = Prediction {
            values: Vec::with_capacity(self.points.len()),
            gradients: self.gradient.then(Vec::new),
            intervals: self.interval.then(Vec::new),
            stds: self.std.then(Vec::new),
            outside: Vec::new(),
        };
        let outputs = || surrogate.outputs.iter();
        for (index, point) in self.points.iter().enumerate() {
            cancel.check().map_err(|cancelled| FieldError::new("", cancelled.to_string()))?;
            let unit = surrogate.locate(point).map_err(|error| {
                FieldError::new(format!("points[{index}]"), format!("this point {error}"))
            })?;
            let unit = unit.view();
            prediction.values.push(Value(outputs().map(|output| output.value(unit, self.model)).collect()));
            if let Some(gradients) = &mut prediction.gradients {
                let in_unit = outputs().map(|output| output.gradient(unit, self.model));
                gradients
                    .push(in_unit.map(|slopes| surrogate.physical_gradient(point, slopes.view())).collect());
            }
            if let Some(intervals) = &mut prediction.intervals {
                intervals.push(outputs().map(|output| output.interval(unit, self.model).to_vec()).collect());
            }
            if let Some(stds) = &mut prediction.stds {
                stds.push(Value(outputs().map(|output| output.std(unit, self.model)).collect()));
            }
            if surrogate.is_outside(point, unit) {
                prediction.outside.push(index);
            }
        }
        Ok(prediction)
    }

    /// The bytes that the answer takes, as numbers and then as text. One that is past the limit is refused.
    pub fn answer_size(&self, surrogate: &Surrogate) -> Result<usize, FieldError> {
        let slopes = if self.gradient { surrogate.space.inputs().len() } else { 0 };
        let per_point =
            surrogate.outputs.len() * (1 + slopes + 2 * usize::from(self.interval) + usize::from(self.std));
        let most = (limits::NUMBERS / per_point).max(1);
        if self.points.len() <= most {
            let lists = 1
                + usize::from(self.std)
                + surrogate.outputs.len() * (usize::from(self.gradient) + usize::from(self.interval));
            return Ok(self.points.len() * (48 * per_point + 64 * lists));
        }
        let problem =
            format!("the answer would pass {} numbers. Send at most {most} points at once.", limits::NUMBERS);
        Err(FieldError::new("points", problem))
    }
}
