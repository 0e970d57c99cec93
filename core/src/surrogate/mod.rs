//! The surrogate: the document that the service serves and `predict` reads, and what it predicts.
//!
//! `docs/surrogate.md` describes the format. Vectors here have an entry for every input, fixed ones too.

mod ensemble;
mod file;
mod kriging;
pub mod observed;
mod predict;
mod predictor;
pub mod profile;
pub mod sensitivity;
pub mod sobol;
pub mod statistics;
mod uncertainty;
pub mod validation;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use self::ensemble::{Ensemble, Member};
pub use self::kriging::{Bump, Centers, KrigingMean};
pub use self::observed::Observed;
pub use self::predict::{Model, NORMAL_90, PointError};
pub use self::predictor::{Predictor, StoredPredictor};
pub use self::profile::{Axis, Profile};
pub use self::sobol::SobolIndex;
pub use self::uncertainty::Uncertainty;
pub use self::validation::{Validation, Verdict};
use crate::notice::Notice;
use crate::problem::{Domain, Input, Method, Shape, Space};

/// The version of the format that this build writes, and the newest that it reads.
pub const FORMAT: u32 = 1;

/// A fitted model of a simulator. It never changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Surrogate {
    pub format: u32,
    pub shape: Shape,
    pub domain: Domain,
    #[serde(rename = "inputs")]
    #[schema(value_type = Vec<Input>)]
    pub space: Space,
    pub made: Provenance,
    pub outputs: Vec<Output>,
    pub warnings: Vec<String>,
    /// The same, with stable codes.
    #[serde(default)]
    pub notices: Vec<Notice>,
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
    /// Runs that came from the user's table.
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
    #[schema(value_type = profile::AxisFields)]
    pub axis: Axis,
    pub profile: Profile,
    /// A richer model than â and ĝ, or `null` if it would be no better. It predicts unless there is an `ensemble`.
    pub correction: Option<KrigingMean>,
    /// The average of several models, where that predicts better than any one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ensemble: Option<Ensemble>,
    /// How intervals widen away from the runs. Without it they do not.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uncertainty: Option<Uncertainty>,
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
    /// Adds a warning about one output, in both lists.
    pub fn warn(&mut self, output: usize, notice: Notice) {
        let notice = if self.outputs.len() > 1 { notice.about(&self.outputs[output].name) } else { notice };
        self.warnings.push(notice.to_string());
        self.notices.push(notice);
    }

    /// The outputs that are not `missing`.
    pub fn fitted_outputs(&self) -> impl Iterator<Item = &Output> + Clone {
        self.outputs.iter().filter(|output| !output.missing)
    }

    pub fn first_fitted_output(&self) -> &Output {
        self.fitted_outputs().next().expect("a surrogate without a model is neither made nor read")
    }
}
