//! What a point is for, and a round.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// Why a point was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Role {
    /// The point that probes are measured from, or a repeat of it.
    Base,
    /// A step that measures a slope.
    Probe,
    /// A point on the line along which ĝ is sampled.
    Profile,
    /// A point spread over the domain.
    Scattered,
    /// A point chosen for the job's goal.
    Aimed,
    /// A point that the user wants run, such as the design that they have.
    Proposed,
    /// A run that the user already had. It costs no call.
    Given,
    /// A repeat of an earlier run, which shows whether the simulator has changed. No model uses it.
    Check,
}

impl Role {
    /// Whether such a run counts for validation.
    pub fn validates(self) -> bool {
        matches!(self, Self::Scattered | Self::Aimed | Self::Proposed | Self::Given)
    }
}

/// What a round is for, as a job's progress shows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// Finding out how exact the evaluator is.
    Calibrating,
    /// Measuring slopes, to find the direction.
    Probing,
    /// Sampling ĝ.
    Profiling,
    /// Sampling the whole domain, to validate the surrogate and improve it.
    Exploring,
    /// Closing in on the answer to the job's goal.
    Seeking,
    /// Taking in the user's table, or an earlier job's runs.
    Loading,
}
