//! Turns predictions at unseen points into the figures that a surrogate claims.

use ndarray::{Array1, ArrayView1, aview1};

use super::runs::standard_deviation;
use crate::notice::Advice;
use crate::surrogate::{Validation, Verdict};

/// With fewer points than this, no error is claimed.
pub const FEWEST_POINTS: usize = 3;
const KEPT_POINTS: usize = 1000;
const COVERAGE: f64 = 0.9;

/// A point spread over the domain, predicted by a model that had not seen it.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub predicted: f64,
    /// By â and ĝ alone.
    pub by_ridge: f64,
    pub actual: f64,
}

/// For uniform points. `noise` is σ of one response. The caller adds `advice`; `assemble` adds `failed`.
pub fn validate(trials: &[Trial], noise: f64) -> Validation {
    validate_weighted(trials, &vec![1.0; trials.len()], f64::INFINITY, noise)
}

/// For points that were chosen, and so are harder than most and further out. Each error counts `weights`
/// times, and the response's standard deviation is taken to be at most `most_spread`.
pub fn validate_weighted(trials: &[Trial], weights: &[f64], most_spread: f64, noise: f64) -> Validation {
    let column = |value: fn(&Trial) -> f64| trials.iter().map(value).collect::<Array1<f64>>();
    let actual = column(|trial| trial.actual);
    let spread = (standard_deviation(actual.view()).powi(2) - noise * noise).max(0.0).sqrt().min(most_spread);
    let errors = column(|trial| trial.predicted - trial.actual);
    let ridge_errors = column(|trial| trial.by_ridge - trial.actual);
    let rmse = cautious_rmse(errors.view(), weights, noise);
    let relative = |error: f64| match error {
        _ if trials.len() < FEWEST_POINTS => 1.0,
        0.0 => 0.0,
        _ if (error / spread).is_finite() => error / spread,
        _ => 1.0,
    };
    let kept = trials.iter().step_by(trials.len().div_ceil(KEPT_POINTS).max(1));
    let mut validation = Validation {
        nrmse: relative(rmse),
        ridge_nrmse: relative(cautious_rmse(ridge_errors.view(), weights, noise)),
        rmse,
        noise,
        points: trials.len(),
        failed: 0.0,
        verdict: Verdict::of(relative(rmse)),
        advice: None,
        reason: None,
        ridge_margin: margin(ridge_errors.view(), weights, noise),
        held_out: kept.map(|trial| [trial.predicted, trial.actual]).collect(),
        progress: Vec::new(),
    };
    if trials.len() < FEWEST_POINTS {
        validation.advise(Advice::NotValidated);
    }
    validation
}

/// √(mean e² − σ²), raised by about one standard error, and by more for a handful of points: errors have
/// heavy tails, so a few of them flatter.
fn cautious_rmse(errors: ArrayView1<f64>, weights: &[f64], noise: f64) -> f64 {
    let count = errors.len().max(1) as f64;
    let (mean_square, beyond_noise) = mean_squares(errors, weights, noise);
    (beyond_noise * (1.0 + 80.0 / (count * count)) + mean_square * 2.0 / count.sqrt()).sqrt().min(f64::MAX)
}

/// Half the width of an interval that holds 90% of the errors, once their noise is taken out.
pub fn margin(errors: ArrayView1<f64>, weights: &[f64], noise: f64) -> f64 {
    let mut sizes = (errors.abs() * aview1(weights)).to_vec();
    sizes.sort_by(f64::total_cmp);
    let Some(last) = sizes.len().checked_sub(1) else { return 0.0 };
    let rank = (COVERAGE * (sizes.len() + 1) as f64 - 1.0).clamp(0.0, last as f64);
    let (below, above) = (sizes[rank as usize], sizes[last.min(rank as usize + 1)]);
    let (mean_square, beyond_noise) = mean_squares(errors, weights, noise);
    // Errors far below the noise cannot be measured, only bounded.
    let clean_share = (beyond_noise / mean_square).max(0.5 / (sizes.len() as f64).sqrt());
    (below + rank.fract() * (above - below)) * clean_share.sqrt()
}

/// The weighted mean of e², and of e² − σ².
fn mean_squares(errors: ArrayView1<f64>, weights: &[f64], noise: f64) -> (f64, f64) {
    let (squared_weights, count) = (aview1(weights).pow2(), errors.len().max(1) as f64);
    let mean_square = errors.pow2().dot(&squared_weights) / count;
    (mean_square, (mean_square - noise * noise * squared_weights.sum() / count).max(0.0))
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
            Trial { predicted, by_ridge: predicted, actual: truth + noise * normal(random) }
        };
        (0..count).map(|_| trial()).collect()
    }

    #[test]
    fn noise_is_taken_out_of_the_error_and_the_margin() {
        let validation = validate(&trials(20_000, 0.2, 0.3), 0.3);
        assert!((0.19..0.22).contains(&validation.nrmse), "{}", validation.nrmse);
        assert!((validation.ridge_margin / (1.645 * 0.2) - 1.0).abs() < 0.05, "{}", validation.ridge_margin);
        assert_eq!((validation.verdict, validation.held_out.len()), (Verdict::Fair, 1000));
    }

    #[test]
    fn few_points_seldom_flatter() {
        let all = trials(8 * 400, 0.1, 0.0);
        let flattering = all.chunks(8).filter(|few| validate(few, 0.0).nrmse < 0.075).count();
        assert!(flattering < 12, "{flattering} of 400");
    }

    #[test]
    fn too_few_points_are_poor_and_a_constant_is_good() {
        assert_eq!(validate(&trials(2, 0.0, 0.0), 0.0).verdict, Verdict::Poor);
        let constant = validate(&[Trial { predicted: 7.0, by_ridge: 7.0, actual: 7.0 }; 5], 0.0);
        assert_eq!((constant.nrmse, constant.ridge_margin, constant.verdict), (0.0, 0.0, Verdict::Good));
    }
}
