//! Kriging whose prior knows which inputs matter, on transformed inputs and response.
//!
//! `frame` and `link` are the transforms, and `kernel` is the prior. Here its hyperparameters are set to the mode
//! of their posterior, by `likelihood`. `posterior` then conditions it on the runs.

mod frame;
mod kernel;
mod likelihood;
mod posterior;
#[cfg(test)]
mod tests;

use ndarray::ArrayView2;
use rayon::prelude::*;

use self::frame::{Frame, Regime};
use self::likelihood::{Likelihood, Process};
use self::posterior::Conditioned;
use super::gradient::Gradient;
use super::joint::Joint;
use super::learner::{Context, Learned, Learner, Posterior, Purpose};
use super::link::{Link, natural_log_ratio};
use crate::cancel::{Cancel, Cancelled};
use crate::data::Dataset;
use crate::numerics::minimize::{Effort, Evaluated, minimize};
use crate::problem::{Scale, Space};
use crate::surrogate::{KrigingMean, Predictor};

/// A slope, a curve and an error need three spread points to be told apart.
const FEWEST_POINTS: usize = 3;
/// With fewer spread points than this, nothing but the slopes can be believed.
const FEWEST_FOR_NONLINEAR: usize = 8;
/// Hyperparameters are learned from at most this many probes, and this many other runs, as each step costs n³.
const TUNING_RUNS: (usize, usize) = (200, 300);

/// The learner. It tries every variant, or only one.
pub struct Kriging(Option<Variant>);

/// A choice of transforms and priors to start from.
#[derive(Clone, Copy, Debug)]
struct Variant {
    log_inputs: bool,
    /// The link's power: 0 for the log of the response, 1 for the response itself.
    power: f64,
    regime: Regime,
}

/// A variant's process, with the best hyperparameters so far.
struct Tuning {
    variant: Variant,
    process: Process,
    best: Evaluated,
}

struct KrigingPosterior<'a> {
    variant: Variant,
    conditioned: Conditioned<'a>,
    mean: KrigingMean,
}

impl Kriging {
    pub const OF_ANY_VARIANT: Self = Self(None);
}

impl Learner for Kriging {
    fn learn<'a>(&self, data: &'a Dataset, context: &Context) -> Learned<'a> {
        let data = data.off_the_line();
        if data.spread().len() < FEWEST_POINTS || !data.varies() {
            return Ok(None);
        }
        let variants = self.0.map_or_else(|| variants(&data, &context.job.space), |variant| vec![variant]);
        let Tuning { variant, process, best } = likeliest(&variants, &data, context)?;
        let conditioned = Conditioned::new(process, &best.point, data);
        Ok(Some(Box::new(KrigingPosterior { variant, mean: conditioned.mean(context.cancel)?, conditioned })))
    }
}

impl Posterior for KrigingPosterior<'_> {
    fn predictor(&self) -> Predictor<'_> {
        Predictor::Kriging(&self.mean)
    }

    fn at(&self, points: ArrayView2<f64>) -> Joint {
        self.conditioned.joint(points, &self.mean)
    }

    fn narrowed(&self) -> Option<Box<dyn Learner>> {
        Some(Box::new(Kriging(Some(self.variant))))
    }
}

/// Tunes every variant a little, and then the likeliest in full.
fn likeliest(variants: &[Variant], data: &Dataset, context: &Context) -> Result<Tuning, Cancelled> {
    // Tolerances are in log likelihood, where a gain of 1 is barely evidence.
    let effort = match context.purpose {
        Purpose::Planning => Effort { evaluations: 18, tolerance: 0.5 },
        Purpose::Validating => Effort { evaluations: 40, tolerance: 0.3 },
        Purpose::Final => Effort { evaluations: 80, tolerance: 0.05 },
    };
    let gradient = context.gradient_of(data)?;
    let few = data.select(&data.thinned(TUNING_RUNS.0, TUNING_RUNS.1));
    let tune_all = |tunings: Vec<Tuning>, effort: Effort| {
        let mut tuned = tunings
            .into_par_iter()
            .map(|tuning| tuning.tuned(&few, effort, context.cancel))
            .collect::<Result<Vec<_>, _>>()?;
        tuned.sort_by(|a, b| a.best.value.total_cmp(&b.best.value));
        Ok(tuned)
    };
    let mut tunings: Vec<Tuning> =
        variants.iter().map(|&variant| Tuning::new(variant, &gradient, data, &context.job.space)).collect();
    if tunings.len() > 1 {
        tunings = tune_all(tunings, Effort { evaluations: effort.evaluations / 3, ..effort })?;
        tunings.truncate(1);
    }
    Ok(tune_all(tunings, effort)?.swap_remove(0))
}

impl Tuning {
    /// At the medians of its priors.
    fn new(variant: Variant, gradient: &Gradient, data: &Dataset, space: &Space) -> Self {
        let log_ratios = if variant.log_inputs { log_ratios(space) } else { vec![0.0; data.dimension()] };
        let frame = Frame::new(variant.regime, log_ratios, gradient, &data.origin());
        let process = Process::new(frame, Link::natural(data.range(), variant.power));
        let best = Evaluated {
            point: vec![0.0; process.hyperparameters()],
            value: f64::INFINITY,
            gradient: Vec::new(),
        };
        Self { variant, process, best }
    }

    fn tuned(self, data: &Dataset, effort: Effort, cancel: &Cancel) -> Result<Self, Cancelled> {
        let likelihood = Likelihood::new(&self.process, data);
        let best = minimize(
            |point| cancel.check().ok().and_then(|()| likelihood.misfit(point)),
            &self.best.point,
            effort,
        );
        cancel.check()?;
        Ok(Self { best: best.unwrap_or(self.best), ..self })
    }
}

fn variants(data: &Dataset, space: &Space) -> Vec<Variant> {
    let plain = Variant { log_inputs: false, power: 1.0, regime: Regime::NearlyLinear };
    let mut variants = vec![plain, Variant { power: 0.0, ..plain }];
    // A power law is linear in the logs of both.
    if log_ratios(space).iter().any(|&ratio| ratio != 0.0) {
        variants.push(Variant { log_inputs: true, power: 0.0, ..plain });
    }
    // Inputs that act only through curvature or interaction have no slope to be found by.
    if data.spread().len() >= FEWEST_FOR_NONLINEAR {
        variants.push(Variant { regime: Regime::Nonlinear, ..plain });
    }
    variants
}

/// The warps that take the log of each input that is of one sign, and not on a log scale already.
fn log_ratios(space: &Space) -> Vec<f64> {
    let free = space.free().iter().map(|&index| &space.inputs()[index]);
    free.map(|input| if input.scale == Scale::Log { 0.0 } else { natural_log_ratio([input.low, input.high]) })
        .collect()
}
