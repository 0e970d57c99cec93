//! The error as the runs came in. Fits to the first of them predict the later ones, so it costs no calls.

use super::error_estimate::ErrorEstimate;
use super::folds::{MOST_HELD, predict};
use super::learner::{Context, Learner, Purpose, fit_each};
use super::validation::FEWEST_POINTS;
use crate::cancel::Cancelled;
use crate::data::{Dataset, Row};
use crate::surrogate::Validation;
use crate::surrogate::validation::Checkpoint;

/// The shares of the spread points that the earlier fits see.
const SHARES: [f64; 4] = [0.2, 0.35, 0.5, 0.7];

pub struct Progress {
    /// Their `calls` count this output's runs.
    pub earlier: Vec<Checkpoint>,
    /// The NRMSE with half of the spread points, if those were enough.
    pub with_half: Option<f64>,
}

/// `last` is the validation of all the runs. More runs do no harm on average, so no figure is below a later one.
pub fn progress(
    learner: &dyn Learner,
    data: &Dataset,
    last: &Validation,
    context: &Context,
) -> Result<Progress, Cancelled> {
    let (spread, context) = (data.spread(), Context { purpose: Purpose::Validating, ..*context });
    let checkpoint = |&share: &f64| {
        let count = (share * spread.len() as f64) as usize;
        if count.min(spread.len() - count) < FEWEST_POINTS {
            return Ok(None);
        }
        // Every fit starts from the same probes, whenever they were made.
        let is_seen = |&index: &usize| match data.rows[index] {
            Row::Base | Row::Probe | Row::Outside | Row::Slope => true,
            Row::Line => index < spread[count],
            Row::Spread(number) | Row::Copy(number) => number < count,
        };
        let seen = data.select(&(0..data.len()).filter(is_seen).collect::<Vec<_>>());
        let Some(posterior) = learner.learn(&seen, &context)? else { return Ok(None) };
        let trials = predict(&*posterior, &data.select(&spread[count..spread.len().min(count + MOST_HELD)]));
        let rmse = ErrorEstimate::new(&*posterior, &trials, last.noise, 0.0, &context).validation.rmse;
        // Over the same spread as the last figure.
        let spread = if last.rmse > 0.0 { last.rmse / last.nrmse } else { data.deviation() };
        Ok(Some(Checkpoint { calls: seen.len(), nrmse: (rmse / spread).min(f64::MAX) }))
    };
    let mut checkpoints = fit_each(&SHARES, data, checkpoint)?;
    let logs: Vec<f64> =
        checkpoints.iter().flatten().map(|each| each.nrmse.max(f64::MIN_POSITIVE).ln()).collect();
    for (index, checkpoint) in checkpoints.iter_mut().flatten().enumerate() {
        checkpoint.nrmse = never_rising(&logs, index).exp().max(last.nrmse).min(f64::MAX);
    }
    let with_half = SHARES.iter().position(|&share| share == 0.5).and_then(|half| checkpoints[half]);
    let mut earlier: Vec<Checkpoint> = checkpoints.into_iter().flatten().collect();
    earlier.dedup_by_key(|checkpoint| checkpoint.calls);
    Ok(Progress { earlier, with_half: with_half.map(|half| half.nrmse) })
}

/// At this position, the least-squares fit that never rises (isotonic regression, by its minimax formula).
fn never_rising(values: &[f64], position: usize) -> f64 {
    let mean =
        |first: usize, last: usize| values[first..=last].iter().sum::<f64>() / (last + 1 - first) as f64;
    let highest_from =
        |first: usize| (position..values.len()).map(|last| mean(first, last)).fold(f64::MIN, f64::max);
    (0..=position).map(highest_from).fold(f64::MAX, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rise_is_pooled_with_its_neighbours() {
        let values = [9.0, 3.0, 2.0, 7.0, 1.0];
        assert_eq!(
            [0, 1, 2, 3, 4].map(|position| never_rising(&values, position)),
            [9.0, 4.0, 4.0, 4.0, 1.0]
        );
    }
}
