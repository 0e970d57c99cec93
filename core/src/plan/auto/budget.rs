//! How many calls a job gets, and how they are shared between probing and exploring.

use crate::data::Phase;
use crate::notice::Warning;
use crate::plan::error::AutoError;
use crate::plan::step::{Plan, Stage};
use crate::problem::{Domain, Job};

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
    let exploring = if job.goal.is_some() { rest.min(opening(&job)) } else { rest };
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
        + match job.goal {
            Some(_) => 1 + rounds_to_reach(rest - exploring, |made| seeking_round(&job, exploring + made)),
            None => rounds_to_reach(exploring, |made| exploring_round(&job, made)),
        };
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
        _ if budget < LEAST_BUDGET && job.start_from.is_none() => {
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

/// Points that a round should have to keep the evaluator busy. An adaptive job needs several rounds,
/// however many points the evaluator could take.
pub fn full_round(job: &Job) -> usize {
    job.parallel_points.min(job.budget / 8).max(4)
}

/// Each round is aimed by the last, so rounds grow by only 7%.
pub fn probe_round(job: &Job, probes_made: usize) -> usize {
    whole_waves(job, probes_made / 14)
}

/// Each round refits the model at n³, so rounds grow by a third.
pub fn exploring_round(job: &Job, points_made: usize) -> usize {
    whole_waves(job, points_made / 3)
}

/// The scattered points that a goal starts from: two for each input, but few if there are probes or gradients.
pub fn opening(job: &Job) -> usize {
    let inputs = if job.gradients {
        1
    } else if suits_probes(job) {
        5
    } else {
        job.space.dimension()
    };
    (2 * inputs + 2).min(job.budget / 4).max(4)
}

/// A goal gains by each answer before the next, so its rounds are no larger than the evaluator takes, or than leaves
/// it four of them. Late ones grow, to bound the work.
pub fn seeking_round(job: &Job, points_made: usize) -> usize {
    let wave = job.parallel_points.clamp(1, (job.budget / 4).max(4));
    wave * (points_made / 20 / wave).max(1)
}

/// Late rounds grow, since one more answer then changes the plan little. They stay a multiple of a full round.
fn whole_waves(job: &Job, wanted: usize) -> usize {
    full_round(job) * (wanted / full_round(job)).max(1)
}

fn rounds_to_reach(total: usize, size: impl Fn(usize) -> usize) -> usize {
    std::iter::successors(Some(0), |&made| Some(made + size(made))).take_while(|&made| made < total).count()
}
