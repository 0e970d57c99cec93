//! Cross-validation.
//!
//! Each fold is learned from the start, the gradient and hyperparameters included. With more of those than
//! runs, the usual leave-one-out shortcut would pass off a bad model as good.

use ndarray::{Axis, concatenate, s};
use rayon::prelude::*;

use super::learner::{Context, Learner, Posterior, Purpose};
use super::validation::Trial;
use crate::cancel::Cancelled;
use crate::data::{Dataset, Row};
use crate::numerics::design::EvenPoints;
use crate::problem::Domain;

/// So many points give an RMS error to about 5%, so later folds are skipped.
const ENOUGH_POINTS: usize = 200;
/// Folds that run at once hold at most this many coordinates between them: 32 MB, in a few copies.
const COORDINATES_AT_ONCE: usize = 4_000_000;
/// The points over which the posterior's usual variance is averaged.
const USUAL_POINTS: usize = 32;
/// A trial's weight stays within these, so that the model's own opinion of its error decides little.
const WEIGHTS: [f64; 2] = [0.5, 1.5];

/// Spread points are dealt in turn to the folds. All other runs are always seen.
#[derive(Clone, Copy, Debug)]
pub struct Folds {
    count: usize,
    /// How many of them are predicted.
    predicted: usize,
    /// Whether the points may have been chosen for being hard.
    are_chosen: bool,
}

impl Folds {
    /// For points that were drawn uniformly, and a learner so cheap that all are predicted.
    pub fn of_uniform(count: usize) -> Self {
        Self { count, predicted: count, are_chosen: false }
    }

    pub fn of_chosen(count: usize, data: &Dataset) -> Self {
        let predicted = (ENOUGH_POINTS * count).div_ceil(data.spread().len().max(1)).min(count);
        Self { count, predicted, are_chosen: true }
    }

    /// In the order of the spread points. `None` if some fold leaves the learner too few runs.
    pub fn trials(
        self,
        learner: &dyn Learner,
        data: &Dataset,
        context: &Context,
    ) -> Result<Option<Vec<Trial>>, Cancelled> {
        let context = Context { purpose: Purpose::Validating, ..*context };
        let folds: Vec<usize> = (0..self.predicted.min(data.spread().len())).collect();
        let mut of_folds = Vec::new();
        for batch in folds.chunks((COORDINATES_AT_ONCE / data.points.len().max(1)).max(1)) {
            let predicted = batch.par_iter().map(|&fold| self.predict(fold, learner, data, &context));
            of_folds.extend(predicted.collect::<Result<Vec<_>, _>>()?);
        }
        let Some(of_folds) = of_folds.into_iter().collect::<Option<Vec<_>>>() else { return Ok(None) };
        let deals = 0..of_folds.first().map_or(0, Vec::len);
        Ok(Some(
            deals.flat_map(|deal| of_folds.iter().filter_map(move |fold| fold.get(deal).copied())).collect(),
        ))
    }

    fn predict(
        self,
        fold: usize,
        learner: &dyn Learner,
        data: &Dataset,
        context: &Context,
    ) -> Result<Option<Vec<Trial>>, Cancelled> {
        context.cancel.check()?;
        let is_held =
            |row: Row| matches!(row, Row::Spread(number) | Row::Copy(number) if number % self.count == fold);
        let (held, seen) =
            (data.only(|row| is_held(row) && matches!(row, Row::Spread(_))), data.only(|row| !is_held(row)));
        let Some(posterior) = learner.learn(&seen, context)? else { return Ok(None) };
        let mut trials = Trial::all(posterior.predictor(), &held);
        // With so many points, few were chosen.
        if self.are_chosen && held.len() < ENOUGH_POINTS / 2 {
            weigh(&mut trials, &*posterior, &held);
        }
        Ok(Some(trials))
    }
}

/// Points were chosen where the model was least sure, so their errors overstate those of the domain. Each is
/// scaled by the posterior's usual deviation over its deviation there.
fn weigh(trials: &mut [Trial], posterior: &dyn Posterior, held: &Dataset) {
    let usual_points =
        EvenPoints::new(held.dimension(), &[], held.domain == Domain::Ball).first(USUAL_POINTS);
    let joint = posterior.at(concatenate![Axis(0), usual_points, held.points].view());
    let variances = &joint.variances + joint.noise;
    let usual = variances.slice(s![..USUAL_POINTS]).sum() / USUAL_POINTS as f64;
    for (trial, variance) in trials.iter_mut().zip(variances.slice(s![USUAL_POINTS..])) {
        let weight = (usual / variance).sqrt();
        trial.weight = if weight.is_finite() { weight.clamp(WEIGHTS[0], WEIGHTS[1]) } else { 1.0 };
    }
}
