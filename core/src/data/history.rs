//! What a job has asked and heard so far: points with their roles and answers, in rounds.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::point::Point;
use crate::problem::GoalResult;

/// A value with fewer digits than this is not taken for the rounding of another.
const FEWEST_DIGITS: usize = 4;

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

/// What the simulator gave at one point.
#[derive(Clone, Debug, Default)]
pub struct Answer {
    /// In the evaluator's order, with curves in place. A failed one is NaN, and a failed point has none.
    pub values: Vec<f64>,
    /// For each value in turn, its slope along every input, in physical units. Empty if it gave none.
    pub slopes: Vec<f64>,
}

impl Answer {
    pub fn new(values: Vec<f64>) -> Self {
        Self { values, slopes: Vec::new() }
    }

    /// Those of one value.
    pub fn gradient(&self, output: usize) -> Option<&[f64]> {
        let inputs = self.slopes.len() / self.values.len().max(1);
        self.slopes.get(output * inputs..(output + 1) * inputs).filter(|slopes| !slopes.is_empty())
    }

    /// With only these of its values.
    fn narrowed(&self, entries: &[usize]) -> Self {
        let kept = || entries.iter().copied().filter(|&entry| entry < self.values.len());
        Self {
            values: kept().map(|entry| self.values[entry]).collect(),
            slopes: kept().filter_map(|entry| self.gradient(entry)).flatten().copied().collect(),
        }
    }

    /// Adds a value, whose slopes are not known.
    pub fn push(&mut self, value: f64) {
        let inputs = self.slopes.len() / self.values.len().max(1);
        self.values.push(value);
        self.slopes.resize(self.values.len() * inputs, f64::NAN);
    }

    pub fn get(&self, output: usize) -> Option<f64> {
        self.values.get(output).copied().filter(|response| response.is_finite())
    }

    /// Whether no output has a value.
    pub fn is_failure(&self) -> bool {
        !self.values.iter().any(|response| response.is_finite())
    }

    /// The first entry in which both have a value, and these differ by more than rounding.
    pub fn contradiction(&self, other: &Self) -> Option<usize> {
        let differs = |entry| self.get(entry).zip(other.get(entry)).is_some_and(|(a, b)| !is_rounding(a, b));
        (0..self.values.len()).find(|&entry| differs(entry))
    }

    /// Fills its gaps from another answer of the same run, and gives whether that added anything.
    pub fn complete(&mut self, other: &Self) -> bool {
        let mut has_gained = false;
        for (own, theirs) in [(&mut self.values, &other.values), (&mut self.slopes, &other.slopes)] {
            for (entry, &number) in theirs.iter().enumerate().filter(|(_, number)| number.is_finite()) {
                own.resize(own.len().max(theirs.len()), f64::NAN);
                if !own[entry].is_finite() {
                    (own[entry], has_gained) = (number, true);
                }
            }
        }
        has_gained
    }
}

/// Whether they are one value, which a spreadsheet may have rounded in either.
pub(super) fn is_rounding(a: f64, b: f64) -> bool {
    let rounds_to = |fine: f64, coarse: f64| {
        (FEWEST_DIGITS..=16).any(|digits| format!("{fine:.*e}", digits - 1).parse() == Ok(coarse))
    };
    a == b || (a - b).abs() <= 1e-3 * a.abs() && (rounds_to(a, b) || rounds_to(b, a))
}

#[derive(Clone, Debug)]
pub struct Sample {
    pub role: Role,
    pub point: Point,
    pub answer: Answer,
}

impl Sample {
    pub fn new(role: Role, point: Point, answer: Answer) -> Self {
        Self { role, point, answer }
    }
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
    /// The answer to the job's goal, as it stands before this round.
    pub result: Option<Box<GoalResult>>,
}

/// A round whose points all have their answers, in the order in which they were planned.
#[derive(Clone, Debug)]
pub struct Round {
    pub phase: Phase,
    pub samples: Vec<Sample>,
    pub memo: String,
}

impl Round {
    /// Of runs that cost no call.
    pub fn given(samples: Vec<Sample>) -> Self {
        Self { phase: Phase::Loading, samples, memo: String::new() }
    }
}

/// Everything that a strategy may plan from.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub rounds: Vec<Round>,
    /// Calls that have no sample of their own here: failed points that were asked for again, and checks.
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
        self.retried + self.paid().count()
    }

    /// All but the runs from a table or an earlier job.
    pub fn paid(&self) -> impl Iterator<Item = &Sample> {
        self.rounds.iter().filter(|round| round.phase != Phase::Loading).flat_map(|round| &round.samples)
    }

    /// The same runs with only these entries of each answer, which are then its outputs.
    pub fn narrowed(&self, entries: &[usize]) -> Self {
        let sample = |Sample { role, point, answer }: &Sample| Sample {
            role: *role,
            point: point.clone(),
            answer: answer.narrowed(entries),
        };
        let round = |Round { phase, samples, memo }: &Round| Round {
            phase: *phase,
            samples: samples.iter().map(sample).collect(),
            memo: memo.clone(),
        };
        Self { rounds: self.rounds.iter().map(round).collect(), retried: self.retried }
    }

    pub fn samples_mut(&mut self) -> impl Iterator<Item = &mut Sample> {
        self.rounds.iter_mut().flat_map(|round| &mut round.samples)
    }

    /// How many values the evaluator gives; 0 until a point has succeeded.
    pub fn output_count(&self) -> usize {
        self.samples().map(|sample| sample.answer.values.len()).max().unwrap_or(0)
    }
}

#[cfg(test)]
impl History {
    /// A table whose first output is 1 in every row, and whose second has these responses.
    pub fn of_responses(responses: impl Iterator<Item = f64>) -> Self {
        let sample =
            |y| Sample { role: Role::Given, point: Point::ORIGIN, answer: Answer::new(vec![1.0, y]) };
        let round =
            Round { phase: Phase::Loading, samples: responses.map(sample).collect(), memo: String::new() };
        Self { rounds: vec![round], retried: 0 }
    }
}
