//! The model of `auto` and of tables: every learner has a try, and cross-validation is the judge.

use super::advice::advise;
use super::assemble::Fitted;
use super::average::members;
use super::blend::blend;
use super::error_estimate::ErrorEstimate;
use super::folds::Folds;
use super::kriging::{Family, Kriging};
use super::learner::{Context, Learner, Posterior};
use super::progress::progress;
use super::ridge::{Ridge, RidgeLearner};
use super::selection::{Candidate, winner};
use super::summary::Summary;
use super::validation::{scatter, validate};
use crate::cancel::Cancelled;
use crate::data::Dataset;
use crate::problem::Shape;
use crate::surrogate::sobol::Shares;
use crate::surrogate::{Ensemble, NORMAL_90, Predictor};

/// The plain ridge comes first. Planning takes the first that the runs bear out.
pub const LEARNERS: [&dyn Learner; 6] = [
    &RidgeLearner,
    &Kriging::of(Family::Ridge),
    &Kriging::of(Family::SquaredExponential),
    &Kriging::of(Family::SparseLinear),
    &Kriging::of(Family::Matern),
    &Kriging::of(Family::Directions),
];

/// An NRMSE below this leaves nothing worth more than a ridge.
const NEGLIGIBLE_ERROR: f64 = 1e-3;
/// Errors within this many σ of the noise may be noise alone, since a dozen repeats give σ to 20%.
const WITHIN_NOISE: f64 = 1.4;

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
    // More folds are nearer to the final model, and are affordable when runs are few.
    let folds = Folds::enough(if data.len() <= 64 { 8 } else { 6 }, data);
    let ridge = match Candidate::cross_validated(&LEARNERS[..1], data, folds, context)?.pop() {
        Some(ridge) => ridge,
        None => Candidate { posterior: provisional(data, context)?, trials: Vec::new() },
    };
    let own_ridge = Ridge::of(ridge.posterior.predictor());
    let is_enough = validate(&ridge.trials, 0.0, f64::INFINITY).nrmse < NEGLIGIBLE_ERROR;
    let mut candidates = if is_enough {
        Vec::new()
    } else {
        Candidate::cross_validated(&LEARNERS[1..], data, folds, context)?
    };
    if candidates.is_empty() {
        return describe(&ridge, own_ridge, data, context);
    }
    // A ridge that the runs bear out stands unless the blend clearly beats it. Any other joins the blend if it can.
    let mut rivals = Vec::new();
    let stands =
        ridge.posterior.is_adequate() || scatter(&ridge.trials) < WITHIN_NOISE * data.noise.confirmed;
    (if stands || context.job.shape == Shape::Radial { &mut rivals } else { &mut candidates }).push(ridge);
    rivals.extend(blend(candidates, context.usual_points().view()));
    if !stands {
        rivals.reverse();
    }
    let (_, best) = winner(rivals).expect("there is a blend");
    describe(&best, own_ridge, data, context)
}

/// All that a surrogate says of a model.
fn describe(
    Candidate { posterior, trials }: &Candidate,
    own_ridge: Option<Ridge>,
    data: &Dataset,
    context: &Context,
) -> Result<Fitted, Cancelled> {
    let predictor = posterior.predictor();
    let summary = Summary::of(predictor, own_ridge, context)?;
    let estimate = ErrorEstimate::new(&**posterior, trials, data.noise.confirmed, summary.spread, context);
    let mut validation = estimate.validation.clone();
    let progress =
        progress(posterior.narrowed().as_deref().unwrap_or(LEARNERS[0]), data, &validation, context)?;
    let scatter_share = estimate.scatter_share(&**posterior, data);
    if validation.lacks_advice() {
        let scatter = scatter(trials) * scatter_share.sqrt();
        validation.advise_with_verdict(advise(&validation, progress.with_half, scatter, data, context));
    }
    validation.progress = progress.earlier;
    let mut fitted = match predictor {
        Predictor::Ridge(axis, profile) => {
            Fitted::ridge(axis.clone(), profile.clone(), validation, context.job)
        }
        _ => {
            let (validation, shares) =
                (summary.with_own_error(validation), Shares::of(predictor, &context.job.space, data.domain));
            let Ridge { axis, profile } = summary.ridge;
            let mut ensemble = Ensemble::of(members(1.0, &**posterior));
            ensemble.members.iter_mut().for_each(|member| member.model.margin *= estimate.stretch);
            ensemble.disagreement = NORMAL_90 * estimate.stretch;
            let (ensemble, directions) = (Some(ensemble), summary.directions);
            Fitted { ensemble, directions, ..Fitted::new(axis, profile, validation, shares) }
        }
    };
    let importance = fitted.shares.by_coordinate(&context.job.space);
    fitted.uncertainty = Some(estimate.uncertainty(predictor, &importance, scatter_share, data, context));
    fitted.trials = trials.clone();
    Ok(fitted)
}
