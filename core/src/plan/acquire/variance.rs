//! Integrated variance reduction (Cohn, 1996): the variance at some reference points that an answer would remove.
//!
//! That does not depend on what the answer is, so conditioning on a pending point is exact.

use ndarray::{Array1, Array2, ArrayView2, Axis, concatenate, s};

use super::{Acquisition, Candidates, Utility};
use crate::data::Role;
use crate::model::joint::Joint;
use crate::model::multi_output::MultiOutput;
use crate::plan::planner::Planner;

/// One model at the reference points, and then at the candidates.
pub struct Weighted {
    pub joint: Joint,
    /// What a unit of its latent variance costs at each reference point.
    pub weights: Array1<f64>,
}

/// The sum over several models, which have the same reference points.
pub struct VarianceReduction(pub Vec<Weighted>);

/// For a goal, whose `reference` points are its candidates too. `weights` gives those of a part, from its joint.
pub fn at_reference(
    planner: &Planner,
    model: &MultiOutput,
    reference: ArrayView2<f64>,
    weights: impl Fn(usize, &Joint) -> Array1<f64>,
) -> Acquisition {
    let candidates =
        Candidates::new(planner, reference.outer_iter().map(|point| point.to_owned()), &model.region);
    let points: Array2<f64> = concatenate![Axis(0), reference, candidates.points];
    let weighted = |(part, joint): (usize, Joint)| {
        let weights = weights(part, &joint);
        (weights.sum() > 0.0).then_some(Weighted { joint, weights })
    };
    let utility =
        VarianceReduction(model.joints(points.view()).into_iter().enumerate().filter_map(weighted).collect());
    let success = model.success(candidates.points.view());
    Acquisition::new(Role::Aimed, candidates, utility).with_success(success.as_ref())
}

impl Utility for VarianceReduction {
    /// For each candidate, Σ weight·covariance²/variance over the reference points.
    fn values(&mut self) -> Array1<f64> {
        let removed = |Weighted { joint, weights }: &mut Weighted| {
            let (reference, variances) = (weights.len(), &joint.variances + &joint.noise);
            let mut removed = Array1::<f64>::zeros(variances.len() - reference);
            for (row, weight) in
                joint.covariances(reference).slice(s![.., reference..]).outer_iter().zip(&*weights)
            {
                removed.zip_mut_with(&row, |sum, covariance| *sum += weight * covariance * covariance);
            }
            removed / variances.slice(s![reference..]).mapv(|variance| variance.max(f64::MIN_POSITIVE))
        };
        self.0.iter_mut().map(removed).reduce(|sum, removed| sum + removed).unwrap_or_default()
    }

    fn condition_on(&mut self, point: usize) {
        self.0.iter_mut().for_each(|each| each.joint.count_as_answered(each.weights.len() + point));
    }
}
