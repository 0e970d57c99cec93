use std::borrow::Cow;

use ndarray::{Array1, ArrayView1, Axis, s};

use super::*;
use crate::data::{Noise, Row};
use crate::numerics::design::{latin_hypercube, normals, random};
use crate::problem::Domain;

fn simulator(x: ArrayView1<f64>) -> f64 {
    (x[0] + 0.5 * x[1] * x[2]).exp() + 0.01 * x.sum()
}

/// A base, `probes` probes, and spread points, with an untuned process for them.
fn untuned(count: usize, dimension: usize, probes: usize) -> (Dataset, Tuning) {
    let mut points = latin_hypercube(count, dimension, &mut random(1, 0));
    points.axis_iter_mut(Axis(0)).take(probes + 1).for_each(|mut point| point *= 0.01);
    let row = |index: usize| match index {
        0 if probes > 0 => Row::Base,
        _ if index <= probes && probes > 0 => Row::Probe,
        _ => Row::Spread(index),
    };
    let (responses, noise) = (
        points.outer_iter().map(simulator).collect(),
        Noise { total: 1e-3, confirmed: 1e-3, ..Noise::default() },
    );
    let data = Dataset {
        rows: (0..count).map(row).collect(),
        noise,
        ..Dataset::new(Domain::Cube, points, responses)
    };
    let gradient = Gradient {
        modes: latin_hypercube(2, dimension, &mut random(4, 0)),
        ..Gradient::without_modes(normals(dimension, &mut random(2, 0)), Array1::ones(dimension))
    };
    let variant = Variant { log_inputs: false, power: 0.5, regime: Regime::NearlyLinear, is_plain: false };
    let tuning = Tuning::new(Family::Directions, variant, &gradient, &data, &Space::unit(dimension));
    (data, tuning)
}

#[test]
fn the_likelihoods_gradient_agrees_with_differences() {
    let (data, tuning) = untuned(24, 70, 5);
    let likelihood = Likelihood::new(&tuning.process, &data);
    let point = (0.3 * normals(tuning.best.point.len(), &mut random(3, 0))).to_vec();
    for (index, slope) in likelihood.misfit(&point).unwrap().gradient.into_iter().enumerate() {
        let moved = |by: f64| {
            let mut moved = point.clone();
            moved[index] += by;
            likelihood.misfit(&moved).unwrap().value
        };
        assert!(((moved(1e-4) - moved(-1e-4)) / 2e-4 - slope).abs() < 1e-4, "hyperparameter {index}");
    }
}

#[test]
fn the_written_mean_passes_through_the_runs_however_many_they_are() {
    for (count, dimension, probes) in [(30, 70, 4), (30, 5, 0), (2001, 3, 4)] {
        let (data, Tuning { process, best, .. }) = untuned(count, dimension, probes);
        let mean = Conditioned::new(process.into(), &best.point, Cow::Borrowed(&data).into())
            .mean(&Cancel::default())
            .unwrap();
        let miss = |point: ArrayView1<f64>| (mean.value(point) - simulator(point)).abs();
        assert!(data.points.outer_iter().step_by(count / 30).all(|point| miss(point) < 0.01), "{count} runs");
    }
}

#[test]
fn counting_a_point_as_answered_narrows_the_variance_as_its_run_does() {
    for probes in [0, 4] {
        let relative_variances = |seen: usize| {
            let (mut data, Tuning { process, mut best, .. }) = untuned(20, 4, probes);
            data.noise.total = 0.0;
            // A nugget of e⁻⁴, so that its part is tested too.
            best.point[0] = 2.0;
            let conditioned = Conditioned::new(
                process.into(),
                &best.point,
                Arc::new(Cow::Owned(data.select(&(0..seen).collect::<Vec<_>>()))),
            );
            let mut points = latin_hypercube(6, 4, &mut random(9, 0));
            points.row_mut(0).assign(&data.points.row(19));
            let mut joint = conditioned.joint(points.view(), &conditioned.mean(&Cancel::default()).unwrap());
            if seen < 20 {
                joint.count_as_answered(0);
            }
            &joint.variances.slice(s![1..]) / joint.variances[1]
        };
        assert!((relative_variances(19) - relative_variances(20)).abs().sum() < 1e-6, "{probes} probes");
    }
}
