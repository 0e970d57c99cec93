//! Cross-validation.
//!
//! Each fold is fitted from the start, the gradient and hyperparameters included. With more of those than
//! runs, the usual leave-one-out shortcut would pass off a bad model as good.

use ndarray::{Array1, Array2, Axis};
use rayon::prelude::*;

use super::plain::even_points;
use super::rivals::Rivals;
use super::runs::{Row, Runs};
use crate::cancel::Cancelled;

/// Validation wants about this many points, where there are so many.
const ENOUGH_POINTS: usize = 200;
/// Folds that run at once hold at most this many coordinates between them, each in a few copies.
const COORDINATES_AT_ONCE: usize = 4_000_000;

/// A spread point as each model predicted it without having seen it.
#[derive(Clone, Copy)]
pub struct Unseen {
    pub actual: f64,
    pub by_plain: f64,
    pub by_kriging: Option<f64>,
    /// The kriging's usual error over the domain, as a multiple of the error that it expected here.
    pub weight: f64,
}

/// Spread points are dealt in turn to this many folds.
pub struct Folds(usize);

impl Folds {
    pub const HALVES: Self = Self(2);

    /// More folds are nearer to the final model, and are affordable when runs are few.
    pub fn for_runs(runs: &Runs) -> Self {
        Self(if runs.len() <= 64 { 8 } else { 6 })
    }

    pub fn predict(
        &self,
        runs: &Runs,
        fit: impl Fn(&Runs) -> Result<Rivals, Cancelled> + Sync,
    ) -> Result<Vec<Unseen>, Cancelled> {
        let needed = (ENOUGH_POINTS * self.0).div_ceil(runs.spread().len().max(1)).min(self.0);
        let folds: Vec<usize> = (0..needed).collect();
        let mut unseen = Vec::new();
        for batch in folds.chunks((COORDINATES_AT_ONCE / runs.points.len().max(1)).max(1)) {
            let predicted = batch.par_iter().map(|&fold| self.predict_fold(fold, runs, &fit));
            unseen.extend(predicted.collect::<Result<Vec<_>, _>>()?.into_iter().flatten());
        }
        Ok(unseen)
    }

    fn predict_fold(
        &self,
        fold: usize,
        runs: &Runs,
        fit: impl Fn(&Runs) -> Result<Rivals, Cancelled>,
    ) -> Result<Vec<Unseen>, Cancelled> {
        let is_held =
            |row: Row| matches!(row, Row::Spread(number) | Row::Copy(number) if number % self.0 == fold);
        let (held, training) =
            (runs.only(|row| is_held(row) && matches!(row, Row::Spread(_))), runs.only(|row| !is_held(row)));
        if held.len() == 0 || training.len() == 0 {
            return Ok(Vec::new());
        }
        let rivals = fit(&training)?;
        let weights = weights(&rivals, &training, &held.points);
        let unseen = |row: usize| Unseen {
            actual: held.responses[row],
            by_plain: rivals.plain.ridge.value(held.points.row(row)),
            by_kriging: rivals.kriged.as_ref().map(|(_, correction)| correction.value(held.points.row(row))),
            weight: weights[row],
        };
        Ok((0..held.len()).map(unseen).collect())
    }
}

/// Points were chosen where the model was least sure, so their errors overstate those of the domain.
/// The limits keep the kriging's own opinion from deciding much.
fn weights(rivals: &Rivals, training: &Runs, held: &Array2<f64>) -> Vec<f64> {
    let Some((kriging, correction)) = rivals.kriged.as_ref().filter(|_| held.nrows() < ENOUGH_POINTS / 2)
    else {
        return vec![1.0; held.nrows()];
    };
    let mut points = even_points(correction, training.domain, 32);
    let uniform = points.nrows();
    points.append(Axis(0), held.view()).expect("the widths agree");
    let variances = kriging.doubt(&training.off_the_line(), points.view(), Array1::zeros(0)).variances;
    let usual = variances.iter().take(uniform).sum::<f64>() / uniform as f64;
    let weight =
        |variance: &f64| Some((usual / variance).sqrt()).filter(|weight| weight.is_finite()).unwrap_or(1.0);
    variances.iter().skip(uniform).map(|variance| weight(variance).clamp(0.5, 1.5)).collect()
}
