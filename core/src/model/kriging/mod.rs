//! Kriging whose prior knows which inputs matter, on transformed inputs and response.
//!
//! `frame` and `link` are the transforms, and `kernel` is the prior. `likelihood` is the posterior of its
//! hyperparameters. Here their mode is found and draws are made about it, and `posterior` conditions each on the runs.

mod frame;
mod kernel;
mod likelihood;
mod measured;
mod posterior;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::sync::Arc;

use ndarray::{ArrayView2, s};
use rayon::prelude::*;

pub use self::frame::CURVATURE_POWER;
use self::frame::{Frame, Regime};
pub use self::kernel::Family;
use self::kernel::Kernel;
use self::likelihood::{Likelihood, Process};
use self::posterior::Conditioned;
use super::average::average;
use super::gradient::Gradient;
use super::joint::Joint;
use super::learner::{Context, Learned, Learner, Posterior, Purpose};
use super::link::{Link, natural_log_ratio};
use crate::cancel::{Cancel, Cancelled};
use crate::data::{Dataset, Row};
use crate::numerics::design::random;
use crate::numerics::hamiltonian::sample;
use crate::numerics::minimize::{Effort, Evaluated, minimize};
use crate::problem::{Scale, Space, limits};
use crate::surrogate::{KrigingMean, NORMAL_90, Predictor};

/// A slope, a curve and an error need three spread points to be told apart.
const FEWEST_POINTS: usize = 3;
/// With fewer spread points than this, nothing but the slopes can be believed.
const FEWEST_FOR_NONLINEAR: usize = 8;
/// The runs bear out a ridge that is sure of half the domain to this share of the response's standard deviation.
const RIDGE_LIKE: f64 = 0.01;
/// Hyperparameters are learned from at most this many probes, and this many other runs, as each step costs n³.
const TUNING_RUNS: (usize, usize) = (200, 300);
/// With gradients, from so many runs, which their slopes bring to so many rows.
const TUNING_WITH_SLOPES: (usize, usize) = (40, 200);

/// The learner. It tries every variant, or only one.
#[derive(Clone, Copy)]
pub struct Kriging {
    family: Family,
    /// A family with the same hyperparameters, which takes its place if it proves likelier.
    rival: Option<Family>,
    variant: Option<Variant>,
}

/// A choice of transforms and priors to start from.
#[derive(Clone, Copy, Debug)]
struct Variant {
    log_inputs: bool,
    /// The link's power: 0 for the log of the response, 1 for the response itself.
    power: f64,
    regime: Regime,
    /// The response stays as it is, and the link is not tuned.
    is_plain: bool,
}

/// A variant's process, with the best hyperparameters so far.
struct Tuning {
    variant: Variant,
    process: Process,
    best: Evaluated,
}

/// For one setting of the hyperparameters.
struct KrigingPosterior<'a> {
    learner: Kriging,
    conditioned: Conditioned<'a>,
    mean: KrigingMean,
    is_adequate: bool,
}

impl Kriging {
    pub const fn of(family: Family) -> Self {
        Self { family, rival: None, variant: None }
    }

    /// One model, as smooth as the runs bear out, for a goal that has no time for folds.
    pub const LIKELIEST: Self = Self { rival: Some(Family::Matern), ..Self::of(Family::SquaredExponential) };

    /// How many settings of the hyperparameters are averaged. A single one is their mode, and none is no model.
    fn draws(&self, data: &Dataset, context: &Context) -> usize {
        let of_slopes =
            (data.sloped().len() * data.dimension()).min(limits::rows_with_slopes(data.dimension()));
        let affordable = limits::draws(data.dimension(), data.len() + of_slopes, context.outputs);
        match self.family {
            Family::SquaredExponential => 1,
            // The surrogate of a job with a goal is a by-product, and is not worth the time of a chain.
            Family::Matern if context.is_aimed => affordable.min(1),
            Family::Directions if context.is_aimed => affordable.min(usize::from(data.slopes.is_some())),
            Family::SparseLinear => affordable.min(1),
            Family::Ridge => affordable.min(usize::from(context.gradient.is_accurate())),
            _ => affordable,
        }
    }
}

impl Learner for Kriging {
    fn learn<'a>(&self, data: &'a Dataset, context: &Context) -> Learned<'a> {
        // A ridge holds on its line too. It has its direction from the probes, and could not bend to fit them all.
        let data = if self.family == Family::Ridge {
            data.only(|row| row != Row::Probe)
        } else {
            data.off_the_line()
        };
        self.learn_all(data, context)
    }
}

impl Kriging {
    /// From every row. A posterior that is given its data can outlive the caller.
    pub fn learn_all<'a>(&self, data: Cow<'a, Dataset>, context: &Context) -> Learned<'a> {
        let count = self.draws(&data, context);
        if data.spread().len() < FEWEST_POINTS || !data.varies() || count == 0 {
            return Ok(None);
        }
        let mut variants =
            self.variant.map_or_else(|| variants(&data, &context.job.space), |variant| vec![variant]);
        // A goal's runs crowd at one level of the response, and a link that is tuned to them errs at all others.
        variants.iter_mut().for_each(|variant| variant.is_plain = context.is_aimed && variant.power == 1.0);
        let gradient = context.gradient_of(&data)?;
        let tunings = variants
            .iter()
            .map(|&variant| Tuning::new(self.family, variant, &gradient, &data, &context.job.space));
        let tunings = tunings.collect();
        let (few, data) = rows_to_learn_from(self.family, data, &gradient, context.purpose);
        let mut tuning = likeliest(self.family, tunings, &few, context)?;
        if let Some(rival) = self.rival {
            let rival = likeliest(rival, vec![tuning.with_family(rival, &data)], &few, context)?;
            tuning = if rival.best.value < tuning.best.value { rival } else { tuning };
        }
        let draws = tuning.draws(count, &few, context)?;
        let (learner, usual) = (Self { variant: Some(tuning.variant), ..*self }, context.usual_points());
        let (process, data) = (Arc::new(tuning.process), Arc::new(data));
        let conditioned = |hyperparameters: &Vec<f64>| {
            let conditioned = Conditioned::new(process.clone(), hyperparameters, data.clone());
            let mut mean = conditioned.mean(context.cancel)?;
            let mut is_adequate = true;
            if context.purpose == Purpose::Final || self.family == Family::Ridge {
                let joint = conditioned.joint(usual.slice(s![..usual.nrows().min(64), ..]), &mean);
                mean.margin = NORMAL_90 * joint.variances.mean().unwrap_or(0.0).sqrt();
                let sure = joint
                    .deviations()
                    .0
                    .iter()
                    .filter(|&&deviation| deviation < RIDGE_LIKE * data.deviation())
                    .count();
                let is_borne_out =
                    2 * sure > joint.means.len() && data.spread().len() >= FEWEST_FOR_NONLINEAR;
                is_adequate = self.family != Family::Ridge || is_borne_out;
            }
            Ok((
                1.0 / count as f64,
                Box::new(KrigingPosterior { learner, conditioned, mean, is_adequate }) as _,
            ))
        };
        Ok(Some(average(draws.iter().map(conditioned).collect::<Result<_, _>>()?)))
    }
}

impl Posterior for KrigingPosterior<'_> {
    fn predictor(&self) -> Predictor<'_> {
        Predictor::Kriging(&self.mean)
    }

    fn at(&self, points: ArrayView2<f64>) -> Joint {
        self.conditioned.joint(points, &self.mean)
    }

    fn is_adequate(&self) -> bool {
        self.is_adequate
    }

    fn narrowed(&self) -> Option<Box<dyn Learner>> {
        Some(Box::new(self.learner))
    }
}

/// The few rows that tune the hyperparameters, and all the rows. Gradients add some to both.
fn rows_to_learn_from<'a>(
    family: Family,
    data: Cow<'a, Dataset>,
    gradient: &Gradient,
    purpose: Purpose,
) -> (Dataset, Cow<'a, Dataset>) {
    let directions = measured::directions(family, &data, gradient);
    if directions.is_empty() {
        return (data.select(&data.thinned(TUNING_RUNS.0, TUNING_RUNS.1)), data);
    }
    let (runs, rows) = TUNING_WITH_SLOPES;
    let most = if purpose == Purpose::Planning { rows } else { limits::rows_with_slopes(data.dimension()) };
    let few = data.select(&data.thinned(runs, runs)).with_slopes_as_runs(&directions, rows);
    (few, Cow::Owned(data.with_slopes_as_runs(&directions, data.len() + most)))
}

/// Tunes every variant a little, and then the likeliest in full, on a `few` of the runs.
fn likeliest(
    family: Family,
    mut tunings: Vec<Tuning>,
    few: &Dataset,
    context: &Context,
) -> Result<Tuning, Cancelled> {
    // Tolerances are in log likelihood, where a gain of 1 is barely evidence.
    let effort = match context.purpose {
        // A ridge is known by its small error, which takes a closer search.
        Purpose::Planning if family != Family::Ridge => Effort { evaluations: 18, tolerance: 0.5 },
        Purpose::Planning | Purpose::Validating => Effort { evaluations: afforded(40, few), tolerance: 0.3 },
        Purpose::Final => Effort { evaluations: 80, tolerance: 0.05 },
    };
    let tune_all = |tunings: Vec<Tuning>, effort: Effort| {
        let mut tuned = tunings
            .into_par_iter()
            .map(|tuning| tuning.tuned(few, effort, context.cancel))
            .collect::<Result<Vec<_>, _>>()?;
        tuned.sort_by(|a, b| a.best.value.total_cmp(&b.best.value));
        Ok(tuned)
    };
    if tunings.len() > 1 {
        tunings = tune_all(tunings, Effort { evaluations: effort.evaluations / 3, ..effort })?;
        tunings.truncate(1);
    }
    Ok(tune_all(tunings, effort)?.swap_remove(0))
}

impl Tuning {
    /// At the medians of its priors.
    fn new(family: Family, variant: Variant, gradient: &Gradient, data: &Dataset, space: &Space) -> Self {
        let log_ratios = if variant.log_inputs { log_ratios(space) } else { vec![0.0; data.dimension()] };
        let link = if data.has_plateau() || variant.is_plain {
            Link::identity(data.range())
        } else {
            Link::natural(data.range(), variant.power)
        };
        let frame = Frame::new(variant.regime, log_ratios, gradient, &data.origin(), &data.layout.grids)
            .with_slopes(data, link);
        let process = Process::new(Kernel::new(family, frame, data.len()), link);
        let best = Evaluated { point: process.start(), value: f64::INFINITY, gradient: Vec::new() };
        Self { variant, process, best }
    }

    fn with_family(&self, family: Family, data: &Dataset) -> Self {
        let kernel = Kernel::new(family, self.process.kernel.frame.clone(), data.len());
        let best = Evaluated { value: f64::INFINITY, ..self.best.clone() };
        Self { variant: self.variant, process: Process::new(kernel, self.process.link), best }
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

    fn draws(&self, count: usize, data: &Dataset, context: &Context) -> Result<Vec<Vec<f64>>, Cancelled> {
        if count == 1 || self.best.value.is_infinite() {
            return Ok(vec![self.best.point.clone(); count]);
        }
        // A chain four times as long predicts no better, and that of a fold errs about 3% more.
        let evaluations = afforded(if context.purpose == Purpose::Final { 240 } else { 96 }, data);
        let likelihood = Likelihood::new(&self.process, data);
        let misfit = |point: &[f64]| context.cancel.check().ok().and_then(|()| likelihood.misfit(point));
        let draws = sample(misfit, self.best.clone(), count, evaluations, &mut random(context.job.seed, 0));
        context.cancel.check().map(|()| draws)
    }
}

/// Past 150 runs each evaluation costs much more, and the hyperparameters are in less doubt. They get half at least.
fn afforded(evaluations: usize, data: &Dataset) -> usize {
    (evaluations as f64 * (150.0 / data.len() as f64).powi(2).clamp(0.5, 1.0)) as usize
}

fn variants(data: &Dataset, space: &Space) -> Vec<Variant> {
    let plain = Variant { log_inputs: false, power: 1.0, regime: Regime::NearlyLinear, is_plain: false };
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
    let free = (0..space.dimension()).map(|coordinate| space.input_at(coordinate));
    free.map(|input| if input.scale == Scale::Log { 0.0 } else { natural_log_ratio([input.low, input.high]) })
        .collect()
}
