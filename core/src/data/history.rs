//! What a job has asked and heard so far: points with their roles and answers, in rounds.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::point::Point;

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
    /// A point spread over the domain. Only these and `given` ones count for validation.
    Scattered,
    /// A run that the user already had. It costs no call.
    Given,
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
    /// Taking in the user's table.
    Loading,
}

/// The responses at one point, in the evaluator's order. A failed output is NaN; a failed point is empty.
#[derive(Clone, Debug, Default)]
pub struct Answer(pub Vec<f64>);

impl Answer {
    pub fn get(&self, output: usize) -> Option<f64> {
        self.0.get(output).copied().filter(|response| response.is_finite())
    }

    /// Whether no output has a value.
    pub fn is_failure(&self) -> bool {
        !self.0.iter().any(|response| response.is_finite())
    }
}

#[derive(Clone, Debug)]
pub struct Sample {
    pub role: Role,
    pub point: Point,
    pub answer: Answer,
}

/// Points that a strategy wants answered. They are stored before any is sent.
#[derive(Clone, Debug)]
pub struct PlannedRound {
    pub phase: Phase,
    pub points: Vec<(Role, Point)>,
    /// Whatever the strategy carries to later rounds, as JSON text. The ledger keeps it unread.
    pub memo: String,
    /// The calls that the strategy now expects the whole job to make, this round's included.
    pub expected_calls: usize,
}

/// A round whose points all have their answers, in the order in which they were planned.
#[derive(Clone, Debug)]
pub struct Round {
    pub phase: Phase,
    pub samples: Vec<Sample>,
    pub memo: String,
}

/// Everything that a strategy may plan from.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub rounds: Vec<Round>,
    /// Calls spent on asking again for failed points. Their answers stand in the original samples.
    pub retried: usize,
}

impl History {
    pub fn samples(&self) -> impl Iterator<Item = &Sample> {
        self.rounds.iter().flat_map(|round| &round.samples)
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = &Sample> {
        self.samples().filter(move |sample| sample.role == role)
    }

    /// The values that an output has given.
    pub fn responses(&self, output: usize) -> impl Iterator<Item = f64> {
        self.samples().filter_map(move |sample| sample.answer.get(output))
    }

    /// The outputs that have given a value anywhere. Until one has, the first stands for them all.
    pub fn live_outputs(&self) -> Vec<usize> {
        let live: Vec<usize> =
            (0..self.output_count()).filter(|&output| self.responses(output).next().is_some()).collect();
        if live.is_empty() { vec![0] } else { live }
    }

    /// The calls that count against the budget.
    pub fn calls(&self) -> usize {
        self.retried + self.samples().filter(|sample| sample.role != Role::Given).count()
    }

    /// How many outputs the evaluator gives; 0 until a point has succeeded.
    pub fn output_count(&self) -> usize {
        self.samples().map(|sample| sample.answer.0.len()).max().unwrap_or(0)
    }
}

#[cfg(test)]
impl History {
    /// A table whose first output is 1 in every row, and whose second has these responses.
    pub fn of_responses(responses: impl Iterator<Item = f64>) -> Self {
        let sample = |y| Sample { role: Role::Given, point: Point::ORIGIN, answer: Answer(vec![1.0, y]) };
        let round =
            Round { phase: Phase::Loading, samples: responses.map(sample).collect(), memo: String::new() };
        Self { rounds: vec![round], retried: 0 }
    }
}
