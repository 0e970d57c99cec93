//! Plain â and ĝ compete with kriging, and cross-validation is the judge.

use ndarray::{Array1, aview1};

use super::Fitted;
use super::advice::advise;
use super::context::Context;
use super::folds::{Folds, Unseen};
use super::kriging::Kriging;
use super::plain::{Plain, Summary};
use super::rivals::Rivals;
use super::runs::{Runs, standard_deviation};
use super::validate::{FEWEST_POINTS, Trial, margin, validate_weighted};
use crate::cancel::Cancelled;
use crate::numerics::minimize::Effort;
use crate::surrogate::sensitivity::of_ridge;
use crate::surrogate::{Correction, Validation};

/// Below this NRMSE the function is taken for a ridge, and needs no correction.
const RIDGE_ERROR: f64 = 1e-3;
const THOROUGH: Effort = Effort { evaluations: 80, tolerance: 0.05 };
/// For a fold, which needs no more than the size of its errors.
const BRISK: Effort = Effort { evaluations: 40, tolerance: 0.3 };

/// The results of a cross-validation.
struct Judge {
    unseen: Vec<Unseen>,
    /// The noise that may be taken out of the errors.
    noise: f64,
    most_spread: f64,
}

/// The model of one output, validated. Its responses must not all be equal.
pub fn best_model(runs: &Runs, context: &Context, confirmed_noise: f64) -> Result<Fitted, Cancelled> {
    let folds = Folds::for_runs(runs);
    let judge = |unseen: Vec<Unseen>, most_spread: f64| Judge { unseen, noise: confirmed_noise, most_spread };
    if let Some(rivals) = Rivals::if_true_ridge(runs, context)? {
        let unseen = folds.predict(runs, |runs| Rivals::plain_only(runs, context))?;
        let validation = judge(unseen, f64::INFINITY).validation(false);
        if validation.nrmse < RIDGE_ERROR {
            return Ok(as_plain(rivals.plain, runs, validation));
        }
    }
    let rivals = Rivals::fit(runs, context, THOROUGH)?;
    let summarise =
        |(_, correction): &(Kriging, Correction)| Summary::of(correction, &rivals.plain.ridge, context);
    let summary = rivals.kriged.as_ref().map(summarise).transpose()?;
    let cross_validate = |folds: &Folds| {
        let unseen = folds.predict(runs, |runs| rivals.refit(runs, context, BRISK))?;
        // What the model leaves unexplained is part of the response's spread too.
        let error = judge(unseen.clone(), f64::INFINITY).validation(true).rmse;
        Ok(judge(unseen, summary.as_ref().map_or(f64::INFINITY, |summary| summary.spread.hypot(error))))
    };
    let judge = cross_validate(&folds)?;
    let corrected = judge.prefers_correction(rivals.looks_like_a_ridge(runs, context.noise));
    let mut validation = judge.validation(corrected);
    if validation.lacks_advice() {
        let with_half = || Ok(cross_validate(&Folds::HALVES)?.validation(corrected).nrmse);
        validation.advise_with_verdict(advise(&validation, runs, context, with_half)?);
    }
    match rivals.kriged.zip(summary) {
        Some(((kriging, correction), summary)) if corrected => {
            let correction =
                Correction { margin: judge.latent_margin(&kriging, validation.noise), ..correction };
            Ok(as_corrected(correction, summary, runs, validation))
        }
        _ => Ok(as_plain(rivals.plain, runs, validation)),
    }
}

fn as_plain(plain: Plain, runs: &Runs, validation: Validation) -> Fitted {
    let (axis, profile) = (plain.ridge.axis, plain.ridge.profile);
    let sensitivity = of_ridge(&axis, &profile, runs.domain);
    Fitted { axis, profile, correction: None, validation, sensitivity, warnings: Vec::new() }
}

/// â and ĝ now summarise the correction, so their error is its own and their distance from it.
fn as_corrected(correction: Correction, summary: Summary, runs: &Runs, mut validation: Validation) -> Fitted {
    let distance = summary.gaps.pow2().mean().unwrap_or(0.0).sqrt();
    let usual_gap = margin(summary.gaps.view(), &vec![1.0; summary.gaps.len()], 0.0);
    validation.ridge_nrmse =
        validation.nrmse.hypot(distance / summary.spread.hypot(validation.rmse).max(f64::MIN_POSITIVE));
    validation.ridge_margin = usual_gap.hypot(1.5 * validation.rmse);
    let (axis, profile, sensitivity) =
        (summary.ridge.axis, summary.ridge.profile, correction.sensitivity(runs.domain));
    Fitted { axis, profile, correction: Some(correction), validation, sensitivity, warnings: Vec::new() }
}

impl Judge {
    /// Where the function looks like a ridge, the correction must gain far more than chance would give it.
    fn prefers_correction(&self, looks_like_a_ridge: bool) -> bool {
        let (plain, kriged) = (self.validation(false).nrmse, self.validation(true).nrmse);
        let gains = self.errors(false).abs() - self.errors(true).abs();
        let is_beyond_chance =
            gains.sum() > 2.0 * standard_deviation(gains.view()) * (gains.len() as f64).sqrt();
        let share_to_beat = match looks_like_a_ridge {
            // Points were chosen where the kriging was weakest, which handicaps it alone.
            false => aview1(&self.weights()).mean().map_or(1.0, |weight| (1.1 / weight).clamp(1.0, 1.4)),
            true if is_beyond_chance => 0.7,
            true => 0.3,
        };
        self.unseen.len() >= FEWEST_POINTS && plain > RIDGE_ERROR && kriged < share_to_beat * plain
    }

    fn validation(&self, corrected: bool) -> Validation {
        let trial = |point: &Unseen| Trial {
            predicted: point.predicted(corrected),
            by_ridge: point.by_plain,
            actual: point.actual,
        };
        let trials: Vec<Trial> = self.unseen.iter().map(trial).collect();
        // Noise cannot be greater than the errors that it is part of.
        let most_noise =
            if trials.len() < 8 { f64::INFINITY } else { standard_deviation(self.errors(corrected).view()) };
        validate_weighted(&trials, &self.weights(), self.most_spread, self.noise.min(most_noise))
    }

    /// The 90% margin in z, where errors are more alike across the domain than they are in the response.
    fn latent_margin(&self, kriging: &Kriging, noise: f64) -> f64 {
        let midway: Vec<f64> =
            self.unseen.iter().map(|point| point.actual.midpoint(point.predicted(true))).collect();
        let slopes = kriging.latent_slopes(aview1(&midway));
        margin((self.errors(true) * &slopes).view(), &self.weights(), noise * slopes.mean().unwrap_or(0.0))
    }

    fn errors(&self, corrected: bool) -> Array1<f64> {
        self.unseen.iter().map(|point| point.predicted(corrected) - point.actual).collect()
    }

    fn weights(&self) -> Vec<f64> {
        self.unseen.iter().map(|point| point.weight).collect()
    }
}

impl Unseen {
    fn predicted(&self, corrected: bool) -> f64 {
        self.by_kriging.filter(|_| corrected).unwrap_or(self.by_plain)
    }
}
