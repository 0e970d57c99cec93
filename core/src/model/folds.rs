//! Cross-validation.
//!
//! Each fold is learned from the start, the gradient and hyperparameters included. With more of those than
//! runs, the usual leave-one-out shortcut would pass off a bad model as good.

use super::learner::{Context, Learner, Posterior, Purpose, fit_each};
use super::validation::Trial;
use crate::cancel::Cancelled;
use crate::data::{Dataset, Row};

/// The held-out points after which later folds are skipped. They give an RMS error to 1/√(2n) = 5%.
const ENOUGH_POINTS: usize = 200;
/// The most points that one fold predicts, since each has a covariance with every run.
pub const MOST_HELD: usize = 1000;

/// Spread points are dealt in turn to the folds. All other runs are always seen.
#[derive(Clone, Copy, Debug)]
pub struct Folds {
    count: usize,
    /// How many of them are predicted.
    predicted: usize,
    /// And how many points of each.
    most_held: usize,
}

impl Folds {
    /// For a learner so cheap that all points are predicted.
    pub fn all(count: usize) -> Self {
        Self { count, predicted: count, most_held: usize::MAX }
    }

    /// As many of them as give enough points.
    pub fn enough(count: usize, data: &Dataset) -> Self {
        let predicted = (ENOUGH_POINTS * count).div_ceil(data.spread().len().max(1)).min(count);
        Self { count, predicted, most_held: MOST_HELD }
    }

    /// For each learner, in the order of the spread points; or `None` if some fold leaves it too few runs.
    pub fn trials(
        self,
        learners: &[&dyn Learner],
        data: &Dataset,
        context: &Context,
    ) -> Result<Vec<Option<Vec<Trial>>>, Cancelled> {
        let context = Context { purpose: Purpose::Validating, ..*context };
        let folds: Vec<usize> = (0..self.predicted.min(data.spread().len())).collect();
        let of_fold = |&fold: &usize| {
            let is_held = |row: Row| matches!(row, Row::Spread(number) | Row::Copy(number) if number % self.count == fold);
            let held = data.only(|row| is_held(row) && matches!(row, Row::Spread(_)));
            let held = held.select(&held.thinned(0, self.most_held));
            trials_of_fold(learners, &data.only(|row| !is_held(row)), &held, &context)
        };
        let of_folds = fit_each(&folds, data, of_fold)?;
        let gathered = |learner: usize| {
            let of_folds: Vec<&Vec<Trial>> =
                of_folds.iter().map(|fold| fold[learner].as_ref()).collect::<Option<_>>()?;
            let deals = 0..of_folds.first().map_or(0, |first| first.len());
            Some(
                deals
                    .flat_map(|deal| of_folds.iter().filter_map(move |fold| fold.get(deal).copied()))
                    .collect(),
            )
        };
        Ok((0..learners.len()).map(gathered).collect())
    }
}

/// What each learner makes of the `held` runs from the `seen` ones; `None` if those are too few for it.
fn trials_of_fold(
    learners: &[&dyn Learner],
    seen: &Dataset,
    held: &Dataset,
    context: &Context,
) -> Result<Vec<Option<Vec<Trial>>>, Cancelled> {
    let gradient = context.gradient_for(learners.len(), seen)?;
    let context = Context { gradient: &gradient, ..*context };
    let trials = |learner: &&dyn Learner| {
        context.cancel.check()?;
        Ok(learner.learn(seen, &context)?.map(|posterior| predict(&*posterior, held)))
    };
    learners.iter().map(trials).collect()
}

/// Each trial has the deviation that the posterior expected of it.
pub fn predict(posterior: &dyn Posterior, held: &Dataset) -> Vec<Trial> {
    let (of_model, of_noise) = posterior.at(held.points.view()).deviations();
    let deviations = of_model.iter().zip(of_noise).map(|(of_model, of_noise)| of_model.hypot(of_noise));
    let trials = Trial::all(posterior.predictor(), held).into_iter().zip(deviations);
    trials.map(|(trial, deviation)| Trial { deviation, ..trial }).collect()
}
