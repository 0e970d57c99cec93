//! Replicates of spread points, which tell noise from error. Noise may be far greater elsewhere than at the base.

use super::acquisition::Acquisition;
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
    let pairs: Vec<_> =
        (0..earliest.len()).filter_map(|place| Some((spread[place], *replicate(place)?))).collect();
    let differ = |entry: usize| {
        let mut values =
            pairs.iter().filter_map(|(run, again)| run.answer.get(entry).zip(again.answer.get(entry)));
        values.any(|(first, second)| first != second)
    };
    let is_noisy =
        |&entry: &usize| differ(entry) || planner.observations.series(entry).data.noise.confirmed > 0.0;
    let wanted = if planner.observations.leads.iter().any(is_noisy) { wanted } else { wanted.min(1) };
    let due = wanted.min((spread.len() + count) / SPACING).saturating_sub(pairs.len()).min(count.div_ceil(2));
    let is_lone = |sample: &&&Sample| spread.iter().filter(|other| other.point == sample.point).count() == 1;
    let lone = earliest.iter().filter(|sample| !sample.answer.is_failure()).filter(is_lone);
    Acquisition::due(Role::Scattered, lone.take(due).map(|sample| sample.point.unit(&planner.job.space)))
}
