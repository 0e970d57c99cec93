//! The evaluator's protocol as a surrogate speaks it, with gradients, intervals and standard deviations.

use ridgefit_core::cancel::Cancel;
use ridgefit_core::problem::{InputValue, limits};
use ridgefit_core::surrogate::{Estimates, LANES, Model, Surrogate, Wanted};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::field::list;
use super::{FieldError, GivenPoint, Value};

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `points`")]
pub struct PredictionRequest {
    /// In physical units, with a value for every input, fixed ones too. A category takes its name or its position.
    #[serde(deserialize_with = "list::<_, _, { limits::POINTS }>")]
    #[schema(value_type = Vec<Vec<InputValue>>)]
    pub points: Vec<GivenPoint>,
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
    /// As the simulator gives them, followed by the derived outputs.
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
#[derive(Clone, Debug, Serialize, ToSchema)]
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
        for first in (0..self.points.len()).step_by(LANES) {
            cancel.check().map_err(|cancelled| FieldError::new("", cancelled.to_string()))?;
            for (index, estimates) in (first..).zip(self.estimates_from(first, surrogate)?) {
                prediction.values.push(Value(estimates.values));
                if let Some(gradients) = &mut prediction.gradients {
                    gradients.push(estimates.gradients.into_iter().collect());
                }
                if let Some(intervals) = &mut prediction.intervals {
                    intervals.push(estimates.intervals.into_iter().map(Vec::from).collect());
                }
                if let Some(stds) = &mut prediction.stds {
                    stds.push(Value(estimates.stds));
                }
                prediction.outside.extend(estimates.is_outside.then_some(index));
            }
        }
        Ok(prediction)
    }

    /// At the next [`LANES`] points.
    fn estimates_from(&self, first: usize, surrogate: &Surrogate) -> Result<Vec<Estimates>, FieldError> {
        let refusal = |lane: usize, problem: String| {
            FieldError::new(format!("points[{}]", first + lane), format!("this point {problem}"))
        };
        let points = self.points[first..].iter().take(LANES).enumerate().map(|(lane, point)| {
            point.physical(surrogate.space.inputs()).map_err(|problem| refusal(lane, problem))
        });
        let wanted =
            Wanted { model: self.model, errors: self.interval || self.std, gradients: self.gradient };
        surrogate
            .predict_together(&points.collect::<Result<Vec<_>, _>>()?, wanted)
            .map_err(|(lane, error)| refusal(lane, error.to_string()))
    }

    /// The bytes that the answer takes, as numbers and then as text. One that is past the limit is refused.
    pub fn answer_size(&self, surrogate: &Surrogate) -> Result<usize, FieldError> {
        let slopes = if self.gradient { surrogate.space.inputs().len() } else { 0 };
        let values = surrogate.layout().width();
        let per_point = values * (1 + slopes + 2 * usize::from(self.interval) + usize::from(self.std));
        let most = (limits::NUMBERS / per_point).max(1);
        if self.points.len() <= most {
            let lists = 1
                + usize::from(self.std)
                + values * (usize::from(self.gradient) + usize::from(self.interval));
            return Ok(self.points.len() * (48 * per_point + 64 * lists));
        }
        let problem =
            format!("the answer would pass {} numbers. Send at most {most} points at once.", limits::NUMBERS);
        Err(FieldError::new("points", problem))
    }
}
