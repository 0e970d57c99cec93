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

use ndarray::{Array1, ArrayView1, aview1};
use rayon::prelude::*;

use self::basis::Basis;
pub use self::design::Doubt;
use self::kernel::{Kernel, Prior};
use self::link::{Link, natural_bend};
use self::training::Training;
use super::context::Context;
use super::gradient::Gradient;
use super::runs::Runs;
use crate::cancel::{Cancel, Cancelled};
use crate::numerics::minimize::{Effort, Evaluated, minimize};
use crate::problem::{Scale, Space};

/// A search whose effort is at least this many evaluations of the likelihood tunes a runner-up too.
const ENOUGH_FOR_TWO: usize = 40;
/// Hyperparameters are learned from at most this many probes, and this many other runs.
const TUNING_RUNS: (usize, usize) = (200, 300);

/// A choice of transforms to start from.
#[derive(Clone, Copy, Debug)]
struct Recipe {
    log_inputs: bool,
    /// The link's power: 0 for the log of the response, 1 for the response itself.
    power: f64,
    /// Whether slopes are expected to say little about the function.
    is_rough: bool,
}

/// A tuned model.
pub struct Kriging {
    recipe: Recipe,
    pub gradient: Gradient,
    basis: Basis,
    prior: Prior,
    /// The hyperparameters, in standard deviations from the prior's mean, and −ln of their posterior.
    best: Evaluated,
    kernel: Kernel,
    /// σ as a share of the link's range.
    noise: f64,
}

impl Kriging {
    /// Tunes every recipe a little, and the likeliest with `effort`. The responses must not all be equal.
    pub fn search(runs: &Runs, context: &Context, effort: Effort) -> Result<Self, Cancelled> {
        let recipes = recipes(runs, &context.job.space);
        let link = |power: f64| Link::natural(runs.range(), power);
        let (in_logs, as_given) = rayon::join(
            || gradient_under(link(0.0), runs, context),
            || gradient_under(link(1.0), runs, context),
        );
        let (in_logs, as_given) = (in_logs?, as_given?);
        let glance = Effort { evaluations: effort.evaluations / 3, ..effort };
        let try_recipe = |&recipe: &Recipe| {
            let gradient = if recipe.power == 0.0 { &in_logs } else { &as_given };
            Self::untuned(runs, context, recipe, gradient.clone(), link(recipe.power)).tuned(
                runs,
                glance,
                context.cancel,
            )
        };
        let mut tried: Vec<Self> = recipes.par_iter().map(try_recipe).collect::<Result<_, _>>()?;
        let by_misfit = |a: &Self, b: &Self| a.best.value.total_cmp(&b.best.value);
        tried.sort_by(by_misfit);
        // A recipe that starts slowly can still win.
        tried.truncate(if effort.evaluations < ENOUGH_FOR_TWO { 1 } else { 2 });
        let tuned = tried.into_par_iter().map(|kriging| kriging.tuned(runs, effort, context.cancel));
        let tried: Vec<Self> = tuned.collect::<Result<_, _>>()?;
        Ok(tried.into_iter().min_by(by_misfit).expect("there are recipes"))
    }

    /// The same recipe, tuned from the start on some of the runs, so that it knows nothing of the others.
    pub fn retuned(&self, runs: &Runs, context: &Context, effort: Effort) -> Result<Self, Cancelled> {
        let link = Link::natural(runs.range(), self.recipe.power);
        Self::untuned(runs, context, self.recipe, gradient_under(link, runs, context)?, link).tuned(
            runs,
            effort,
            context.cancel,
        )
    }

    /// dz/dy at each of these responses.
    pub fn latent_slopes(&self, responses: ArrayView1<f64>) -> Array1<f64> {
        let [least, greatest] = self.kernel.link.range;
        self.kernel.link.apply(responses.clamp(least, greatest).view()).1.exp() / (greatest - least)
    }

    fn untuned(runs: &Runs, context: &Context, recipe: Recipe, gradient: Gradient, link: Link) -> Self {
        let bends =
            if recipe.log_inputs { log_bends(&context.job.space) } else { vec![0.0; runs.dimension()] };
        let base =
            runs.base().map_or_else(|| Array1::zeros(bends.len()), |base| runs.points.row(base).to_owned());
        let evenness = if recipe.is_rough { 0.7 } else { 1e-3 };
        let basis = Basis::new(&bends, &gradient, evenness, base.view(), context.is_measured());
        let prior = Prior::new(&basis, link, recipe.is_rough, context.is_exact);
        let best =
            Evaluated { point: vec![0.0; prior.mean.len()], value: f64::INFINITY, gradient: Vec::new() };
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

/// The gradient of the response under a link.
fn gradient_under(link: Link, runs: &Runs, context: &Context) -> Result<Gradient, Cancelled> {
    let (latents, log_slopes) = link.apply(runs.responses.view());
    let noise = context.noise / (link.range[1] - link.range[0]) * log_slopes.mean().unwrap_or(0.0).exp();
    context.gradient(runs, latents.view(), noise)
}

fn recipes(runs: &Runs, space: &Space) -> Vec<Recipe> {
    let plain = Recipe { log_inputs: false, power: 1.0, is_rough: false };
    let mut recipes = vec![plain, Recipe { power: 0.0, ..plain }];
    if log_bends(space).iter().any(|&bend| bend != 0.0) {
        recipes.push(Recipe { log_inputs: true, power: 0.0, ..plain });
    }
    // Inputs that act only through curvature or interaction have no slope to be found by.
    if runs.spread().len() >= 8 {
        recipes.push(Recipe { is_rough: true, ..plain });
        if natural_bend(runs.range()).abs() > 1.0 {
            recipes.push(Recipe { is_rough: true, power: 0.0, ..plain });
        }
    }
    recipes
}

/// The bends that take the log of each input that is of one sign, and not on a log scale already.
fn log_bends(space: &Space) -> Vec<f64> {
    let free = space.free().iter().map(|&index| &space.inputs()[index]);
    free.map(|input| if input.scale == Scale::Log { 0.0 } else { natural_bend([input.low, input.high]) })
        .collect()
}

#[cfg(test)]
mod tests {
    use ndarray::Axis;

    use super::*;
    use crate::model::context::Guide;
    use crate::model::runs::Row;
    use crate::numerics::design::{latin_hypercube, normals, random};
    use crate::problem::{Domain, Job};

    fn simulator(x: ArrayView1<f64>) -> f64 {
        (x[0] + 0.5 * x[1] * x[2]).exp() + 0.01 * x.sum()
    }

    /// A base, `probes` probes, and spread points, with an untuned model of them.
    fn untuned(count: usize, dimension: usize, probes: usize) -> (Runs, Kriging) {
        let mut points = latin_hypercube(count, dimension, &mut random(1, 0));
        points.axis_iter_mut(Axis(0)).take(probes + 1).for_each(|mut point| point *= 0.01);
        let row = |index: usize| match index {
            0 => Row::Base,
            _ if index <= probes => Row::Probe,
            _ => Row::Spread(index - probes - 1),
        };
        let responses = points.outer_iter().map(simulator).collect();
        let runs = Runs { domain: Domain::Cube, points, responses, rows: (0..count).map(row).collect() };
        let gradient = Gradient {
            trends: latin_hypercube(2, dimension, &mut random(4, 0)),
            ..Gradient::without_trends(normals(dimension, &mut random(2, 0)), Array1::ones(dimension))
        };
        let (job, cancel) = (&Job::new(Space::unit(dimension), 1), &Cancel::default());
        let context = Context {
            job,
            guide: Guide::Estimated(None),
            is_exact: false,
            knows_gradient: false,
            noise: 1e-3,
            sweeps: 32,
            cancel,
        };
        let recipe = Recipe { log_inputs: false, power: 0.5, is_rough: false };
        let kriging = Kriging::untuned(&runs, &context, recipe, gradient, Link::natural(runs.range(), 0.5));
        (runs, kriging)
    }

    #[test]
    fn the_likelihoods_gradient_agrees_with_differences() {
        let (runs, kriging) = untuned(24, 70, 5);
        let training = Training::new(&runs, &kriging.basis, kriging.noise);
        let point = (0.3 * normals(kriging.best.point.len(), &mut random(3, 0))).to_vec();
        let gradient = kriging.posterior_misfit(&training, &point).unwrap().gradient;
        for (index, slope) in gradient.into_iter().enumerate() {
            let moved = |by: f64| {
                let mut moved = point.clone();
                moved[index] += by;
                kriging.posterior_misfit(&training, &moved).unwrap().value
            };
            assert!(((moved(1e-4) - moved(-1e-4)) / 2e-4 - slope).abs() < 1e-4, "hyperparameter {index}");
        }
    }

    #[test]
    fn the_written_mean_passes_through_the_runs_however_many_they_are() {
        for (count, dimension) in [(30, 70), (export::MOST_EXACT + 1, 3)] {
            let (runs, kriging) = untuned(count, dimension, 4);
            let correction = kriging.correction(&runs);
            let miss = |point: ArrayView1<f64>| (correction.value(point) - simulator(point)).abs();
            assert!(
                runs.points.outer_iter().step_by(count / 30).all(|point| miss(point) < 0.01),
                "{count} runs"
            );
        }
    }
}
