//! Where a job stands.

use ndarray::{Array1, Array2};

use super::memo::Memo;
use crate::cancel::Cancel;
use crate::data::{History, Phase, PlannedRound, Point, Role, Round};
use crate::numerics::design::{Random, in_ball, latin_hypercube, random};
use crate::problem::{Domain, Job};

pub struct JobState<'a> {
    pub job: &'a Job,
    pub history: &'a History,
    pub cancel: &'a Cancel,
    /// The rounds from the one that brought the present base.
    pub since_base: &'a [Round],
    /// The last round of probes about that base, with its memo.
    pub probing: Option<(&'a Round, Memo)>,
    /// Each round of exploring with its memo.
    pub exploring: Vec<(&'a Round, Memo)>,
}

impl<'a> JobState<'a> {
    pub fn new(job: &'a Job, history: &'a History, cancel: &'a Cancel) -> Self {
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
        Self { job, history, cancel, since_base, probing, exploring }
    }

    pub fn calls_left(&self) -> usize {
        self.job.budget.saturating_sub(self.history.calls())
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

    /// Rows, each uniform over the domain.
    pub fn scatter(&self, count: usize, random: &mut Random) -> Array2<f64> {
        match self.job.domain {
            Domain::Cube => latin_hypercube(count, self.job.space.dimension(), random),
            Domain::Ball => in_ball(count, self.job.space.dimension(), random),
        }
    }

    /// Cut to what the budget allows.
    pub fn round(&self, phase: Phase, points: Vec<(Role, Array1<f64>)>, memo: &Memo) -> PlannedRound {
        let points = points
            .into_iter()
            .take(self.calls_left())
            .map(|(role, unit)| (role, Point::from_unit(unit.view())));
        PlannedRound {
            phase,
            points: points.collect(),
            memo: memo.to_text(),
            expected_calls: self.job.budget,
        }
    }
}
