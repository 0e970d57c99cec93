//! Where a job stands, and what is known of each of its outputs.

use ndarray::{Array1, Array2};

use super::memo::{Memo, Note};
use crate::cancel::{Cancel, Cancelled};
use crate::data::{History, Phase, PlannedRound, Point, Role, Round, Sample};
use crate::model::context::{Context, Guide};
use crate::model::gradient::{CURVATURE, Readings};
use crate::model::noise::Noise;
use crate::model::runs::{Row, Runs};
use crate::numerics::design::{Random, in_ball, latin_hypercube, random};
use crate::problem::{Domain, Job, Shape};

/// An evaluator that allows steps below this is exact: its probes measure the gradient, free of curvature.
const EXACT_STEP: f64 = 0.03;
/// Smaller steps would gain little, and might vanish where a simulator rounds its inputs.
const LEAST_STEP: f64 = 1e-3;
/// A gradient whose relative error is below this needs no more probes.
const SETTLED: f64 = 1.5e-3;
/// As a share of the slope that is usual over the domain.
const NEARLY_FLAT: f64 = 0.2;

pub struct Situation<'a> {
    pub job: &'a Job,
    pub history: &'a History,
    pub cancel: &'a Cancel,
    /// The rounds from the one that brought the present base.
    pub since_base: &'a [Round],
    /// That of the last round of probes about the present base.
    probing: Memo,
}

/// One output.
pub struct Survey {
    pub runs: Runs,
    pub noise: Noise,
    /// A guess at the length of the gradient, from the spread of the responses.
    pub steepness: f64,
    /// Probes found no slope at the base, so they were left out of `runs`.
    pub is_flat: bool,
    pub note: Note,
}

impl<'a> Situation<'a> {
    pub fn new(job: &'a Job, history: &'a History, cancel: &'a Cancel) -> Self {
        let base = history.with_role(Role::Base).last().map(|sample| &sample.point);
        let has_base = |round: &Round| {
            round.samples.iter().any(|sample| sample.role == Role::Base && Some(&sample.point) == base)
        };
        let since_base =
            &history.rounds[history.rounds.iter().position(has_base).unwrap_or(history.rounds.len())..];
        let probing =
            since_base.iter().rfind(|round| round.phase == Phase::Probing).map(Memo::of).unwrap_or_default();
        Self { job, history, cancel, since_base, probing }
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

    pub fn survey(&self, output: usize) -> Survey {
        let runs = Runs::of(self.job, self.history, output);
        let noise = Noise::of(&runs, self.job.noise);
        let steepness = runs.steepness(runs.responses.view());
        let is_flat = is_flat(&runs, steepness);
        let runs = if is_flat { runs.only(|row| row != Row::Probe) } else { runs };
        let mut note = self.probing.note(output);
        note.gradient_error = note.gradient_error.or_else(|| self.gradient_error(output, &note, noise));
        Survey { runs, noise, steepness, is_flat, note }
    }

    /// The worst miss among the last probes, the random one at their end included. The posterior's own
    /// variance would stop the probing too late.
    fn gradient_error(&self, output: usize, note: &Note, noise: Noise) -> Option<f64> {
        let round = self.since_base.iter().rfind(|round| round.phase == Phase::Probing)?;
        let error = |(index, sample): (usize, &Sample)| {
            let miss = (sample.answer.get(output)? - (*note.expected.get(index)?)?).abs();
            Some((miss - 2.0 * noise.total).max(0.0) / (*note.full_miss.get(index)?)?)
        };
        let mut errors = round.samples.iter().enumerate().map(error);
        let of_random = errors.next_back()??;
        Some(errors.flatten().fold(of_random, f64::max))
    }
}

impl Survey {
    pub fn varies(&self) -> bool {
        let [least, greatest] = self.runs.range();
        least < greatest
    }

    /// The size of a probe at which its curvature equals the noise, as a share of the gradient's length.
    pub fn step(&self, job: &Job) -> f64 {
        // Curvature adds up over the inputs that a probe moves, and a radial function curves along all of them.
        let crowd = match job.shape {
            Shape::Radial if self.is_exact() => (self.runs.dimension() as f64).sqrt(),
            _ => 1.0,
        };
        let least = LEAST_STEP * (30.0 / self.runs.dimension() as f64).sqrt().clamp(0.2, 1.0);
        job.step.unwrap_or_else(|| self.balanced_step().clamp(least, 1.0) / crowd)
    }

    pub fn is_exact(&self) -> bool {
        self.balanced_step() < EXACT_STEP
    }

    /// Whether the base has so little slope that curvature would blur what probes show.
    pub fn is_nearly_flat(&self) -> bool {
        self.is_exact() && self.gradient_length() < NEARLY_FLAT * self.steepness
    }

    /// Probes in distinct directions.
    pub fn probe_count(&self) -> usize {
        let base = self.runs.base().map(|base| self.runs.points.row(base));
        let moved = self.runs.probes().into_iter().filter(|&probe| Some(self.runs.points.row(probe)) != base);
        moved.count().saturating_sub(crate::model::noise::mirrored_probes(&self.runs).len())
    }

    pub fn is_settled(&self) -> bool {
        let was_predicted = self.note.gradient_error.is_some_and(|error| error < SETTLED);
        self.is_exact() && (was_predicted || self.probe_count() >= self.runs.dimension())
    }

    /// The responses on the scale of this output's chain.
    pub fn readings<'a>(&self, runs: &'a Runs) -> Readings<'a> {
        Readings::new(runs, runs.responses.view(), self.noise.total, self.gradient_length())
    }

    /// Exact probes tell it better than the spread of a few responses does. The first ones are random.
    pub fn gradient_length(&self) -> f64 {
        let slopes = probe_slopes(&self.runs, 3);
        let length = slopes.fold(0.0, |sum, slope| slope.hypot(sum))
            * (self.runs.dimension() as f64 / slopes.len() as f64).sqrt();
        if self.is_exact() && length.is_normal() { length } else { self.steepness }
    }

    pub fn context<'a>(&self, situation: &Situation<'a>, sweeps: usize) -> Result<Context<'a>, Cancelled> {
        let &Situation { job, cancel, .. } = situation;
        let (chain, spread) = (self.note.chain.as_ref(), self.runs.spread().len());
        let knows_gradient = self.note.gradient_error.is_some_and(|error| error < 0.1) || self.is_settled();
        // Scattered points tell more than probes only when they are far more, or when the probes told little.
        let probes_tell_more = self.is_settled()
            || 2 * self.runs.probes().len() >= spread
            || knows_gradient && spread < self.runs.dimension();
        let guide = if self.is_exact() && self.probe_count() > 0 && probes_tell_more {
            let local = self.runs.only(|row| matches!(row, Row::Base | Row::Probe));
            Guide::Measured(self.readings(&local).estimate(
                chain,
                sweeps,
                &mut random(job.seed, 0),
                cancel,
            )?)
        } else {
            Guide::Estimated(chain.filter(|_| !self.is_exact()).cloned())
        };
        Ok(Context {
            job,
            guide,
            is_exact: self.is_exact(),
            knows_gradient,
            noise: self.noise.total,
            sweeps,
            cancel,
        })
    }

    fn balanced_step(&self) -> f64 {
        (self.noise.total / (CURVATURE * self.steepness)).sqrt()
    }
}

/// Whether the response varies over the domain, but hardly at all about the base.
fn is_flat(runs: &Runs, steepness: f64) -> bool {
    let (slopes, [least, greatest]) = (probe_slopes(runs, usize::MAX), runs.range());
    let usual = steepness / (runs.dimension() as f64).sqrt();
    least < greatest && !slopes.is_empty() && slopes.iter().all(|slope| slope.abs() < 0.01 * usual)
}

/// (f(probe) − f(base)) / ‖probe − base‖ for the first probes.
fn probe_slopes(runs: &Runs, most: usize) -> Array1<f64> {
    let Some(base) = runs.base() else { return Array1::zeros(0) };
    let slope = |probe: usize| {
        let step = &runs.points.row(probe) - &runs.points.row(base);
        let length = step.dot(&step).sqrt();
        (length > 0.0).then(|| (runs.responses[probe] - runs.responses[base]) / length)
    };
    runs.probes().into_iter().filter_map(slope).take(most).collect()
}
