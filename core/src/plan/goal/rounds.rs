//! A goal scores candidate points, and a round is the best of them, one after another.

use std::ops::Range;

use ndarray::Array1;

use crate::model::joint::Joint;
use crate::notice::Warning;

pub trait Goal: Sync {
    /// What an answer at each point would be worth. The first `reference` points are a sample of the domain.
    fn scores(&self, outputs: &mut [Prospect], reference: usize) -> Array1<f64>;

    /// Whether the job may stop short of its budget, with these NRMSEs of its outputs.
    fn is_met(&self, errors: &[f64]) -> bool;

    /// What the user is told of an output that ends with this NRMSE.
    fn shortfall(&self, error: f64) -> Option<Warning>;
}

/// One output at the candidate points.
pub struct Prospect {
    pub joint: Joint,
    /// Its NRMSE at the latest fresh points. A posterior knows where its error is, but seldom how large.
    pub error: f64,
}

/// The best `count` of the `candidates`, before which the reference points stand. Each is counted as answered
/// before the next is chosen, so a round spreads out (the kriging believer of Ginsbourger, Le Riche and Carraro, 2010).
pub fn choose(
    goal: &dyn Goal,
    outputs: &mut [Prospect],
    candidates: Range<usize>,
    count: usize,
) -> Vec<usize> {
    let mut chosen = Vec::new();
    while chosen.len() < count && !outputs.is_empty() {
        let scores = goal.scores(outputs, candidates.start);
        let open = candidates.clone().filter(|index| !chosen.contains(index));
        let Some(best) = open.max_by(|&a, &b| scores[a].total_cmp(&scores[b])) else { break };
        outputs.iter_mut().for_each(|output| output.joint.count_as_answered(best));
        chosen.push(best);
    }
    chosen
}
