//! The goal of a job that names none: the best surrogate over the whole domain.

use ndarray::s;

use super::rounds::Prospect;
use crate::model::joint::Joint;
use crate::notice::Warning;
use crate::problem::Job;

/// A job with neither a budget nor a target stops at this NRMSE, which few solvers' meshes can match.
const GOOD_ENOUGH: f64 = 1e-3;

pub struct Accuracy {
    target: Option<f64>,
    stop_at: Option<f64>,
}

impl Accuracy {
    pub fn of(job: &Job) -> Self {
        Self {
            target: job.target_error,
            stop_at: job.target_error.or((job.budget_is_ours && job.goal.is_none()).then_some(GOOD_ENOUGH)),
        }
    }

    /// An output with this NRMSE, whose first `reference` points are a sample of the domain. A posterior knows where
    /// its error is, but seldom how large, so its variance counts as that NRMSE squared.
    pub fn prospect(joint: Joint, reference: usize, error: f64) -> Prospect {
        // An error of z counts for more where the response rises faster with it.
        let slopes = joint.means.slice(s![..reference]).mapv(|latent| joint.response(latent).1);
        let weights = &slopes / slopes.fold(f64::MIN_POSITIVE, |a, &b| a.max(b));
        let whole = (&joint.variances + &joint.noise).slice(s![..reference]).dot(&weights);
        Prospect { weights: weights * (error * error / whole.max(f64::MIN_POSITIVE)), joint }
    }

    /// Whether the job may stop short of its budget, with these NRMSEs of its outputs.
    pub fn is_met(&self, errors: &[f64]) -> bool {
        self.stop_at.is_some_and(|target| !errors.is_empty() && errors.iter().all(|&error| error < target))
    }

    /// What the user is told of an output that ends with this NRMSE.
    pub fn shortfall(&self, nrmse: f64) -> Option<Warning> {
        self.target.filter(|&target| nrmse >= target).map(|target| Warning::TargetMissed { nrmse, target })
    }
}
