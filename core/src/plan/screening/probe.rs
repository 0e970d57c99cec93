//! Adaptive compressed sensing: each probe is aimed where the gradient's posterior is widest. They come in cycles,
//! each of which ends with a random probe, and tells how far off the gradient still is.

use ndarray::{Array1, Axis};
use rayon::prelude::*;

use super::gradient::{GradientSearch, ends_cycle};
use super::scout;
use crate::cancel::Cancelled;
use crate::data::{Forecast, GradientChain, Memo, Phase, Role, Round, Sample};
use crate::model::gradient::Sampled;
use crate::model::ridge::normalised;
use crate::numerics::design::signs;
use crate::numerics::linalg::{Span, add_product, principal_axes, product};
use crate::numerics::mixture::Chain;
use crate::plan::budget::{probe_allowance, probe_round};
use crate::plan::planner::Planner;
use crate::plan::prequential::Errors;
use crate::plan::step::Slots;
use crate::problem::{Domain, Job};

/// Probes wait while the gradient's error is less than this share of the whole model's: under a tenth of its square.
const MINOR: f64 = 0.3;
/// Below this error they go on all the same. Few more are needed, and a faint slope may be all that shows of a curve.
/// The second figure holds where probes came that close with under a tenth as many as there are inputs, so that it is sparse.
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

/// What one value wants of the next round.
struct Request {
    entry: usize,
    /// Steps from the base, the most useful first.
    steps: Vec<Array1<f64>>,
    /// The probes that would complete the cycle.
    to_end: usize,
    /// In responses.
    gradient: Array1<f64>,
    at_base: f64,
    step: f64,
    is_exact: bool,
    chain: Chain,
}

/// `None` when no value needs more probes, or the budget allows none. A whole round is a cycle.
pub fn next_round(planner: &Planner, errors: &Errors) -> Result<Option<Round>, Cancelled> {
    let Some(base) = planner.base() else { return Ok(None) };
    let of_cycle = planner.since_base().iter().rev().filter(|round| round.phase == Phase::Probing);
    let begun: usize =
        of_cycle.take_while(|round| !ends_cycle(round)).map(|round| round.asked().count()).sum();
    let requests =
        planner.observations.leads.par_iter().map(|&entry| request(planner, entry, errors, &base, begun));
    let requests: Vec<Request> = requests.filter_map(Result::transpose).collect::<Result<_, _>>()?;
    let Some(size) = requests.iter().map(|request| request.steps.len()).max() else { return Ok(None) };

    // Values take turns, and a different one begins each round.
    let turn = |index: usize| {
        requests[(index + planner.history.rounds.len()) % requests.len()].steps.get(index / requests.len())
    };
    let mut steps: Vec<Array1<f64>> = (0..size).filter_map(turn).cloned().collect();
    let ends_mid_cycle = requests.iter().any(|request| request.to_end > size);
    // A cycle of one probe could not tell the gradient's error.
    let (is_telling, ends) = (ends_mid_cycle || begun + size > 1, !ends_mid_cycle && begun + size > 1);
    if let Some(request) = requests.iter().find(|request| request.is_exact) {
        if ends {
            // A random probe sees what the posterior overlooks.
            let random = planner.movable(request.step * signs(base.len(), &mut planner.random(0)));
            steps.truncate(size - 1);
            steps.push(fit_in_domain(planner.job.domain, &base, random));
        }
        avoid_repeats(planner, &base, &mut steps, request.step);
    }
    let mut round =
        planner.round(Phase::Probing, steps.iter().map(|step| (Role::Probe, &base + step)).collect());
    for (index, (probe, step)) in round.pending.iter_mut().zip(&steps).enumerate() {
        // The random probe sees an error of the gradient only through one of its d directions.
        let seen = if ends && index + 1 == steps.len() {
            (base.len() as f64).sqrt().recip()
        } else {
            f64::from(is_telling)
        };
        probe.forecasts = requests.iter().filter_map(|request| request.forecast(step, seen)).collect();
    }
    let chain = |request: Request| GradientChain { entry: Some(request.entry), chain: Some(request.chain) };
    Ok(Some(Round {
        memo: Memo::Probes { chains: requests.into_iter().map(chain).collect(), ends_mid_cycle },
        ..round
    }))
}

/// As probes near the number of inputs, a new one mostly repeats the others, and what it adds drowns in their
/// curvature and rounding. Such a probe is replaced by its part that is new.
fn avoid_repeats(planner: &Planner, base: &Array1<f64>, steps: &mut [Array1<f64>], step: f64) {
    let samples = planner.since_base().iter().flat_map(|round| &round.samples);
    let answered = samples.filter(|sample| sample.role == Role::Probe && !sample.answer.is_failure());
    let made: Vec<&Sample> = answered.chain(pending_probes(planner)).collect();
    if 3 * (made.len() + steps.len()) < base.len() {
        return;
    }
    let mut span = Span::default();
    for sample in made {
        span.extend(sample.point.unit(&planner.job.space) - base);
    }
    for probe in steps {
        let Some(new) = span.extend(probe.clone()) else { continue };
        let square = new.dot(&new);
        if square < 0.5 * probe.dot(probe) {
            // It is made at least as long as a random probe.
            let stretch = (step * (base.len() as f64 / square).sqrt()).max(1.0);
            *probe = fit_in_domain(planner.job.domain, base, stretch * new);
        }
    }
}

/// `begun` counts the probes that the cycle has already.
fn request(
    planner: &Planner,
    entry: usize,
    errors: &Errors,
    base: &Array1<f64>,
    begun: usize,
) -> Result<Option<Request>, Cancelled> {
    let (job, search) = (planner.job, GradientSearch::of(planner, entry));
    let (data, to_end) = (search.data(), probes_wanted(planner, &search, errors, begun));
    let Some(base_row) = data.base().filter(|_| to_end > 0) else { return Ok(None) };
    let count = if planner.slots == Slots::Round { to_end } else { planner.vacancies(1).min(to_end) };
    let (sweeps, draws) = if data.noise.is_slight { (20, (2 * count).max(60)) } else { (10, 16) };
    let random = &mut planner.random(entry + 1);
    let mut sampled =
        search.regression(data).sample(search.chain.cloned(), sweeps, draws, random, planner.cancel)?;
    for &discrete in &data.layout.discrete {
        sampled.deviations.column_mut(discrete).fill(0.0);
        sampled.marginal_variances[discrete] = 0.0;
    }
    for probe in pending_probes(planner) {
        // The draws are conditioned on its answer: each loses the part that this would explain.
        let changes =
            normalised(sampled.deviations.dot(&(probe.point.unit(&job.space) - base))).insert_axis(Axis(0));
        let explained = product(changes.view(), sampled.deviations.view());
        add_product(&mut sampled.deviations, -1.0, changes.t(), explained.view());
    }
    let step = search.step(job);
    // Once exact probes have found the large entries, the posterior's widest axes pin down the rest.
    // Until then, and under noise, each probe is shared among all the inputs in doubt.
    let is_refining = data.noise.is_slight && search.error.is_some_and(|error| error < ROUGHLY_FOUND);
    let mut axes = if is_refining { principal_axes(sampled.deviations.view(), count) } else { Vec::new() };
    let amplitudes = sampled.marginal_variances.powf(FOCUS);
    axes.resize_with(count, || signs(base.len(), random) * &amplitudes);
    Ok(Some(Request {
        entry,
        steps: axes.iter().map(|axis| stretch(job.domain, base, axis, &sampled, step)).collect(),
        to_end,
        gradient: sampled.gradient.mean * search.length(),
        at_base: data.responses[base_row],
        step,
        is_exact: data.noise.is_slight,
        chain: sampled.chain,
    }))
}

fn pending_probes<'a>(planner: &Planner<'a>) -> impl Iterator<Item = &'a Sample> {
    planner.since_base().iter().flat_map(|round| &round.pending).filter(|sample| sample.role == Role::Probe)
}

fn probes_wanted(planner: &Planner, search: &GradientSearch, errors: &Errors, begun: usize) -> usize {
    let (data, entry) = (search.data(), search.series.entry);
    let has_enough =
        scout::is_futile(data, errors.get(entry)) || search.is_settled() || can_wait(planner, search, errors);
    if search.series.is_flat || !data.varies() || has_enough || errors.is_well_ahead(entry) {
        return 0;
    }
    let made = planner.history.paid().filter(|sample| sample.role == Role::Probe).count();
    let allowed =
        probe_allowance(planner.job, planner.count(Role::Given), data.noise.is_slight).saturating_sub(made);
    let asked = search.probe_count() + pending_probes(planner).count();
    let useful = if data.noise.is_slight { data.continuous().saturating_sub(asked) } else { usize::MAX };
    let cycle = planner.round_size(probe_round(planner.job, made - begun));
    cycle.saturating_sub(begun).max(1).min(allowed).min(useful)
}

/// A better gradient is no use while curvature and interactions cause most of the error.
fn can_wait(planner: &Planner, search: &GradientSearch, errors: &Errors) -> bool {
    let Some(latest) = search.error.filter(|_| search.data().noise.is_slight) else {
        return false;
    };
    let earlier = || search.earlier_errors.iter().rev();
    // One cycle can be predicted by luck.
    let error = latest.max(0.5 * earlier().next().unwrap_or(&0.0));
    let (probes, dimension) = (search.probe_count(), search.data().dimension());
    let near = if 10 * probes < dimension { NEARLY_SETTLED.1 } else { NEARLY_SETTLED.0 };
    let has_stalled = earlier().take_while(|&&error| error < 2.0 * near).count() >= patience(planner.job);
    let model_error = errors.get(search.series.entry).unwrap_or(USUAL_ERROR);
    let is_minor = error < MINOR * model_error.min(1.5 * USUAL_ERROR);
    is_minor && (latest > near || has_stalled)
}

/// The cycles near a settled gradient after which its error is put down to the probes' own curvature.
/// One more faint slope takes about log₂ d probes to find, and a large budget can spare more.
fn patience(job: &Job) -> usize {
    (2 * job.space.dimension().ilog2() as usize + job.budget / 20).div_ceil(probe_round(job, 0)).max(3)
}

impl Request {
    /// Its deviation is the miss of a gradient that is as wrong as it is long, of which the probe has `seen` a share.
    fn forecast(&self, step: &Array1<f64>, seen: f64) -> Option<Forecast> {
        let length = self.gradient.fold(0.0, |length, slope| slope.hypot(length));
        Forecast::new(
            self.entry,
            self.at_base + self.gradient.dot(step),
            [seen * length * step.dot(step).sqrt(); 2],
        )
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
