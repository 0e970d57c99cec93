//! The surrogate: the document that the service serves and `predict` reads, and what it predicts.
//!
//! `docs/reference/surrogate.md` describes the format. Vectors here are [padded](Space).

mod cached;
mod curve;
mod ensemble;
mod estimate;
mod export;
mod file;
mod kriging;
mod layout;
pub mod observed;
mod predict;
mod predictor;
pub mod profile;
pub mod sensitivity;
pub mod sobol;
mod uncertainty;
pub mod validation;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use self::cached::Cached;
pub use self::curve::Curve;
pub use self::ensemble::{Ensemble, Member};
pub use self::estimate::{Composed, Estimates, Response, Wanted};
pub use self::kriging::{Bump, Centers, KrigingMean, LANES};
pub use self::layout::Layout;
pub use self::observed::Observed;
pub use self::predict::{Model, NORMAL_90, PointError};
pub use self::predictor::{Predictor, StoredPredictor};
pub use self::profile::{Axis, Profile};
pub use self::sobol::SobolIndex;
pub use self::uncertainty::Uncertainty;
pub use self::validation::{Validation, Verdict};
use crate::notice::Notice;
use crate::problem::field::{FieldError, unknown_name};
use crate::problem::{Correlation, Domain, Form, GoalResult, GoalSpec, Input, Job, Method, Shape, Space};

/// The version of the format that this build writes. It reads every earlier one too.
pub const FORMAT: u32 = 3;

/// A fitted model of a simulator. It never changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Surrogate {
    /// 3, or less in a file of an earlier release. A reader should refuse a later format than it knows.
    pub format: u32,
    /// The job's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub shape: Shape,
    pub domain: Domain,
    #[serde(rename = "inputs")]
    #[schema(value_type = Vec<Input>)]
    pub space: Space,
    /// The job's. The surrogate is validated under these and the inputs' distributions.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub correlations: Vec<Correlation>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub constraints: Vec<String>,
    /// The job's. Its calls went to this, so the surrogate holds best within `focus`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub goal: Option<GoalSpec>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub result: Option<Box<GoalResult>>,
    /// For each input, the least and the greatest value among the later half of the runs that served the goal.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub focus: Vec<[f64; 2]>,
    pub made: Provenance,
    pub outputs: Vec<Output>,
    pub warnings: Vec<String>,
    /// The same, with stable codes.
    #[serde(default)]
    pub notices: Vec<Notice>,
    #[serde(skip)]
    layout: Cached<Layout>,
}

/// How a surrogate was made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Provenance {
    /// The version of ridgefit.
    pub version: String,
    pub method: Method,
    pub seed: u64,
    /// Simulator calls spent.
    pub calls: usize,
    /// Runs that came from the user's table, or from an earlier job.
    pub given: usize,
    pub step: Option<f64>,
    pub measurements: Option<usize>,
    pub refine: bool,
}

/// The model of one output.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Output {
    pub name: String,
    #[serde(flatten)]
    #[schema(inline)]
    pub form: Form,
    #[serde(flatten)]
    #[schema(value_type = profile::AxisFields)]
    pub axis: Axis,
    pub profile: Profile,
    /// In formats 1 and 2, a richer model than â and ĝ, which predicts unless there is an `ensemble`. Otherwise `null`.
    pub correction: Option<KrigingMean>,
    /// The weighted average of one model or more, where that predicts better than â and ĝ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ensemble: Option<Ensemble>,
    /// How intervals widen away from the runs. Without it they do not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uncertainty: Option<Uncertainty>,
    /// What predicts a curve, a vector or a field. â, ĝ and `observed.samples` are then those of its first part.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub curve: Option<Curve>,
    /// For a derived output that is its `expression` of the others' predictions, and has no richer model of its own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub composed: Option<Composed>,
    /// 1 if predictions are kept from going below 0, and −1 if from going above it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sign: Option<i8>,
    pub validation: Validation,
    /// The total Sobol index of each input; on the ball, its share of the mean squared gradient.
    pub sensitivity: Vec<f64>,
    /// On the cube, for up to 64 inputs that matter most: first-order and total indices, with intervals.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sobol: Vec<SobolIndex>,
    /// Beside a richer model, the directions along which the response changes most, the first foremost.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub directions: Vec<ActiveDirection>,
    pub observed: Observed,
    /// The simulator gave too few values of this output to fit, so its predictions are `null`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub missing: bool,
}

/// An axis of the active subspace (Constantine, 2015).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct ActiveDirection {
    /// For each input, in unit coordinates. Their squares add up to 1.
    pub weights: Vec<f64>,
    /// The share of the mean squared gradient that lies along it.
    pub share: f64,
}

impl Surrogate {
    pub fn new(job: &Job, made: Provenance, outputs: Vec<Output>) -> Self {
        Self {
            format: FORMAT,
            name: job.name.clone(),
            shape: job.shape,
            domain: job.domain,
            space: job.space.clone(),
            correlations: job.correlations.clone(),
            constraints: job.constraints.clone(),
            goal: job.goal.clone(),
            result: None,
            focus: Vec::new(),
            made,
            outputs,
            warnings: Vec::new(),
            notices: Vec::new(),
            layout: Cached::default(),
        }
    }

    /// With one output, and those that it is derived from, so that the others cost nothing.
    pub fn narrowed_to(&self, index: usize) -> Self {
        let is_kept = |&other: &usize| other == index || self.layout().needs[index].contains(&other);
        Self {
            name: self.name.clone(),
            space: self.space.clone(),
            correlations: self.correlations.clone(),
            constraints: self.constraints.clone(),
            goal: None,
            result: None,
            focus: Vec::new(),
            made: self.made.clone(),
            outputs: (0..self.outputs.len())
                .filter(is_kept)
                .map(|other| self.outputs[other].clone())
                .collect(),
            warnings: Vec::new(),
            notices: Vec::new(),
            layout: Cached::default(),
            ..*self
        }
    }

    /// The point in physical units at which plots and sliders begin: the middle of the bounds.
    pub fn centre(&self) -> Vec<f64> {
        self.space.inputs().iter().map(|input| input.to_physical(0.0)).collect()
    }

    pub fn layout(&self) -> &Layout {
        self.layout.get_or_init(|| self.lay_out().expect("jobs and files are checked"))
    }

    fn lay_out(&self) -> Result<Layout, FieldError> {
        Layout::new(
            &self.space,
            self.outputs.iter().map(|output| (output.name.as_str(), &output.form)),
            &self.constraints,
        )
    }

    /// Adds a list of notices for each output.
    pub fn warn_of_each(&mut self, notices: impl IntoIterator<Item = Vec<Notice>>) {
        for (output, notices) in notices.into_iter().enumerate() {
            notices.into_iter().for_each(|notice| self.warn(output, notice));
        }
    }

    /// Adds a warning about one output, in both lists.
    pub fn warn(&mut self, output: usize, notice: Notice) {
        self.warn_of_all(if self.outputs.len() > 1 {
            notice.about(&self.outputs[output].name)
        } else {
            notice
        });
    }

    pub fn warn_of_all(&mut self, notice: Notice) {
        self.warnings.push(notice.to_string());
        self.notices.push(notice);
    }

    /// The outputs that are not `missing`.
    pub fn fitted_outputs(&self) -> impl Iterator<Item = &Output> + Clone {
        self.outputs.iter().filter(|output| !output.missing)
    }

    /// The position of the output that a query's `output` names, or else of the first that is not `missing`.
    pub fn output_named(&self, name: Option<&str>) -> Result<usize, FieldError> {
        let found =
            self.outputs.iter().position(|output| name.map_or(!output.missing, |name| output.name == name));
        let known = self.outputs.iter().map(|output| output.name.as_str());
        found
            .ok_or_else(|| FieldError::new("output", unknown_name("output", name.unwrap_or_default(), known)))
    }

    /// The same, for what needs the output's model.
    pub fn fitted_output_named(&self, name: Option<&str>) -> Result<usize, FieldError> {
        let index = self.output_named(name)?;
        let Output { name, missing, .. } = &self.outputs[index];
        let problem = format!(
            "the simulator gave too few values of `{name}` to fit, so it has no model. Name another."
        );
        if *missing { Err(FieldError::new("output", problem)) } else { Ok(index) }
    }

    pub fn first_fitted_output(&self) -> &Output {
        self.fitted_outputs().next().expect("a surrogate without a model is neither made nor read")
    }
}
