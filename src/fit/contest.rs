//! Plain â and ĝ compete with kriging, and cross-validation is the judge.
//!
//! Each fold is fitted from the start, the gradient and hyperparameters included. With more of those than
//! runs, the usual leave-one-out shortcut would pass off a bad model as good.

use ndarray::{Array1, ArrayView1, Axis as Along};
use rayon::prelude::*;

use super::Fitted;
use super::advice::{Circumstances, advise};
use super::kriging::{Context, Guide, Kriging};
use super::noise::Noise;
use super::plain::{Hints, Plain, summary};
use super::runs::{Row, Runs, standard_deviation};
use super::validate::{FEWEST_POINTS, Trial, margin, validate};
use crate::cancel::Cancelled;
use crate::numerics::minimize::Effort;
use crate::surrogate::sensitivity::of_ridge;
use crate::surrogate::{Correction, Validation, Verdict};

/// Below this NRMSE the function is taken for a ridge, and needs no correction.
const RIDGE_ERROR: f64 = 1e-3;
/// Kriging needs this many spread points to learn its hyperparameters from.
const FEWEST_FOR_KRIGING: usize = 3;

/// For planning the next round.
pub const QUICK: Effort = Effort { evaluations: 25, tolerance: 0.3 };
const THOROUGH: Effort = Effort { evaluations: 80, tolerance: 0.05 };

/// Both models, fitted to the same runs.
pub struct Rivals {
    pub plain: Plain,
    pub kriged: Option<(Kriging, Correction)>,
}

/// A spread point as each model predicted it before seeing it.
#[derive(Clone, Copy)]
struct Unseen {
    row: usize,
    by_plain: f64,
    by_kriging: Option<f64>,
}

impl Rivals {
    pub fn fit(runs: &Runs, context: &Context, effort: Effort) -> Result<Self, Cancelled> {
        Self::with(runs, context, |runs| Kriging::search(runs, context, effort))
    }

    /// Whether the plain model explains the runs as closely as their noise allows.
    pub fn looks_like_a_ridge(&self, runs: &Runs, noise: f64) -> bool {
        let allowed = 2e-3 * runs.deviation(runs.responses.view()) + 0.8 * noise;
        runs.spread().len() >= 6 && self.plain.typical_error < allowed
    }

    /// By whichever model is likely to win.
    pub fn predict(&self, point: ArrayView1<f64>, is_ridge: bool) -> f64 {
        match &self.kriged {
            Some((_, correction)) if !is_ridge => correction.value(point),
            _ => self.plain.ridge.value(point),
        }
    }

    fn with(
        runs: &Runs,
        context: &Context,
        tune: impl Fn(&Runs) -> Result<Kriging, Cancelled>,
    ) -> Result<Self, Cancelled> {
        // Line points reach corners that are far from typical, and would bend the kriging.
        let typical = runs.only(|row| row != Row::Line);
        let [least, greatest] = typical.range();
        if typical.spread().len() < FEWEST_FOR_KRIGING || least >= greatest {
            return Self::plain_only(runs, context);
        }
        let kriging = tune(&typical)?;
        let correction = kriging.correction(&typical);
        drop(typical);
        let plain = Plain::fit(runs, &context.hints(&kriging.gradient, Some(&correction)))?;
        Ok(Self { plain, kriged: Some((kriging, correction)) })
    }

    fn plain_only(runs: &Runs, context: &Context) -> Result<Self, Cancelled> {
        let gradient = context.gradient_of_responses(runs)?;
        Ok(Self { plain: Plain::fit(runs, &context.hints(&gradient, None))?, kriged: None })
    }
}

impl Context<'_> {
    fn hints<'a>(
        &'a self,
        gradient: &'a super::gradient::Gradient,
        correction: Option<&'a Correction>,
    ) -> Hints<'a> {
        let small_probes = matches!(self.guide, Guide::Measured(_));
        Hints { shape: self.job.shape, gradient, small_probes, correction, cancel: self.cancel }
    }
}

/// The model of one output, validated. Its responses must not all be equal.
pub fn best_model(runs: &Runs, context: &Context, noise: Noise) -> Result<Fitted, Cancelled> {
    let folds = Folds::for_runs(runs);
    if matches!(context.guide, Guide::Measured(_)) {
        let unseen = folds.predict(runs, |runs| Rivals::plain_only(runs, context))?;
        let validation = judge(runs, &unseen, noise, false);
        if validation.nrmse < RIDGE_ERROR {
            return Ok(as_plain(Rivals::plain_only(runs, context)?.plain, runs, validation));
        }
    }
    let rivals = Rivals::fit(runs, context, THOROUGH)?;
    let refit = |runs: &Runs| match &rivals.kriged {
        Some((kriging, _)) => Rivals::with(runs, context, |runs| kriging.retuned(runs, context, THOROUGH)),
        None => Rivals::plain_only(runs, context),
    };
    let unseen = folds.predict(runs, refit)?;
    let corrected = correction_wins(runs, &unseen, noise, rivals.looks_like_a_ridge(runs, noise.total));
    let mut validation = judge(runs, &unseen, noise, corrected);
    if validation.verdict != Verdict::Good && validation.advice.is_none() {
        let with_half =
            judge(runs, &Folds { count: 2, used: 2 }.predict(runs, refit)?, noise, corrected).nrmse;
        let circumstances = Circumstances::of(runs, context, with_half);
        validation.advice = Some(advise(&validation, &circumstances));
    }
    match rivals.kriged {
        Some((kriging, correction)) if corrected => {
            let correction =
                Correction { margin: latent_margin(&kriging, runs, &unseen, &validation), ..correction };
            let ridge = summary(&correction, &rivals.plain.ridge.axis, runs.domain, context.cancel)?;
            let sensitivity = correction.sensitivity(runs.domain);
            let (axis, profile) = (ridge.axis, ridge.profile);
            Ok(Fitted {
                axis,
                profile,
                correction: Some(correction),
                validation,
                sensitivity,
                warnings: Vec::new(),
            })
        }
        _ => Ok(as_plain(rivals.plain, runs, validation)),
    }
}

fn as_plain(plain: Plain, runs: &Runs, validation: Validation) -> Fitted {
    let (axis, profile) = (plain.ridge.axis, plain.ridge.profile);
    let sensitivity = of_ridge(&axis, &profile, runs.domain);
    Fitted { axis, profile, correction: None, validation, sensitivity, warnings: Vec::new() }
}

/// The simpler model is kept unless the other gains more than chance would give it.
fn correction_wins(runs: &Runs, unseen: &[Unseen], noise: Noise, looks_like_a_ridge: bool) -> bool {
    let scale = runs.deviation(runs.responses.view());
    let gain = |point: &Unseen| {
        let squared_error = |predicted: f64| ((predicted - runs.responses[point.row]) / scale).powi(2);
        Some(squared_error(point.by_plain) - squared_error(point.by_kriging?))
    };
    let Some(gains) = unseen.iter().map(gain).collect::<Option<Array1<f64>>>() else { return false };
    let (plain, kriged) = (judge(runs, unseen, noise, false).nrmse, judge(runs, unseen, noise, true).nrmse);
    if unseen.len() < FEWEST_POINTS || plain < RIDGE_ERROR {
        return false;
    }
    let is_beyond_chance = gains.sum() > 1.0 * gains.std(1.0) * (gains.len() as f64).sqrt();
    if looks_like_a_ridge {
        kriged < 0.3 * plain || is_beyond_chance && kriged < 0.7 * plain
    } else {
        kriged < plain
    }
}

fn judge(runs: &Runs, unseen: &[Unseen], noise: Noise, corrected: bool) -> Validation {
    let trial = |point: &Unseen| Trial {
        predicted: point.by_kriging.filter(|_| corrected).unwrap_or(point.by_plain),
        by_ridge: point.by_plain,
        actual: runs.responses[point.row],
    };
    let trials: Vec<Trial> = unseen.iter().map(trial).collect();
    // Noise cannot be greater than the errors that it is part of.
    let errors: Array1<f64> = trials.iter().map(|trial| trial.predicted - trial.actual).collect();
    validate(
        &trials,
        if trials.len() >= 8 {
            noise.confirmed.min(standard_deviation(errors.view()))
        } else {
            noise.confirmed
        },
    )
}

/// The 90% margin in z, where errors are more alike across the domain than they are in the response.
fn latent_margin(kriging: &Kriging, runs: &Runs, unseen: &[Unseen], validation: &Validation) -> f64 {
    let actual = runs.responses.select(Along(0), &unseen.iter().map(|point| point.row).collect::<Vec<_>>());
    let predicted: Array1<f64> =
        unseen.iter().map(|point| point.by_kriging.unwrap_or(point.by_plain)).collect();
    let [least, greatest] = kriging.kernel.link.range;
    let midway = ((&actual + &predicted) / 2.0).clamp(least, greatest);
    let slopes = kriging.kernel.link.apply(midway.view()).1.exp() / (greatest - least);
    let noise = validation.noise * slopes.mean().unwrap_or(0.0);
    margin(((predicted - actual) * slopes).view(), noise)
}

/// Spread points are dealt in turn to `count` folds, of which the first `used` are predicted.
struct Folds {
    count: usize,
    used: usize,
}

impl Folds {
    /// More folds are nearer to the final model, and are affordable when runs are few.
    fn for_runs(runs: &Runs) -> Self {
        let (count, used): (usize, usize) = match runs.len() {
            ..=64 => (8, 8),
            65..=600 => (6, 6),
            601..=2000 => (6, 2),
            _ => (8, 1),
        };
        // Few spread points among many probes are all needed.
        let used = used.max((100 * count).div_ceil(runs.spread().len().max(1))).min(count);
        Self { count, used }
    }

    fn predict(
        &self,
        runs: &Runs,
        fit: impl Fn(&Runs) -> Result<Rivals, Cancelled> + Sync,
    ) -> Result<Vec<Unseen>, Cancelled> {
        let predict_fold = |fold: usize| {
            let is_held = |row: Row| matches!(row, Row::Spread(number) | Row::Copy(number) if number % self.count == fold);
            let held = runs.positions(|row| is_held(row) && matches!(row, Row::Spread(_)));
            let training = runs.only(|row| !is_held(row));
            if held.is_empty() || training.len() == 0 {
                return Ok(Vec::new());
            }
            let rivals = fit(&training)?;
            let unseen = |row: usize| {
                let point = runs.points.row(row);
                let by_kriging = rivals.kriged.as_ref().map(|(_, correction)| correction.value(point));
                Unseen { row, by_plain: rivals.plain.ridge.value(point), by_kriging }
            };
            Ok(held.into_iter().map(unseen).collect())
        };
        // Each fold holds several copies of the points, so large ones take turns.
        let at_once = (4_000_000 / runs.points.len().max(1)).max(1);
        let folds: Vec<usize> = (0..self.used).collect();
        let mut unseen = Vec::new();
        for batch in folds.chunks(at_once) {
            let predicted: Vec<Vec<Unseen>> =
                batch.par_iter().map(|&fold| predict_fold(fold)).collect::<Result<_, _>>()?;
            unseen.extend(predicted.into_iter().flatten());
        }
        Ok(unseen)
    }
}
