//! How many calls a job gets, how they are shared between its phases, and how many go out at a time.

use super::error::AutoError;
use super::step::{Plan, Stage};
use crate::data::Phase;
use crate::notice::Warning;
use crate::problem::{Domain, Job, Method};

/// The first round's base and three scattered points, and two more.
const LEAST_BUDGET: usize = 6;
/// Leaves room for a base that is off centre.
const LARGEST_STEP: f64 = 0.9;
/// The base, and the mirror of one probe.
const CALIBRATING_CALLS: usize = 2;
/// Calibration takes up to five rounds, and probes gain by being aimed. With fewer rounds than this, a job scatters.
const FEWEST_ROUNDS_TO_PROBE: usize = 10;
/// With no more inputs than this, probes save little. Beside discrete inputs, which they cannot move, they are not made.
pub const FEW_INPUTS: usize = 24;
/// A gradient tells about as much as several runs, so such a job gets a part of the usual budget, or this.
const LEAST_WITH_GRADIENTS: usize = 20;

pub fn settle(mut job: Job) -> Result<Plan, AutoError> {
    let dimension = job.space.dimension();
    if job.budget_is_ours {
        // A job with a goal stops when that has settled, so it can be given more.
        let usual = usual_budget(dimension) * if job.goal.is_some() { 2 } else { 1 };
        job.budget = (if job.gradients { (usual / 3).max(LEAST_WITH_GRADIENTS) } else { usual })
            + job.measurements.unwrap_or(0)
            + job.origin_repeats.unwrap_or(0);
    }
    check(&job)?;
    let (probing, calibrating) = match job.gradients || !suits_probes(&job) {
        true => (0, 0),
        false => (
            probe_allowance(&job, 0, true).min(dimension),
            CALIBRATING_CALLS + job.origin_repeats.unwrap_or(1).saturating_sub(1),
        ),
    };
    let rest = job.budget.saturating_sub(probing + calibrating);
    let initial = rest.min(initial_size(&job));
    let exploring = if job.goal.is_some() { initial } else { rest };
    let stages = [
        (Phase::Calibrating, calibrating),
        (Phase::Probing, probing),
        (Phase::Exploring, exploring),
        (Phase::Seeking, rest - exploring),
    ];
    let stages =
        stages.into_iter().filter(|&(_, calls)| calls > 0).map(|(phase, calls)| Stage { phase, calls });
    let rounds = calibrating.min(2)
        + rounds_to_reach(probing, |made| probe_round(&job, made))
        + usize::from(initial > 0)
        + rounds_to_reach(rest - initial, |made| round_size(&job, initial + made));
    let rounds = rounds.min(job.rounds.unwrap_or(usize::MAX));
    Ok(Plan { stages: stages.collect(), rounds, warnings: warnings(&job), job })
}

/// Ten calls for each input while they are few (Loeppky, Sacks and Welch, 2009).
/// Beyond that the probes needed grow as log d.
fn usual_budget(dimension: usize) -> usize {
    let by_log = 30.0 + 70.0 * (dimension as f64).log10();
    (10 * dimension).min(10 * (by_log / 10.0).round() as usize).max(30)
}

fn check(job: &Job) -> Result<(), AutoError> {
    let budget = job.budget;
    match (job.step, job.origin_repeats) {
        _ if budget < LEAST_BUDGET && job.start_from.is_none() && job.baseline.is_none() => {
            Err(AutoError::BudgetTooSmall { budget, least: LEAST_BUDGET })
        }
        (Some(step), _) if step > LARGEST_STEP => Err(AutoError::StepTooLarge { step, limit: LARGEST_STEP }),
        (_, Some(repeats)) if repeats > budget / 2 => {
            Err(AutoError::TooManyRepeats { repeats, budget, limit: budget / 2 })
        }
        _ => Ok(()),
    }
}

fn warnings(job: &Job) -> Vec<Warning> {
    let unused = [("tolerance", job.tolerance != 0.0), ("refine", !job.refine)];
    let unused = unused.into_iter().filter(|&(_, is_set)| is_set);
    unused.map(|(field, _)| Warning::UnusedByAuto { field }).collect()
}

pub fn suits_probes(job: &Job) -> bool {
    let discrete = job.space.discrete().len();
    job.rounds.is_none_or(|rounds| rounds >= FEWEST_ROUNDS_TO_PROBE)
        && (discrete == 0 && job.goal.is_none() || job.space.dimension() - discrete > FEW_INPUTS)
}

/// The most probes that a job may make. `given` counts the runs that came from a table.
pub fn probe_allowance(job: &Job, given: usize, is_exact: bool) -> usize {
    let (dimension, runs) = (job.space.dimension(), job.budget + given);
    // Validation needs ten scattered points, or 15% of the runs.
    let for_exploring = ((runs as f64 * 0.15) as usize).max(10).min(runs / 2);
    let affordable = job.budget.saturating_sub(CALIBRATING_CALLS + for_exploring.saturating_sub(given));
    // A goal leads away from the base, and needs calls of its own.
    let affordable = if job.goal.is_some() { affordable.min(job.budget / 2) } else { affordable };
    match job.measurements {
        Some(measurements) => measurements.min(affordable),
        None if is_exact => affordable,
        // Noise calls for the longest steps there are. On the cube scattered points are that long already,
        // while on a ball of many inputs they barely move the response.
        None if job.domain == Domain::Cube || runs >= 4 * dimension => 0,
        None => affordable,
    }
}

/// The most points to keep out while rounds overlap, or `None` where each round waits for its slowest call.
///
/// However many the evaluator could take, a job needs four generations of answers to learn from.
pub fn most_pending(job: &Job) -> Option<usize> {
    let has_barrier = job.repeatable == Some(true) || job.rounds.is_some() || job.method != Method::Auto;
    (!has_barrier).then(|| job.parallel_points.min(job.budget.div_ceil(4).max(4)))
}

/// The smallest whole round. A goal gains by each answer before the next, so it takes no more than the evaluator does.
pub fn wave(job: &Job) -> usize {
    if job.goal.is_some() { job.parallel_points.clamp(1, (job.budget / 4).max(4)) } else { full_round(job) }
}

/// The same for a surrogate, which learns its gradient and its error from at least four points at a time.
pub fn full_round(job: &Job) -> usize {
    job.parallel_points.min(job.budget / 8).max(4)
}

/// Each cycle of probes is aimed by the last, so they grow by only 7%.
pub fn probe_round(job: &Job, probes_made: usize) -> usize {
    whole_waves(full_round(job), probes_made / 14)
}

/// Each round refits the model at n³, so late ones grow: by 5% for a goal, and by a third for a surrogate, whose design
/// depends little on the answers.
pub fn round_size(job: &Job, points_made: usize) -> usize {
    whole_waves(wave(job), points_made / if job.goal.is_some() { 20 } else { 3 })
}

/// The spread points that a goal starts from: twice the d + 1 that fix a plane, but few if probes or gradients
/// give the slopes. A surrogate's own acquisition fills the space, so it has none.
pub fn initial_size(job: &Job) -> usize {
    let inputs = match job.goal {
        None => return 0,
        _ if job.gradients => 1,
        _ if suits_probes(job) => 5,
        _ => job.space.dimension(),
    };
    (2 * inputs + 2).min(job.budget / 4).max(4)
}

fn whole_waves(wave: usize, wanted: usize) -> usize {
    wave * (wanted / wave).max(1)
}

fn rounds_to_reach(total: usize, size: impl Fn(usize) -> usize) -> usize {
    std::iter::successors(Some(0), |&made| Some(made + size(made))).take_while(|&made| made < total).count()
}
