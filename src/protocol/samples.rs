//! A job's points and responses, a page at a time.

use ridgefit_core::data::Role;
use ridgefit_core::problem::InputValue;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::{ByOutput, Value};

#[derive(Clone, Copy, Debug, Default, Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct SampleRange {
    /// The first `index` to give.
    #[serde(default)]
    pub offset: u32,
    /// The most samples to give; 1,000 by default. A page of very long points is shorter.
    #[param(minimum = 1)]
    pub limit: Option<u32>,
}

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct SamplePage {
    /// The names of the entries of each `point`.
    pub inputs: Vec<String>,
    /// The names of the entries of each `value`.
    pub outputs: Vec<String>,
    /// The samples on all pages.
    pub total: usize,
    pub samples: Vec<SampleView>,
    /// The path of the next page; null on the last.
    pub next: Option<String>,
}

/// A point that has its answer, or has failed.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct SampleView {
    /// Its place, from 0, in the order in which the job planned its points.
    pub index: usize,
    /// The one under which it was run by hand.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<usize>,
    pub round: usize,
    pub role: Role,
    /// In physical units, exactly as it was sent.
    pub point: Vec<InputValue>,
    pub value: Value,
    /// The simulator's own, if it gave one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gradient: Option<ByOutput>,
    /// Why the run failed, where that is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}
