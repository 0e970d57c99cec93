//! How far a surrogate can be trusted, judged at points that it had not seen.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// `good` up to an NRMSE of 0.1, `fair` up to 0.3, else `poor`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Good,
    Fair,
    Poor,
}

impl Verdict {
    pub fn of(nrmse: f64) -> Self {
        match nrmse {
            ..=0.1 => Self::Good,
            ..=0.3 => Self::Fair,
            _ => Self::Poor,
        }
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::Good => "good",
            Self::Fair => "fair",
            Self::Poor => "poor",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Validation {
    /// RMS error over the response's standard deviation, with noise taken out of both. 1 is no better
    /// than a constant. The fewer the points, the more it is raised for caution.
    pub nrmse: f64,
    /// The same for â and ĝ alone.
    pub ridge_nrmse: f64,
    /// The same error in the response's own units.
    pub rmse: f64,
    /// The estimated σ of one response.
    pub noise: f64,
    /// How many points the figures rest on.
    pub points: usize,
    /// The share of scattered points that failed.
    pub failed: f64,
    pub verdict: Verdict,
    /// Why the verdict is not `good`, and whether more calls are likely to help.
    pub advice: Option<String>,
    /// Half the width of a 90% interval of â and ĝ alone.
    pub ridge_margin: f64,
    /// `[predicted, actual]` at up to 1,000 of the points.
    pub held_out: Vec<[f64; 2]>,
    /// The error as calls were spent. It ends with this surrogate's.
    pub progress: Vec<Checkpoint>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Checkpoint {
    /// Calls spent and runs given.
    pub calls: usize,
    pub nrmse: f64,
}
