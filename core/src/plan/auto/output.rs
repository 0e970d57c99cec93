//! What is known of one output: its runs, how well its gradient is measured, and its error so far.

use ndarray::Array1;

use super::memo::Note;
use super::state::JobState;
use crate::cancel::Cancelled;
use crate::data::{Dataset, Role, Round, Row, Sample, mirrored_probes};
use crate::model::gradient::{GradientRegression, GradientSource};
use crate::model::learner::Purpose;
use crate::model::validation::{Trial, validate};
use crate::notice::Warning;
use crate::numerics::design::random;
use crate::numerics::linalg::root_mean_square;
use crate::problem::{Job, Shape};

/// Smaller steps would gain little, and might vanish where a simulator rounds its inputs.
const LEAST_STEP: f64 = 1e-3;
/// A gradient with a relative error below this is as good as probes of the least step can make it.
const SETTLED: f64 = 1.5e-3;
/// Below this relative error, the gradient has 99% of its square in the right places.
const ACCURATE: f64 = 0.1;
/// A slope below this share of the domain's usual one is a plateau, or the rounding of one.
const FLAT: f64 = 0.01;
/// The error so far rests on at least this many points, which give an error within a factor of about 1.5.
const FRESH_POINTS: usize = 8;
/// An output with less than this share of the worst NRMSE holds under a tenth of its square. It can wait.
const WELL_AHEAD: f64 = 0.3;

pub struct OutputState {
    pub index: usize,
    pub data: Dataset,
    /// Probes found no slope at the base, so they were left out of `data`.
    pub is_flat: bool,
    pub note: Note,
    /// Why the simulator's gradients were left out of `data`.
    pub slope_fault: Option<Warning>,
}

/// Each output's NRMSE at the latest fresh points, where there are enough of those.
pub struct Errors(pub Vec<Option<f64>>);

pub fn latest_errors(state: &JobState) -> Result<Errors, Cancelled> {
    let latest = |index: usize| {
        state.cancel.check()?;
        Ok(OutputState::of(state, index).fresh_error(state))
    };
    (0..state.history.output_count()).map(latest).collect::<Result<_, _>>().map(Errors)
}

impl Errors {
    pub fn worst(&self) -> Option<f64> {
        self.0.iter().flatten().copied().reduce(f64::max)
    }

    /// Whether calls are better spent on another output.
    pub fn is_well_ahead(&self, output: usize) -> bool {
        self.0[output].zip(self.worst()).is_some_and(|(own, worst)| own < WELL_AHEAD * worst)
    }
}

impl OutputState {
    pub fn of(state: &JobState, index: usize) -> Self {
        let data = Dataset::of(state.job, state.history, index).with_noise(state.job.noise);
        let (data, slope_fault) = data.with_slopes(state.job, state.history, index);
        let (slopes, usual) =
            (probe_slopes(&data, usize::MAX), data.steepness() / (data.dimension() as f64).sqrt());
        let is_flat =
            data.varies() && !slopes.is_empty() && slopes.iter().all(|slope| slope.abs() < FLAT * usual);
        let data = if is_flat { data.only(|row| row != Row::Probe).into_owned() } else { data };
        let note = state.probing.as_ref().map_or_else(Note::default, |(round, memo)| {
            let note = memo.note(index);
            Note {
                gradient_error: note.gradient_error.or_else(|| gradient_error(round, &note, index, &data)),
                ..note
            }
        });
        Self { index, data, is_flat, note, slope_fault }
    }

    /// The size of a probe.
    pub fn step(&self, job: &Job) -> f64 {
        let dimension = self.data.dimension() as f64;
        // Curvature adds up over the inputs that a probe moves, and a radial function curves along all of them.
        let crowd =
            if job.shape == Shape::Radial && self.data.noise.is_slight { dimension.sqrt() } else { 1.0 };
        // A probe's length grows as √d, so beyond 30 inputs a smaller step still moves the response enough.
        let least = LEAST_STEP * (30.0 / dimension).sqrt().clamp(0.2, 1.0);
        job.step.unwrap_or_else(|| self.data.balanced_step().clamp(least, 1.0) / crowd)
    }

    /// Probes in distinct directions.
    pub fn probe_count(&self) -> usize {
        probe_slopes(&self.data, usize::MAX).len().saturating_sub(mirrored_probes(&self.data).len())
    }

    pub fn is_settled(&self) -> bool {
        let was_predicted = self.note.gradient_error.is_some_and(|error| error < SETTLED);
        self.data.noise.is_slight && (was_predicted || self.probe_count() >= self.data.continuous())
    }

    /// On the scale of this output's chain.
    pub fn regression<'a>(&self, data: &'a Dataset) -> GradientRegression<'a> {
        GradientRegression::new(data, data.responses.view(), data.noise.total, self.gradient_length())
    }

    /// Exact probes tell it better than the spread of a few responses does. The first three are random.
    pub fn gradient_length(&self) -> f64 {
        let length =
            root_mean_square(probe_slopes(&self.data, 3).view()) * (self.data.dimension() as f64).sqrt();
        if self.data.noise.is_slight && length.is_normal() { length } else { self.data.steepness() }
    }

    pub fn gradient_source(&self, state: &JobState, purpose: Purpose) -> Result<GradientSource, Cancelled> {
        let (data, chain) = (&self.data, self.note.chain.as_ref());
        let was_predicted = self.note.gradient_error.is_some_and(|error| error < ACCURATE);
        let is_accurate = data.noise.is_slight && was_predicted || self.is_settled();
        // Spread points tell more than probes only when they are far more, or when the probes told little.
        let probes_tell_more = is_accurate || 2 * data.probes().len() >= data.spread().len();
        // Under noise the only probes are those of calibration, unless a search has left its chain.
        if !((data.noise.is_slight || chain.is_some()) && self.probe_count() > 0 && probes_tell_more) {
            return Ok(GradientSource::Estimated(chain.filter(|_| !data.noise.is_slight).cloned()));
        }
        let local = data.only(|row| matches!(row, Row::Base | Row::Probe));
        let mut gradient = self.regression(&local).estimate(
            chain,
            purpose.sweeps(),
            &mut random(state.job.seed, 0),
            state.cancel,
        )?;
        gradient.is_local = true;
        let discrete = &data.layout.discrete;
        Ok(GradientSource::Known {
            gradient: gradient.with_unmeasured(discrete),
            is_accurate: is_accurate && discrete.is_empty(),
        })
    }

    /// The NRMSE at the latest scattered points, in whole rounds, each as it was predicted before it was asked for.
    fn fresh_error(&self, state: &JobState) -> Option<f64> {
        let mut trials = Vec::new();
        for (round, memo) in state.exploring.iter().rev() {
            let expected = round.samples.iter().zip(memo.note(self.index).expected);
            let scattered = expected.filter(|(sample, _)| sample.role == Role::Scattered);
            trials.extend(scattered.filter_map(|(sample, expected)| {
                Some(Trial::new(expected?, sample.answer.get(self.index)?))
            }));
            if trials.len() >= FRESH_POINTS {
                let error = validate(&trials, self.data.noise.confirmed, f64::INFINITY).rmse;
                return Some((error / self.data.deviation()).min(f64::MAX));
            }
        }
        None
    }
}

/// The worst miss among a round's probes, the random one at their end included, beyond twice the noise. The
/// posterior's own variance would stop the probing too late.
fn gradient_error(round: &Round, note: &Note, output: usize, data: &Dataset) -> Option<f64> {
    let error = |(index, sample): (usize, &Sample)| {
        let miss = (sample.answer.get(output)? - (*note.expected.get(index)?)?).abs();
        Some((miss - 2.0 * data.noise.total).max(0.0) / (*note.full_miss.get(index)?)?)
    };
    let mut errors = round.samples.iter().enumerate().map(error);
    let of_random = errors.next_back()??;
    Some(errors.flatten().fold(of_random, f64::max))
}

/// (f(probe) − f(base)) / ‖probe − base‖ for the first probes that left the base.
fn probe_slopes(data: &Dataset, most: usize) -> Array1<f64> {
    let Some(base) = data.base() else { return Array1::zeros(0) };
    let slope = |probe: usize| {
        let step = &data.points.row(probe) - &data.points.row(base);
        let length = step.dot(&step).sqrt();
        (length > 0.0).then(|| (data.responses[probe] - data.responses[base]) / length)
    };
    data.probes().into_iter().filter_map(slope).take(most).collect()
}
