//! Chooses h, m, the repeats of f(0) and the budget, or refuses a job that cannot work.

use super::probes::{self, measuring_calls, repeats, rounded_down, usual_step};
use super::round::FEWEST;
use super::{line, scatter};
use crate::data::Phase;
use crate::notice::Warning;
use crate::plan::error::PaperError;
use crate::plan::step::{Plan, Stage};
use crate::problem::{Domain, Input, Job, Method, Shape};

/// The mean of this many repeats has a hundredth of the noise.
const MOST_REPEATS: usize = 10_000;
/// The solvers' time grows with m³.
const MOST_MEASUREMENTS: usize = 2000;
const MOST_CHOSEN_MEASUREMENTS: usize = 1000;
/// The share of a user's budget that random probes get.
const PROBE_SHARE: f64 = 0.65;
/// The calls after the probes in a budget of our own choosing.
const USUAL_REST: usize = 96;

pub fn settle(mut job: Job) -> Result<Plan, PaperError> {
    check_kinds(&job)?;
    check_fields(&job)?;
    let warnings = ignored_fields(&job);
    job.origin_repeats = Some(job.origin_repeats.unwrap_or_else(|| usual_repeats(&job)));
    job.measurements = match job.method {
        Method::Coordinate => None,
        _ => Some(job.measurements.unwrap_or_else(|| usual_measurements(&job))),
    };
    let limit = probes::step_limit(&job);
    match job.step {
        Some(step) if step > limit * (1.0 + 1e-12) && !job.allow_outside => {
            let domain = if job.domain == Domain::Cube { "cube" } else { "ball" };
            return Err(PaperError::StepLeavesDomain { step, domain, limit: rounded_down(limit) });
        }
        Some(_) => {}
        None => (job.step, job.step_is_ours) = (Some(usual_step(&job)), true),
    }
    if job.budget_is_ours {
        job.budget = measuring_calls(&job) + USUAL_REST;
    }
    check_budget(&job)?;
    let stages = stages(&job);
    let warnings = warnings.into_iter().chain(cautions(&job, &stages)).collect();
    Ok(Plan { rounds: stages.len(), job, stages, warnings })
}

pub fn check_budget(job: &Job) -> Result<(), PaperError> {
    let rest = line::calls(job, FEWEST) + FEWEST;
    let (budget, least) = (job.budget, measuring_calls(job) + rest);
    match budget < least {
        true => Err(PaperError::BudgetTooSmall {
            budget,
            repeats: repeats(job),
            probes: probes::calls(job),
            rest,
            least,
        }),
        false => Ok(()),
    }
}

/// The calls of a job in which no point fails.
pub fn stages(job: &Job) -> Vec<Stage> {
    let spare = job.budget.saturating_sub(measuring_calls(job));
    let outputs = job.outputs.len().max(1);
    let noisy = job.noise.is_some_and(|noise| noise > 0.0);
    let profiling = outputs * line::calls(job, line::size(job, spare, outputs, noisy));
    let early = if job.step_is_ours { FEWEST } else { 0 };
    let calibrating = if job.step_is_ours { repeats(job) } else { 0 };
    let calls = [
        (Phase::Calibrating, calibrating + early),
        (Phase::Probing, measuring_calls(job) - calibrating),
        (Phase::Profiling, profiling),
        (Phase::Exploring, (spare - profiling).min(scatter::most(job)).saturating_sub(early)),
    ];
    calls.into_iter().filter(|&(_, calls)| calls > 0).map(|(phase, calls)| Stage { phase, calls }).collect()
}

/// These methods take small steps from the centre of a box or a ball, and fit each output on a line of its own.
fn check_kinds(job: &Job) -> Result<(), PaperError> {
    let free = || job.space.free_inputs().map(|input| &job.space.inputs()[input]);
    let input = |kind: &str, input: &Input| format!("`{}`, which {kind}", input.name);
    let discrete = free()
        .find(|input| input.is_discrete())
        .map(|found| input("is an integer, a list of values or a category", found));
    let random =
        free().find(|input| input.distribution.is_some()).map(|found| input("has a distribution", found));
    let output = job.outputs.iter().find(|output| output.form.is_curve() || output.form.is_derived());
    let output = output.map(|output| format!("`{}`, which is a curve or is derived", output.name));
    let fields = [
        ("constraints", !job.constraints.is_empty()),
        ("correlations", !job.correlations.is_empty()),
        ("rounds", job.rounds.is_some()),
        ("start_from", job.start_from.is_some()),
        ("evaluator.gradients", job.gradients),
    ];
    let field = fields.into_iter().find(|field| field.1).map(|(field, _)| format!("`{field}`"));
    discrete.or(random).or(output).or(field).map_or(Ok(()), |kind| Err(PaperError::OnlyForAuto(kind)))
}

fn check_fields(job: &Job) -> Result<(), PaperError> {
    let counts = [
        ("origin_repeats", job.origin_repeats, MOST_REPEATS),
        ("measurements", job.measurements.filter(|_| job.method != Method::Coordinate), MOST_MEASUREMENTS),
    ];
    for (field, given, most) in counts {
        if let Some(given) = given.filter(|given| !(1..=most).contains(given)) {
            return Err(PaperError::CountOutOfRange { field, given, least: 1, most });
        }
    }
    match job.shape {
        Shape::Radial if job.space.dimension() < 2 => Err(PaperError::RadialOnLine),
        _ if job.method == Method::Dantzig && job.noise.is_none() && job.origin_repeats == Some(1) => {
            Err(PaperError::NoiseUnknown)
        }
        _ => Ok(()),
    }
}

/// Three samples show whether there is noise. Where noise is expected, more keep the error of f(0), which
/// shifts every slope alike, well below the slopes' own. A tight budget gets fewer.
fn usual_repeats(job: &Job) -> usize {
    let (least, wanted) = match (job.noise, job.shape) {
        (Some(0.0), _) | (Some(_), Shape::Radial) => (1, 1),
        (None, _) if job.method == Method::Dantzig => (4, 20),
        (None, _) => (2, 3),
        (Some(_), Shape::Ridge) => (1, 16),
    };
    if job.budget_is_ours {
        return wanted;
    }
    let probes =
        if job.method == Method::Coordinate || job.measurements.is_some() { probes::calls(job) } else { 0 };
    let spare = job.budget.saturating_sub(probes + line::calls(job, FEWEST) + FEWEST);
    (spare / 6).clamp(least, wanted)
}

/// Of order s·ln d: enough for about ten active inputs, and three times that against noise.
fn usual_measurements(job: &Job) -> usize {
    let dimension = job.space.dimension();
    let per_entry = (dimension as f64).ln().max(1.0);
    // Without noise, probes beyond the number of inputs only make Φ well conditioned.
    let (wanted, most) = match job.method {
        Method::Dantzig => (40.0 * per_entry, MOST_CHOSEN_MEASUREMENTS),
        _ => (14.0 * per_entry, MOST_CHOSEN_MEASUREMENTS.min(dimension + dimension / 5 + 10)),
    };
    if job.budget_is_ours {
        // A nearly square Φ is badly conditioned.
        return if job.method == Method::BasisPursuit && wanted > 0.75 * dimension as f64 {
            most
        } else {
            wanted as usize
        };
    }
    let spare = job.budget.saturating_sub(repeats(job));
    let calls = ((PROBE_SHARE * spare as f64) as usize).max(spare.saturating_sub(USUAL_REST));
    let calls = calls.min(spare.saturating_sub(line::calls(job, FEWEST) + FEWEST));
    // Fewer than this cannot even single out one input.
    let least = (2.0 * per_entry).ceil() as usize;
    (calls / probes::points_each(job)).clamp(least, most)
}

fn ignored_fields(job: &Job) -> Vec<Warning> {
    let fields = [
        (
            "measurements",
            "`basis_pursuit` and `dantzig`",
            job.measurements.is_some() && job.method == Method::Coordinate,
        ),
        ("tolerance", "`basis_pursuit`", job.tolerance > 0.0 && job.method != Method::BasisPursuit),
        ("target_error", "`auto`", job.target_error.is_some()),
    ];
    let ignored = fields.into_iter().filter(|&(_, _, ignored)| ignored);
    ignored.map(|(field, methods, _)| Warning::UnusedByMethod { field, methods }).collect()
}

fn cautions(job: &Job, stages: &[Stage]) -> Vec<Warning> {
    let dimension = job.space.dimension();
    let proven = (dimension as f64 / 6f64.ln().powi(2)) as usize;
    let mut cautions = Vec::new();
    if let Some(measurements) = job.measurements.filter(|&measurements| measurements > proven) {
        cautions.push(Warning::BeyondProvenBounds { measurements, proven });
    }
    if job.step.is_some_and(|step| step > probes::step_limit(job) * (1.0 + 1e-12)) {
        cautions.push(Warning::ProbesOutside);
    }
    let planned: usize = stages.iter().map(|stage| stage.calls).sum();
    if planned < job.budget && !job.budget_is_ours {
        cautions.push(Warning::BudgetUnused { inputs: dimension, calls: planned });
    }
    cautions
}
