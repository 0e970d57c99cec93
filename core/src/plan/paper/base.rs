//! f(0), which slopes are measured from, and what its repeats say about noise.

use ndarray::{Array1, aview1};

use super::probes::{self, repeats, rounded_down, usual_step};
use super::round::{FEWEST, Points, Stream, calls_left};
use crate::data::{History, Memo, Point, Role, Sample};
use crate::numerics::design::signs;
use crate::numerics::linalg::{root_mean_square, unit_of};
use crate::plan::error::PaperError;
use crate::problem::{Domain, Job, Shape};

/// Where f(0) fails, the mean of f(x) and f(−x) stands in for it. These are the lengths of x that are tried.
const STAND_IN_LENGTHS: [f64; 2] = [1e-4, 0.1];
/// The share of error that curvature is taken to cause in the slopes at the widest step.
const CURVATURE_SHARE: f64 = 0.6;
/// The same where refinement takes most of it out, or on the ball, where probes are short.
const SLIGHT_CURVATURE_SHARE: f64 = 0.03;
/// Responses that all fit in this many digits were rounded.
const MOST_ROUNDED_DIGITS: usize = 12;

/// One output at the centre.
#[derive(Clone, Copy, Debug)]
pub struct Base {
    pub value: f64,
    /// σ of one response, from the spread of the repeats.
    pub spread: f64,
    /// The degrees of freedom of `spread`.
    pub freedom: f64,
}

impl Base {
    /// `None` if every sample of it failed.
    pub fn of(history: &History, output: usize) -> Option<Self> {
        history.rounds.iter().find_map(|round| {
            let samples: Vec<&Sample> =
                round.samples.iter().filter(|sample| sample.role == Role::Base).collect();
            let group = if samples.first()?.point == Point::ORIGIN { 1 } else { 2 };
            let mean = |group: &[&Sample]| {
                group
                    .iter()
                    .map(|sample| Some(sample.answer.get(output)? / group.len() as f64))
                    .sum::<Option<f64>>()
            };
            let means: Array1<f64> = samples.chunks(group).filter_map(mean).collect();
            // Measured from the first, so that equal responses give that very value and a spread of 0.
            let (first, freedom) = (*means.first()?, means.len() as f64 - 1.0);
            let offsets = means - first;
            let unit = unit_of(offsets.iter().copied());
            let spread =
                if freedom > 0.0 { (&offsets / unit).std(1.0) * unit * (group as f64).sqrt() } else { 0.0 };
            Some(Self { value: first + offsets.mean()?, spread, freedom })
        })
    }
}

/// σ of one response: as the user gave it, or else as the repeats show it.
pub fn noise(job: &Job, base: Option<Base>) -> f64 {
    job.noise.or(base.map(|base| base.spread)).unwrap_or(0.0)
}

/// The first round: the repeats of f(0) and `others`. A job whose first ten points fail is stopped, so most
/// repeats come last.
pub fn around(job: &Job, others: Points) -> Points {
    let origins = |count| vec![(Role::Base, Point::ORIGIN); count];
    let early = repeats(job).min(FEWEST);
    [origins(early), others, origins(repeats(job) - early)].concat()
}

/// Pairs ±x to stand in for f(0), while an output of a ridge lacks it. Radial slopes do without.
pub fn stand_ins(job: &Job, history: &History) -> Result<Option<Points>, PaperError> {
    let (lacking, others): (Vec<usize>, Vec<usize>) = history
        .live(0..history.output_count())
        .into_iter()
        .partition(|&output| Base::of(history, output).is_none());
    // An output that fails nearly everywhere would fail here too, and the others need the calls.
    let is_worth_calls = |&output: &usize| others.is_empty() || !mostly_fails(history, output);
    if job.shape == Shape::Radial || !lacking.iter().any(is_worth_calls) {
        return Ok(None);
    }
    let has_base = |samples: &[Sample]| samples.iter().any(|sample| sample.role == Role::Base);
    let attempt = history.rounds.iter().filter(|round| has_base(&round.samples)).count() - 1;
    let unasked = if history.with_role(Role::Probe).next().is_none() { probes::calls(job) } else { 0 };
    let pairs = repeats(job).div_ceil(2).max(if job.noise.is_none() { 2 } else { 1 });
    let pairs = pairs.min(calls_left(job, history).saturating_sub(unasked) / 2);
    match STAND_IN_LENGTHS.get(attempt) {
        Some(&length) if pairs > 0 => {
            let dimension = job.space.dimension();
            let offset = signs(dimension, &mut Stream::StandIns.random(job, history.calls(), 0)) * length
                / (dimension as f64).sqrt();
            let pair = [offset.clone(), -offset].map(|unit| (Role::Base, Point::from_unit(unit.view())));
            Ok(Some(pair.iter().cycle().take(2 * pairs).cloned().collect()))
        }
        _ if !others.is_empty() => Ok(None),
        Some(_) => Err(PaperError::BudgetSpent {
            budget: job.budget,
            least: history.calls() + unasked + 4 * FEWEST + 1,
        }),
        None => Err(PaperError::CenterFails),
    }
}

/// At three in four of the points away from the centre, or more.
fn mostly_fails(history: &History, output: usize) -> bool {
    let away = || history.samples().filter(|sample| sample.role != Role::Base);
    4 * away().filter_map(|sample| sample.answer.get(output)).count() <= away().count()
}

/// h: the job's own, unless we chose it and some output is too noisy or too coarsely rounded for it. Once
/// there are probes, it is the step that they took.
pub fn step(job: &Job, history: &History) -> f64 {
    let settled = job.step.unwrap_or_else(|| usual_step(job));
    let taken = history.rounds.iter().find_map(|round| match round.memo {
        Memo::Step(step) => Some(step),
        _ => None,
    });
    if taken.is_some() || !job.step_is_ours {
        return taken.unwrap_or(settled);
    }
    let needed =
        (0..history.output_count()).map(|output| needed_step(job, history, output)).fold(0.0, f64::max);
    if needed > settled { rounded_down(needed.min(probes::widest_step(job))).max(settled) } else { settled }
}

/// The h at which noise, whose share of the slopes is σ√m/(h‖∇f‖), does as much harm as curvature, whose share
/// grows with h. The spread of the scattered responses gives ‖∇f‖ roughly.
fn needed_step(job: &Job, history: &History, output: usize) -> f64 {
    let base = Base::of(history, output);
    let responses: Vec<f64> =
        history.with_role(Role::Scattered).filter_map(|sample| sample.answer.get(output)).collect();
    let Some(center) = base.map(|base| base.value).or(responses.first().copied()) else { return 0.0 };
    let spread = root_mean_square((&aview1(&responses) - center).view());
    if spread == 0.0 {
        return 0.0;
    }
    let input_variance = match job.domain {
        Domain::Cube => 1.0 / 3.0,
        Domain::Ball => 1.0 / (job.space.dimension() as f64 + 2.0),
    };
    let noise = noise(job, base).max(rounding_noise(&responses));
    let noise_share_at_1 = noise * (probes::count(job) as f64 * input_variance).sqrt() / spread;
    let is_curved = !job.refine && job.domain == Domain::Cube;
    let curvature_share = if is_curved { CURVATURE_SHARE } else { SLIGHT_CURVATURE_SHARE };
    (noise_share_at_1 * probes::widest_step(job) / curvature_share).sqrt()
}

/// σ of the rounding, if all the responses were printed with few digits.
fn rounding_noise(responses: &[f64]) -> f64 {
    let fits = |digits: usize| responses.iter().all(|y| format!("{y:.*e}", digits - 1).parse() == Ok(*y));
    let magnitude = responses.iter().map(|y| y.abs().log10().floor()).fold(f64::MIN, f64::max);
    let last_digit = |digits: usize| 10f64.powf(magnitude + 1.0 - digits as f64);
    (1..=MOST_ROUNDED_DIGITS)
        .find(|&digits| fits(digits))
        .map_or(0.0, |digits| last_digit(digits) / 12f64.sqrt())
}
