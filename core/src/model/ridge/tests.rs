use ndarray::{Array1, Array2, array, aview1};

use super::*;
use crate::cancel::Cancel;
use crate::data::Dataset;
use crate::numerics::design::{in_ball, latin_hypercube, normals, random};
use crate::problem::Domain;
use crate::surrogate::{Axis, Profile};

fn refitted(start: Axis, truth: &Axis, points: Array2<f64>, noise: f64, zeros: Zeros) -> Array1<f64> {
    let clean: Array1<f64> = truth.positions(points.view()).iter().map(|t| (t - 1.0).tanh()).collect();
    let responses = clean + noise * normals(points.nrows(), &mut random(2, 0)) + 1e3;
    let data = Dataset::new(Domain::Cube, points, responses);
    let ridge = Ridge::along(refit_axis(&start, &data, zeros, &Cancel::default()).unwrap(), &data)
        .standardised(Domain::Cube);
    Array1::from(ridge.axis.entries().to_vec())
}

fn distance(found: &Array1<f64>, truth: &Axis) -> f64 {
    Domain::Cube.dual_norm((found - &aview1(truth.entries())).view())
}

#[test]
fn a_rough_direction_becomes_exact_and_points_uphill() {
    let truth = Axis::Direction(vec![0.4, -0.3, 0.2, 0.1, 0.0]);
    let start = Axis::Direction(vec![-1.0, 1.0, -1.0, 0.0, -0.5]);
    let found = refitted(start, &truth, latin_hypercube(40, 5, &mut random(1, 0)), 0.0, Zeros::Free);
    assert!(distance(&found, &truth) < 1e-5, "{found}");
}

#[test]
fn a_centre_of_any_norm_is_found() {
    let truth = Axis::Center(vec![0.3, -0.4, 0.2]);
    let start = Axis::Center(vec![0.6, -0.7, 0.3]);
    let found = refitted(start, &truth, in_ball(60, 3, &mut random(1, 0)), 0.0, Zeros::Free);
    assert!(distance(&found, &truth) < 1e-4, "{found}");
}

#[test]
fn zeros_can_be_kept_under_noise() {
    let padded = |head: [f64; 3]| Axis::Direction([head.to_vec(), vec![0.0; 500]].concat());
    let (start, truth) = (padded([0.3, -0.3, 0.4]), padded([0.5, -0.3, 0.2]));
    let found = refitted(start, &truth, latin_hypercube(100, 503, &mut random(1, 0)), 0.005, Zeros::Keep);
    assert!(distance(&found, &truth) < 0.02, "{found}");
    assert_eq!(found.iter().filter(|&&a| a != 0.0).count(), 3);
}

#[test]
fn a_constant_response_leaves_the_axis_alone() {
    let (start, points) = (Axis::Direction(vec![0.5, 0.5]), latin_hypercube(9, 2, &mut random(1, 0)));
    let data = Dataset::new(Domain::Cube, points, Array1::from_elem(9, 7.0));
    assert_eq!(refit_axis(&start, &data, Zeros::Free, &Cancel::default()).unwrap(), start);
}

#[test]
fn standardising_keeps_the_function() {
    let profile = Profile::interpolated(&[-3.0, -1.0, 0.5, 2.0], &[5.0, 2.0, 1.0, 0.8]);
    let ridge = Ridge { axis: Axis::Direction(vec![3.0, -1.0]), profile };
    let standard = ridge.clone().standardised(Domain::Cube);
    assert_eq!(standard.axis.entries(), [-0.75, 0.25]);
    for point in [array![0.2, 0.7], array![1.0, -1.0]] {
        assert!(
            (standard.predictor().value(point.view()) - ridge.predictor().value(point.view())).abs() < 1e-12
        );
    }
}
