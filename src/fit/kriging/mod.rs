//! Kriging whose prior knows which inputs matter, on transformed inputs and response.
//!
//! Start at [`Kriging::search`]. `basis` and `kernel` define the model, `training` its likelihood, and
//! `export` writes its mean out as a [`Correction`](crate::surrogate::Correction).

mod basis;
mod design;
mod export;
mod kernel;
mod link;
mod training;

use ndarray::{Array1, aview1};
use rayon::prelude::*;

use self::basis::Basis;
pub use self::design::Doubt;
use self::kernel::{Kernel, Prior};
use self::link::{Link, natural_bend};
use self::training::Training;
use super::gradient::{Gradient, Readings};
use super::runs::{Row, Runs};
use crate::cancel::{Cancel, Cancelled};
use crate::job::Job;
use crate::numerics::design::random;
use crate::numerics::minimize::{Effort, Evaluated, minimize};
use crate::numerics::mixture::Chain;
use crate::space::{Scale, Space};

/// Hyperparameters are learned from at most this many probes, and this many other runs.
const TUNING_RUNS: (usize, usize) = (200, 300);

/// Where the prior's knowledge of the inputs comes from.
#[derive(Clone, Debug)]
pub enum Guide {
    /// Exact probes gave the gradient, so no scattered point had a say in it.
    Measured(Gradient),
    /// Each fit must find it from its own runs, going on from the chain of the probing if there was any.
    Estimated(Option<Chain>),
}

/// What all fits of one output share.
pub struct Context<'a> {
    pub job: &'a Job,
    pub guide: Guide,
    /// Probes have found all of the gradient.
    pub is_settled: bool,
    /// σ of one response.
    pub noise: f64,
    pub cancel: &'a Cancel,
}

/// A choice of transforms to start from.
#[derive(Clone, Copy, Debug)]
struct Recipe {
    log_inputs: bool,
    /// The link's power: 0 for the log of the response, 1 for the response itself.
    power: f64,
    /// The share of importance that all inputs get alike.
    evenness: f64,
}

/// A tuned model.
pub struct Kriging {
    recipe: Recipe,
    pub gradient: Gradient,
    basis: Basis,
    prior: Prior,
    /// The hyperparameters, in standard deviations from the prior's mean, and −ln of their posterior.
    best: Evaluated,
    pub kernel: Kernel,
    /// σ as a share of the link's range.
    noise: f64,
}

impl Kriging {
    /// Tunes every recipe a little, and the likeliest with `effort`. The responses must not all be equal.
    pub fn search(runs: &Runs, context: &Context, effort: Effort) -> Result<Self, Cancelled> {
        let recipes = recipes(runs, &context.job.space);
        let link = |power: f64| Link { range: runs.range(), bend: natural_bend(runs.range()), power };
        let (in_logs, as_given) =
            rayon::join(|| context.gradient(runs, link(0.0)), || context.gradient(runs, link(1.0)));
        let (in_logs, as_given) = (in_logs?, as_given?);
        let glance = Effort { evaluations: effort.evaluations.min(25), ..effort };
        let try_recipe = |&recipe: &Recipe| {
            let gradient = if recipe.power == 0.0 { &in_logs } else { &as_given };
            Self::untuned(runs, context, recipe, gradient.clone(), link(recipe.power)).tuned(
                runs,
                glance,
                context.cancel,
            )
        };
        let tried: Vec<Self> = recipes.par_iter().map(try_recipe).collect::<Result<_, _>>()?;
        let likeliest = tried
            .into_iter()
            .min_by(|a, b| a.best.value.total_cmp(&b.best.value))
            .expect("there are recipes");
        if effort.evaluations > glance.evaluations {
            likeliest.tuned(runs, effort, context.cancel)
        } else {
            Ok(likeliest)
        }
    }

    /// The same recipe, tuned from the start on some of the runs, so that it knows nothing of the others.
    pub fn retuned(&self, runs: &Runs, context: &Context, effort: Effort) -> Result<Self, Cancelled> {
        let range = self.kernel.link.range;
        let link = Link { range, bend: natural_bend(range), power: self.recipe.power };
        Self::untuned(runs, context, self.recipe, context.gradient(runs, link)?, link).tuned(
            runs,
            effort,
            context.cancel,
        )
    }

    fn untuned(runs: &Runs, context: &Context, recipe: Recipe, gradient: Gradient, link: Link) -> Self {
        let bends =
            if recipe.log_inputs { log_bends(&context.job.space) } else { vec![0.0; runs.dimension()] };
        let base =
            runs.base().map_or_else(|| Array1::zeros(bends.len()), |base| runs.points.row(base).to_owned());
        let basis = Basis::new(&bends, &gradient, recipe.evenness, base.view());
        let prior = Prior::new(&basis, link);
        let best = Evaluated { point: prior.start(link), value: f64::INFINITY, gradient: Vec::new() };
        let (kernel, noise) =
            (prior.kernel(&basis, &best.point), context.noise / (link.range[1] - link.range[0]));
        Self { recipe, gradient, basis, prior, best, kernel, noise }
    }

    fn tuned(self, runs: &Runs, effort: Effort, cancel: &Cancel) -> Result<Self, Cancelled> {
        let runs = runs.select(&runs.thinned(TUNING_RUNS.0, TUNING_RUNS.1));
        let training = Training::new(&runs, &self.basis, self.noise);
        let objective = |point: &[f64]| {
            cancel.check().ok()?;
            self.posterior_misfit(&training, point)
        };
        let best = minimize(objective, &self.best.point, effort).unwrap_or_else(|| self.best.clone());
        cancel.check()?;
        Ok(Self { kernel: self.prior.kernel(&self.basis, &best.point), best, ..self })
    }

    fn posterior_misfit(&self, training: &Training, point: &[f64]) -> Option<Evaluated> {
        let kernel = Some(self.prior.kernel(&self.basis, point)).filter(|kernel| kernel.link.is_sound())?;
        let (misfit, slopes) = training.misfit(&kernel)?;
        let gradient = self.prior.pull_back(&self.basis, &slopes) + aview1(point);
        let value = misfit + 0.5 * aview1(point).dot(&aview1(point));
        gradient.sum().is_finite().then(|| Evaluated {
            point: point.to_vec(),
            value,
            gradient: gradient.to_vec(),
        })
    }
}

impl Context<'_> {
    pub fn gradient_of_responses(&self, runs: &Runs) -> Result<Gradient, Cancelled> {
        let [least, greatest] = runs.range();
        let range = if least < greatest { [least, greatest] } else { [least, least + least.abs() + 1.0] };
        self.gradient(runs, Link { range, bend: 0.0, power: 1.0 })
    }

    /// The gradient of the response under a link.
    fn gradient(&self, runs: &Runs, link: Link) -> Result<Gradient, Cancelled> {
        let chain = match &self.guide {
            Guide::Measured(gradient) => return Ok(gradient.clone()),
            Guide::Estimated(chain) => chain.as_ref(),
        };
        let (latents, log_slopes) = link.apply(runs.responses.view());
        let noise = self.noise / (link.range[1] - link.range[0]) * log_slopes.mean().unwrap_or(0.0).exp();
        let readings =
            Readings::new(runs, latents.view(), noise, runs.deviation(latents.view()) / runs.reach());
        readings.estimate(chain, &mut random(self.job.seed, runs.len() as u64), self.cancel)
    }
}

fn recipes(runs: &Runs, space: &Space) -> Vec<Recipe> {
    let evenness = 1e-3;
    let plain = Recipe { log_inputs: false, power: 1.0, evenness };
    let mut recipes = vec![plain, Recipe { power: 0.0, ..plain }];
    if log_bends(space).iter().any(|&bend| bend != 0.0) {
        recipes.push(Recipe { log_inputs: true, power: 0.0, evenness });
    }
    // Inputs that act only through curvature or interaction have no slope to be found by.
    if runs.positions(|row| row != Row::Probe).len() > runs.dimension() {
        recipes.push(Recipe { evenness: 0.7, ..plain });
    }
    recipes
}

/// The bends that take the log of each input that is of one sign, and not on a log scale already.
fn log_bends(space: &Space) -> Vec<f64> {
    let free = space.free().iter().map(|&index| &space.inputs()[index]);
    free.map(|input| if input.scale == Scale::Log { 0.0 } else { natural_bend([input.low, input.high]) })
        .collect()
}
