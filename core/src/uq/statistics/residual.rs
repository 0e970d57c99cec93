//! What the surrogate gets wrong, and what that does to the chance of exceeding a limit.
//!
//! With z the prediction in standard deviations, the simulator is taken to give
//!
//! ```text
//! prediction + b·(1, z, (z² − 1)/√2) + σ·h(z)·ε,      h(z)² ∝ 1 + κ²(z − z₀)²
//! ```
//!
//! so that both a bias and the scatter may grow towards the extremes. A few dozen held-out points leave
//! b, σ, κ and z₀ in doubt. Each draw from their posterior is a [`Scenario`] with its own exceedance, and
//! the spread over scenarios is the interval.

use std::array;
use std::f64::consts::{PI, SQRT_2};

use ndarray::{Array2, aview1, aview2};
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_distr::{Beta, ChiSquared};
use serde::Serialize;
use utoipa::ToSchema;

use super::RESIDUAL_STREAM;
use super::summary::Responses;
use super::tails::Tails;
use crate::numerics::design::{Random, normal, normals, random};
use crate::numerics::linalg::square_root;
use crate::numerics::normal::normal_cdf;
use crate::surrogate::{Output, Validation};
use crate::uq::event::unseen_chance;
use crate::words::percent;

/// So many leave 20 beyond each end of a 90% interval.
const SCENARIOS: usize = 400;
/// κ.
const GROWTHS: [f64; 4] = [0.15, 0.4, 1.0, 2.5];
/// z₀.
const WAISTS: [f64; 5] = [-2.0, -1.0, 0.0, 1.0, 2.0];
/// The validated error counts as this many points.
const PRIOR_POINTS: f64 = 2.0;
/// With fewer held-out points, nothing is known of the error.
const FEWEST_POINTS: usize = 3;
// However many points there are, the form above is only roughly right. These are standard deviations.
/// Of the logarithm of a factor on the scatter.
const SCATTER_DOUBT: f64 = 0.25;
/// Of a further bias, in units of the scatter, for each unit of z: few runs hold the surrogate's ends.
const BIAS_DOUBT: f64 = 0.35;
/// The same, for each unit of z past the last held-out point.
const EXTRAPOLATION_DOUBT: f64 = 1.0;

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

pub struct Residuals {
    /// The mean and standard deviation of the held-out predictions, which define z.
    middle: f64,
    width: f64,
    /// The least and the greatest z among them.
    seen: [f64; 2],
    /// Empty when nothing is known of the error.
    scenarios: Vec<Scenario>,
    rmse: f64,
    tails: Tails,
    /// The least and the greatest response that the simulator gave, and in how many scattered runs.
    range: [f64; 2],
    runs: usize,
}

/// One way in which the surrogate may be wrong.
struct Scenario {
    bias: [f64; 3],
    scatter: f64,
    shape: Shape,
    /// A standard normal number, which scales the doubts about the bias.
    drift: f64,
    /// ε is logistic rather than normal.
    heavy_tailed: bool,
}

/// h.
#[derive(Clone, Copy)]
struct Shape {
    growth: f64,
    waist: f64,
}

/// The normal-inverse-χ² posterior of b and σ² for one shape. The covariance of b is in units of σ².
struct Posterior {
    shape: Shape,
    bias: [f64; 3],
    covariance: [[f64; 3]; 3],
    squares: f64,
    freedom: f64,
    log_evidence: f64,
}

impl Residuals {
    pub fn learn(output: &Output, tails: Tails, random: &mut Random) -> Self {
        let Validation { held_out, rmse, noise, points: runs, .. } = &output.validation;
        let count = held_out.len().max(1) as f64;
        let middle = held_out.iter().map(|[predicted, _]| predicted).sum::<f64>() / count;
        let variance =
            held_out.iter().map(|[predicted, _]| (predicted - middle).powi(2)).sum::<f64>() / count;
        // A surrogate that predicts next to no variation must not turn its last digits into a large z.
        let width = variance.sqrt().max(*rmse).max(f64::MIN_POSITIVE);
        let points: Vec<[f64; 2]> = held_out
            .iter()
            .map(|[predicted, actual]| [(predicted - middle) / width, actual - predicted])
            .collect();
        let seen = points.iter().fold([0.0_f64; 2], |[low, high], &[z, _]| [low.min(z), high.max(z)]);
        let scenarios = (points.len() >= FEWEST_POINTS).then(|| scenarios(&points, *rmse, *noise, random));
        let (scenarios, range) = (scenarios.flatten().unwrap_or_default(), output.observed.range);
        Self { middle, width, seen, scenarios, rmse: *rmse, tails, range, runs: *runs }
    }

    /// The RMS error where the surrogate predicts this value.
    pub fn rms_at(&self, predicted: f64) -> f64 {
        let local = self.tails.deviation_at(predicted);
        let errors = self.scenarios.iter().map(|scenario| self.error_at(scenario, predicted, local));
        let squares = errors.map(|(bias, scatter)| (bias * bias + scatter * scatter) / SCENARIOS as f64);
        squares.reduce(|a, b| a + b).filter(|sum| sum.is_finite()).map_or(self.rmse, f64::sqrt)
    }

    pub fn exceedance(&self, responses: &Responses, threshold: f64, seed: u64) -> Exceedance {
        let count = responses.count();
        let surrogate_alone = (count - responses.rank(threshold) as f64) / count;
        let sampling_error = (surrogate_alone * (1.0 - surrogate_alone) / count).sqrt();
        let (probability, interval) = if self.scenarios.is_empty() {
            (surrogate_alone, [0.0, 1.0])
        } else {
            let with_local = |(predicted, share)| [predicted, share, self.tails.deviation_at(predicted)];
            let groups: Vec<[f64; 3]> = grouped(responses, threshold).into_iter().map(with_local).collect();
            let chances: Vec<f64> =
                self.scenarios.iter().map(|each| self.chance(each, &groups, threshold)).collect();
            let mean = chances.iter().sum::<f64>() / SCENARIOS as f64;
            let [low, high] = middle_90(&chances, count, &mut random(seed, RESIDUAL_STREAM));
            let [least, greatest] = self.range;
            let unseen =
                |gap: f64| if gap > 0.0 { unseen_chance(self.runs, gap / (greatest - least)) } else { 0.0 };
            (
                mean,
                [
                    low.min(mean).min(1.0 - unseen(least - threshold)),
                    high.max(mean).max(unseen(threshold - greatest)),
                ],
            )
        };
        Exceedance { threshold, probability, interval, surrogate_alone, sampling_error }
    }

    /// The bias and the scatter, which is no less than the surrogate's own `local` deviation.
    fn error_at(&self, scenario: &Scenario, predicted: f64, local: f64) -> (f64, f64) {
        let z = (predicted - self.middle) / self.width;
        let within = z.clamp(self.seen[0], self.seen[1]);
        let scatter = (scenario.scatter * scenario.shape.at(z)).max(local);
        let doubt = BIAS_DOUBT * z.abs() + EXTRAPOLATION_DOUBT * (z - within).abs();
        (dot(scenario.bias, terms(z)) + scenario.drift * doubt * scatter, scatter)
    }

    fn chance(&self, scenario: &Scenario, groups: &[[f64; 3]], threshold: f64) -> f64 {
        let above = |predicted: f64, local: f64| {
            let (bias, scatter) = self.error_at(scenario, predicted, local);
            match (predicted + bias - threshold) / scatter {
                score if score.is_nan() => f64::from(predicted > threshold),
                score if scenario.heavy_tailed => 1.0 / (1.0 + (-score * PI / 3_f64.sqrt()).exp()),
                score => normal_cdf(score),
            }
        };
        groups.iter().map(|&[predicted, share, local]| share * above(predicted, local)).sum::<f64>().min(1.0)
    }
}

/// Draws from the posterior, given (z, residual) at each held-out point.
fn scenarios(points: &[[f64; 2]], rmse: f64, noise: f64, random: &mut Random) -> Option<Vec<Scenario>> {
    let shapes = GROWTHS.into_iter().flat_map(|growth| WAISTS.map(|waist| Shape { growth, waist }));
    let posteriors: Vec<Posterior> = shapes.map(|shape| Posterior::new(shape, points, rmse, noise)).collect();
    let best = posteriors.iter().map(|posterior| posterior.log_evidence).fold(f64::MIN, f64::max);
    let with_root = |posterior| Some((posterior, Posterior::root(posterior)?));
    let rooted: Vec<(&Posterior, Array2<f64>)> = posteriors.iter().map(with_root).collect::<Option<_>>()?;
    let scenario = |number: usize| {
        let (posterior, root) =
            rooted.choose_weighted(random, |each| (each.0.log_evidence - best).exp()).ok()?;
        let variance = posterior.squares / random.sample(ChiSquared::new(posterior.freedom).ok()?);
        let bias = root.dot(&normals(3, random)) * variance.sqrt() + aview1(&posterior.bias);
        // The points were predicted by models fitted to fewer samples, whose bias this one need not share.
        let kept = if number.is_multiple_of(3) { random.random() } else { 1.0 };
        Some(Scenario {
            bias: array::from_fn(|term| kept * bias[term]),
            scatter: (variance - noise * noise).max(0.0).sqrt() * (SCATTER_DOUBT * normal(random)).exp(),
            shape: posterior.shape,
            drift: normal(random),
            heavy_tailed: number.is_multiple_of(2),
        })
    };
    (0..SCENARIOS).map(scenario).collect()
}

impl Shape {
    /// Scaled so that the mean of h² over a standard z is 1.
    fn at(self, z: f64) -> f64 {
        let Self { growth, waist } = self;
        ((1.0 + (growth * (z - waist)).powi(2)) / (1.0 + growth * growth * (1.0 + waist * waist))).sqrt()
    }
}

impl Posterior {
    /// Recursive least squares from b ~ N(0, σ²I), whose prediction errors also give the evidence.
    fn new(shape: Shape, points: &[[f64; 2]], rmse: f64, noise: f64) -> Self {
        let total = (rmse * rmse + noise * noise).max(f64::MIN_POSITIVE);
        let noisy = noise * noise / total;
        let mut bias = [0.0; 3];
        let mut covariance: [[f64; 3]; 3] = array::from_fn(|i| array::from_fn(|j| f64::from(i == j)));
        let (mut squares, mut log_determinant) = (PRIOR_POINTS * total, 0.0);
        for &[z, residual] in points {
            let gain = covariance.map(|row| dot(row, terms(z)));
            let variance = noisy + (1.0 - noisy) * shape.at(z).powi(2) + dot(gain, terms(z));
            let surprise = residual - dot(bias, terms(z));
            bias = array::from_fn(|i| bias[i] + gain[i] * surprise / variance);
            covariance =
                array::from_fn(|i| array::from_fn(|j| covariance[i][j] - gain[i] * gain[j] / variance));
            squares += surprise * surprise / variance;
            log_determinant += variance.ln();
        }
        let freedom = PRIOR_POINTS + points.len() as f64;
        let log_evidence = -0.5 * (log_determinant + freedom * squares.ln());
        Self { shape, bias, covariance, squares, freedom, log_evidence }
    }

    fn root(&self) -> Option<Array2<f64>> {
        square_root(&aview2(&self.covariance).to_owned())
    }
}

fn terms(z: f64) -> [f64; 3] {
    [1.0, z, (z * z - 1.0) / SQRT_2]
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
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

/// The 5% and 95% points of the chances, each blurred by the error of counting it in `count` draws.
fn middle_90(chances: &[f64], count: f64, random: &mut Random) -> [f64; 2] {
    let blur = |&chance: &f64| {
        Beta::new(count * chance + 0.5, count * (1.0 - chance) + 0.5)
            .map_or(chance, |beta| random.sample(beta))
    };
    let mut blurred: Vec<f64> = chances.iter().map(blur).collect();
    blurred.sort_unstable_by(f64::total_cmp);
    let tail = blurred.len() / 20 - 1;
    [blurred[tail], blurred[blurred.len() - 1 - tail]]
}
