//! The goal of a job that names none: the best surrogate over the whole domain.

use ndarray::{Array1, s};

use super::rounds::{Goal, Prospect};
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
            stop_at: job.target_error.or(job.budget_is_ours.then_some(GOOD_ENOUGH)),
        }
    }
}

impl Goal for Accuracy {
    /// The fall in the sum of the outputs' squared NRMSEs, so calls go to the output that is furthest off.
    fn scores(&self, outputs: &mut [Prospect], reference: usize) -> Array1<f64> {
        let gains = outputs
            .iter_mut()
            .map(|output| output.error.powi(2) * variance_removed(&mut output.joint, reference));
        gains.reduce(|sum, gain| sum + gain).unwrap_or_default()
    }

    fn is_met(&self, errors: &[f64]) -> bool {
        self.stop_at.is_some_and(|target| !errors.is_empty() && errors.iter().all(|&error| error < target))
    }

    fn shortfall(&self, nrmse: f64) -> Option<Warning> {
        self.target.filter(|&target| nrmse >= target).map(|target| Warning::TargetMissed { nrmse, target })
    }
}

/// For each point, the share of the variance over the domain that its answer would remove (Cohn, 1996).
fn variance_removed(joint: &mut Joint, reference: usize) -> Array1<f64> {
    // An error of z counts for more where the response rises faster with it.
    let slopes = joint.means.slice(s![..reference]).mapv(|latent| joint.response(latent).1);
    let weights = &slopes / slopes.fold(f64::MIN_POSITIVE, |a, &b| a.max(b));
    let variances = &joint.variances + &joint.noise;
    let mut removed = Array1::zeros(variances.len());
    for (row, weight) in joint.covariances(reference).outer_iter().zip(&weights) {
        removed.zip_mut_with(&row, |sum, covariance| *sum += weight * covariance * covariance);
    }
    let whole = variances.slice(s![..reference]).dot(&weights);
    removed / (variances * whole).mapv(|divisor| divisor.max(f64::MIN_POSITIVE))
}
