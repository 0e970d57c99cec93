//! Finds out early whether the gradient at the base is worth its probes.
//!
//! A probe towards a scattered point x measures t = ⟨g, x − base⟩ with one call, long before g is known. If the
//! responses at a dozen such points follow their t, the direction holds over the domain. The probes are as good as
//! random ones for finding g, and validation needs the points anyway.

use ndarray::{Array1, ArrayView1, Axis};

use super::base::is_early;
use super::probe::fit_in_domain;
use crate::data::{Dataset, Phase, Role, Round};
use crate::numerics::linalg::{extent, root_mean_square, standard_deviation};
use crate::plan::budget::FEW_INPUTS;
use crate::plan::planner::Planner;
use crate::problem::Shape;

/// Twelve pairs give a rank correlation to about 0.2, and with fewer than nine nothing is concluded.
const PAIRS: (usize, usize) = (12, 9);
/// A ridge with this rank correlation leaves a quarter of the variance. Spread points alone seldom do as well.
const STEADY: f64 = 0.87;
/// The best of a dozen turning points must do better, as it owes more to chance.
const STEADY_WITH_A_TURN: f64 = 0.95;
/// Twelve ranks pass this by chance in a third of cases.
const SOME_TREND: f64 = 0.3;
/// The points that get their opposites. A response whose odd part is below this share of its deviation is a bowl;
/// one that is mostly odd looks so in 4% of cases.
const OPPOSITES: usize = 4;
const EVEN: f64 = 0.35;
/// An NRMSE that is hardly better than a constant's.
const NO_FIT: f64 = 0.9;
/// The scattered points for each input after which they are given up. With fewer, even the best slopes may fit that badly.
const FAIR_TRIAL: usize = 3;
/// The first probes and spread points, among which the pairs and the opposites are looked for.
const EARLY: usize = 36;

/// What the pairs say of one output.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finding {
    /// The direction holds, or nothing shows that scattered points would do better.
    Probe,
    /// The response has slopes, but others than at the base, as where it is the largest of many things.
    Scatter,
    /// The base lies at the bottom of a bowl or the top of a dome, where the gradient points anywhere.
    Bowl,
    /// The base lies below every point, or above. Only their opposites can tell a bowl from a slope that bends.
    MayBeBowl,
}

/// The pairs, unless they are not worth making or the time for them is past. `step` is the size of a probe.
pub fn next_round(planner: &Planner, base: &Array1<f64>, step: f64) -> Option<Round> {
    let (job, dimension) = (planner.job, base.len());
    let known = planner.count(Role::Scattered);
    let is_due = is_early(planner) && planner.count(Role::Given) == 0;
    let is_ours = job.measurements.is_none() && job.shape == Shape::Ridge && job.space.discrete().is_empty();
    // With fewer calls than inputs, only probes can find the slopes.
    if !(is_due && is_ours && dimension > FEW_INPUTS && job.budget >= dimension.max(5 * PAIRS.0)) {
        return None;
    }
    let new = planner.scatter(PAIRS.0.saturating_sub(known), &mut planner.random(0));
    let earlier = planner.points(Role::Scattered);
    let targets = earlier.take(PAIRS.0).chain(new.outer_iter().map(|point| point.to_owned()));
    let probe = |target: Array1<f64>| {
        let way = target - base;
        let length = step * (dimension as f64 / way.dot(&way)).sqrt();
        (Role::Probe, base + fit_in_domain(job.domain, base, way * length))
    };
    let points = new.outer_iter().map(|point| (Role::Scattered, point.to_owned())).chain(targets.map(probe));
    Some(planner.round(Phase::Calibrating, points.collect()))
}

/// Whether probes are to stop. They go on after all if scattered points have had a fair trial, and
/// found nothing: their NRMSE is `error`.
pub fn is_futile(data: &Dataset, error: Option<f64>) -> bool {
    let has_failed =
        data.spread().len() > FAIR_TRIAL * data.dimension() && error.is_some_and(|error| error > NO_FIT);
    finding(data) == Finding::Scatter && !has_failed
}

pub fn finding(data: &Dataset) -> Finding {
    let (along, rises): (Vec<f64>, Vec<f64>) = pairs(data).into_iter().unzip();
    if along.len() < PAIRS.1 {
        return Finding::Probe;
    }
    let (along, rises) = (Array1::from(along), Array1::from(rises));
    let trend = rank_correlation(along.view(), rises.view()).abs();
    // A profile may also fall and rise again, about any t.
    let about = |&turn: &f64| rank_correlation((&along - turn).abs().view(), rises.view()).abs();
    let [least, greatest] = extent(rises.view());
    let is_extreme = least > 0.0 || greatest < 0.0;
    let is_ridge = along.iter().map(about).any(|correlation| correlation >= STEADY_WITH_A_TURN);
    match (is_extreme, odd_part(data)) {
        _ if is_ridge || trend >= STEADY => Finding::Probe,
        (false, _) if trend >= SOME_TREND => Finding::Scatter,
        (false, _) => Finding::Probe,
        (true, None) => Finding::MayBeBowl,
        (true, Some(odd)) if odd < EVEN * standard_deviation(rises.view()) => Finding::Bowl,
        (true, Some(_)) => Finding::Scatter,
    }
}

/// The opposites of a few scattered points, unless they were asked for before.
pub fn opposites(planner: &Planner) -> Option<Round> {
    let scattered: Vec<Array1<f64>> = planner.points(Role::Scattered).collect();
    let opposite = |point: &Array1<f64>| (Role::Scattered, planner.allowed(-point, &planner.anchor()));
    let opposites: Vec<_> = scattered.iter().take(OPPOSITES).map(opposite).collect();
    let is_new = opposites.first().is_some_and(|(_, opposite)| !scattered.contains(opposite));
    is_new.then(|| planner.round(Phase::Calibrating, opposites))
}

/// The RMS of (f(x) − f(−x))/2, if two such pairs or more have answers.
fn odd_part(data: &Dataset) -> Option<f64> {
    let early: Vec<usize> = data.spread().into_iter().take(EARLY).collect();
    let is_opposite =
        |a: usize, b: usize| data.points.row(a).iter().zip(data.points.row(b)).all(|(a, b)| *a == -b);
    let half_gap = |&a: &usize| {
        let &b = early.iter().find(|&&b| b > a && is_opposite(a, b))?;
        Some((data.responses[a] - data.responses[b]) / 2.0)
    };
    let gaps: Array1<f64> = early.iter().filter_map(half_gap).collect();
    (gaps.len() > 1).then(|| root_mean_square(gaps.view()))
}

/// Halfway to the scattered point that lies furthest up the bowl's side. As in a step of the power method, the
/// gradient there leans to the direction in which the bowl is steepest.
pub fn steeper_base(data: &Dataset) -> Option<Array1<f64>> {
    let base = data.base()?;
    let rise = |&row: &usize| (data.responses[row] - data.responses[base]).abs();
    let furthest = data.spread().into_iter().max_by(|a, b| rise(a).total_cmp(&rise(b)))?;
    Some(0.5 * &data.points.row(furthest))
}

/// For each spread point that a probe aimed at, the change from the base that the slope foretold, and the true one.
fn pairs(data: &Dataset) -> Vec<(f64, f64)> {
    let Some(base) = data.base() else { return Vec::new() };
    let early = |mut rows: Vec<usize>| {
        rows.truncate(EARLY);
        let ways = data.points.select(Axis(0), &rows) - data.points.row(base);
        (data.responses.select(Axis(0), &rows) - data.responses[base], ways)
    };
    let ((changes, steps), (rises, ways)) = (early(data.probes()), early(data.spread()));
    let pair = |(way, rise): (ArrayView1<f64>, f64)| {
        let mut probes =
            steps.outer_iter().zip(&changes).map(|(step, change)| (step.dot(&way), step.dot(&step), change));
        let (along, square, change) =
            probes.find(|&(along, square, _)| along > 0.999 * (square * way.dot(&way)).sqrt())?;
        Some((change * along / square, rise))
    };
    ways.outer_iter().zip(rises).filter_map(pair).collect()
}

/// Spearman's, so that no transform of the response changes it.
fn rank_correlation(first: ArrayView1<f64>, second: ArrayView1<f64>) -> f64 {
    let ranks = |values: ArrayView1<f64>| {
        values.mapv(|value| {
            values.iter().map(|other| f64::from(value > *other) - f64::from(value < *other)).sum::<f64>()
        })
    };
    let (first, second) = (ranks(first), ranks(second));
    first.dot(&second) / (first.dot(&first) * second.dot(&second)).sqrt().max(1.0)
}
