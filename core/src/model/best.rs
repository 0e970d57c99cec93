//! The model of `auto` and of tables: every learner has a try, and cross-validation is the judge.

use ndarray::Array1;

use super::advice::advise;
use super::assemble::Fitted;
use super::folds::Folds;
use super::kriging::Kriging;
use super::learner::{Context, Learner, Posterior};
use super::ridge::{Ridge, RidgeLearner};
use super::selection::{Candidate, winner};
use super::summary::Summary;
use super::validation::{Errors, Trial, validate};
use crate::cancel::Cancelled;
use crate::data::Dataset;
use crate::numerics::linalg::standard_deviation;
use crate::surrogate::{KrigingMean, Predictor, Validation};

/// The simplest first.
pub const LEARNERS: [&dyn Learner; 2] = [&RidgeLearner, &Kriging::OF_ANY_VARIANT];

/// An NRMSE below this leaves nothing worth a richer model.
const NEGLIGIBLE_ERROR: f64 = 1e-3;
/// With fewer trials than this, their scatter is too uncertain to bound the noise.
const FEWEST_TO_BOUND_NOISE: usize = 8;

/// For planning, which has no time for folds: the simplest model that the runs bear out, or else the richest.
pub fn provisional<'a>(data: &'a Dataset, context: &Context) -> Result<Box<dyn Posterior + 'a>, Cancelled> {
    let mut richest = None;
    for learner in LEARNERS {
        match learner.learn(data, context)? {
            Some(posterior) if posterior.is_adequate() => return Ok(posterior),
            posterior => richest = posterior.or(richest),
        }
    }
    Ok(richest.expect("a ridge fits any runs"))
}

/// The model of one output, validated. Its responses must not all be equal.
pub fn best_model(data: &Dataset, context: &Context) -> Result<Fitted, Cancelled> {
    let (learners, candidates): (Vec<_>, Vec<_>) = candidates(data, context)?.into_iter().unzip();
    let own_ridge = candidates.iter().find_map(|candidate| Ridge::of(candidate.posterior.predictor()));
    let (learner, Candidate { posterior, trials }) = match winner(candidates) {
        Some((position, candidate)) => (learners[position], candidate),
        None => (LEARNERS[0], Candidate { posterior: provisional(data, context)?, trials: Vec::new() }),
    };
    let summary = Summary::of(posterior.predictor(), own_ridge, context)?;
    let judge = |trials: &[Trial]| judge(trials, data.noise.confirmed, summary.spread);
    let mut validation = judge(&trials);
    if validation.lacks_advice() {
        let with_half = || {
            let halves = Folds::of_chosen(2, data).trials(
                posterior.narrowed().as_deref().unwrap_or(learner),
                data,
                context,
            )?;
            Ok(judge(&halves.unwrap_or_default()).nrmse)
        };
        validation.advise_with_verdict(advise(&validation, data, context, with_half)?);
    }
    Ok(match posterior.predictor() {
        Predictor::Ridge(axis, profile) => {
            Fitted::ridge(axis.clone(), profile.clone(), validation, data.domain)
        }
        Predictor::Kriging(mean) => {
            let mean = KrigingMean { margin: latent_margin(mean, &trials, validation.noise), ..mean.clone() };
            let (validation, sensitivity) =
                (summary.with_own_error(validation), mean.sensitivity(data.domain));
            let Ridge { axis, profile } = summary.ridge;
            Fitted { axis, profile, kriging: Some(mean), validation, sensitivity, warnings: Vec::new() }
        }
    })
}

/// Those whose form the runs bear out come first, so the others must clearly beat them.
fn candidates<'a>(
    data: &'a Dataset,
    context: &Context,
) -> Result<Vec<(&'static dyn Learner, Candidate<'a>)>, Cancelled> {
    // More folds are nearer to the final model, and are affordable when runs are few.
    let folds = Folds::of_chosen(if data.len() <= 64 { 8 } else { 6 }, data);
    let mut candidates = Vec::new();
    for learner in LEARNERS {
        let Some(candidate) = Candidate::cross_validated(learner, data, folds, context)? else { continue };
        let is_enough = validate(&candidate.trials, 0.0, f64::INFINITY).nrmse < NEGLIGIBLE_ERROR;
        candidates.push((learner, candidate));
        if is_enough {
            break;
        }
    }
    candidates.sort_by_key(|(_, candidate)| !candidate.posterior.is_adequate());
    Ok(candidates)
}

/// `model_spread` is the model's standard deviation over the domain.
fn judge(trials: &[Trial], noise: f64, model_spread: f64) -> Validation {
    // Noise cannot be greater than the errors that it is part of.
    let errors: Array1<f64> = trials.iter().map(Trial::error).collect();
    let noise = if trials.len() < FEWEST_TO_BOUND_NOISE {
        noise
    } else {
        noise.min(standard_deviation(errors.view()))
    };
    // What the model leaves unexplained is part of the response's spread too.
    validate(trials, noise, model_spread.hypot(validate(trials, noise, f64::INFINITY).rmse))
}

/// The 90% margin in z, where errors are more alike across the domain than they are in the response.
fn latent_margin(mean: &KrigingMean, trials: &[Trial], noise: f64) -> f64 {
    let (errors, weights): (Array1<f64>, Array1<f64>) =
        (trials.iter().map(Trial::error).collect(), trials.iter().map(|trial| trial.weight).collect());
    let slope = |trial: &Trial| mean.response(mean.latent_at(trial.actual.midpoint(trial.predicted))).1;
    let slopes: Array1<f64> = trials.iter().map(slope).collect();
    Errors::new((errors / &slopes).view(), weights.view(), (noise / slopes).mean().unwrap_or(0.0)).margin()
}
