use std::ops::Range;

use ndarray::{Array1, Array2, s};

use super::*;
use crate::model::joint::Joint;
use crate::problem::{Job, Space};
use crate::surrogate::Profile;

/// 21 reference points on [0, 1] and then the same as candidates, under a process that is unknown only in `bumps`.
fn prospect(bumps: &[(f64, f64)], error: f64) -> Prospect {
    let height = |(point, bump): (usize, usize)| {
        bumps[bump].1 * (-((point % 21) as f64 / 20.0 - bumps[bump].0).powi(2) / 0.01).exp()
    };
    let heights = Array2::from_shape_fn((42, bumps.len()), height);
    let covariance = heights.dot(&heights.t());
    let variances = covariance.diag().to_owned();
    let rows = move |rows: Range<usize>| covariance.slice(s![rows, ..]).to_owned();
    let (noise, link) = (Array1::from_elem(42, 1e-3), Profile::proportional(1.0));
    Accuracy::prospect(Joint::new(Array1::zeros(42), variances, noise, link, Box::new(rows)), 21, error)
}

fn round(outputs: &mut [Prospect], count: usize) -> Vec<f64> {
    let chosen = choose(outputs, 21..42, count);
    chosen.into_iter().map(|index| (index - 21) as f64 / 20.0).collect()
}

#[test]
fn a_round_goes_first_to_the_greatest_doubt_and_then_elsewhere() {
    assert_eq!(round(&mut [prospect(&[(0.2, 1.0), (0.7, 2.0)], 0.1)], 2), [0.7, 0.2]);
}

#[test]
fn calls_go_to_the_output_that_is_furthest_off() {
    for (errors, expected) in [([0.01, 0.5], 0.7), ([0.5, 0.01], 0.2)] {
        assert_eq!(
            round(&mut [prospect(&[(0.2, 5.0)], errors[0]), prospect(&[(0.7, 1.0)], errors[1])], 1),
            [expected]
        );
    }
}

#[test]
fn only_a_job_with_a_target_or_no_budget_stops_early() {
    let job = Job::new(Space::unit(1), 1);
    assert!(
        Accuracy::of(&job).is_met(&[1e-4])
            && !Accuracy::of(&job).is_met(&[1e-4, 1e-2])
            && Accuracy::of(&job).shortfall(0.5).is_none()
    );
    let job = job.with_budget(40);
    assert!(!Accuracy::of(&job).is_met(&[0.0]));
    let goal = Accuracy::of(&Job { target_error: Some(0.05), ..job });
    assert!(goal.is_met(&[0.04]) && !goal.is_met(&[]) && goal.shortfall(0.06).is_some());
}
