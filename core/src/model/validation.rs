//! Turns predictions at unseen points into the figures that a surrogate claims.

use ndarray::{Array1, ArrayView1};

use crate::data::Dataset;
use crate::notice::Advice;
use crate::numerics::linalg::{standard_deviation, unit_of};
use crate::surrogate::{Predictor, Validation, Verdict};

/// With fewer points than this, no error is claimed.
pub const FEWEST_POINTS: usize = 3;
/// Enough for a plot, and for the tails of `statistics`.
const KEPT_POINTS: usize = 1000;
const COVERAGE: f64 = 0.9;
/// A mean square of n errors is raised by this over n². With its standard error, that lets 8 normal errors
/// understate the truth by a quarter in under 3% of cases, as a test here checks.
pub const FEW_POINTS_CAUTION: f64 = 80.0;

/// A point spread over the domain, predicted by a model that had not seen it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trial {
    /// Its position among the history's samples.
    pub run: usize,
    pub predicted: f64,
    pub actual: f64,
    /// The standard deviation that the model expected the error to have, noise included; 0 if it did not say.
    pub deviation: f64,
}

impl Trial {
    pub fn new(predicted: f64, actual: f64) -> Self {
        Self { run: 0, predicted, actual, deviation: 0.0 }
    }

    pub fn all(predictor: Predictor, unseen: &Dataset) -> Vec<Self> {
        let runs = unseen.points.outer_iter().zip(&unseen.responses).zip(&unseen.runs);
        runs.map(|((point, &actual), &run)| Self { run, ..Self::new(predictor.value(point), actual) })
            .collect()
    }

    pub fn error(&self) -> f64 {
        self.predicted - self.actual
    }
}

/// The standard deviation of the errors.
pub fn scatter(trials: &[Trial]) -> f64 {
    standard_deviation(trials.iter().map(Trial::error).collect::<Array1<f64>>().view())
}

/// `noise` is σ of one response. Chosen points lie further out than most, so the response's standard deviation
/// is taken to be at most `most_spread`. The caller adds `advice`, and `assemble` adds `failed`.
pub fn validate(trials: &[Trial], noise: f64, most_spread: f64) -> Validation {
    with_error(trials, Errors::of(trials, noise).cautious_rms(), noise, most_spread)
}

/// The same, where more than the trials went into the RMS error.
pub fn with_error(trials: &[Trial], rmse: f64, noise: f64, most_spread: f64) -> Validation {
    let spread = standard_deviation(trials.iter().map(|trial| trial.actual).collect::<Array1<f64>>().view());
    let unit = unit_of([spread, noise]);
    let spread = (((spread / unit).powi(2) - (noise / unit).powi(2)).max(0.0).sqrt() * unit).min(most_spread);
    let nrmse = match rmse {
        _ if trials.len() < FEWEST_POINTS => 1.0,
        0.0 => 0.0,
        _ if (rmse / spread).is_finite() => rmse / spread,
        _ => 1.0,
    };
    let kept = trials.iter().step_by(trials.len().div_ceil(KEPT_POINTS).max(1));
    let mut validation = Validation {
        nrmse,
        ridge_nrmse: nrmse,
        rmse,
        noise,
        points: trials.len(),
        failed: 0.0,
        verdict: Verdict::of(nrmse),
        advice: None,
        reason: None,
        ridge_margin: Errors::of(trials, noise).margin(),
        held_out: kept.map(|trial| [trial.predicted, trial.actual]).collect(),
        progress: Vec::new(),
        support: None,
        suggested_runs: Vec::new(),
    };
    if trials.len() < FEWEST_POINTS {
        validation.advise(Advice::NotValidated);
    }
    validation
}

/// Errors e, of which noise σ is a part.
pub struct Errors {
    sizes: Vec<f64>,
    /// The means of e² and of e² − σ², in squares of `unit`.
    mean_square: f64,
    beyond_noise: f64,
    unit: f64,
}

impl Errors {
    fn of(trials: &[Trial], noise: f64) -> Self {
        Self::new(trials.iter().map(Trial::error).collect::<Array1<f64>>().view(), noise)
    }

    pub fn new(errors: ArrayView1<f64>, noise: f64) -> Self {
        let (unit, count) = (unit_of(errors.iter().copied()), errors.len().max(1) as f64);
        let mean_square = (&errors / unit).pow2().sum() / count;
        let beyond_noise = (mean_square - (noise / unit).powi(2)).max(0.0);
        let mut sizes = errors.abs().to_vec();
        sizes.sort_by(f64::total_cmp);
        Self { sizes, mean_square, beyond_noise, unit }
    }

    /// √(mean e² − σ²), raised by about one standard error, and by more for a handful of points: errors have
    /// heavy tails, so a few of them flatter.
    fn cautious_rms(&self) -> f64 {
        let count = self.sizes.len().max(1) as f64;
        let raised = self.beyond_noise * (1.0 + FEW_POINTS_CAUTION / (count * count));
        ((raised + self.mean_square * 2.0 / count.sqrt()).sqrt() * self.unit).min(f64::MAX)
    }

    /// Half the width of an interval that holds 90% of the errors, once their noise is taken out. The rank is
    /// that of split conformal prediction.
    pub fn margin(&self) -> f64 {
        let sizes = &self.sizes;
        let Some(last) = sizes.len().checked_sub(1) else { return 0.0 };
        let rank = (COVERAGE * (sizes.len() + 1) as f64 - 1.0).clamp(0.0, last as f64);
        let (below, above) = (sizes[rank as usize], sizes[last.min(rank as usize + 1)]);
        // Errors far below the noise cannot be measured, only bounded, by a share that falls as a standard error.
        let clean_share = (self.beyond_noise / self.mean_square).max(0.5 / (sizes.len() as f64).sqrt());
        ((below + rank.fract() * (above - below)) * clean_share.sqrt()).min(f64::MAX)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::design::{normal, random};

    /// Responses of standard deviation 1, with a model that errs by `error`.
    fn trials(count: usize, error: f64, noise: f64) -> Vec<Trial> {
        let random = &mut random(1, 0);
        let mut trial = || {
            let truth = normal(random);
            let predicted = truth + error * normal(random);
            Trial::new(predicted, truth + noise * normal(random))
        };
        (0..count).map(|_| trial()).collect()
    }

    #[test]
    fn noise_is_taken_out_of_the_error_and_the_margin() {
        let validation = validate(&trials(20_000, 0.2, 0.3), 0.3, f64::INFINITY);
        assert!((0.19..0.22).contains(&validation.nrmse), "{}", validation.nrmse);
        assert!((validation.ridge_margin / (1.645 * 0.2) - 1.0).abs() < 0.05, "{}", validation.ridge_margin);
        assert_eq!((validation.verdict, validation.held_out.len()), (Verdict::Fair, 1000));
    }

    #[test]
    fn few_points_seldom_flatter() {
        let all = trials(8 * 400, 0.1, 0.0);
        let flattering = all.chunks(8).filter(|few| validate(few, 0.0, f64::INFINITY).nrmse < 0.075).count();
        assert!(flattering < 12, "{flattering} of 400");
    }

    #[test]
    fn too_few_points_are_poor_and_a_constant_is_good() {
        assert_eq!(validate(&trials(2, 0.0, 0.0), 0.0, f64::INFINITY).verdict, Verdict::Poor);
        let constant = validate(&[Trial::new(7.0, 7.0); 5], 0.0, f64::INFINITY);
        assert_eq!((constant.nrmse, constant.ridge_margin, constant.verdict), (0.0, 0.0, Verdict::Good));
    }
}
