//! Cross-validation says nothing of where a table has no rows. This measures how much it misses there.
//!
//! Known functions, the terms of a polynomial chaos, are each fitted at the table's rows. On rows that fill the
//! box, a term's leave-one-out error is about its true error. Where the true error is far greater, the rows hide
//! that term, and they would hide the same part of the simulator's response.

mod cause;
mod chaos;
#[cfg(test)]
mod tests;

use std::ops::Range;

use ndarray::{Array1, Array2, Axis, s};

use self::chaos::Chaos;
use super::assemble::Fitted;
use super::joint::Joint;
use super::validation::{Trial, validate};
use crate::data::{Dataset, Row};
use crate::notice::Advice;
use crate::numerics::design::EvenPoints;
use crate::numerics::linalg::{Cholesky, product};
use crate::problem::Space;
use crate::surrogate::{NORMAL_90, Profile, Verdict};

/// The most rows that are looked at. They show a table's layout, and cost little.
const MOST_ROWS: usize = 400;
/// The variances of the fit's constant and of its error, where the terms together have 1.
const CONSTANT: f64 = 10.0;
const NUGGET: f64 = 1e-3;
/// The number of evenly spread points from which the suggested runs are chosen.
const CANDIDATES: usize = 256;
/// A curve in each input takes two runs, and a few must stay a few.
const SUGGESTED: [usize; 2] = [4, 16];

/// Bayesian regression on the terms, at the rows.
struct Regression {
    chaos: Chaos,
    /// Φ, with a row for each run and a column for each term.
    terms: Array2<f64>,
    /// Of K = Φ·S·Φᵀ + constant + nugget, where S holds the terms' even variances.
    factor: Cholesky,
}

/// Sets the validation's `support`. If what the rows hide could alone spoil a `good` verdict, it is added to the
/// error and the intervals, with its cause and the runs that would show it.
pub fn allow_for_gaps(fitted: &mut Fitted, data: &Dataset, space: &Space) {
    let rows = data.only(|row| matches!(row, Row::Spread(_)));
    let rows = rows.select(&rows.thinned(0, MOST_ROWS));
    if rows.len() < 2 || rows.continuous() == 0 {
        return;
    }
    let regression =
        Regression::new(Chaos::new(&fitted.shares.by_coordinate(space), &data.layout.discrete), &rows);
    let hidden = regression.hidden_errors();
    let share = hidden.dot(&regression.chaos.likely_variances).min(1.0);
    fitted.validation.support = Some(1.0 - share);
    if Verdict::of(share.sqrt()) == Verdict::Good {
        return;
    }
    let blamed = regression.chaos.blame(&hidden);
    let runs = regression.most_telling(2 * blamed.len(), rows.dimension());
    let among_rows = fitted.validation.nrmse;
    widen(fitted, share.sqrt(), rows.deviation());
    fitted.warnings.push(cause::diagnose(&rows, &blamed, space));
    if share.sqrt() > among_rows {
        fitted.validation.advise_with_verdict(Advice::RowsLeaveGaps { among_rows, runs: runs.len() });
    }
    fitted.validation.suggested_runs = runs.iter().map(|unit| space.to_physical(unit.view())).collect();
}

/// A goal's runs crowd together, where they predict each other well. If the `scattered` runs were missed by more, the
/// error and the intervals are raised to that.
pub fn allow_for_aim(fitted: &mut Fitted, data: &Dataset, is_scattered: impl Fn(usize) -> bool) {
    let trials: Vec<Trial> = fitted.trials.iter().copied().filter(|trial| is_scattered(trial.run)).collect();
    let (among_all, apart) =
        (fitted.validation.nrmse, validate(&trials, data.noise.confirmed, f64::INFINITY));
    if apart.nrmse > among_all {
        let share = (apart.nrmse.powi(2) - among_all.powi(2)).sqrt();
        widen(fitted, share, if apart.rmse > 0.0 { apart.rmse / apart.nrmse } else { data.deviation() });
    }
}

/// The factor by which this number of random `rows` may understate a term's squared error. `tests` has the trials.
fn chance(rows: f64) -> f64 {
    5.0 + 100.0 / rows
}

/// Adds an independent error, which is this `share` of the response's standard deviation `spread`.
fn widen(fitted: &mut Fitted, share: f64, spread: f64) {
    let (validation, margin) = (&mut fitted.validation, NORMAL_90 * share * spread);
    validation.nrmse = validation.nrmse.hypot(share);
    validation.verdict = Verdict::of(validation.nrmse);
    validation.rmse = validation.rmse.hypot(share * spread);
    validation.ridge_nrmse = validation.ridge_nrmse.hypot(share);
    validation.ridge_margin = validation.ridge_margin.hypot(margin);
    validation.progress.iter_mut().for_each(|earlier| earlier.nrmse = earlier.nrmse.hypot(share));
    for mean in fitted.kriging_means() {
        // The responses seen run from z = 0 to 1.
        mean.margin = mean.margin.hypot(margin / (mean.response(1.0).0 - mean.response(0.0).0));
    }
}

impl Regression {
    fn new(chaos: Chaos, rows: &Dataset) -> Self {
        let terms = chaos.at(rows.points.view());
        let covariance = product((&terms * &chaos.even_variances).view(), terms.t());
        let factor = Cholesky::nearest(covariance + CONSTANT + NUGGET * Array2::<f64>::eye(rows.len()));
        Self { chaos, terms, factor }
    }

    /// For each term, its mean squared error over the box beyond what leaving rows out can account for.
    fn hidden_errors(&self) -> Array1<f64> {
        let inverse = self.factor.inverse();
        let weights = product(inverse.view(), self.terms.view());
        // A row's leave-one-out error is its weight over its diagonal entry of K⁻¹ (Dubrule, 1983).
        let left_out = (&weights / &inverse.diag().insert_axis(Axis(1))).pow2().sum_axis(Axis(0));
        // The terms are orthonormal, so the true error is that of the coefficients.
        let coefficients = product((&self.terms * &self.chaos.even_variances).t(), weights.view());
        let over_box = (&coefficients - &Array2::<f64>::eye(coefficients.nrows())).pow2().sum_axis(Axis(0))
            + (CONSTANT * weights.sum_axis(Axis(0))).pow2();
        let rows = weights.nrows() as f64;
        (over_box - left_out * (chance(rows) / rows)).mapv(|error| error.max(0.0))
    }

    /// The points at which the regression is least sure, each given the ones before it.
    fn most_telling(&self, count: usize, dimension: usize) -> Vec<Array1<f64>> {
        let points = EvenPoints::new(dimension, &self.chaos.inputs, false).first(CANDIDATES);
        let terms = self.chaos.at(points.view());
        let scaled = &terms * &self.chaos.even_variances;
        let explained = self.factor.whiten_rows((product(scaled.view(), self.terms.t()) + CONSTANT).view());
        let covariance =
            product(scaled.view(), terms.t()) + CONSTANT - product(explained.view(), explained.t());
        let (means, variances) = (Array1::zeros(CANDIDATES), covariance.diag().to_owned());
        let rows = move |rows: Range<usize>| covariance.slice(s![rows, ..]).to_owned();
        let mut joint = Joint::new(
            means,
            variances,
            Array1::from_elem(CANDIDATES, NUGGET),
            Profile::proportional(1.0),
            Box::new(rows),
        );
        let next = |_| {
            let by_variance = |&a: &usize, &b: &usize| joint.variances[a].total_cmp(&joint.variances[b]);
            let best = (0..CANDIDATES).max_by(by_variance).expect("there are candidates");
            joint.count_as_answered(best);
            points.row(best).to_owned()
        };
        (0..count.clamp(SUGGESTED[0], SUGGESTED[1])).map(next).collect()
    }
}
