//! Averages learners by how well each predicts. They fail in different places, so that beats picking one.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use super::average::average;
use super::selection::Candidate;
use super::validation::Trial;
use crate::numerics::linalg::{root_mean_square, unit_of};

/// A learner's weight falls as this power of its error: one that errs 20% more gets half as much. Stacking by least
/// squares predicts no better with a hundred runs, and worse with thirty.
const SHARPNESS: i32 = 4;
/// Two models lie no further apart than their errors together. At this many times that, one has gone astray.
const ASTRAY: f64 = 3.0;
/// A learner with less weight than this is left out, which saves its place in the file.
const LEAST_WEIGHT: f64 = 0.05;

/// Of candidates that have the same trials. Each trial is weighted without itself, so that none is flattered.
/// The rows of `usual` stand for the domain.
pub fn blend<'a>(candidates: Vec<Candidate<'a>>, usual: ArrayView2<f64>) -> Option<Candidate<'a>> {
    let candidates = without_strays(candidates, usual);
    let count = candidates.first()?.trials.len();
    let errors = Array2::from_shape_fn((count, candidates.len()), |(point, learner)| {
        candidates[learner].trials[point].error().abs()
    });
    let errors = &errors / unit_of(errors.iter().copied().filter(|error| error.is_finite()));
    // Between the mean error, which is the steadier, and the RMS error, which is what counts.
    let (sums, squares) = (errors.sum_axis(Axis(0)), errors.pow2().sum_axis(Axis(0)));
    let without = |own: ArrayView1<f64>| weights(((&sums - &own) * (&squares - own.pow2()).sqrt()).sqrt());
    let fair_trial = |(point, own): (usize, ArrayView1<f64>)| {
        mixed(&without(own), candidates.iter().map(|candidate| candidate.trials[point]).collect())
    };
    let trials = errors.outer_iter().enumerate().map(fair_trial).collect();
    let parts = without(Array1::zeros(candidates.len()).view()).into_iter().zip(candidates);
    let parts =
        parts.filter(|&(weight, _)| weight > 0.0).map(|(weight, candidate)| (weight, candidate.posterior));
    Some(Candidate { posterior: average(parts.collect()), trials })
}

/// A model of all the runs can swing where none of its folds did. It then disagrees with most of the others.
fn without_strays<'a>(candidates: Vec<Candidate<'a>>, usual: ArrayView2<f64>) -> Vec<Candidate<'a>> {
    let describe = |candidate: &Candidate| {
        let values: Array1<f64> =
            usual.outer_iter().map(|point| candidate.posterior.predictor().value(point)).collect();
        (values, root_mean_square(candidate.trials.iter().map(Trial::error).collect::<Array1<f64>>().view()))
    };
    let models: Vec<(Array1<f64>, f64)> = candidates.iter().map(describe).collect();
    let quarrels = |(values, error): &(Array1<f64>, f64)| {
        let is_far = |(others, its_error): &&(Array1<f64>, f64)| {
            root_mean_square((values - others).view()) > ASTRAY * (error + its_error)
        };
        models.iter().filter(is_far).count()
    };
    let counts: Vec<usize> = models.iter().map(quarrels).collect();
    let most = counts.iter().copied().min().unwrap_or(0).max(counts.len() / 2);
    candidates
        .into_iter()
        .zip(counts)
        .filter_map(|(candidate, count)| (count <= most).then_some(candidate))
        .collect()
}

/// They add up to 1, and an error that is not a number gets none unless all are so.
fn weights(errors: Array1<f64>) -> Array1<f64> {
    let errors = errors.mapv(|error| if error.is_finite() { error.max(f64::MIN_POSITIVE) } else { f64::MAX });
    let least = errors.fold(f64::MAX, |least, &error| least.min(error));
    let weights = (least / errors).powi(SHARPNESS);
    let kept = weights.mapv(|weight| if weight < LEAST_WEIGHT * weights.sum() { 0.0 } else { weight });
    &kept / kept.sum()
}

/// Its deviation has the learners' own, and their disagreement.
fn mixed(weights: &Array1<f64>, trials: Vec<Trial>) -> Trial {
    let weighted = || weights.iter().zip(&trials).filter(|&(&weight, _)| weight > 0.0);
    let predicted = weighted().map(|(weight, trial)| weight * trial.predicted).sum();
    let parts =
        weighted().map(|(weight, trial)| weight.sqrt() * trial.deviation.hypot(trial.predicted - predicted));
    Trial { predicted, deviation: parts.fold(0.0, f64::hypot), ..trials[0] }
}
