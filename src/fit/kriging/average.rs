//! A kernel that is typical of the hyperparameters' posterior.
//!
//! With more hyperparameters than runs, the posterior's peak switches off every term that the runs do not
//! force on it. Such terms are small but many, and an average over the posterior keeps them.

use ndarray::Array1;
use rayon::prelude::*;

use super::Kriging;
use super::kernel::{Kernel, Shared};
use super::training::Training;
use crate::cancel::Cancelled;
use crate::fit::context::Context;
use crate::fit::runs::Runs;
use crate::numerics::design::random;
use crate::numerics::hamiltonian::draws;

const CHAINS: u64 = 2;
const DRAWS_IN_A_CHAIN: usize = 10;
/// With more runs than this the peak is typical, and draws are dear.
const MOST_RUNS: usize = 150;
/// An input's own factors are known little better than their prior knows them.
const OWN_WIDTH: f64 = 0.5;

impl Kriging {
    pub fn averaged(self, runs: &Runs, context: &Context) -> Result<Self, Cancelled> {
        if runs.len() > MOST_RUNS || !self.best.value.is_finite() {
            return Ok(self);
        }
        let training = Training::new(runs, &self.basis, self.noise);
        let objective = |point: &[f64]| {
            context.cancel.check().ok()?;
            self.posterior_misfit(&training, point)
        };
        let widths = (0..self.best.point.len()).map(|index| self.width(&training, index)).collect();
        let chain = |chain: u64| {
            draws(objective, &self.best, &widths, DRAWS_IN_A_CHAIN, &mut random(context.job.seed, !chain))
        };
        let points: Vec<Vec<f64>> = (0..CHAINS).into_par_iter().flat_map_iter(chain).collect();
        context.cancel.check()?;
        let kernels: Vec<Kernel> = points.iter().map(|point| self.prior.kernel(&self.basis, point)).collect();
        Ok(Self { kernel: typical(&kernels), ..self })
    }

    /// A cautious guess at a hyperparameter's posterior standard deviation.
    fn width(&self, training: &Training, index: usize) -> f64 {
        const NUDGE: f64 = 0.02;
        if index > Shared::Power as usize {
            return OWN_WIDTH;
        }
        // Kernels under different links are in different units, and have no average.
        if index >= Shared::Bend as usize {
            return 0.0;
        }
        let mut nudged = self.best.point.clone();
        nudged[index] += NUDGE;
        self.posterior_misfit(training, &nudged).map_or(0.0, |there| {
            let curvature = (there.gradient[index] - self.best.gradient[index]) / NUDGE;
            (curvature.max(1.0) + 2.0).sqrt().recip()
        })
    }
}

/// Standard deviations are averaged, since one wild draw would rule a mean of variances.
fn typical(kernels: &[Kernel]) -> Kernel {
    let mean = |part: &dyn Fn(&Kernel) -> f64| kernels.iter().map(part).sum::<f64>() / kernels.len() as f64;
    let typical = |part: &dyn Fn(&Kernel) -> f64| mean(&|kernel| part(kernel).sqrt()).powi(2);
    let first = &kernels[0];
    let whole_rate = mean(&|kernel| kernel.rates.sum().ln()).exp();
    let share = |input: usize| typical(&|kernel| kernel.rates[input] / kernel.rates.sum());
    let rates = whole_rate * Array1::from_shape_fn(first.rates.len(), share);
    Kernel {
        variances: Array1::from_shape_fn(first.variances.len(), |term| {
            typical(&|kernel| kernel.variances[term])
        }),
        tail: typical(&|kernel| kernel.tail),
        // The runs tell the size of the interactions, joint·rate², far better than either factor.
        joint: typical(&|kernel| kernel.joint * kernel.rates.sum().powi(2)) / rates.sum().powi(2),
        rates,
        nugget: typical(&|kernel| kernel.nugget),
        noise: typical(&|kernel| kernel.noise),
        link: first.link,
    }
}
