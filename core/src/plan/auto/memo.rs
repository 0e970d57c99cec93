//! What `auto` stores with a round.

use serde::{Deserialize, Serialize};

use crate::data::Round;
use crate::numerics::mixture::Chain;

/// A note for each output. Losing one costs some accuracy and nothing else.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Memo(pub Vec<Note>);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Note {
    /// Where the search for the gradient stood.
    pub chain: Option<Chain>,
    /// The gradient's relative error when this output last had probes, if it has none in this round.
    pub gradient_error: Option<f64>,
    /// The same after each round of probes before that, the latest last.
    pub earlier_errors: Vec<f64>,
    /// The response that was expected at each point of the round, before it was asked for.
    pub expected: Vec<Option<f64>>,
    /// For each probe, the miss that would mean a gradient as wrong as it is long.
    pub full_miss: Vec<Option<f64>>,
}

impl Memo {
    pub fn of(round: &Round) -> Self {
        serde_json::from_str(&round.memo).unwrap_or_default()
    }

    pub fn note(&self, output: usize) -> Note {
        self.0.get(output).cloned().unwrap_or_default()
    }

    pub fn to_text(&self) -> String {
        serde_json::to_string(self).expect("notes are plain data")
    }
}
