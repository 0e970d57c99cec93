//! What a plan leaves for later ones: a memo with each round, and forecasts with each point. Both are stored formats.

use serde::{Deserialize, Serialize};

use super::role::Role;
use crate::numerics::mixture::Chain;
use crate::problem::Waypoint;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Memo {
    #[default]
    None,
    /// Of runs that were taken over: the role that each had in its own job.
    Roles(Vec<Role>),
    /// Of the paper's probes: h.
    Step(f64),
    /// Of the paper's profiles: whose points the round holds, in order.
    Lines(Vec<Segment>),
    /// Of `auto`'s probes. They come in cycles, each of which ends with a random one.
    Probes {
        chains: Vec<GradientChain>,
        #[serde(default)]
        ends_mid_cycle: bool,
    },
    /// Of a round that serves a goal: what was known before it.
    Estimate {
        /// The probability, and the conditions that it is of. A resume may change them.
        waypoint: Option<Waypoint>,
        conditions: Option<Vec<String>>,
        /// A hash of the goal, if its answer had settled.
        settled: Option<u64>,
    },
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Segment {
    pub output: usize,
    pub along: usize,
    pub sideways: usize,
}

/// Where the sampler of one value's gradient stood.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct GradientChain {
    /// In the flat list of values. Ledgers before version 6 have the chains in that order.
    pub entry: Option<usize>,
    pub chain: Option<Chain>,
}

/// What a model expected of one entry of the flat list of values, before the point was run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Forecast {
    pub entry: usize,
    pub value: f64,
    /// The standard deviation below the value, and above: a link makes them differ.
    pub deviations: [f64; 2],
}

impl Forecast {
    /// `None` for numbers that JSON cannot hold. Deviations of 0 say that they are not known.
    pub fn new(entry: usize, value: f64, deviations: [f64; 2]) -> Option<Self> {
        let is_finite = deviations.iter().chain([&value]).all(|number| number.is_finite());
        is_finite.then_some(Self { entry, value, deviations })
    }

    /// How far an answer lay from it, beyond a `slack`, in deviations.
    pub fn score(&self, answer: f64, slack: f64) -> Option<f64> {
        let deviation = self.deviations[usize::from(answer > self.value)];
        (deviation > 0.0).then(|| ((answer - self.value).abs() - slack).max(0.0) / deviation)
    }
}
