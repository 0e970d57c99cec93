//! What one decision goes by: the job, its observations, and the room that there is.

use std::collections::HashSet;
use std::hash::{DefaultHasher, Hasher};
use std::sync::OnceLock;

use ndarray::{Array1, Array2};

use super::step::{Slots, Step};
use crate::cancel::Cancel;
use crate::data::{History, Observations, Phase, PlannedRound, Point, Role, Round};
use crate::model::learner::Context;
use crate::model::readings::Readings;
use crate::numerics::design::{EvenPoints, Random, in_ball, latin_hypercube, random};
use crate::numerics::linalg::stack_rows;
use crate::problem::field::FieldError;
use crate::problem::{Domain, GoalResult, Job, Population, Question};

/// Points that agree to this in every unit coordinate are one to a simulator that reads single precision.
const RESOLUTION: f64 = 1e-7;

pub struct Planner<'a> {
    pub job: &'a Job,
    pub observations: &'a Observations<'a>,
    pub history: &'a History,
    pub population: Population<'a>,
    /// Of a job with a goal, and what it reads of the runs.
    pub question: Option<(Question, Readings<'a>)>,
    pub slots: Slots,
    pub cancel: &'a Cancel,
    /// Rows that stand for the population, unless it is uniform.
    typical: Option<Array2<f64>>,
    /// The cell of every point that has been asked for.
    cells: OnceLock<HashSet<u64>>,
}

impl<'a> Planner<'a> {
    pub fn new(
        observations: &'a Observations<'a>,
        slots: Slots,
        cancel: &'a Cancel,
    ) -> Result<Self, FieldError> {
        let (job, history, population) =
            (observations.job, &observations.history, observations.job.population()?);
        let typical = typical_points(job, &population);
        let question = job.question()?.map(|question| {
            let readings = Readings::new(job, &question, history);
            (question, readings)
        });
        Ok(Self {
            job,
            observations,
            history,
            population,
            question,
            slots,
            cancel,
            typical,
            cells: OnceLock::new(),
        })
    }

    pub fn calls_left(&self) -> usize {
        self.job.budget.saturating_sub(self.history.calls())
    }

    pub fn is_idle(&self) -> bool {
        self.history.pending().next().is_none()
    }

    /// This one included. The last round spends the budget, so a job that goes on after it was resumed.
    pub fn rounds_left(&self) -> Option<usize> {
        let made = self.history.rounds.iter().filter(|round| !round.is_extra).count();
        self.job.rounds.map(|rounds| rounds - made % rounds)
    }

    /// Of a whole round, pending points included: the `usual` size, or more where the rounds are few.
    pub fn round_size(&self, usual: usize) -> usize {
        let left = self.calls_left() + self.history.pending().count();
        usual.max(self.rounds_left().map_or(0, |rounds| left.div_ceil(rounds))).min(left)
    }

    /// How many points to ask for now, where a whole round would have the `usual` size.
    pub fn vacancies(&self, usual: usize) -> usize {
        match self.slots {
            Slots::Round => self.round_size(usual).saturating_sub(self.history.pending().count()),
            Slots::Free(free) => free.min(self.calls_left()),
        }
    }

    /// How many of the next `count` calls fall to something that has one call in every `period`. A share that goes by
    /// the calls' numbers holds however few are planned at a time.
    pub fn turns(&self, count: usize, period: usize) -> usize {
        let calls = self.history.calls();
        (calls + count).div_ceil(period) - calls.div_ceil(period)
    }

    pub fn context(&self) -> Context<'_> {
        let (population, is_aimed) = (self.typical.as_ref(), self.job.goal.is_some());
        Context { population, is_aimed, ..Context::new(self.job, self.cancel) }
    }

    /// Pending ones too, as in `points` and `spread`.
    pub fn count(&self, role: Role) -> usize {
        self.history.asked().filter(|sample| sample.role == role).count()
    }

    pub fn points(&self, role: Role) -> impl Iterator<Item = Array1<f64>> {
        let samples = self.history.asked().filter(move |sample| sample.role == role);
        samples.map(|sample| sample.point.unit(&self.job.space))
    }

    /// The points that are no probes, and lie on no line.
    pub fn spread(&self) -> usize {
        self.history.asked().filter(|sample| sample.role.validates()).count()
    }

    /// Whether a whole round has gone to spread points.
    pub fn has_explored(&self) -> bool {
        self.history.rounds.iter().any(|round| round.phase == Phase::Exploring && !round.is_extra)
    }

    /// The baseline of a search, within the bounds. A probability has no use for one.
    pub fn start(&self) -> Option<Array1<f64>> {
        self.job.goal.as_ref().filter(|goal| goal.probability.is_none())?;
        let start = self.job.space.to_unit(self.job.baseline.as_ref()?);
        start.iter().all(|x| x.is_finite()).then(|| start.clamp(-1.0, 1.0))
    }

    pub fn base(&self) -> Option<Array1<f64>> {
        self.history.with_role(Role::Base).last().map(|sample| sample.point.unit(&self.job.space))
    }

    /// The rounds from the one that brought the present base.
    pub fn since_base(&self) -> &'a [Round] {
        let (rounds, base) = (&self.history.rounds, self.history.with_role(Role::Base).last());
        let has_base = |round: &Round| {
            round
                .samples
                .iter()
                .any(|each| each.role == Role::Base && base.is_some_and(|base| base.point == each.point))
        };
        &rounds[rounds.iter().position(has_base).unwrap_or(rounds.len())..]
    }

    /// Tells whether a point is neither one of the job's, nor one that it was asked of before.
    pub fn novelty(&self) -> impl FnMut(&Array1<f64>) -> bool {
        let cell = |point: &Array1<f64>| {
            let mut hasher = DefaultHasher::new();
            point.iter().for_each(|x| hasher.write_i64((x / RESOLUTION).round() as i64));
            hasher.finish()
        };
        let asked = || self.history.asked().map(|sample| cell(&sample.point.unit(&self.job.space))).collect();
        let (asked, mut seen) = (self.cells.get_or_init(asked), HashSet::new());
        move |point| !asked.contains(&cell(point)) && seen.insert(cell(point))
    }

    /// This round's own stream of random numbers, for one `purpose`.
    pub fn random(&self, purpose: usize) -> Random {
        random(self.job.seed, (self.history.rounds.len() as u64 + 1) << 32 | purpose as u64)
    }

    /// Rows, each a draw from the population.
    pub fn scatter(&self, count: usize, random: &mut Random) -> Array2<f64> {
        match self.job.domain {
            Domain::Cube => {
                let even = latin_hypercube(count, self.population.free().len(), random);
                if self.population.is_uniform() {
                    even
                } else {
                    placed(self.job, &self.population, &even, random)
                }
            }
            Domain::Ball => in_ball(count, self.job.space.dimension(), random),
        }
    }

    /// A step with nothing along the discrete coordinates.
    pub fn movable(&self, mut step: Array1<f64>) -> Array1<f64> {
        self.job.space.discrete().into_iter().for_each(|coordinate| step[coordinate] = 0.0);
        step
    }

    /// The point, or the nearest that the job allows on the way from it to an allowed `anchor`.
    pub fn allowed(&self, point: Array1<f64>, anchor: &Array1<f64>) -> Array1<f64> {
        const HALVINGS: usize = 30;
        if self.population.is_uniform() {
            return point;
        }
        let space = &self.job.space;
        let way = std::iter::successors(Some(point), |point| Some((point + anchor) / 2.0)).take(HALVINGS);
        let is_allowed =
            |point: &Array1<f64>| self.population.meets_constraints(&space.to_physical(point.view()));
        way.map(|point| space.snap(point)).find(is_allowed).unwrap_or_else(|| anchor.clone())
    }

    /// A point that the job allows.
    pub fn anchor(&self) -> Array1<f64> {
        self.job.space.unpad(self.population.anchor().view())
    }

    /// Cut to what the budget allows. Every point passes here, so none breaks a constraint.
    pub fn round(&self, phase: Phase, points: Vec<(Role, Array1<f64>)>) -> Round {
        let (anchor, base) = (self.anchor(), self.base());
        let point = |(role, unit): (Role, Array1<f64>)| {
            let unit = match &base {
                _ if self.population.is_uniform() => unit,
                Some(base) if role == Role::Probe && !matches!(phase, Phase::Exploring | Phase::Seeking) => {
                    // An earlier job's base may break this one's constraints.
                    self.allowed(self.allowed(base + self.movable(unit - base), base), &anchor)
                }
                _ => self.allowed(unit, &anchor),
            };
            (role, Point::from_unit(unit.view()))
        };
        let points = points.into_iter().take(self.calls_left()).map(point);
        Round { is_extra: self.slots != Slots::Round, ..Round::of(phase, points) }
    }

    pub fn ask(&self, round: Round, result: Option<Box<GoalResult>>) -> Step {
        Step::Ask(PlannedRound { round, expected_calls: self.job.budget, result })
    }
}

/// The same rows in every round, as many as a summary takes. `None` for a uniform population.
fn typical_points(job: &Job, population: &Population) -> Option<Array2<f64>> {
    let (inputs, count) = (population.free().len(), (4_000_000 / job.space.dimension()).clamp(64, 512));
    let even = || EvenPoints::new(inputs, &Vec::from_iter(0..inputs), false).first(count);
    (!population.is_uniform()).then(|| placed(job, population, &even(), &mut random(0, 0)))
}

/// The free coordinates that `even` rows stand for.
fn placed(job: &Job, population: &Population, even: &Array2<f64>, random: &mut Random) -> Array2<f64> {
    let mut sampler = population.sampler();
    let points =
        even.outer_iter().map(|even| job.space.unpad(sampler.in_place_of(even.to_owned(), random).view()));
    stack_rows(job.space.dimension(), points)
}
