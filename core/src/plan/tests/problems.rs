//! Choices, distributions, constraints, curves and gradients, from the job's text to its surrogate.

use serde_json::json;

use super::*;
use crate::surrogate::Wanted;

/// The true NRMSE of one entry of the flat list, and the share of the truth that its intervals hold.
fn error_of(surrogate: &Surrogate, entry: usize, simulator: impl Fn(&[f64]) -> f64) -> (f64, f64) {
    let (mut errors, mut responses, mut covered) = (Vec::new(), Vec::new(), 0.0);
    for unit in latin_hypercube(200, surrogate.space.dimension(), &mut random(99, 0)).outer_iter() {
        let physical = surrogate.space.to_physical(unit);
        let found = surrogate.predict(&physical, Wanted { errors: true, ..Wanted::default() }).unwrap();
        let (response, [low, high]) = (simulator(&physical), found.intervals[entry]);
        covered += f64::from((low..=high).contains(&response)) / 200.0;
        errors.push(found.values[entry] - response);
        responses.push(response);
    }
    (aview1(&errors).pow2().mean().unwrap().sqrt() / aview1(&responses).std(0.0), covered)
}

#[test]
fn choices_are_learnt_and_only_allowed_values_are_sent() {
    let inputs = json!([
        {"name": "ribs", "type": "integer", "low": 2, "high": 9},
        {"name": "gauge", "values": [2.5, 1, 1.5]},
        {"name": "alloy", "values": ["steel", "Al 6061", "titanium"]},
        {"name": "span", "low": 1, "high": 2},
    ]);
    let sag = |x: &[f64]| x[3].powi(2) * [1.0, 3.0, 1.8][x[2] as usize] / (x[0].sqrt() * x[1]);
    let job = read(json!({"inputs": inputs, "budget": 40, "seed": 1})).unwrap();
    let (surrogate, sent) = solve(job, |x| Answer::new(vec![sag(x)]));
    for x in &sent {
        assert!(x[0].fract() == 0.0 && (2.0..=9.0).contains(&x[0]), "{x:?}");
        assert!([1.0, 1.5, 2.5].contains(&x[1]) && [0.0, 1.0, 2.0].contains(&x[2]), "{x:?}");
    }
    let (error, _) = error_of(&surrogate, 0, sag);
    assert!(error < 0.02, "{error}");

    let refusal = read(json!({"inputs": inputs, "method": "coordinate"})).unwrap_err();
    assert!(refusal.contains("auto"), "{refusal}");
}

#[test]
fn a_problem_with_few_points_asks_for_each_once() {
    let inputs = json!([{"name": "n", "type": "integer", "low": 1, "high": 4}, {"name": "kind", "values": ["a", "b"]}]);
    let job = read(json!({"inputs": inputs, "budget": 30, "seed": 1})).unwrap();
    let (_, mut sent) = solve(job, |x| Answer::new(vec![x[0] * (1.0 + x[1])]));
    sent.sort_by(|a, b| a.partial_cmp(b).unwrap());
    let all: Vec<_> = (1..=4).flat_map(|n| [0.0, 1.0].map(|kind| vec![f64::from(n), kind])).collect();
    assert_eq!(sent, all);
}

#[test]
fn no_point_breaks_a_constraint_or_leaves_a_truncated_distribution() {
    for seed in 0..3 {
        let job = json!({
            "inputs": [
                {"name": "weld", "low": 0, "high": 2},
                {"name": "width", "low": 0, "high": 2},
                {"name": "load", "distribution": "normal", "mean": 300, "std": 30, "low": 280},
            ],
            "constraints": ["weld <= width", "weld + width > 1"], "budget": 20, "seed": seed,
        });
        let (_, sent) = solve(read(job).unwrap(), |x| Answer::new(vec![x[2] / (1.0 + x[0] * x[1])]));
        assert!(
            sent.len() > 10 && sent.iter().all(|x| x[0] <= x[1] && x[0] + x[1] > 1.0 && x[2] >= 280.0),
            "{sent:?}"
        );
    }
}

#[test]
fn mistakes_in_a_problem_name_their_field() {
    let pair = json!([{"name": "a", "low": 0, "high": 1}, {"name": "b", "low": 0, "high": 1}]);
    for (job, field) in [
        (json!({"inputs": pair, "constraints": ["a < bb"]}), "constraints[0]"),
        (json!({"inputs": pair, "constraints": ["a > b + 2"]}), "constraints"),
        (json!({"inputs": pair, "outputs": [{"name": "y", "size": 100_001}]}), "outputs[0]"),
        (
            json!({"inputs": pair, "outputs": ["y", {"name": "z", "expression": "z + y"}]}),
            "outputs[1].expression",
        ),
        (json!({"inputs": [{"name": "n", "type": "integer", "low": 0.2, "high": 0.8}]}), "inputs[0]"),
        (json!({"inputs": [{"name": "k", "values": [1, "two"]}]}), "inputs[0].values"),
        (json!({"inputs": [{"name": "k", "distribution": "normal", "mean": 0, "std": -1}]}), "inputs[0]"),
    ] {
        let refusal = read(job).unwrap_err();
        assert!(refusal.contains(field), "{field}: {refusal}");
    }
}

#[test]
fn a_derived_output_is_predicted_from_its_curve() {
    let curve = |x: &[f64]| -> Vec<f64> {
        (0..30)
            .map(|at| f64::from(at) / 5.0)
            .map(|t| x[0] * t.sin() + x[1] * x[2] * (2.0 * t).cos() + x[2] * t / 3.0)
            .collect()
    };
    let ripple = |x: &[f64]| {
        curve(x).into_iter().fold(f64::MIN, f64::max) - curve(x).into_iter().fold(f64::MAX, f64::min)
    };
    let inputs = ["a", "b", "c"].map(|name| json!({"name": name, "low": -1, "high": 1}));
    let outputs =
        json!([{"name": "gain", "size": 30}, {"name": "ripple", "expression": "max(gain) - min(gain)"}]);
    let job = read(json!({"inputs": inputs, "outputs": outputs, "budget": 30, "seed": 1})).unwrap();
    let (surrogate, _) = solve(job, |x| Answer::new(curve(x)));
    let (entry, _) = error_of(&surrogate, 17, |x| curve(x)[17]);
    let (error, covered) = error_of(&surrogate, 30, ripple);
    assert!(entry < 0.01 && error < 0.02 && covered > 0.8, "{entry} {error} {covered}");
    assert!(surrogate.outputs[1].composed.is_some());
}

#[test]
fn a_vector_is_led_by_the_entry_that_varies_most() {
    let job = read(json!({"dimension": 2, "outputs": [{"name": "u", "size": 3}], "budget": 12})).unwrap();
    let (surrogate, _) = solve(job, |x| Answer::new(vec![0.0, x[0], 5.0 * x[1]]));
    assert_eq!(surrogate.outputs[0].curve.as_ref().unwrap().entries, [2, 0, 1]);
    let values = surrogate.predict(&[0.5, 0.2], Wanted::default()).unwrap().values;
    assert!((&aview1(&values) - &aview1(&[0.0, 0.5, 1.0])).abs().sum() < 1e-3, "{values:?}");
}

#[test]
fn right_gradients_save_calls_and_wrong_ones_are_set_aside() {
    let weight = |index: usize| 1.0 / (1.0 + index as f64).sqrt();
    let value =
        |x: &[f64]| x.iter().enumerate().map(|(index, x)| weight(index) * (x + 0.3 * x * x)).sum::<f64>();
    let with_slopes = |factor: f64| {
        let job = Job { gradients: true, ..job(30, 12) };
        let slopes = |x: &[f64]| {
            x.iter().enumerate().map(|(index, x)| factor * weight(index) * (1.0 + 0.6 * x)).collect()
        };
        solve(job, |x| Answer { slopes: slopes(x), ..Answer::new(vec![value(x)]) }).0
    };
    let (right, wrong) = (with_slopes(1.0), with_slopes(-2.0));
    let (error, _) = error_of(&right, 0, value);
    assert!(error < 0.1 && !warns(&right, "gradients_wrong"), "{error}");
    assert!(warns(&wrong, "gradients_wrong") && wrong.outputs[0].validation.verdict != Verdict::Good);

    let missing = solve(Job { gradients: true, ..job(3, 12) }, |x| Answer::new(vec![value(x)])).0;
    assert!(warns(&missing, "gradients_missing"));
}
