//! Picks among models of one output, by how well each predicts spread points that it has not seen.

use ndarray::Array1;

use super::folds::Folds;
use super::learner::{Context, Learner, Posterior, fit_each};
use super::validation::Trial;
use crate::cancel::Cancelled;
use crate::data::Dataset;
use crate::numerics::linalg::unit_of;

/// A challenger wins when its squared error is below this share of the holder's, so that luck is not enough.
const CLEARLY_BETTER: f64 = 0.9;

/// A model of all the runs, and its predictions of the spread points, each made without that point.
pub struct Candidate<'a> {
    pub posterior: Box<dyn Posterior + 'a>,
    pub trials: Vec<Trial>,
}

impl<'a> Candidate<'a> {
    /// One for each learner, but for any that has too few runs, in all or in a fold.
    pub fn cross_validated(
        learners: &[&dyn Learner],
        data: &'a Dataset,
        folds: Folds,
        context: &Context,
    ) -> Result<Vec<Self>, Cancelled> {
        let gradient = context.gradient_for(learners.len(), data)?;
        let of_all = Context { gradient: &gradient, ..*context };
        let learned = fit_each(learners, data, |learner| learner.learn(data, &of_all))?;
        let learned: Vec<_> =
            learners.iter().zip(learned).filter_map(|(&learner, found)| Some((learner, found?))).collect();
        let narrowed: Vec<_> = learned.iter().map(|(_, posterior)| posterior.narrowed()).collect();
        let learners: Vec<&dyn Learner> = learned
            .iter()
            .zip(&narrowed)
            .map(|(&(learner, _), narrowed)| narrowed.as_deref().unwrap_or(learner))
            .collect();
        let trials = folds.trials(&learners, data, context)?;
        let candidates = learned.into_iter().zip(trials);
        Ok(candidates
            .filter_map(|((_, posterior), trials)| Some(Self { posterior, trials: trials? }))
            .collect())
    }

    /// Whether the errors are within this share of the responses' distances from the first.
    pub fn is_within(&self, share: f64) -> bool {
        let unit = self.unit();
        let spread: f64 =
            self.trials.iter().map(|trial| ((trial.actual - self.trials[0].actual) / unit).powi(2)).sum();
        self.squared_errors().iter().sum::<f64>() <= share * share * spread
    }

    fn squared_errors(&self) -> Array1<f64> {
        let unit = self.unit();
        self.trials.iter().map(|trial| (trial.error() / unit).powi(2)).collect()
    }

    fn unit(&self) -> f64 {
        unit_of(self.trials.iter().map(|trial| trial.actual))
    }
}

/// The position of the best of candidates that have the same trials. Of two that are close, the earlier wins.
pub fn leader(candidates: &[Candidate]) -> Option<usize> {
    least(candidates.iter().map(|candidate| candidate.squared_errors().iter().sum()))
}

/// The leader with its position. Picking it looks at every point, so its own trials would flatter it. Each is
/// replaced by that of the candidate that leads without that point.
pub fn winner(mut candidates: Vec<Candidate>) -> Option<(usize, Candidate)> {
    let best = leader(&candidates)?;
    let errors: Vec<Array1<f64>> = candidates.iter().map(Candidate::squared_errors).collect();
    let totals: Vec<f64> = errors.iter().map(|errors| errors.iter().sum()).collect();
    let fair_trial = |point: usize| {
        let without = totals.iter().zip(&errors).map(|(total, errors)| total - errors[point]);
        candidates[least(without).unwrap_or(best)].trials[point]
    };
    let trials = (0..errors[best].len()).map(fair_trial).collect();
    Some((best, Candidate { trials, ..candidates.swap_remove(best) }))
}

fn least(errors: impl Iterator<Item = f64>) -> Option<usize> {
    let beats = |challenger: f64, holder: f64| challenger < CLEARLY_BETTER * holder || holder.is_nan();
    let best = errors.enumerate().reduce(|holder, next| if beats(next.1, holder.1) { next } else { holder });
    best.map(|(index, _)| index)
}
