//! Adaptive probes: each round is aimed where the gradient is most in doubt.

use ndarray::Array1;
use rayon::prelude::*;

use super::budget::{probe_allowance, probe_round};
use super::memo::{Memo, Note};
use super::output::{Errors, OutputState};
use super::scout;
use super::state::JobState;
use crate::cancel::Cancelled;
use crate::data::{Phase, PlannedRound, Role};
use crate::model::gradient::Sampled;
use crate::numerics::design::signs;
use crate::numerics::linalg::{Span, principal_axes};
use crate::problem::{Domain, Job};

/// Probes wait while the gradient's error is less than this share of the whole model's: under a tenth of its square.
const MINOR: f64 = 0.3;
/// Below this error they go on all the same. Few more are needed, and a faint slope may be all that shows of a curve.
/// The second figure holds when so few probes came so close that the gradient must be sparse.
const NEARLY_SETTLED: (f64, f64) = (0.01, 0.03);
/// The model's error is taken to be this until it has been measured: the border of `good`.
const USUAL_ERROR: f64 = 0.1;
/// A gradient whose relative error is below this has its large entries in the right places.
const ROUGHLY_FOUND: f64 = 0.3;
/// A shared probe moves each input by this power of its variance; ½ would be a draw from the posterior, and a
/// little more spends each probe on fewer inputs, as in bisection.
const FOCUS: f64 = 0.65;
/// No input moves by more than this many steps, since one with little slope may still be curved.
const FURTHEST: f64 = 6.0;

/// What one output wants of the next round.
struct ProbeRequest {
    /// Steps from the base, the most useful first.
    steps: Vec<Array1<f64>>,
    /// In responses.
    gradient: Array1<f64>,
    at_base: f64,
    step: f64,
    is_exact: bool,
    note: Note,
}

/// An output either wants probes, or only has its note carried on.
enum Wanted {
    Probes(Box<ProbeRequest>),
    Nothing(Note),
}

/// `None` when no output needs more probes, or the budget allows none.
pub fn next_round(state: &JobState, errors: &Errors) -> Result<Option<PlannedRound>, Cancelled> {
    let Some(base) = state.base() else { return Ok(None) };
    let outputs = (0..state.history.output_count()).into_par_iter();
    let wanted: Vec<Wanted> =
        outputs.map(|index| wanted_by(state, index, errors, &base)).collect::<Result<_, _>>()?;
    let open: Vec<&ProbeRequest> = wanted.iter().filter_map(Wanted::request).collect();
    let Some(size) = open.iter().map(|request| request.steps.len()).max() else { return Ok(None) };

    // Outputs take turns, and a different one begins each round.
    let turn =
        |index: usize| open[(index + state.history.rounds.len()) % open.len()].steps.get(index / open.len());
    let mut steps: Vec<Array1<f64>> = (0..size).filter_map(turn).cloned().collect();
    if let Some(request) = open.iter().find(|request| request.is_exact) {
        if size > 1 {
            // A random probe sees what the posterior overlooks.
            let random = state.movable(request.step * signs(base.len(), &mut state.random(0)));
            steps.truncate(size - 1);
            steps.push(fit_in_domain(state.job.domain, &base, random));
        }
        avoid_repeats(state, &base, &mut steps, request.step);
    }
    let memo = Memo(wanted.into_iter().map(|wanted| wanted.into_note(&steps)).collect());
    Ok(Some(state.round(
        Phase::Probing,
        steps.iter().map(|step| (Role::Probe, &base + step)).collect(),
        &memo,
    )))
}

/// As probes near the number of inputs, a new one mostly repeats the others, and what it adds drowns in their
/// curvature and rounding. Such a probe is replaced by its part that is new.
fn avoid_repeats(state: &JobState, base: &Array1<f64>, steps: &mut [Array1<f64>], step: f64) {
    let samples = state.since_base.iter().flat_map(|round| &round.samples);
    let made = samples.filter(|sample| sample.role == Role::Probe && !sample.answer.is_failure());
    if 3 * (made.clone().count() + steps.len()) < base.len() {
        return;
    }
    let mut span = Span::default();
    for sample in made {
        span.extend(sample.point.unit(&state.job.space) - base);
    }
    for probe in steps {
        let Some(new) = span.extend(probe.clone()) else { continue };
        let square = new.dot(&new);
        if square < 0.5 * probe.dot(probe) {
            // It is made at least as long as a random probe.
            let stretch = (step * (base.len() as f64 / square).sqrt()).max(1.0);
            *probe = fit_in_domain(state.job.domain, base, stretch * new);
        }
    }
}

fn wanted_by(
    state: &JobState,
    index: usize,
    errors: &Errors,
    base: &Array1<f64>,
) -> Result<Wanted, Cancelled> {
    let (job, output) = (state.job, OutputState::of(state, index));
    let count = probes_wanted(state, &output, errors);
    let Some(base_row) = output.data.base().filter(|_| count > 0) else {
        return Ok(Wanted::Nothing(Note {
            chain: output.note.chain,
            gradient_error: output.note.gradient_error,
            earlier_errors: output.note.earlier_errors,
            ..Note::default()
        }));
    };
    let (sweeps, draws) = if output.data.noise.is_slight { (20, (2 * count).max(60)) } else { (10, 16) };
    let random = &mut state.random(index + 1);
    let mut sampled = output.regression(&output.data).sample(
        output.note.chain.clone(),
        sweeps,
        draws,
        random,
        state.cancel,
    )?;
    for &discrete in &output.data.layout.discrete {
        sampled.deviations.column_mut(discrete).fill(0.0);
        sampled.marginal_variances[discrete] = 0.0;
    }
    let step = output.step(job);
    // Once exact probes have found the large entries, the posterior's widest axes pin down the rest.
    // Until then, and under noise, each probe is shared among all the inputs in doubt.
    let is_refining =
        output.data.noise.is_slight && output.note.gradient_error.is_some_and(|error| error < ROUGHLY_FOUND);
    let mut axes = if is_refining { principal_axes(sampled.deviations.view(), count) } else { Vec::new() };
    let amplitudes = sampled.marginal_variances.powf(FOCUS);
    axes.resize_with(count, || signs(base.len(), random) * &amplitudes);
    let steps = axes.iter().map(|axis| stretch(job.domain, base, axis, &sampled, step)).collect();
    let earlier_errors =
        output.note.earlier_errors.iter().copied().chain(output.note.gradient_error).collect();
    Ok(Wanted::Probes(Box::new(ProbeRequest {
        steps,
        gradient: sampled.gradient.mean * output.gradient_length(),
        at_base: output.data.responses[base_row],
        step,
        is_exact: output.data.noise.is_slight,
        note: Note { chain: Some(sampled.chain), earlier_errors, ..Note::default() },
    })))
}

fn probes_wanted(state: &JobState, output: &OutputState, errors: &Errors) -> usize {
    let is_futile = scout::is_futile(&output.data, errors.0[output.index]);
    let has_enough = is_futile || output.is_settled() || can_wait(state, output, errors);
    if output.is_flat || !output.data.varies() || has_enough || errors.is_well_ahead(output.index) {
        return 0;
    }
    let made = state.history.paid().filter(|sample| sample.role == Role::Probe).count();
    let allowed = probe_allowance(state.job, state.count(Role::Given), output.data.noise.is_slight)
        .saturating_sub(made);
    let useful = if output.data.noise.is_slight {
        output.data.continuous().saturating_sub(output.probe_count())
    } else {
        usize::MAX
    };
    state.round_size(probe_round(state.job, made)).min(allowed).min(useful)
}

/// A better gradient is no use while curvature and interactions cause most of the error.
fn can_wait(state: &JobState, output: &OutputState, errors: &Errors) -> bool {
    let Some(latest) = output.note.gradient_error.filter(|_| output.data.noise.is_slight) else {
        return false;
    };
    let earlier = || output.note.earlier_errors.iter().rev();
    // One round can be predicted by luck.
    let error = latest.max(0.5 * earlier().next().unwrap_or(&0.0));
    let (probes, dimension) = (output.probe_count(), output.data.dimension());
    let near = if 10 * probes < dimension { NEARLY_SETTLED.1 } else { NEARLY_SETTLED.0 };
    let has_stalled = earlier().take_while(|&&error| error < 2.0 * near).count() >= patience(state.job);
    let model_error = errors.0[output.index].unwrap_or(USUAL_ERROR);
    let is_minor = error < MINOR * model_error.min(1.5 * USUAL_ERROR);
    is_minor && (latest > near || has_stalled)
}

/// The rounds near a settled gradient after which its error is put down to the probes' own curvature.
/// One more faint slope takes about log₂ d probes to find, and a large budget can spare more.
fn patience(job: &Job) -> usize {
    (2 * job.space.dimension().ilog2() as usize + job.budget / 20).div_ceil(probe_round(job, 0)).max(3)
}

impl Wanted {
    fn request(&self) -> Option<&ProbeRequest> {
        match self {
            Self::Probes(request) => Some(request),
            Self::Nothing(_) => None,
        }
    }

    fn into_note(self, steps: &[Array1<f64>]) -> Note {
        match self {
            Self::Probes(request) => request.into_note(steps),
            Self::Nothing(note) => note,
        }
    }
}

impl ProbeRequest {
    fn into_note(self, steps: &[Array1<f64>]) -> Note {
        let length = self.gradient.fold(0.0, |length, slope| slope.hypot(length));
        let mut full_miss: Vec<f64> = steps.iter().map(|step| length * step.dot(step).sqrt()).collect();
        // The random probe sees an error of the gradient only through one of its d directions.
        if let Some(last) = full_miss.last_mut() {
            *last /= (self.gradient.len() as f64).sqrt();
        }
        Note {
            expected: steps.iter().map(|step| Some(self.at_base + self.gradient.dot(step))).collect(),
            full_miss: full_miss.into_iter().map(|miss| (steps.len() > 1).then_some(miss)).collect(),
            ..self.note
        }
    }
}

/// The longest probe along `axis` that is expected to change the response by at most `step`·‖g‖.
/// Inputs that matter little may move further, which lifts them out of the noise.
fn stretch(
    domain: Domain,
    base: &Array1<f64>,
    axis: &Array1<f64>,
    sampled: &Sampled,
    step: f64,
) -> Array1<f64> {
    let (importance, furthest) = (sampled.gradient.importance(), FURTHEST * step);
    let excursion = |probe: &Array1<f64>| probe.pow2().dot(&importance).sqrt();
    let length = step / excursion(axis).max(f64::MIN_POSITIVE);
    let typical = (axis.dot(axis) / axis.len() as f64).sqrt();
    let probe =
        axis * length.min(furthest / if furthest < 0.3 { Domain::Cube.norm(axis.view()) } else { typical });
    match domain {
        Domain::Cube => (base + &probe.clamp(-furthest, furthest)).clamp(-1.0, 1.0) - base,
        Domain::Ball => fit_in_domain(domain, base, probe),
    }
}

/// Shortens a step from the base until it ends inside the domain.
pub fn fit_in_domain(domain: Domain, base: &Array1<f64>, step: Array1<f64>) -> Array1<f64> {
    let room = match domain {
        Domain::Cube => step
            .iter()
            .zip(base)
            .map(|(step, base)| (1.0 - base * step.signum()) / step.abs())
            .fold(1.0, f64::min),
        Domain::Ball => {
            let (a, b, c) = (step.dot(&step), base.dot(&step), base.dot(base) - 1.0);
            ((b * b - a * c).sqrt() - b) / a
        }
    };
    if room < 1.0 { step * (room * (1.0 - 1e-9)) } else { step }
}
