//! Every term goes through every test.

use ndarray::array;

use super::*;
use crate::model::gradient::Gradient;
use crate::model::kriging::frame::Regime;
use crate::numerics::design::{latin_hypercube, normals, random};
use crate::numerics::linalg::{Cholesky, sum_of_products};

/// A term with random scales, at random points.
struct Case<'a> {
    name: String,
    frame: &'a Frame,
    term: &'a dyn Term,
    scales: Array1<f64>,
    is_weight: Vec<bool>,
    points: &'a Array2<f64>,
    features: Array2<f64>,
}

fn for_every_term(test: impl Fn(Case)) {
    for (dimension, regime, is_local) in
        [(1, Regime::Nonlinear, true), (5, Regime::Nonlinear, false), (70, Regime::NearlyLinear, true)]
    {
        let random = &mut random(dimension as u64, 0);
        let modes = latin_hypercube(dimension / 30, dimension, random);
        let gradient = Gradient {
            modes,
            is_local,
            ..Gradient::without_modes(normals(dimension, random), Array1::ones(dimension))
        };
        let frame = &Frame::new(
            regime,
            normals(dimension, random).to_vec(),
            &gradient,
            &(0.1 * normals(dimension, random)),
            &[],
        );
        let points = &latin_hypercube(12, dimension, random);
        let families = [Family::Ridge, Family::SquaredExponential, Family::Matern, Family::Directions];
        for (index, term) in families.into_iter().flat_map(|family| terms(family, frame, 12)).enumerate() {
            let prior = term.scales(frame);
            let scales = prior.at((0.5 * normals(prior.start.len(), random)).view());
            let features = term.features(frame, frame.offsets(points.view()).view());
            test(Case {
                name: format!("term {index} of {dimension} inputs"),
                frame,
                term: &*term,
                scales,
                is_weight: prior.is_weight,
                points,
                features,
            });
        }
    }
}

impl Case<'_> {
    fn covariance(&self, scales: &Array1<f64>) -> Array2<f64> {
        self.term.covariance(scales.view(), self.features.view(), self.features.view())
    }

    fn size(&self) -> f64 {
        self.covariance(&self.scales).abs().sum()
    }
}

#[test]
fn derivatives_agree_with_differences() {
    for_every_term(|case| {
        let weights = latin_hypercube(12, 12, &mut random(1, 0));
        let weights = &weights + &weights.t();
        let slopes = case.term.slopes(
            case.scales.view(),
            case.features.view(),
            &case.covariance(&case.scales),
            &weights,
        );
        assert_eq!(slopes.len(), case.scales.len(), "{}", case.name);
        for (index, slope) in slopes.into_iter().enumerate() {
            let moved = |by: f64| {
                let mut scales = case.scales.clone();
                // A weight is moved itself, and any other scale by its log.
                scales[index] += if case.is_weight[index] { by } else { scales[index] * by.exp_m1() };
                sum_of_products(&weights, &case.covariance(&scales))
            };
            let difference = (moved(1e-4) - moved(-1e-4)) / 2e-4;
            assert!(
                (difference - slope).abs() < 1e-6 * slope.abs() + 1e-10 * case.size(),
                "{}, scale {index}",
                case.name
            );
        }
    });
}

#[test]
fn the_covariance_of_differences_is_positive_semidefinite() {
    for_every_term(|case| {
        let whole = case.covariance(&case.scales);
        assert!((&whole - &whole.t()).abs().sum() < 1e-12 * case.size(), "{}", case.name);
        let differences = Array2::from_shape_fn((11, 11), |(i, j)| {
            whole[[i, j]] - whole[[i, 11]] - whole[[11, j]] + whole[[11, 11]]
        });
        assert!(differences.diag().iter().all(|&variance| variance > 0.0), "{}", case.name);
        assert!(
            Cholesky::of(&(differences + 1e-13 * case.size() * Array2::eye(11))).is_some(),
            "{}",
            case.name
        );
    });
}

#[test]
fn variances_are_the_diagonal() {
    for_every_term(|case| {
        let gaps = case.term.variances(case.scales.view(), case.features.view())
            - case.covariance(&case.scales).diag();
        assert!(gaps.abs().sum() < 1e-12 * case.size(), "{}", case.name);
    });
}

#[test]
fn the_written_mean_is_the_weighted_sum_of_covariances() {
    for_every_term(|case| {
        let weights = normals(12, &mut random(2, 0));
        let mut mean = KrigingMean::zero(case.frame.log_ratios.clone(), case.frame.leading.clone());
        let sum = Sum { scales: case.scales.view(), points: case.features.view(), weights: &weights };
        case.term.write(case.frame, sum, &mut mean);
        let written: Array1<f64> = case.points.outer_iter().map(|point| mean.latent(point)).collect();
        let gaps = written - case.covariance(&case.scales).dot(&weights);
        assert!(gaps.std(0.0) < 1e-7 * case.size(), "{}", case.name);
    });
}

#[test]
fn scales_are_products_of_their_factors() {
    let scales = Scales::new(array![1.0, 2.0])
        .times(LogNormal(1.0, 3.0))
        .times_power(LogNormal(-1.0, 0.5), |index| index as f64);
    let scales = scales.followed_by(&Scales::single(LogNormal(2.0, 1.0)));
    let logs = scales.at(array![1.0, 4.0, -1.0].view()).ln();
    assert!((logs - array![4.0, 2f64.ln() + 5.0, 1.0]).abs().sum() < 1e-12);
    assert_eq!(scales.pull_back(array![1.0, 10.0, 100.0].view()), array![33.0, 5.0, 100.0]);
}

#[test]
fn a_section_agrees_with_the_whole_mean_and_so_does_its_gradient() {
    for_every_term(|case| {
        let weights = normals(12, &mut random(2, 0));
        let mut mean = KrigingMean::zero(case.frame.log_ratios.clone(), case.frame.leading.clone());
        let sum = Sum { scales: case.scales.view(), points: case.features.view(), weights: &weights };
        case.term.write(case.frame, sum, &mut mean);
        let point = 0.5 * &case.points.row(0);
        for (input, slope) in mean.gradient(point.view()).into_iter().enumerate() {
            let nodes = array![point[input] - 1e-5, point[input] + 1e-5, 0.9];
            let moved = mean.section(point.view()).moved(input, &nodes);
            let mut far = point.clone();
            far[input] = 0.9;
            assert!((moved[2] - mean.value(far.view())).abs() < 1e-10 * case.size(), "{}", case.name);
            assert!(((moved[1] - moved[0]) / 2e-5 - slope).abs() < 1e-6 * case.size(), "{}", case.name);
        }
    });
}
