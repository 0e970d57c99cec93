//! The points that a `manual` job waits for, and their answers.

use ridgefit_core::problem::{InputValue, limits};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use utoipa::ToSchema;

use super::Value;
use super::field::list;

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Pending {
    /// The names of the entries of each `point`.
    pub inputs: Vec<String>,
    /// Empty while the next round is planned, and once the job has ended.
    pub points: Vec<PendingPoint>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct PendingPoint {
    /// Its `index` among the job's samples.
    pub id: usize,
    pub point: Vec<InputValue>,
}

#[derive(Debug, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object with `answers`")]
pub struct AnswerList {
    #[serde(deserialize_with = "list::<_, _, { limits::BATCH_SIZE }>")]
    pub answers: Vec<GivenAnswer>,
}

/// Any other field, such as the `point`, is ignored.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(expecting = "an object with `id` and `value`")]
pub struct GivenAnswer {
    pub id: usize,
    /// Null for a run that failed.
    #[serde(deserialize_with = "Value::deserialize")]
    pub value: Value,
    /// As in one entry of an evaluator's `gradients`.
    #[serde(default)]
    #[schema(value_type = Option<Vec<serde_json::Value>>)]
    pub gradient: Option<Box<RawValue>>,
    /// Why the run failed. It is kept with the sample.
    #[serde(default)]
    pub error: Option<String>,
}

/// What became of the answers.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct Receipt {
    /// Those that were new, and are now stored.
    pub stored: usize,
    /// Those that were stored before.
    pub repeated: usize,
    /// The points of the round that still lack an answer.
    pub pending: usize,
    /// What was left out of a table.
    pub warnings: Vec<String>,
}
