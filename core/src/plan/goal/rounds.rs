//! Chooses the points whose answers would remove most of the variance that matters (Cohn, 1996).

use std::ops::Range;

use ndarray::Array1;

use crate::model::joint::Joint;

/// One model at some reference points, and then at the candidates.
pub struct Prospect {
    pub joint: Joint,
    /// What a unit of its latent variance costs at each reference point.
    pub weights: Array1<f64>,
}

/// The best `count` of the `candidates`. Each is counted as answered before the next is chosen, so a round spreads
/// out (the kriging believer of Ginsbourger, Le Riche and Carraro, 2010).
pub fn choose(prospects: &mut [Prospect], candidates: Range<usize>, count: usize) -> Vec<usize> {
    let mut chosen = Vec::new();
    while chosen.len() < count {
        let Some(scores) = prospects.iter_mut().map(variance_removed).reduce(|sum, gain| sum + gain) else {
            break;
        };
        let open = candidates.clone().filter(|index| !chosen.contains(index));
        let Some(best) = open.max_by(|&a, &b| scores[a].total_cmp(&scores[b])) else { break };
        prospects.iter_mut().for_each(|prospect| prospect.joint.count_as_answered(best));
        chosen.push(best);
    }
    chosen
}

/// For each point, Σ weight·covariance²/variance over the reference points.
fn variance_removed(Prospect { joint, weights }: &mut Prospect) -> Array1<f64> {
    let variances = &joint.variances + &joint.noise;
    let mut removed = Array1::zeros(variances.len());
    for (row, weight) in joint.covariances(weights.len()).outer_iter().zip(&*weights) {
        removed.zip_mut_with(&row, |sum, covariance| *sum += weight * covariance * covariance);
    }
    removed / variances.mapv(|variance| variance.max(f64::MIN_POSITIVE))
}
