//! Moments, quantiles and a histogram of independent responses, with their standard errors.

use serde::Serialize;
use utoipa::ToSchema;

#[derive(Debug, Serialize, ToSchema)]
pub struct Histogram {
    /// One more than `counts`, evenly spaced from the least response drawn to the greatest.
    pub edges: Vec<f64>,
    pub counts: Vec<usize>,
}

impl Histogram {
    pub fn total(&self) -> usize {
        self.counts.iter().sum()
    }
}

pub struct Responses {
    pub sorted: Vec<f64>,
    pub mean: f64,
    pub std: f64,
}

impl Responses {
    /// `None` when a response or their variance is not finite. There are at least two.
    pub fn new(mut responses: Vec<f64>) -> Option<Self> {
        responses.sort_unstable_by(f64::total_cmp);
        // Summing around the median keeps a large offset from costing digits, and a constant exact.
        let (count, median) = (responses.len() as f64, responses[responses.len() / 2]);
        let mean = median + responses.iter().map(|y| y - median).sum::<f64>() / count;
        let std = (responses.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / (count - 1.0)).sqrt();
        std.is_finite().then_some(Self { sorted: responses, mean, std })
    }

    pub fn count(&self) -> f64 {
        self.sorted.len() as f64
    }

    pub fn mean_error(&self) -> f64 {
        self.std / self.count().sqrt()
    }

    /// s·√((κ − 1) / 4n), where κ is the kurtosis.
    pub fn std_error(&self) -> f64 {
        let kurtosis =
            self.sorted.iter().map(|y| ((y - self.mean) / self.std).powi(4)).sum::<f64>() / self.count();
        self.std * ((kurtosis - 1.0).max(0.0) / (4.0 * self.count())).sqrt()
    }

    pub fn quantile(&self, probability: f64) -> f64 {
        let rank = probability.clamp(0.0, 1.0) * (self.count() - 1.0);
        let (below, above) = (self.sorted[rank.floor() as usize], self.sorted[rank.ceil() as usize]);
        below + rank.fract() * (above - below)
    }

    /// The share of responses below a quantile has the standard error √(p(1 − p)/n), and never under 1/n.
    pub fn quantile_error(&self, probability: f64) -> f64 {
        let shift = (probability * (1.0 - probability) / self.count()).sqrt().max(1.0 / self.count());
        (self.quantile(probability + shift) - self.quantile(probability - shift)) / 2.0
    }

    /// How many responses are at most `level`.
    pub fn rank(&self, level: f64) -> usize {
        self.sorted.partition_point(|&y| y <= level)
    }

    /// A constant gets a single bin, of no width.
    pub fn histogram(&self, bins: usize) -> Histogram {
        let (least, greatest) = (self.quantile(0.0), self.quantile(1.0));
        let bins = if least < greatest { bins } else { 1 };
        let edge = |bin: usize| least + (greatest - least) * bin as f64 / bins as f64;
        let edges: Vec<f64> = (0..bins).map(edge).chain([greatest]).collect();
        let ranks: Vec<usize> =
            [0].into_iter().chain(edges[1..].iter().map(|&edge| self.rank(edge))).collect();
        Histogram { edges, counts: ranks.windows(2).map(|pair| pair[1].saturating_sub(pair[0])).collect() }
    }
}
