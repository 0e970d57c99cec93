//! A chance, with the model's error.
//!
//! A weighted sample gives the chance p of the rarer side of a limit, on the model's mean. Each draw of the model's
//! error moves some of its points across the limit, which gives another chance, and the spread of those is the interval.
//! A goal draws the errors from its posterior. A stored surrogate has none, so they come [`by_intervals`].

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};
use rayon::prelude::*;

use crate::numerics::design::{Random, normal, normals};
use crate::numerics::linalg::quantile;
use crate::numerics::normal::normal_cdf;

/// Draws of a stored surrogate's error: 20 lie beyond each end of a 90% interval.
const DRAWS: usize = 400;
/// A file has no covariances, so its errors at any two points are taken to have this correlation.
const CORRELATION: f64 = 0.6;
/// The standard deviation of the log of a factor on all errors. Intervals fit them on average, and less well at a limit.
const LOG_SCALE_DEVIATION: f64 = 0.5;

/// The chance in each of the `draws` of the model's error: p + Σᵢ wᵢ·(rᵢ in that draw − rᵢ on the mean).
///
/// `rare(draw, i)` is rᵢ: 1 if point i is on the rarer side and 0 if not, or the chance of that. The draw `None` is the
/// model's mean. Only differences count, so the points may be far fewer than those that gave p, the `chance`.
pub fn under_error(
    chance: f64,
    weights: ArrayView1<f64>,
    draws: usize,
    rare: impl Fn(Option<usize>, usize) -> f64 + Sync,
) -> Vec<f64> {
    let count =
        |draw| weights.iter().enumerate().map(|(point, weight)| weight * rare(draw, point)).sum::<f64>();
    let on_mean = count(None);
    (0..draws).into_par_iter().map(|draw| chance + count(Some(draw)) - on_mean).collect()
}

/// The same for a stored surrogate. `scores` has a row for each point, with the [`score`] of each condition, and
/// `holds` says whether the rarer side is that on which all hold.
///
/// In deviations, an error is s·(√ρ·c + √(1 − ρ)·e). A draw fixes the scale s, and a common c for each condition.
/// The point's own e is integrated out.
pub fn by_intervals(
    chance: f64,
    weights: ArrayView1<f64>,
    scores: ArrayView2<f64>,
    holds: bool,
    random: &mut Random,
) -> Vec<f64> {
    let scales: Array1<f64> = (LOG_SCALE_DEVIATION * normals(DRAWS, random)).exp();
    let common =
        Array2::from_shape_simple_fn((DRAWS, scores.ncols()), || CORRELATION.sqrt() * normal(random));
    under_error(chance, weights, DRAWS, |draw, point| {
        let scores = scores.row(point);
        let Some(draw) = draw else { return f64::from(scores.iter().all(|&score| score >= 0.0) == holds) };
        let moved = scores.iter().zip(common.row(draw)).map(|(score, common)| score / scales[draw] + common);
        let least = moved.fold(f64::INFINITY, f64::min) / (1.0 - CORRELATION).sqrt();
        normal_cdf(if holds { least } else { -least })
    })
}

/// The margin by which a condition holds, in standard deviations of its error. One that is not a number is broken.
pub fn score(margin: f64, deviation: f64) -> f64 {
    match margin / deviation {
        score if score.is_nan() && margin >= 0.0 => f64::INFINITY,
        score if score.is_nan() => f64::NEG_INFINITY,
        score => score,
    }
}

/// The chance of the rarer side, and how well it is known.
pub struct Estimate<'a> {
    pub chance: f64,
    /// Its standard error as a Monte Carlo estimate.
    pub sampling_error: f64,
    /// From [`under_error`].
    pub draws: &'a [f64],
    /// The [`unseen_chance`] if no run has reached that side, and otherwise 0.
    pub unseen: f64,
}

impl Estimate<'_> {
    /// The chance of the rarer side if that `is_asked` for, or else of the other, with its 90% interval.
    pub fn with_interval(&self, is_asked: bool, random: &mut Random) -> (f64, [f64; 2]) {
        let Self { chance, sampling_error, draws, unseen } = *self;
        let mut blurred: Vec<f64> =
            draws.iter().map(|draw| (draw + sampling_error * normal(random)).clamp(0.0, 1.0)).collect();
        let [low, high] = [0.05, 0.95].map(|share| quantile(&mut blurred, share));
        let [low, high] = [if unseen > 0.0 { 0.0 } else { low.min(chance) }, high.max(chance).max(unseen)];
        if is_asked { (chance, [low, high]) } else { (1.0 - chance, [1.0 - high, 1.0 - low]) }
    }
}

/// How likely a side may be that none of the n `runs` has reached, whatever the model says.
///
/// One more run would be the most extreme with a chance of 1/(n + 1). But a jump is seldom far larger than the range
/// that was seen, so that falls with the `gap` to the limit, in such ranges.
pub fn unseen_chance(runs: usize, gap: f64) -> f64 {
    1.0 / (runs + 1) as f64 / (1.0 + gap * gap)
}

#[cfg(test)]
mod tests {
    use ndarray::{Axis, array};

    use super::*;
    use crate::numerics::design::random;
    use crate::numerics::normal::normal_score;

    #[test]
    fn a_draw_counts_only_the_points_that_change_sides() {
        let sides = [[1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
        let rare = |draw: Option<usize>, point: usize| sides[draw.unwrap_or(0)][point];
        assert_eq!(under_error(0.25, array![0.125, 0.25, 0.5].view(), 3, rare), [0.25, 0.5, 0.625]);
    }

    #[test]
    fn errors_fatten_a_tail_and_a_model_without_any_keeps_its_chance() {
        let responses = Array1::linspace(0.0005, 0.9995, 1000).mapv(normal_score);
        let (weights, chance) = (Array1::from_elem(1000, 0.001), 0.023);
        let draws = |deviation: f64| {
            let scores = responses.mapv(|response| score(response - 2.0, deviation)).insert_axis(Axis(1));
            by_intervals(chance, weights.view(), scores.view(), true, &mut random(1, 0))
        };
        assert!(draws(0.0).iter().all(|draw| (draw - chance).abs() < 1e-12));
        // The scale has E s² = exp(2·0.5²), so errors add about 0.3²·1.65 to the variance.
        let mean = draws(0.3).iter().sum::<f64>() / DRAWS as f64;
        assert!((mean / normal_cdf(-2.0 / 1.148_f64.sqrt()) - 1.0).abs() < 0.15, "{mean}");
    }
}
