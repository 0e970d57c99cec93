//! The messages of UM-Bridge 1.0, which we both send and answer.

use ridgefit_core::problem::limits;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::field::Bounded;

/// A number, although the specification says text: the official client refuses `"1.0"`.
pub const VERSION: f64 = 1.0;

/// What a client asks of a model. Each route reads the fields that it needs, and `config` is ignored.
#[derive(Debug, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = UmbridgeQuery)]
pub struct Query {
    /// A surrogate's id.
    pub name: String,
    /// One vector, with every input in physical units.
    #[serde(default, deserialize_with = "super::values::bounded_points")]
    pub input: Vec<Vec<f64>>,
    /// Always 0, since there is one input vector.
    #[serde(default)]
    pub in_wrt: usize,
    /// Always 0, since there is one output vector.
    #[serde(default)]
    pub out_wrt: usize,
    /// For `/Gradient`: a weight for each output.
    #[serde(default, deserialize_with = "vector")]
    pub sens: Vec<f64>,
    /// For `/ApplyJacobian`: an entry for each input.
    #[serde(default, deserialize_with = "vector")]
    pub vec: Vec<f64>,
}

fn vector<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Vec<f64>, D::Error> {
    Bounded::<f64, { limits::VALUES + limits::OUTPUTS }>::deserialize(deserializer).map(|vector| vector.0)
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = UmbridgeInfo)]
pub struct Info {
    #[serde(skip_deserializing)]
    pub protocol_version: f64,
    pub models: Vec<String>,
}

#[derive(Debug, Serialize, ToSchema)]
#[schema(as = UmbridgeModelInfo)]
pub struct ModelInfo {
    pub support: Support,
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
#[schema(as = UmbridgeSupport)]
pub struct Support {
    pub evaluate: bool,
    pub gradient: bool,
    pub apply_jacobian: bool,
    pub apply_hessian: bool,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = UmbridgeInputSizes)]
pub struct InputSizes {
    pub input_sizes: Vec<usize>,
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = UmbridgeOutputSizes)]
pub struct OutputSizes {
    pub output_sizes: Vec<usize>,
}

/// The outputs at one point, cut into vectors.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = UmbridgeEvaluation)]
pub struct Evaluation {
    pub output: Vec<Vec<Option<f64>>>,
}

/// The Jacobian times a vector, from either side.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = UmbridgeProduct)]
pub struct Product {
    pub output: Vec<Option<f64>>,
}

/// The official client ignores the status, and needs an error in this shape.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = UmbridgeFailure)]
pub struct Failure {
    pub error: Cause,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[schema(as = UmbridgeCause)]
pub struct Cause {
    /// `InvalidInput`, `InvalidOutput`, `ModelNotFound` or `UnsupportedFeature`.
    #[serde(rename = "type")]
    pub kind: String,
    pub message: String,
}

impl Failure {
    pub fn new(kind: &str, message: impl ToString) -> Self {
        Self { error: Cause { kind: kind.into(), message: message.to_string() } }
    }
}
