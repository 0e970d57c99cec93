//! The chance that one output exceeds a threshold, from the responses that were drawn.

use ndarray::{Array1, Axis, aview1};
use serde::Serialize;
use utoipa::ToSchema;

use super::summary::Responses;
use super::tails::Tails;
use crate::numerics::design::Random;
use crate::numerics::linalg::quantile;
use crate::surrogate::Output;
use crate::uq::chance::{Estimate, by_intervals, score, unseen_chance};
use crate::words::percent;

/// With fewer held-out points, nothing is known of the error.
const FEWEST_POINTS: usize = 3;

#[derive(Debug, Serialize, ToSchema)]
pub struct Exceedance {
    pub threshold: f64,
    /// That the simulator's noise-free response is above the threshold, allowing for the surrogate's error.
    pub probability: f64,
    /// A 90% interval for it, from the surrogate's error and the sampling error together.
    pub interval: [f64; 2],
    /// The share of the surrogate's own responses above the threshold.
    pub surrogate_alone: f64,
    /// The standard error of that share.
    pub sampling_error: f64,
}

impl Exceedance {
    pub(super) fn of(
        output: &Output,
        responses: &Responses,
        tails: &Tails,
        threshold: f64,
        random: &mut Random,
    ) -> Self {
        let count = responses.count();
        let surrogate_alone = (count - responses.rank(threshold) as f64) / count;
        let sampling_error = (surrogate_alone * (1.0 - surrogate_alone) / count).sqrt();
        let alone = Self {
            threshold,
            probability: surrogate_alone,
            interval: [0.0, 1.0],
            surrogate_alone,
            sampling_error,
        };
        if output.validation.held_out.len() < FEWEST_POINTS {
            return alone;
        }
        // The condition is that the response is at most the threshold.
        let (is_rare, [least, greatest]) = (surrogate_alone <= 0.5, output.observed.range);
        let (chance, gap) = if is_rare {
            (surrogate_alone, threshold - greatest)
        } else {
            (1.0 - surrogate_alone, least - threshold)
        };
        let (values, shares): (Vec<f64>, Vec<f64>) = grouped(responses, threshold).into_iter().unzip();
        let scores = Array1::from_iter(
            values.iter().map(|&value| score(threshold - value, tails.deviation_at(value))),
        );
        let mut draws =
            by_intervals(chance, aview1(&shares), scores.insert_axis(Axis(1)).view(), !is_rare, random);
        let chance = quantile(&mut draws, 0.5).clamp(0.0, 1.0);
        let estimate = Estimate {
            chance,
            // Even with no draw past the threshold, the chance is known only to about one draw.
            sampling_error: ((chance * (1.0 - chance) + 1.0 / count) / count).sqrt(),
            draws: &draws,
            unseen: if gap > 0.0 {
                unseen_chance(output.validation.points, gap / (greatest - least))
            } else {
                0.0
            },
        };
        let (probability, interval) = estimate.with_interval(is_rare, random);
        Self { probability, interval, ..alone }
    }

    /// The probability and the ends of its interval, with no digits past what `samples` points can tell.
    pub fn in_words(&self, samples: usize) -> [String; 3] {
        let finest = 0.1 / samples as f64;
        [self.probability, self.interval[0], self.interval[1]].map(|chance| match chance {
            _ if chance < finest => "about 0%".into(),
            _ if chance > 1.0 - finest => "about 100%".into(),
            _ => percent(chance),
        })
    }
}

/// The responses as a few hundred (middle value, share), in groups that grow with their distance from the threshold.
fn grouped(responses: &Responses, threshold: f64) -> Vec<(f64, f64)> {
    let (mut below, mut above) = responses.sorted.split_at(responses.rank(threshold));
    let mut groups = Vec::new();
    let mut taken = 0;
    while !below.is_empty() || !above.is_empty() {
        let size = 1 + taken / 10;
        let (lower, upper);
        (below, lower) = below.split_at(below.len().saturating_sub(size));
        (upper, above) = above.split_at(size.min(above.len()));
        let filled = [lower, upper].into_iter().filter(|group| !group.is_empty());
        groups.extend(filled.map(|group| (group[group.len() / 2], group.len() as f64 / responses.count())));
        taken += size;
    }
    groups
}
