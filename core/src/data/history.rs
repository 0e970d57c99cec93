//! What a job has asked and heard so far, in rounds. Each point is pending, failed or answered.

use super::answer::Answer;
use super::memo::{Forecast, Memo};
use super::point::Point;
use super::role::{Phase, Role};
use crate::problem::GoalResult;

/// One evaluation. Its `answer` is empty while it is pending, and if it has failed.
#[derive(Clone, Debug)]
pub struct Sample {
    pub role: Role,
    pub point: Point,
    pub answer: Answer,
    pub forecasts: Vec<Forecast>,
}

impl Sample {
    pub fn new(role: Role, point: Point, answer: Answer) -> Self {
        Self { role, point, answer, forecasts: Vec::new() }
    }

    /// The forecast of this entry, if there was one, and the value that came.
    pub fn outcome(&self, entry: usize) -> Option<(&Forecast, f64)> {
        self.forecasts.iter().find(|forecast| forecast.entry == entry).zip(self.answer.get(entry))
    }
}

/// The points of one decision, in the order in which they were planned. Rounds may overlap in time.
#[derive(Clone, Debug)]
pub struct Round {
    pub phase: Phase,
    /// Those that have come back, with a value or as failures.
    pub samples: Vec<Sample>,
    pub pending: Vec<Sample>,
    pub memo: Memo,
    /// It filled free slots, or holds the user's own points. So it is none of the job's `rounds`.
    pub is_extra: bool,
}

impl Round {
    /// Of runs that cost no call.
    pub fn given(samples: Vec<Sample>) -> Self {
        Self { samples, is_extra: true, ..Self::of(Phase::Loading, []) }
    }

    /// Of points that are yet to be run.
    pub fn of(phase: Phase, points: impl IntoIterator<Item = (Role, Point)>) -> Self {
        let pending = points.into_iter().map(|(role, point)| Sample::new(role, point, Answer::default()));
        Self { phase, samples: Vec::new(), pending: pending.collect(), memo: Memo::None, is_extra: false }
    }

    /// Pending or not.
    pub fn asked(&self) -> impl DoubleEndedIterator<Item = &Sample> + Clone {
        self.samples.iter().chain(&self.pending)
    }
}

/// A round that a plan wants. It is stored before any of it is sent.
#[derive(Clone, Debug)]
pub struct PlannedRound {
    pub round: Round,
    /// The calls that the whole job is now expected to make, this round's included.
    pub expected_calls: usize,
    /// The answer to the job's goal, as it stands before this round.
    pub result: Option<Box<GoalResult>>,
}

/// Everything that a plan may go by.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub rounds: Vec<Round>,
    /// Calls that have no sample of their own here: failed points that were asked for again, and checks.
    pub retried: usize,
}

impl History {
    /// Those that have come back.
    pub fn samples(&self) -> impl DoubleEndedIterator<Item = &Sample> {
        self.rounds.iter().flat_map(|round| &round.samples)
    }

    pub fn pending(&self) -> impl Iterator<Item = &Sample> {
        self.rounds.iter().flat_map(|round| &round.pending)
    }

    /// Pending or not.
    pub fn asked(&self) -> impl DoubleEndedIterator<Item = &Sample> {
        self.rounds.iter().flat_map(Round::asked)
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = &Sample> {
        self.samples().filter(move |sample| sample.role == role)
    }

    /// The values that an output has given.
    pub fn responses(&self, output: usize) -> impl Iterator<Item = f64> {
        self.samples().filter_map(move |sample| sample.answer.get(output))
    }

    /// Those of `outputs` that have given a value anywhere. Until one has, the first stands for them all.
    pub fn live(&self, outputs: impl Iterator<Item = usize>) -> Vec<usize> {
        let live: Vec<usize> = outputs.filter(|&output| self.responses(output).next().is_some()).collect();
        if live.is_empty() { vec![0] } else { live }
    }

    /// The calls that count against the budget, pending ones too.
    pub fn calls(&self) -> usize {
        self.retried + self.paid().count()
    }

    /// All but the runs from a table or an earlier job, pending ones too.
    pub fn paid(&self) -> impl Iterator<Item = &Sample> {
        self.rounds.iter().filter(|round| round.phase != Phase::Loading).flat_map(Round::asked)
    }

    /// The same runs, as if each that worked had given this one value.
    pub fn with_value(&self, value: impl Fn(&Sample) -> f64) -> Self {
        let sample = |sample: &Sample| {
            let values = Vec::from_iter((!sample.answer.is_failure()).then(|| value(sample)));
            Sample::new(sample.role, sample.point.clone(), Answer::new(values))
        };
        let round = |round: &Round| Round {
            samples: round.samples.iter().map(sample).collect(),
            ..Round::of(round.phase, [])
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
        let sample = |y| Sample::new(Role::Given, Point::ORIGIN, Answer::new(vec![1.0, y]));
        Self { rounds: vec![Round::given(responses.map(sample).collect())], retried: 0 }
    }
}
