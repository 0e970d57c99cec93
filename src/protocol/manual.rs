//! The points that a `manual` job waits for, and their answers.

use ridgefit_core::data::Answer;
use ridgefit_core::problem::{InputValue, Job, limits};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::field::{FieldError, list, shorten};
use super::point::{level_of, level_of_number};
use super::returned::ReturnedValue;
use super::values::Slopes;

/// So much is kept of why a run failed.
const ERROR_LENGTH: usize = 2000;
/// The numbers of a table or of JSON take at most so many times the size of their text.
pub const TEXT_GROWTH: usize = 16;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Pending {
    /// The names of the entries of each `point`.
    pub inputs: Vec<String>,
    /// Empty while the next round is planned, and once the job has ended.
    pub points: Vec<PendingPoint>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct PendingPoint {
    /// No other point of any job has the same.
    pub id: usize,
    pub point: Vec<InputValue>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `count`")]
pub struct AskRequest {
    /// How many points to give that nobody was given before.
    #[schema(minimum = 1)]
    pub count: usize,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `answers`")]
pub struct AnswerList {
    #[serde(deserialize_with = "list::<_, _, { limits::BATCH_SIZE }>")]
    pub answers: Vec<GivenAnswer>,
}

/// Any other field is ignored.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(expecting = "an object with `id` and `value`")]
pub struct GivenAnswer {
    pub id: usize,
    /// A number, a list with curves in place, or an object by output. Null for a run that failed.
    #[schema(value_type = serde_json::Value)]
    pub value: Box<RawValue>,
    /// As in one entry of an evaluator's `gradients`, or an object by output or by input.
    #[serde(default)]
    #[schema(value_type = Option<serde_json::Value>)]
    pub gradient: Option<Box<RawValue>>,
    /// The inputs that were run, as a list or by name. They must be those that were asked for, unless it is `moved`.
    #[serde(default)]
    #[schema(value_type = Option<serde_json::Value>)]
    pub point: Option<Box<RawValue>>,
    /// The run was made at `point`, and not where it was asked for. It is stored there.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub moved: bool,
    /// Why the run failed. It is kept with the sample.
    #[serde(default)]
    pub error: Option<String>,
}

/// An answer by hand, from JSON or from a table, in the terms of the job that asked for it.
pub struct RunByHand {
    /// Where it stands, such as `answers[2]` or `line 4`.
    pub field: String,
    pub id: usize,
    pub answer: Answer,
    pub error: Option<String>,
    /// What to say if it completes no stored answer, since it leaves out an output.
    pub absent: Option<String>,
    /// Those that it gives, each with its position and its physical value.
    pub inputs: Vec<(usize, f64)>,
    /// The user says that those are the real ones, whatever was asked for.
    pub is_moved: bool,
}

impl GivenAnswer {
    pub fn text_length(&self) -> usize {
        [Some(&self.value), self.gradient.as_ref(), self.point.as_ref()]
            .into_iter()
            .flatten()
            .map(|text| text.get().len())
            .sum()
    }

    pub fn read(&self, field: String, job: &Job) -> Result<RunByHand, FieldError> {
        let refusal = |problem: String| FieldError::new(&field, problem);
        let (answer, absent) = answer_of(&self.value, self.gradient.as_deref(), job).map_err(refusal)?;
        let error = self.error.as_ref().filter(|_| answer.is_failure());
        let error = error.map(|error| shorten(&error.replace('\0', " "), ERROR_LENGTH));
        let inputs = inputs_of(&parsed(self.point.as_deref()).map_err(refusal)?, job)
            .map_err(|problem| refusal(format!("its `point` {problem}")))?;
        Ok(RunByHand { field, id: self.id, answer, error, absent, inputs, is_moved: self.moved })
    }
}

pub(super) fn parsed(text: Option<&RawValue>) -> Result<Json, String> {
    let parsed = text.map_or(Ok(Json::Null), |text| serde_json::from_str(text.get()));
    parsed.map_err(|error| format!("{error}. Give plain numbers."))
}

/// With a sentence on an output that it leaves out.
pub(super) fn answer_of(
    value: &RawValue,
    gradient: Option<&RawValue>,
    job: &Job,
) -> Result<(Answer, Option<String>), String> {
    let ReturnedValue { values, mistake, absent } = ReturnedValue::read(&parsed(Some(value))?, job);
    mistake.map_or(Ok(()), Err)?;
    let mut answer = Some(Answer::new(values)).filter(|answer| !answer.is_failure()).unwrap_or_default();
    if gradient.is_some() && !answer.is_failure() {
        let inputs = job.space.inputs().len();
        let slopes = Slopes::read(&parsed(gradient)?, job);
        let slopes = slopes.and_then(|slopes| slopes.of(answer.values.len(), inputs).ok());
        answer.slopes =
            slopes.ok_or_else(|| format!("give a `gradient` with {inputs} slopes for each value."))?;
    }
    Ok((answer, absent))
}

pub(super) fn inputs_of(point: &Json, job: &Job) -> Result<Vec<(usize, f64)>, String> {
    let mut given = Vec::new();
    for (position, input) in job.space.inputs().iter().enumerate() {
        given.push(
            match point.get(position).or(point.get(&input.name)).map(|value| (value.as_f64(), value.as_str()))
            {
                Some((Some(number), _)) if input.is_category() => (position, level_of_number(input, number)?),
                Some((Some(number), _)) => (position, number),
                Some((_, Some(name))) if input.is_category() => (position, level_of(input, name)?),
                _ => continue,
            },
        );
    }
    Ok(given)
}

/// What became of the answers, or of the runs.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Receipt {
    /// Those that were new, and are now stored.
    pub stored: usize,
    /// Those that were stored before.
    pub repeated: usize,
    /// The points that still lack an answer.
    pub pending: usize,
    /// What was left out of a table.
    pub warnings: Vec<String>,
}
