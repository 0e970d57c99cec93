//! A weighted average of posteriors: of one learner's draws, or of several learners.

use ndarray::{Array2, ArrayView2};

use super::joint::Joint;
use super::learner::{Learner, Posterior};
use crate::surrogate::{Axis, Ensemble, KrigingMean, Member, NORMAL_90, Predictor};

pub struct Average<'a> {
    /// The weights add up to 1.
    parts: Vec<(f64, Box<dyn Posterior + 'a>)>,
    ensemble: Ensemble,
}

/// Of one part or more, none of which is radial. A single one stands for itself.
pub fn average<'a>(mut parts: Vec<(f64, Box<dyn Posterior + 'a>)>) -> Box<dyn Posterior + 'a> {
    if parts.len() == 1 {
        return parts.swap_remove(0).1;
    }
    let ensemble = Ensemble::of(parts.iter().flat_map(|(weight, part)| members(*weight, &**part)).collect());
    Box::new(Average { parts, ensemble })
}

/// Those of one part, which has this `share` of the whole.
pub fn members(share: f64, part: &dyn Posterior) -> Vec<Member> {
    if let Predictor::Ridge(Axis::Direction(direction), profile) = part.predictor() {
        let deviation = part.at(Array2::zeros((1, direction.len())).view()).deviations().0[0];
        return vec![Member {
            weight: share,
            model: KrigingMean::of_ridge(direction, profile, NORMAL_90 * deviation),
        }];
    }
    let member =
        |(weight, model): (f64, &KrigingMean)| Member { weight: share * weight, model: model.clone() };
    part.predictor().members().map(member).collect()
}

impl Posterior for Average<'_> {
    fn predictor(&self) -> Predictor<'_> {
        Predictor::Ensemble(&self.ensemble)
    }

    fn at(&self, points: ArrayView2<f64>) -> Joint {
        Joint::mixture(self.parts.iter().map(|(weight, part)| (*weight, part.at(points))).collect())
    }

    /// That of the part with most weight.
    fn narrowed(&self) -> Option<Box<dyn Learner>> {
        self.parts.iter().max_by(|a, b| a.0.total_cmp(&b.0))?.1.narrowed()
    }
}
