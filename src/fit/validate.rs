//! Turns predictions at unseen points into the figures that a surrogate claims.

use ndarray::{Array1, ArrayView1};

use crate::surrogate::{Validation, Verdict};

/// With fewer points than this, no error is claimed.
pub const FEWEST_POINTS: usize = 3;
const KEPT_POINTS: usize = 1000;

/// A point spread over the domain, predicted by a model that had not seen it.
#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub predicted: f64,
    /// By â and ĝ alone.
    pub by_ridge: f64,
    pub actual: f64,
}

/// `noise` is σ of one response. The caller adds `advice`; `assemble` adds `failed`.
pub fn validate(trials: &[Trial], noise: f64) -> Validation {
    let count = trials.len() as f64;
    let mean = trials.iter().map(|trial| trial.actual / count).sum::<f64>();
    let variance =
        trials.iter().map(|trial| (trial.actual - mean).powi(2)).sum::<f64>() / (count - 1.0).max(1.0);
    let spread = (variance - noise * noise).max(0.0).sqrt();
    let rmse = cautious_rmse(trials.iter().map(|trial| trial.predicted - trial.actual), noise);
    let ridge_rmse = cautious_rmse(trials.iter().map(|trial| trial.by_ridge - trial.actual), noise);
    let relative = |error: f64| match error {
        _ if trials.len() < FEWEST_POINTS => 1.0,
        0.0 => 0.0,
        _ if spread == 0.0 => 1.0,
        _ => error / spread,
    };
    let kept = trials.iter().step_by(trials.len().div_ceil(KEPT_POINTS).max(1));
    Validation {
        nrmse: relative(rmse),
        ridge_nrmse: relative(ridge_rmse),
        rmse,
        noise,
        points: trials.len(),
        failed: 0.0,
        verdict: Verdict::of(relative(rmse)),
        advice: (trials.len() < FEWEST_POINTS).then(|| {
            "Too few points were left to validate the surrogate, so it counts as poor. Resume with a larger `budget`."
                .into()
        }),
        ridge_margin: margin(trials.iter().map(|trial| trial.by_ridge - trial.actual).collect::<Array1<f64>>().view(), noise),
        held_out: kept.map(|trial| [trial.predicted, trial.actual]).collect(),
        progress: Vec::new(),
    }
}

/// √(mean e² − σ²), raised by about one standard error, because a few points flatter.
fn cautious_rmse(errors: impl ExactSizeIterator<Item = f64>, noise: f64) -> f64 {
    let count = errors.len().max(1) as f64;
    let mean_square = errors.map(|error| error * error).sum::<f64>() / count;
    let beyond_noise = (mean_square - noise * noise).max(0.0);
    (beyond_noise + mean_square * 2.0 / count.sqrt()).sqrt()
}

/// Half the width of an interval that holds 90% of the errors, once their noise is taken out.
pub fn margin(errors: ArrayView1<f64>, noise: f64) -> f64 {
    let mut sizes = errors.abs().to_vec();
    sizes.sort_by(f64::total_cmp);
    let Some(last) = sizes.len().checked_sub(1) else { return 0.0 };
    let rank = (0.9 * (sizes.len() + 1) as f64 - 1.0).clamp(0.0, last as f64);
    let quantile =
        sizes[rank as usize] + rank.fract() * (sizes[last.min(rank as usize + 1)] - sizes[rank as usize]);
    let mean_square = errors.pow2().sum() / sizes.len() as f64;
    let clean_share = (1.0 - noise * noise / mean_square).max((sizes.len() as f64).powf(-0.5));
    quantile * clean_share.sqrt()
}
