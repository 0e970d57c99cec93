//! Where a job stands.

use ndarray::{Array1, Array2};

use super::memo::Memo;
use crate::cancel::Cancel;
use crate::data::{History, Phase, PlannedRound, Point, Role, Round};
use crate::model::learner::Context;
use crate::numerics::design::{EvenPoints, Random, in_ball, latin_hypercube, random};
use crate::numerics::linalg::stack_rows;
use crate::problem::{Domain, Job, Population};

pub struct JobState<'a> {
    pub job: &'a Job,
    pub history: &'a History,
    pub population: &'a Population<'a>,
    /// Rows that stand for it, unless it is uniform.
    pub typical: Option<&'a Array2<f64>>,
    pub cancel: &'a Cancel,
    /// The rounds from the one that brought the present base.
    pub since_base: &'a [Round],
    /// The last round of probes about that base, with its memo.
    pub probing: Option<(&'a Round, Memo)>,
    /// Each round of exploring with its memo.
    pub exploring: Vec<(&'a Round, Memo)>,
}

impl<'a> JobState<'a> {
    pub fn new(
        job: &'a Job,
        history: &'a History,
        population: &'a Population<'a>,
        typical: Option<&'a Array2<f64>>,
        cancel: &'a Cancel,
    ) -> Self {
        let base = history.with_role(Role::Base).last().map(|sample| &sample.point);
        let has_base = |round: &Round| {
            round.samples.iter().any(|sample| sample.role == Role::Base && Some(&sample.point) == base)
        };
        let since_base =
            &history.rounds[history.rounds.iter().position(has_base).unwrap_or(history.rounds.len())..];
        let probing = since_base
            .iter()
            .rfind(|round| round.phase == Phase::Probing)
            .map(|round| (round, Memo::of(round)));
        let exploring = history.rounds.iter().filter(|round| round.phase == Phase::Exploring);
        let exploring = exploring.map(|round| (round, Memo::of(round))).collect();
        Self { job, history, population, typical, cancel, since_base, probing, exploring }
    }

    pub fn calls_left(&self) -> usize {
        self.job.budget.saturating_sub(self.history.calls())
    }

    /// This one included. The last round spends the budget, so a job that goes on after it was resumed.
    pub fn rounds_left(&self) -> Option<usize> {
        let made = self.history.rounds.iter().filter(|round| round.phase != Phase::Loading).count();
        self.job.rounds.map(|rounds| rounds - made % rounds)
    }

    /// The size that is `wanted` for this round, or more where the rounds are few, but within the budget.
    pub fn round_size(&self, wanted: usize) -> usize {
        wanted
            .max(self.rounds_left().map_or(0, |rounds| self.calls_left().div_ceil(rounds)))
            .min(self.calls_left())
    }

    pub fn context(&self) -> Context<'a> {
        Context { population: self.typical, ..Context::new(self.job, self.cancel) }
    }

    pub fn count(&self, role: Role) -> usize {
        self.history.with_role(role).count()
    }

    pub fn base(&self) -> Option<Array1<f64>> {
        self.history.with_role(Role::Base).last().map(|sample| sample.point.unit(&self.job.space))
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
                    placed(self.job, self.population, &even, random)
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
    pub fn round(&self, phase: Phase, points: Vec<(Role, Array1<f64>)>, memo: &Memo) -> PlannedRound {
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
        PlannedRound {
            phase,
            points: points.collect(),
            memo: memo.to_text(),
            expected_calls: self.job.budget,
            result: None,
        }
    }
}

/// The same rows in every round, as many as a summary takes. `None` for a uniform population.
pub fn typical_points(job: &Job, population: &Population) -> Option<Array2<f64>> {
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
