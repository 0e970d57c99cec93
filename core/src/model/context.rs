//! What all the fits of one output share, whichever of its runs they see.

use ndarray::ArrayView1;

use super::gradient::{Gradient, Readings};
use super::runs::Runs;
use crate::cancel::{Cancel, Cancelled};
use crate::numerics::design::random;
use crate::numerics::mixture::Chain;
use crate::problem::Job;

pub struct Context<'a> {
    pub job: &'a Job,
    pub guide: Guide,
    /// The evaluator is so exact that probes are tiny.
    pub is_exact: bool,
    /// Probes have found nearly all of the gradient.
    pub knows_gradient: bool,
    /// σ of one response.
    pub noise: f64,
    /// Of the sampler, for each estimate of the gradient.
    pub sweeps: usize,
    pub cancel: &'a Cancel,
}

/// Where the knowledge of which inputs matter comes from.
#[derive(Clone, Debug)]
pub enum Guide {
    /// Exact probes gave the gradient, so no scattered point had a say in it.
    Measured(Gradient),
    /// Each fit must find it from its own runs, going on from the chain of the probing if there was any.
    Estimated(Option<Chain>),
}

impl Context<'_> {
    pub fn is_measured(&self) -> bool {
        matches!(self.guide, Guide::Measured(_))
    }

    /// The gradient, up to its length, of `values`: the responses, or a transform of them with this `noise`.
    pub fn gradient(&self, runs: &Runs, values: ArrayView1<f64>, noise: f64) -> Result<Gradient, Cancelled> {
        match &self.guide {
            Guide::Measured(gradient) => Ok(gradient.clone()),
            Guide::Estimated(chain) => Readings::new(runs, values, noise, runs.steepness(values)).estimate(
                chain.as_ref(),
                self.sweeps,
                &mut random(self.job.seed, runs.len() as u64),
                self.cancel,
            ),
        }
    }
}
