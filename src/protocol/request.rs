//! A job as the user writes it, and its validation.

use std::collections::HashMap;

use ridgefit_core::problem::{Domain, Input, Job, Method, Scale, Shape, Space, limits};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::EvaluatorSpec;
use super::field::{self, FieldError, check_range, optional_list, shorten, whole};
use crate::access::Secret;

/// A job. Only `evaluator` and one of `inputs` and `dimension` are needed.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "a job, as an object")]
#[schema(example = json!({
    "evaluator": {"url": "http://127.0.0.1:9000/evaluate"},
    "inputs": [{"name": "span", "low": 6, "high": 10}, {"name": "load", "low": 1, "high": 1e4, "scale": "log"}],
    "budget": 60
}))]
pub struct JobRequest {
    pub evaluator: Option<EvaluatorSpec>,
    /// In the evaluator's order.
    #[serde(default, deserialize_with = "optional_list::<_, _, { limits::INPUTS }>")]
    pub inputs: Option<Vec<InputSpec>>,
    /// Stands for that many inputs in [-1, 1].
    #[serde(default, deserialize_with = "whole")]
    #[schema(minimum = 1)]
    pub dimension: Option<usize>,
    /// Names, in the evaluator's order.
    #[serde(default, deserialize_with = "optional_list::<_, _, { limits::OUTPUTS }>")]
    pub outputs: Option<Vec<String>>,
    pub shape: Option<Shape>,
    pub method: Option<Method>,
    /// By default the cube, or the ball for a radial shape.
    pub domain: Option<Domain>,
    /// The most calls that the job may make.
    #[serde(default, deserialize_with = "whole")]
    #[schema(minimum = 1)]
    pub budget: Option<usize>,
    /// `auto` stops early once its validated NRMSE is below this.
    pub target_error: Option<f64>,
    /// The size of a probe, in unit coordinates.
    pub step: Option<f64>,
    /// The number of random probes.
    #[serde(default, deserialize_with = "whole")]
    #[schema(minimum = 1)]
    pub measurements: Option<usize>,
    /// σ of one response; 0 says that the evaluator is exact. It is estimated by default.
    pub noise: Option<f64>,
    /// How often the centre is sampled.
    #[serde(default, deserialize_with = "whole")]
    #[schema(minimum = 1)]
    pub origin_repeats: Option<usize>,
    /// The residual that `basis_pursuit` may leave.
    pub tolerance: Option<f64>,
    /// `false` returns the first estimate of the direction, untouched.
    pub refine: Option<bool>,
    /// Lets `step` carry probes out of the domain.
    pub allow_outside: Option<bool>,
    /// The same job, seed and responses give the same points and surrogate.
    #[serde(default, deserialize_with = "whole")]
    pub seed: Option<u64>,
    /// A URL that gets a POST with the job whenever it ends. It is kept secret.
    #[serde(skip_serializing)]
    #[schema(value_type = Option<String>, write_only)]
    pub webhook: Option<Secret>,
}

/// One input of the simulator. `low == high` fixes it.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an input, as an object with `low` and `high`")]
pub struct InputSpec {
    /// By default x1, x2, …
    pub name: Option<String>,
    pub low: f64,
    pub high: f64,
    pub scale: Option<Scale>,
}

/// What to change before a job goes on.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an object")]
pub struct ResumeRequest {
    /// The new total, which includes the calls already spent.
    #[serde(default, deserialize_with = "whole")]
    #[schema(minimum = 1)]
    pub budget: Option<usize>,
    /// Replaces the job's.
    pub target_error: Option<f64>,
    /// The fields given here replace the job's. Headers do not follow the URL to another origin.
    pub evaluator: Option<EvaluatorSpec>,
    /// Asks again for the points that failed. Each costs a call.
    #[serde(default)]
    pub retry_failed: bool,
}

impl ResumeRequest {
    pub fn check_numbers(&self) -> Result<(), FieldError> {
        JobRequest { budget: self.budget, target_error: self.target_error, ..JobRequest::default() }
            .check_numbers()
    }
}

impl JobRequest {
    pub fn from_value(value: serde_json::Value) -> Result<Self, FieldError> {
        field::from_value(value)
    }

    /// The request that would make this job again.
    pub fn from_job(job: Job, evaluator: Option<EvaluatorSpec>) -> Self {
        let spec =
            |Input { name, low, high, scale }| InputSpec { name: Some(name), low, high, scale: Some(scale) };
        Self {
            evaluator,
            inputs: Some(Vec::from(job.space).into_iter().map(spec).collect()),
            dimension: None,
            outputs: Some(job.outputs).filter(|names| !names.is_empty()),
            shape: Some(job.shape),
            method: Some(job.method),
            domain: Some(job.domain),
            budget: Some(job.budget).filter(|&budget| budget > 0),
            target_error: job.target_error,
            step: job.step.filter(|_| !job.step_is_ours),
            measurements: job.measurements,
            noise: job.noise,
            origin_repeats: job.origin_repeats,
            tolerance: Some(job.tolerance),
            refine: Some(job.refine),
            allow_outside: Some(job.allow_outside),
            seed: Some(job.seed),
            webhook: None,
        }
    }

    /// Checks every field, and draws a seed if there is none. The evaluator may be missing.
    pub fn to_job(&self) -> Result<Job, FieldError> {
        let space = self.space()?;
        self.check_numbers()?;
        if let Some(evaluator) = &self.evaluator {
            evaluator.check(space.inputs().len())?;
        }
        let outputs = self.outputs.clone().unwrap_or_default();
        check_names(&space, &outputs)?;
        let shape = self.shape.unwrap_or_default();
        let job = Job::new(space, self.seed.unwrap_or_else(|| rand::random_range(0..limits::RANDOM_SEEDS)));
        let job = Job {
            outputs,
            shape,
            domain: self.domain.unwrap_or(if shape == Shape::Radial { Domain::Ball } else { Domain::Cube }),
            method: self.method.unwrap_or(job.method),
            target_error: self.target_error,
            step: self.step,
            measurements: self.measurements,
            noise: self.noise,
            origin_repeats: self.origin_repeats,
            tolerance: self.tolerance.unwrap_or(job.tolerance),
            refine: self.refine.unwrap_or(job.refine),
            allow_outside: self.allow_outside.unwrap_or(job.allow_outside),
            parallel_points: self
                .evaluator
                .as_ref()
                .map_or(job.parallel_points, EvaluatorSpec::parallel_points),
            ..job
        };
        Ok(match self.budget {
            Some(budget) => job.with_budget(budget),
            None => job,
        })
    }

    pub fn space(&self) -> Result<Space, FieldError> {
        check_range("dimension", self.dimension, 1..=limits::INPUTS)?;
        let space = match (&self.inputs, self.dimension) {
            (None, Some(dimension)) => Space::unit(dimension),
            (Some(inputs), None) => {
                let checked = inputs.iter().enumerate().map(|(index, input)| input.to_input(index));
                checked.collect::<Result<Vec<_>, _>>()?.into()
            }
            (Some(_), Some(_)) => {
                return Err(FieldError::new("dimension", "`inputs` is given too. Keep only one of them."));
            }
            (None, None) => {
                let problem =
                    "this is missing. List each input with its `low` and `high`, or give `dimension`.";
                return Err(FieldError::new("inputs", problem));
            }
        };
        if space.dimension() == 0 {
            return Err(FieldError::new(
                "inputs",
                "no input varies. Give at least one with `low` below `high`.",
            ));
        }
        Ok(space)
    }

    fn check_numbers(&self) -> Result<(), FieldError> {
        check_range("budget", self.budget, 1..=limits::BUDGET)?;
        check_range("measurements", self.measurements, 1..=limits::BUDGET)?;
        check_range("origin_repeats", self.origin_repeats, 1..=limits::BUDGET)?;
        for (field, value) in [("target_error", self.target_error), ("step", self.step)] {
            if let Some(value) = value.filter(|&value| value <= 0.0) {
                return Err(FieldError::new(
                    field,
                    format!("{value:?} is not above 0. Raise it, or leave it out."),
                ));
            }
        }
        for (field, value) in [("noise", self.noise), ("tolerance", self.tolerance)] {
            if let Some(value) = value.filter(|&value| value < 0.0) {
                return Err(FieldError::new(field, format!("{value:?} is negative. Give 0 or more.")));
            }
        }
        Ok(())
    }
}

impl InputSpec {
    fn to_input(&self, index: usize) -> Result<Input, FieldError> {
        let name = self.name.clone().unwrap_or_else(|| format!("x{}", index + 1));
        let input = Input { name, low: self.low, high: self.high, scale: self.scale.unwrap_or_default() };
        let (low, high) = (input.low, input.high);
        let problem = if low > high {
            format!("{low:?} is above `high`, {high:?}. Swap them.")
        } else if input.scale == Scale::Log && low <= 0.0 {
            format!("{low:?} has no logarithm. Give a `low` above 0, or leave out `scale`.")
        } else if !input.unit_slope(high).is_finite() {
            format!(
                "{low:?} is too close to `high`, {high:?}. Widen them, or make them equal to fix the input."
            )
        } else {
            return Ok(input);
        };
        let name = shorten(&input.name, 60);
        Err(FieldError::new(format!("inputs[{index}].low"), format!("for `{name}`, {problem}")))
    }
}

/// Names become the columns of tables, so they must tell all inputs and outputs apart.
fn check_names(space: &Space, outputs: &[String]) -> Result<(), FieldError> {
    let inputs = space.inputs();
    let field = |place: usize| match place.checked_sub(inputs.len()) {
        None => format!("inputs[{place}].name"),
        Some(output) => format!("outputs[{output}]"),
    };
    let mut places = HashMap::new();
    for (place, name) in inputs.iter().map(|input| &input.name).chain(outputs).enumerate() {
        let problem = if name.trim().is_empty() {
            "the name is empty. Give one.".into()
        } else if name.len() > limits::NAME_BYTES {
            format!("the name has {} bytes. Use at most {}.", name.len(), limits::NAME_BYTES)
        } else if name.contains(char::is_control) {
            format!("{name:?} holds a control character. Remove it.")
        } else if let Some(first) = places.insert(name.trim(), place) {
            format!("`{name}` is also `{}`. Give each a name of its own.", field(first))
        } else {
            continue;
        };
        return Err(FieldError::new(field(place), problem));
    }
    Ok(())
}
