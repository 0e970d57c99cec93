//! The answer to a goal, in the user's names, units and order. It is a stored format: only add to it.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::distribution::Correlation;
use super::goal::OutputValue;
use super::value::InputValue;

/// Each goal has its own few of the optional fields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct GoalResult {
    /// The calls that it rests on.
    pub calls: usize,
    /// More calls are unlikely to change it.
    pub settled: bool,
    /// For `minimize`, `maximize` and `match`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub best: Option<BestRun>,
    /// Beside `best`: the first of the job's `runs`, once it has its values.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub baseline: Option<Baseline>,
    /// For `minimize` and `maximize`: each of `subject_to`, and then each of the job's `constraints`.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub limits: Vec<Limit>,
    /// The bounds that the best design lies on, those worth most first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub bounds: Vec<Limit>,
    /// For `probability`.
    #[serde(flatten)]
    #[schema(inline)]
    pub chance: Chance,
    /// For `match`: by input, where the measurements put it.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub posterior: IndexMap<String, InputPosterior>,
    /// Pairs of inputs that the posterior ties together, the closest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub correlations: Vec<Correlation>,
    /// Points from the posterior, with the inputs in the job's order.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub draws: Vec<Vec<InputValue>>,
    /// By measured output, the ends of the band in which the posterior puts 90% of measurements.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub bands: BTreeMap<String, [OutputValue; 2]>,
    /// The answer as calls were spent: the best `value` of a feasible run, or the probability.
    pub trail: Vec<Waypoint>,
}

/// A point that the simulator really ran, with what it gave.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct BestRun {
    pub inputs: IndexMap<String, InputValue>,
    pub outputs: IndexMap<String, OutputValue>,
    /// If not, no run meets every condition, and this one comes nearest.
    pub feasible: bool,
    /// What was to be least or greatest. For `match`, the RMS misfit over the noise.
    pub value: f64,
}

/// The design that the user started from.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Baseline {
    pub inputs: IndexMap<String, InputValue>,
    pub outputs: IndexMap<String, OutputValue>,
    /// Whether it meets every condition, bound and constraint.
    pub feasible: bool,
    pub value: f64,
    /// By how much the best run's `value` is better. It is negative only if the baseline is not feasible.
    pub gain: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Limit {
    pub condition: String,
    /// By how much the best run meets it. It is negative if the run does not.
    pub margin: Option<f64>,
    /// Whether relaxing it would give a better design.
    pub binds: bool,
    /// What the `value` would gain for each unit by which the limit is relaxed, by the model.
    pub gain: f64,
}

/// That all of some conditions hold.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(default)]
pub struct Chance {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub probability: Option<f64>,
    /// It holds the truth with a chance of 90%, and includes the model's own doubt.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval: Option<[f64; 2]>,
    /// The likeliest point on the rarer side of the limit, by the model.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub likeliest: Option<DesignPoint>,
    /// The inputs that lead there, the strongest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub drivers: Vec<Driver>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct DesignPoint {
    pub inputs: IndexMap<String, InputValue>,
    /// Whether the conditions hold there: true where they describe a failure, and false for a yield.
    pub holds: bool,
    /// From the inputs' medians, in standard deviations: the reliability index β.
    pub distance: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Driver {
    pub input: String,
    /// Its importance factor α². Those of all inputs add up to 1.
    pub share: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct InputPosterior {
    /// For a category, its likeliest name.
    pub median: InputValue,
    /// It holds the input with a chance of 90%. For a category, the names that together do.
    pub interval: Vec<InputValue>,
    /// False where the measurements leave it nearly as open as it was, or fix it only together with others.
    pub identified: bool,
    /// Those others.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tied_to: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Waypoint {
    pub calls: usize,
    pub value: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interval: Option<[f64; 2]>,
}
