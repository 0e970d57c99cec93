//! A job's fields. An entry here is parsed, checked, stored, shown and put in the OpenAPI document.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::distribution::Correlation;
use super::expression::Scope;
use super::field::{FieldError, above_zero, check_range, not_negative, optional_list, whole};
use super::forms::job_fields;
use super::goal::{GoalSpec, Question};
use super::inputs::{InputSpec, space_of};
use super::limits;
use super::names::{check_names, check_text};
use super::outputs::OutputSpec;
use super::population::{Assumptions, Population};
use super::space::{Domain, Shape, Space};

const USUAL_PARALLEL_POINTS: usize = 4;

job_fields! {
    with_default {
        /// Conditions on the inputs, such as `weld <= width`. No point that breaks one is sent.
        #[serde(default, deserialize_with = "optional_list::<_, _, { limits::CONSTRAINTS }>")]
        constraints: Vec<String> = Vec::new();

        #[serde(default, deserialize_with = "optional_list::<_, _, { limits::CORRELATIONS }>")]
        correlations: Vec<Correlation> = Vec::new();

        shape: Shape = Shape::Ridge;

        method: Method = Method::Auto;

        /// By default the cube, or the ball for a radial shape.
        domain: Domain = if shape == Shape::Radial { Domain::Ball } else { Domain::Cube };

        /// The most calls that the job may make. It is chosen by default.
        #[serde(default, deserialize_with = "whole")]
        #[schema(minimum = 1)]
        budget: usize = 0, count_of_calls;

        /// The residual that `basis_pursuit` may leave: the paper's η.
        tolerance: f64 = 0.0, not_negative;

        /// `false` returns the first estimate of the direction, untouched.
        refine: bool = true;

        /// Lets `step` carry probes out of the domain.
        allow_outside: bool = false;

        /// In rounds, the same job, seed and responses give the same points and surrogate. See `repeatable`.
        #[serde(default, deserialize_with = "whole")]
        seed: u64 = 0;
    }
    optional {
        /// A title for pages and reports.
        name: String, check_text;

        /// The question that the calls are spent on. Without one, the job seeks the best surrogate.
        goal: GoalSpec;

        /// The most times that the job waits for answers: 3 by default for a `manual` evaluator. A resume gets as many again.
        #[serde(default, deserialize_with = "whole")]
        #[schema(minimum = 1)]
        rounds: usize, count_of_calls;

        /// `true` has every round wait for its slowest call, so that the seed alone fixes the result. Otherwise a free
        /// slot gets a new point at once.
        repeatable: bool;

        /// The id of another job, whose runs are used and cost no call. Inputs match by name.
        start_from: String, check_text;

        /// `true` vouches that the simulator still gives what it gave for `start_from`, so no run is repeated to see.
        same_simulator: bool;

        /// `auto` stops early once its validated NRMSE is below this.
        target_error: f64, above_zero;

        /// The size of a probe, in unit coordinates: the paper's h.
        step: f64, above_zero;

        /// The number of random probes: the paper's m.
        #[serde(default, deserialize_with = "whole")]
        #[schema(minimum = 1)]
        measurements: usize, count_of_calls;

        /// σ of one response; 0 says that the evaluator is exact. It is estimated by default.
        noise: f64, not_negative;

        /// How often the centre is sampled.
        #[serde(default, deserialize_with = "whole")]
        #[schema(minimum = 1)]
        origin_repeats: usize, count_of_calls;
    }
}

/// How the points are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// Adapts to the simulator, and takes a richer model where it is not a ridge.
    #[default]
    Auto,
    /// One probe for each input.
    Coordinate,
    /// Random probes, far fewer than inputs, for a sparse direction.
    BasisPursuit,
    /// Random probes for a sparse direction, under noise.
    Dantzig,
}

fn count_of_calls(field: &str, count: Option<usize>) -> Result<(), FieldError> {
    check_range(field, count, 1..=limits::BUDGET)
}

fn example() -> serde_json::Value {
    serde_json::json!({
        "evaluator": {"url": "http://127.0.0.1:9000/evaluate"},
        "inputs": [{"name": "span", "low": 6, "high": 10}, {"name": "load", "low": 1, "high": 1e4, "scale": "log"}],
        "budget": 60
    })
}

impl<Evaluator, Webhook, Runs> JobRequest<Evaluator, Webhook, Runs> {
    /// Checks all but the evaluator, the webhook and the runs.
    pub fn to_job(&self) -> Result<Job, FieldError> {
        let space = space_of(self.inputs.as_deref(), self.dimension)?;
        self.check_fields()?;
        let mut job = self.with_defaults(space);
        job.check()?;
        if let Some(goal) = job.goal.take() {
            goal.check_against(self.inputs.as_deref().unwrap_or_default(), &job.space)?;
            job = job.with_goal(goal, 1)?;
        }
        Ok(job)
    }

    /// The request that would make this job again. A job may change a budget or step that was chosen for it,
    /// and must keep to the user's, so a chosen one is left out.
    pub fn from_job(job: Job, evaluator: Option<Evaluator>) -> Self {
        Self {
            evaluator,
            constraints: Some(job.constraints.clone()).filter(|constraints| !constraints.is_empty()),
            correlations: Some(job.correlations.clone()).filter(|correlations| !correlations.is_empty()),
            budget: Some(job.budget).filter(|_| !job.budget_is_ours),
            step: job.step.filter(|_| !job.step_is_ours),
            ..Self::naming_all_of(job)
        }
    }
}

impl Job {
    /// A job with every default.
    pub fn new(space: Space, seed: u64) -> Self {
        Self { seed, ..<JobRequest>::default().with_defaults(space) }
    }

    fn blank() -> Self {
        Self::new(Space::unit(0), 0)
    }

    pub fn with_budget(self, budget: usize) -> Self {
        Self { budget, budget_is_ours: false, ..self }
    }

    /// Outputs that have no names get the default ones for this count of `values`, since the goal speaks of them.
    pub fn with_goal(self, goal: GoalSpec, values: usize) -> Result<Self, FieldError> {
        let job = Self { outputs: self.outputs_for(values).into_owned(), goal: Some(goal), ..self };
        let too_many =
            format!("a `goal` takes at most {} inputs that vary. Fix the others.", limits::GOAL_INPUTS);
        let obstacles = [
            ("inputs", job.space.dimension() > limits::GOAL_INPUTS, too_many.as_str()),
            ("method", job.method != Method::Auto, "only `auto` can pursue a `goal`. Leave `method` out."),
            (
                "domain",
                job.domain == Domain::Ball,
                "a `goal` needs the cube. Use that, and the `shape` `ridge`.",
            ),
            (
                "target_error",
                job.target_error.is_some(),
                "a job with a `goal` spends its calls on that. Leave one out.",
            ),
        ];
        match obstacles.into_iter().find(|obstacle| obstacle.1) {
            Some((field, _, problem)) => Err(FieldError::new(field, problem)),
            None => job.question().map(drop).map(|()| job),
        }
    }

    pub fn question(&self) -> Result<Option<Question>, FieldError> {
        self.goal.as_ref().map(|goal| goal.question(&self.space, &self.outputs)).transpose()
    }

    /// Checks what depends on more than one field.
    pub fn check(&self) -> Result<(), FieldError> {
        for (index, output) in self.outputs.iter().enumerate() {
            output.form.check(&format!("outputs[{index}]"))?;
        }
        let problem = match self.value_count() {
            0 if !self.outputs.is_empty() => {
                "all of these are derived. List what the simulator gives too.".into()
            }
            count if count > limits::VALUES => {
                format!("these make {count} numbers for each point. Give at most {}.", limits::VALUES)
            }
            _ => {
                check_names(&self.space, &self.outputs)?;
                Scope::derive_all(
                    &self.space,
                    self.outputs.iter().map(|output| (output.name.as_str(), &output.form)),
                )?;
                return self.population().map(drop);
            }
        };
        Err(FieldError::new("outputs", problem))
    }

    /// Where its points come from.
    pub fn population(&self) -> Result<Population<'_>, FieldError> {
        let (correlations, constraints) = (&self.correlations, &self.constraints);
        let population = Population::new(
            &self.space,
            self.domain,
            Assumptions { correlations, constraints, ..Assumptions::default() },
        )?;
        if self.domain == Domain::Ball && !population.is_uniform() {
            let problem = "the ball takes only real inputs between bounds, with no distributions or constraints. Use the cube, and the `shape` `ridge`.";
            return Err(FieldError::new("domain", problem));
        }
        Ok(population)
    }

    /// The numbers that the evaluator gives for a point; 0 where the outputs are not named.
    pub fn value_count(&self) -> usize {
        self.outputs.iter().filter(|output| !output.form.is_derived()).map(|output| output.form.count()).sum()
    }

    /// Its own, or else a single number for each of the `values` that the evaluator has given.
    pub fn outputs_for(&self, values: usize) -> Cow<'_, [OutputSpec]> {
        match self.outputs.len() {
            0 => (0..values.max(1))
                .map(|output| OutputSpec::from(self.output_name(output, values.max(1))))
                .collect(),
            _ => Cow::Borrowed(&self.outputs),
        }
    }

    /// A name for each of the numbers that the evaluator gives.
    pub fn value_names(&self, values: usize) -> Vec<String> {
        let outputs = self.outputs_for(values);
        outputs
            .iter()
            .filter(|output| !output.form.is_derived())
            .flat_map(|output| output.form.entry_names(&output.name))
            .collect()
    }

    /// The user's name for an output, or else y (y1, y2, … when there are several), unless an input has it.
    pub fn output_name(&self, output: usize, count: usize) -> String {
        if let Some(output) = self.outputs.get(output) {
            return output.name.clone();
        }
        let mut name = if count == 1 { "y".into() } else { format!("y{}", output + 1) };
        while self.space.inputs().iter().any(|input| input.name == name) {
            name += "_out";
        }
        name
    }
}

impl<Evaluator> Settings<Evaluator> {
    fn blank() -> Self {
        Self::new(&Job::blank(), None)
    }
}

/// utoipa reads the schema's defaults from this.
impl Default for Settings {
    fn default() -> Self {
        Self::blank()
    }
}
