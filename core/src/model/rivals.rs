//! Plain â and ĝ, and kriging, fitted to the same runs.

use ndarray::ArrayView1;

use super::context::Context;
use super::kriging::Kriging;
use super::plain::Plain;
use super::runs::Runs;
use crate::cancel::Cancelled;
use crate::numerics::minimize::Effort;
use crate::surrogate::Correction;

/// Kriging needs this many spread points to learn its hyperparameters from.
const FEWEST_FOR_KRIGING: usize = 3;
/// A median error below this share of the response's standard deviation is the mark of a true ridge.
const RIDGE_LIKE: f64 = 2e-3;

pub struct Rivals {
    pub plain: Plain,
    pub kriged: Option<(Kriging, Correction)>,
}

impl Rivals {
    pub fn fit(runs: &Runs, context: &Context, effort: Effort) -> Result<Self, Cancelled> {
        Self::with(runs, context, |runs| Kriging::search(runs, context, effort))
    }

    /// The plain model alone, if exact probes gave its axis and it explains the runs.
    pub fn if_true_ridge(runs: &Runs, context: &Context) -> Result<Option<Self>, Cancelled> {
        let plain = context.is_measured().then(|| Self::plain_only(runs, context)).transpose()?;
        Ok(plain.filter(|plain| plain.looks_like_a_ridge(runs, context.noise)))
    }

    /// With the same choice of transforms, on some of the runs.
    pub fn refit(&self, runs: &Runs, context: &Context, effort: Effort) -> Result<Self, Cancelled> {
        match &self.kriged {
            Some((kriging, _)) => Self::with(runs, context, |runs| kriging.retuned(runs, context, effort)),
            None => Self::plain_only(runs, context),
        }
    }

    pub fn plain_only(runs: &Runs, context: &Context) -> Result<Self, Cancelled> {
        let gradient = context.gradient(runs, runs.responses.view(), context.noise)?;
        Ok(Self { plain: Plain::fit(runs, context, &gradient, None)?, kriged: None })
    }

    /// Whether the plain model explains the runs as closely as their noise allows.
    pub fn looks_like_a_ridge(&self, runs: &Runs, noise: f64) -> bool {
        let allowed = RIDGE_LIKE * runs.deviation(runs.responses.view()) + 0.8 * noise;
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
        let typical = runs.off_the_line();
        let [least, greatest] = typical.range();
        if typical.spread().len() < FEWEST_FOR_KRIGING || least >= greatest {
            return Self::plain_only(runs, context);
        }
        let kriging = tune(&typical)?;
        let correction = kriging.correction(&typical);
        let plain = Plain::fit(runs, context, &kriging.gradient, Some(&correction))?;
        Ok(Self { plain, kriged: Some((kriging, correction)) })
    }
}
