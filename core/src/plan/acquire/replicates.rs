//! Replicates of spread points, which tell noise from error. Noise may be far greater elsewhere than at the base.

use super::Acquisition;
use crate::data::{Role, Sample};
use crate::plan::planner::Planner;

/// Four replicates show whether the noise matters, and twelve give its σ to 20%.
pub const FEW: usize = 4;
pub const MANY: usize = 12;
/// One spread point in six may be a replicate, so that a small job spends little on them.
const SPACING: usize = 6;

/// Those that are due within the next `count` calls, of the `wanted` in all: the earliest points that worked and have none
/// yet. Until a replicate or the probes have shown noise, there is only one.
pub fn acquisition(planner: &Planner, wanted: usize, count: usize) -> Acquisition {
    if wanted == 0 || planner.job.noise.is_some() {
        return Acquisition::due(Role::Scattered, []);
    }
    let spread: Vec<&Sample> = planner.history.paid().filter(|sample| sample.role.validates()).collect();
    let earliest = &spread[..spread.len().min(SPACING * wanted)];
    let replicate =
        |place: usize| spread[place + 1..].iter().find(|other| other.point == spread[place].point);
    let made = (0..earliest.len()).filter_map(replicate).count();
    let is_noisy = |&entry: &usize| planner.observations.series(entry).data.noise.confirmed > 0.0;
    let wanted = if planner.observations.leads.iter().any(is_noisy) { wanted } else { wanted.min(1) };
    let due = wanted.min((spread.len() + count) / SPACING).saturating_sub(made).min(count.div_ceil(2));
    let is_lone = |sample: &&&Sample| spread.iter().filter(|other| other.point == sample.point).count() == 1;
    let lone = earliest.iter().filter(|sample| !sample.answer.is_failure()).filter(is_lone);
    Acquisition::due(Role::Scattered, lone.take(due).map(|sample| sample.point.unit(&planner.job.space)))
}
