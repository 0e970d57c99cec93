//! What the simulator was seen to do, kept with the surrogate for plots and for warnings about tails.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Axis;
use crate::sample::History;
use crate::space::Space;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Observed {
    /// The least and the greatest response.
    pub range: [f64; 2],
}

impl Observed {
    /// `axis` is over the free inputs. The output has at least one response.
    pub fn of(_space: &Space, history: &History, output: usize, _axis: &Axis) -> Self {
        let responses = || history.samples().filter_map(|sample| sample.answer.get(output));
        Self { range: [responses().fold(f64::MAX, f64::min), responses().fold(f64::MIN, f64::max)] }
    }
}
