//! How random inputs are described, in a job and in a request for statistics alike.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::value::InputValue;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "distribution", rename_all = "snake_case", deny_unknown_fields)]
pub enum Distribution {
    /// `low` and `high` default to the input's bounds. Equal ones hold the input still.
    Uniform { low: Option<f64>, high: Option<f64> },
    /// `low` and `high` cut it off. `truncate` makes them default to the input's bounds.
    Normal {
        mean: f64,
        std: f64,
        #[serde(default)]
        truncate: bool,
        low: Option<f64>,
        high: Option<f64>,
    },
    /// The same. `mean` and `std` are those of the input itself, not of its logarithm.
    Lognormal {
        mean: f64,
        std: f64,
        #[serde(default)]
        truncate: bool,
        low: Option<f64>,
        high: Option<f64>,
    },
    /// `low` and `high` default to the input's bounds, and `mode` to halfway between them.
    Triangular { low: Option<f64>, mode: Option<f64>, high: Option<f64> },
    /// Each of these numbers, or names of a category, is equally likely.
    Choice { values: Vec<InputValue> },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Correlation {
    /// The names of two inputs.
    #[schema(min_items = 2, max_items = 2)]
    pub inputs: [String; 2],
    /// Pearson's coefficient, of the physical values.
    pub correlation: f64,
}

impl Distribution {
    /// Where its tails end, if it has any.
    pub fn tails(&self) -> Option<[f64; 2]> {
        match *self {
            Self::Normal { low, high, .. } => Some([low.unwrap_or(f64::MIN), high.unwrap_or(f64::MAX)]),
            Self::Lognormal { low, high, .. } => {
                Some([low.unwrap_or(0.0).max(f64::MIN_POSITIVE), high.unwrap_or(f64::MAX)])
            }
            _ => None,
        }
    }
}
