//! A job as strategies see it: validated, with no word of how the evaluator is reached.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::space::{Domain, Shape, Space};

/// How the points are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// Adapts to the simulator, and adds a correction where it is not a ridge.
    #[default]
    Auto,
    /// One probe for each input.
    Coordinate,
    /// Random probes, far fewer than inputs, for a sparse direction.
    BasisPursuit,
    /// Random probes for a sparse direction, under noise.
    Dantzig,
}

/// The ledger stores this as JSON, with the defaults that `plan::settle` chose frozen in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Job {
    /// Has at least one free input.
    pub space: Space,
    /// The names that the user gave; empty when they gave none.
    pub outputs: Vec<String>,
    pub shape: Shape,
    pub domain: Domain,
    pub method: Method,
    /// The most calls that the job may make.
    pub budget: usize,
    /// The user named no budget, so `plan::settle` chooses it.
    pub budget_is_ours: bool,
    pub target_error: Option<f64>,
    /// The paper's h, in unit coordinates.
    pub step: Option<f64>,
    /// The user named no step, so a named method may widen it once it has seen the evaluator's noise.
    #[serde(default)]
    pub step_is_ours: bool,
    /// The paper's m.
    pub measurements: Option<usize>,
    /// σ of one response; `None` has it estimated.
    pub noise: Option<f64>,
    pub origin_repeats: Option<usize>,
    /// The paper's η.
    pub tolerance: f64,
    pub refine: bool,
    pub allow_outside: bool,
    pub seed: u64,
    /// Points that the evaluator takes at once: concurrency × batch size.
    pub parallel_points: usize,
}

impl Job {
    /// A job with every default.
    pub fn new(space: Space, seed: u64) -> Self {
        Self {
            space,
            outputs: Vec::new(),
            shape: Shape::Ridge,
            domain: Domain::Cube,
            method: Method::Auto,
            budget: 0,
            budget_is_ours: true,
            target_error: None,
            step: None,
            step_is_ours: false,
            measurements: None,
            noise: None,
            origin_repeats: None,
            tolerance: 0.0,
            refine: true,
            allow_outside: false,
            seed,
            parallel_points: 4,
        }
    }

    pub fn with_budget(self, budget: usize) -> Self {
        Self { budget, budget_is_ours: false, ..self }
    }

    /// The user's name for an output, or else y (y1, y2, … when there are several), unless an input has it.
    pub fn output_name(&self, output: usize, count: usize) -> String {
        if let Some(name) = self.outputs.get(output) {
            return name.clone();
        }
        let mut name = if count == 1 { "y".into() } else { format!("y{}", output + 1) };
        while self.space.inputs().iter().any(|input| input.name == name) {
            name += "_out";
        }
        name
    }
}
