//! The best run of a search as the user sees it, with how it came about and what it gained over the baseline.

use crate::model::readings::Readings;
use crate::plan::acquire::Ranking;
use crate::problem::{Baseline, BestRun, GoalResult, OutputValue, Waypoint};

/// A plot shows no more.
pub const WAYPOINTS: usize = 200;

/// With the best run at this row of the `ranking`. `value` turns a cost into what the user asked of.
pub fn result(ranking: &Ranking, readings: &Readings, row: usize, value: impl Fn(f64) -> f64) -> GoalResult {
    let best =
        described(readings, ranking.runs[row], ranking.is_feasible(row), value(ranking.values[[row, 0]]));
    let baseline = baseline(readings).and_then(|run| {
        let cost = Some(readings.at_run(run).of(&ranking.quantities[0])).filter(|cost| cost.is_finite())?;
        let is_feasible = ranking.runs.binary_search(&run).is_ok_and(|row| ranking.is_feasible(row));
        let BestRun { inputs, outputs, feasible, value } = described(readings, run, is_feasible, value(cost));
        let gain = (value - best.value).abs().copysign(cost - ranking.values[[row, 0]]);
        Some(Baseline { inputs, outputs, feasible, value, gain })
    });
    let (mut least, mut trail) = (f64::INFINITY, Vec::new());
    for (row, &run) in ranking.runs.iter().enumerate() {
        if ranking.is_feasible(row) && ranking.values[[row, 0]] < least {
            least = ranking.values[[row, 0]];
            trail.push(Waypoint { calls: readings.runs[run].calls, value: value(least), interval: None });
        }
    }
    let trail = trail.split_off(trail.len().saturating_sub(WAYPOINTS));
    GoalResult { calls: readings.calls, best: Some(best), baseline, trail, ..GoalResult::default() }
}

/// The first run that has worked there.
pub fn baseline(readings: &Readings) -> Option<usize> {
    let (space, baseline) = (&readings.job.space, readings.job.baseline.as_ref()?);
    readings.runs.iter().position(|run| run.has_worked && run.sample.point.physical(space) == *baseline)
}

fn described(readings: &Readings, run: usize, feasible: bool, value: f64) -> BestRun {
    let (job, sample) = (readings.job, readings.runs[run].sample);
    let physical = sample.point.physical(&job.space);
    let values = readings.layout.with_derived(&physical, &sample.answer.values);
    let outputs = job.outputs.iter().zip(&readings.layout.spans);
    let outputs =
        outputs.map(|(spec, span)| (spec.name.clone(), OutputValue::of(spec, &values[span.clone()])));
    BestRun { inputs: job.space.named(&physical), outputs: outputs.collect(), feasible, value }
}
