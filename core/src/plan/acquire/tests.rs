use std::ops::Range;

use ndarray::{Array1, Array2, array, s};

use super::variance::{VarianceReduction, Weighted};
use super::*;
use crate::cancel::Cancel;
use crate::data::{History, Observations, Point};
use crate::model::joint::Joint;
use crate::plan::Slots;
use crate::plan::goal::weighted;
use crate::problem::{Job, Space};
use crate::surrogate::Profile;

/// 21 reference points on [0, 1] and then the `points`, under a process that is unknown only in `bumps`.
fn output(points: &[f64], bumps: &[(f64, f64)], error: f64) -> Weighted {
    let points: Vec<f64> = grid().chain(points.iter().copied()).collect();
    let height = |(point, bump): (usize, usize)| {
        bumps[bump].1 * (-(points[point] - bumps[bump].0).powi(2) / 0.01).exp()
    };
    let heights = Array2::from_shape_fn((points.len(), bumps.len()), height);
    let covariance = heights.dot(&heights.t());
    let variances = covariance.diag().to_owned();
    let rows = move |rows: Range<usize>| covariance.slice(s![rows, ..]).to_owned();
    let (noise, link) = (Array1::from_elem(points.len(), 1e-3), Profile::proportional(1.0));
    weighted(Joint::new(Array1::zeros(points.len()), variances, noise, link, Box::new(rows)), 21, error)
}

fn grid() -> impl Iterator<Item = f64> {
    (0..=20).map(|step| f64::from(step) / 20.0)
}

/// Each output has its bumps and its error. A run at x works with the chance `success(x)`.
fn round(
    outputs: &[(&[(f64, f64)], f64)],
    pending: &[f64],
    success: fn(f64) -> f64,
    count: usize,
) -> Vec<f64> {
    let (job, cancel) = (Job::new(Space::unit(1), 1).with_budget(10), Cancel::default());
    let pending = pending.iter().map(|&x| (Role::Scattered, Point::Dense(vec![x])));
    let history = History { rounds: vec![Round::of(Phase::Exploring, pending)], retried: 0 };
    let observations = Observations::new(&job, &history, &cancel).unwrap();
    let planner = Planner::new(&observations, Slots::Free(count), &cancel).unwrap();
    let candidates = Candidates::new(&planner, grid().map(|x| array![x]), &Region::whole(1));
    let points = candidates.points.column(0).to_owned();
    let outputs = outputs.iter().map(|&(bumps, error)| output(&points.to_vec(), bumps, error));
    let acquisition = Acquisition::new(Role::Scattered, candidates, VarianceReduction(outputs.collect()));
    let tiers = vec![vec![acquisition.with_success(Some(&points.mapv(success)))]];
    let round = select(&planner, Portfolio { tiers, ..Portfolio::default() }, count);
    round.pending.iter().map(|sample| sample.point.unit(&job.space)[0]).collect()
}

const TWO_BUMPS: (&[(f64, f64)], f64) = (&[(0.2, 1.0), (0.7, 2.0)], 0.1);

#[test]
fn a_round_goes_first_to_the_greatest_variance_and_then_elsewhere() {
    assert_eq!(round(&[TWO_BUMPS], &[], |_| 1.0, 2), [0.7, 0.2]);
}

#[test]
fn a_pending_point_counts_like_an_earlier_pick() {
    assert_eq!(round(&[TWO_BUMPS], &[0.71], |_| 1.0, 1), [0.2]);
}

#[test]
fn a_point_that_will_likely_fail_costs_more() {
    assert_eq!(round(&[TWO_BUMPS], &[], |x| if x > 0.4 { 0.1 } else { 1.0 }, 1), [0.2]);
}

#[test]
fn calls_go_to_the_output_that_is_furthest_off() {
    for (errors, expected) in [([0.01, 0.5], 0.7), ([0.5, 0.01], 0.2)] {
        assert_eq!(
            round(&[(&[(0.2, 5.0)], errors[0]), (&[(0.7, 1.0)], errors[1])], &[], |_| 1.0, 1),
            [expected]
        );
    }
}
