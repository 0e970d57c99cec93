//! Several kriging means, averaged: those of different learners, and of different draws of their hyperparameters.

use ndarray::{Array1, ArrayView1};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::ToSchema;

use super::kriging::{Centers, KrigingMean};

/// The prediction is the weighted sum of the members' responses.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Ensemble {
    #[serde(serialize_with = "without_repeats", deserialize_with = "with_repeats")]
    pub members: Vec<Member>,
    /// An interval reaches further by this many standard deviations of the members' responses, in quadrature.
    pub disagreement: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Member {
    /// The weights add up to 1.
    pub weight: f64,
    pub model: KrigingMean,
}

impl Ensemble {
    pub fn of(members: Vec<Member>) -> Self {
        Self { members: share_centers(members, |own, before| own.centers == *before), disagreement: 0.0 }
    }

    pub fn value(&self, unit: ArrayView1<f64>) -> f64 {
        self.latents(unit.view())
            .map(|(member, latent)| member.weight * member.model.response(latent).0)
            .sum()
    }

    pub fn gradient(&self, unit: ArrayView1<f64>) -> Array1<f64> {
        let add = |sum, member: &Member| sum + member.weight * member.model.gradient(unit);
        self.members.iter().fold(Array1::zeros(unit.len()), add)
    }

    /// The value, between the ends of its interval. Each end is the members' mean end, moved out by their disagreement.
    pub fn bracket(&self, unit: ArrayView1<f64>, widening: f64) -> [f64; 3] {
        let brackets: Vec<[f64; 3]> = self
            .latents(unit.view())
            .map(|(member, latent)| member.model.bracket(latent, widening))
            .collect();
        let weighted = || self.members.iter().map(|member| member.weight).zip(&brackets);
        let [low, value, high] =
            [0, 1, 2].map(|part| weighted().map(|(weight, ends)| weight * ends[part]).sum::<f64>());
        let gaps = weighted().map(|(weight, ends)| weight.sqrt() * (ends[1] - value));
        let apart = self.disagreement * gaps.fold(0.0, f64::hypot);
        [value - apart.hypot(value - low), value, value + apart.hypot(high - value)]
    }

    /// Each member's z. Draws of one learner warp the inputs alike, and logs are slow, so they share that.
    fn latents<'a>(&'a self, unit: ArrayView1<'a, f64>) -> impl Iterator<Item = (&'a Member, f64)> {
        self.members.chunk_by(|a, b| a.model.bends == b.model.bends).flat_map(move |alike| {
            let warped = alike[0].model.warped(unit);
            alike.iter().map(move |member| (member, member.model.latent_of(&warped)))
        })
    }

    /// Whether an ensemble that was read from a file can be evaluated.
    pub fn is_well_formed(&self, inputs: usize) -> bool {
        let total: f64 = self.members.iter().map(|member| member.weight).sum();
        (total - 1.0).abs() < 1e-6
            && self.members.iter().all(|member| member.weight >= 0.0 && member.model.is_well_formed(inputs))
    }
}

/// Gives a member the centres of the one before it, wherever `takes` says so.
fn share_centers(mut members: Vec<Member>, takes: impl Fn(&KrigingMean, &Centers) -> bool) -> Vec<Member> {
    let mut before = Centers::default();
    for Member { model, .. } in &mut members {
        if takes(model, &before) {
            model.centers = before;
        }
        before = model.centers.clone();
    }
    members
}

/// The centres are most of a member, and the draws of one learner have the same.
fn without_repeats<S: Serializer>(members: &[Member], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(members.iter().enumerate().map(|(index, member)| {
        let mut member = member.clone();
        if index > 0 && members[index - 1].model.centers == member.model.centers {
            member.model.centers = Centers::default();
        }
        member
    }))
}

fn with_repeats<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Member>, D::Error> {
    Ok(share_centers(Vec::deserialize(deserializer)?, |own, _| {
        own.centers.is_empty() && !own.weights.is_empty()
    }))
}
