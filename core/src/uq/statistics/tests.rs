//! Statistics of real fits, against analytic values.

use std::f64::consts::PI;

use serde_json::{Value, json};

use super::*;
use crate::numerics::design::{latin_hypercube, normal};
use crate::numerics::normal::normal_cdf;
use crate::plan::Study;
use crate::problem::{Domain, Input, Job, Method, Scale, Shape, Space};

fn fit(job: Job, mut simulator: impl FnMut(&[f64]) -> f64) -> Surrogate {
    Study::new(job).unwrap().finish(|x| vec![simulator(x)]).unwrap()
}

fn place(extreme: &Extreme) -> Vec<f64> {
    extreme.point.iter().map(|value| value.number().unwrap()).collect()
}

fn coordinate(space: Space, seed: u64) -> Job {
    Job { method: Method::Coordinate, ..Job::new(space, seed) }
}

/// 2a + 3b + ln c, where a and b run from 0 to 10, c from 1 to 100 on a log scale, and `held` is fixed.
fn linear() -> Surrogate {
    let input = |name: &str, low, high, scale| Input { scale, ..Input::between(name, low, high) };
    let inputs = vec![
        input("a", 0.0, 10.0, Scale::Linear),
        input("held", 3.0, 3.0, Scale::Linear),
        input("b", 0.0, 10.0, Scale::Linear),
        input("c", 1.0, 100.0, Scale::Log),
    ];
    fit(coordinate(inputs.into(), 1), |x| 2.0 * x[0] + 3.0 * x[2] + x[3].ln())
}

fn try_ask(surrogate: &Surrogate, mut request: Value) -> Result<Statistics, StatisticsError> {
    request.as_object_mut().unwrap().entry("samples").or_insert(json!(40_000));
    surrogate.statistics(&serde_json::from_value(request).unwrap(), &Cancel::default())
}

fn ask(surrogate: &Surrogate, request: Value) -> Statistics {
    try_ask(surrogate, request).unwrap()
}

fn at(value: f64) -> Value {
    json!({"distribution": "uniform", "low": value, "high": value})
}

#[track_caller]
fn assert_near(found: f64, exact: f64, tolerance: f64) {
    assert!((found - exact).abs() <= tolerance, "{found} is not within {tolerance} of {exact}");
}

#[track_caller]
fn assert_moments(output: &OutputStatistics, mean: f64, variance: f64) {
    assert_near(output.mean, mean, 4.0 * output.sampling_error.mean);
    assert_near(output.std, variance.sqrt(), 4.0 * output.sampling_error.std);
}

fn warns(statistics: &Statistics, words: &str) -> bool {
    statistics.warnings.iter().any(|warning| warning.contains(words))
}

#[test]
fn inputs_are_uniform_in_unit_coordinates_by_default() {
    let statistics = ask(&linear(), json!({}));
    let (output, log) = (&statistics.outputs[0], 100_f64.ln());
    assert_moments(output, 25.0 + log / 2.0, (400.0 + 900.0 + log * log) / 12.0);
    assert_eq!((output.histogram.edges.len(), output.histogram.counts.iter().sum()), (41, 40_000));
    assert_near(output.exceedance[1].probability, 0.01, 1e-3);
    assert_eq!(place(&output.minimum), [0.0, 3.0, 0.0, 1.0]);
    assert_eq!(place(&output.maximum), [10.0, 3.0, 10.0, 100.0]);
    assert_near(output.maximum.value, 50.0 + log, 1e-4);
    assert_eq!((statistics.outside, statistics.warnings.len()), (0.0, 0));
}

#[test]
fn each_distribution_has_its_moments() {
    let surrogate = linear();
    let cases = [
        (json!({"distribution": "uniform", "low": 4}), 7.0, 3.0),
        (json!({"distribution": "normal", "mean": 5, "std": 0.5}), 5.0, 0.25),
        (
            json!({"distribution": "normal", "mean": 0, "std": 1, "truncate": true}),
            (2.0 / PI).sqrt(),
            1.0 - 2.0 / PI,
        ),
        (json!({"distribution": "lognormal", "mean": 1, "std": 0.3}), 1.0, 0.09),
        (json!({"distribution": "triangular", "low": 1, "mode": 2, "high": 9}), 4.0, 57.0 / 18.0),
        (json!({"distribution": "triangular", "mode": 10}), 20.0 / 3.0, 100.0 / 18.0),
    ];
    for (distribution, mean, variance) in cases {
        let statistics = ask(&surrogate, json!({"inputs": {"a": distribution}, "other_inputs": at(1.0)}));
        assert_moments(&statistics.outputs[0], 2.0 * mean + 3.0, 4.0 * variance);
        assert!(!warns(&statistics, "outside the bounds"), "{distribution}");
    }
}

#[test]
fn correlated_normals_have_normal_quantiles_and_tails() {
    let normal = json!({"distribution": "normal", "mean": 5, "std": 1});
    let std = (13.0_f64 + 12.0 * 0.6).sqrt();
    let request = json!({
        "inputs": {"a": normal, "b": normal, "c": at(1.0)},
        "correlations": [{"inputs": ["b", "a"], "correlation": 0.6}],
        "quantiles": [normal_cdf(-2.0), 0.5],
        "thresholds": {"y": [25.0 + 2.5 * std]},
    });
    let output = &ask(&linear(), request).outputs[0];
    assert_moments(output, 25.0, std * std);
    assert_near(output.sampling_error.std, std / 80_000_f64.sqrt(), 1e-3);
    for (quantile, exact) in output.quantiles.iter().zip([25.0 - 2.0 * std, 25.0]) {
        assert_near(quantile.value, exact, 4.0 * quantile.sampling_error);
    }
    assert_near(output.quantiles[1].sampling_error, std * (PI / 80_000.0).sqrt(), 0.006);
    let exceedance = &output.exceedance[0];
    assert_near(exceedance.probability, normal_cdf(-2.5), 4.0 * exceedance.sampling_error);
    assert_near(exceedance.interval[1] - exceedance.interval[0], 3.3 * exceedance.sampling_error, 3e-4);
}

#[test]
fn a_correlation_is_pearsons_whatever_the_distributions() {
    let surrogate = linear();
    let skewed = json!({"distribution": "lognormal", "mean": 4, "std": 3});
    let correlated = |correlation: f64, inputs: Value| {
        ask(
            &surrogate,
            json!({"inputs": inputs, "correlations": [{"inputs": ["a", "b"], "correlation": correlation}]}),
        )
    };
    let statistics = correlated(-0.7, json!({"a": skewed, "c": at(1.0)}));
    assert_moments(&statistics.outputs[0], 23.0, 36.0 + 75.0 - 2.0 * 0.7 * 6.0 * 75_f64.sqrt());
    assert_moments(&correlated(1.0, json!({"c": at(1.0)})).outputs[0], 25.0, 2500.0 / 12.0);
}

#[test]
fn a_seed_fixes_the_result() {
    let surrogate = linear();
    let text = |seed: u64| {
        serde_json::to_string(&ask(&surrogate, json!({"seed": seed, "samples": 500})).outputs).unwrap()
    };
    assert_eq!(text(3), text(3));
    assert_ne!(text(3), text(4));
}

#[test]
fn the_ball_is_sampled_and_searched() {
    let job = Job { shape: Shape::Radial, domain: Domain::Ball, ..coordinate(Space::unit(3), 1) };
    let surrogate = fit(job, |x| (x[0] - 0.6).powi(2) + (x[1] + 0.8).powi(2) + x[2].powi(2));
    let output = &ask(&surrogate, json!({})).outputs[0];
    // ‖a−x‖² = 1 + r² − 2⟨a,x⟩, where r² has the moments 3/5 and 3/7, and ⟨a,x⟩ the variance 1/5.
    assert_moments(output, 1.6, 3.0 / 7.0 - 0.36 + 0.8);
    assert_near(output.minimum.value, 0.0, 1e-3);
    assert_near(output.maximum.value, 4.0, 1e-3);
    assert_near(place(&output.maximum)[1], 0.8, 1e-3);

    // At x₃ = 0.6, the others are uniform in a disc of radius 0.8.
    let sliced = ask(&surrogate, json!({"inputs": {"x3": at(0.6)}}));
    assert_near(sliced.outputs[0].mean, 1.0 + 0.36 + 0.32, 0.02);
    assert_eq!(sliced.outside, 0.0);
    let cube = ask(&surrogate, json!({"other_inputs": {"distribution": "uniform"}}));
    assert_near(cube.outside, 1.0 - PI / 6.0, 0.01);
    assert!(warns(&cube, "outside the ball"));
}

#[test]
fn an_extreme_inside_the_domain_is_found() {
    let surrogate = fit(coordinate(Space::unit(2), 1), |x| 3.0 - (x[0] - x[1] - 0.5).powi(2));
    let OutputStatistics { minimum, maximum, .. } = &ask(&surrogate, json!({"samples": 100})).outputs[0];
    assert_near(maximum.value, 3.0, 1e-3);
    assert_near(place(maximum)[0] - place(maximum)[1], 0.5, 1e-2);
    assert_eq!(place(minimum), [-1.0, 1.0]);
}

#[test]
fn the_extremes_of_an_ensemble_are_found() {
    let bowl = |x: &[f64]| (x[0] - 0.3).powi(2) + 2.0 * (x[1] + 0.4).powi(2) + 0.5 * x[2];
    let surrogate = fit(Job::new(Space::unit(3), 1).with_budget(30), bowl);
    assert!(surrogate.outputs[0].ensemble.is_some());
    let OutputStatistics { minimum, maximum, .. } = &ask(&surrogate, json!({"samples": 100})).outputs[0];
    assert_near(minimum.value, -0.5, 0.05);
    for (&found, exact) in place(minimum).iter().zip([0.3, -0.4, -1.0]) {
        assert_near(found, exact, 0.05);
    }
    assert_eq!(place(maximum), [-1.0, 1.0, 1.0]);
}

#[test]
fn an_extreme_is_followed_along_a_constraint_and_along_the_edge_of_the_ball() {
    let trough = |x: &[f64]| x[0] + 2.0 * x[1] + 0.5 * x[2] * x[2];
    let constrained = Job { constraints: vec!["x1^2 + x2^2 <= 0.8".into()], ..Job::new(Space::unit(3), 1) };
    let ball = Job { domain: Domain::Ball, ..Job::new(Space::unit(3), 1) };
    for (job, radius) in [(constrained, 0.8_f64.sqrt()), (ball, 1.0)] {
        let surrogate = fit(job.with_budget(30), trough);
        assert!(surrogate.outputs[0].ensemble.is_some());
        let lowest = place(&ask(&surrogate, json!({"samples": 100})).outputs[0].minimum);
        assert_near(lowest[0].hypot(lowest[1]), radius, 1e-4);
        assert_near(lowest[1] / lowest[0], 2.0, 0.02);
    }
}

#[test]
fn sobol_indices_match_those_of_an_exponential() {
    let rates = [1.0, 0.5, 0.0_f64];
    let surrogate = fit(coordinate(Space::unit(3), 1), |x| (rates[0] * x[0] + rates[1] * x[1]).exp());
    // For a product, with q = E[factor]² / E[factor²] = tanh(a)/a, a total index is (1 − q) / (1 − Πq).
    let q = rates.map(|a| if a == 0.0 { 1.0 } else { a.tanh() / a });
    for (&index, q_of_input) in surrogate.outputs[0].sensitivity.iter().zip(q) {
        assert_near(index, (1.0 - q_of_input) / (1.0 - q[0] * q[1]), 0.02);
    }
}

#[test]
fn a_constant_has_no_spread_and_no_nan() {
    let output = &ask(&fit(coordinate(Space::unit(2), 1), |_| 7.0), json!({"thresholds": [6, 7]})).outputs[0];
    assert_eq!((output.mean, output.std, output.sampling_error.std), (7.0, 0.0, 0.0));
    assert_eq!([output.exceedance[0].surrogate_alone, output.exceedance[1].surrogate_alone], [1.0, 0.0]);
    assert_near(output.exceedance[0].probability, 1.0, 1e-9);
    assert!(!serde_json::to_string(output).unwrap().contains("null"));
}

#[test]
fn what_cannot_be_trusted_is_warned_of() {
    let request =
        json!({"inputs": {"a": {"distribution": "normal", "mean": 8, "std": 2}}, "thresholds": [70]});
    let statistics = ask(&linear(), request);
    assert_near(statistics.outside, normal_cdf(-1.0), 0.01);
    assert!(warns(&statistics, "16% of `a` lies outside 0 to 10"));
    assert!(warns(&statistics, "70 is beyond the largest response seen"));

    let job = coordinate(Space::unit(4), 1).with_budget(120);
    let failing = fit(job, |x| if x[0] > 0.7 { f64::NAN } else { 0.2 * x[0] + x[1] + x[2] });
    let statistics = ask(&failing, json!({"samples": 100}));
    assert_near(statistics.outputs[0].failed, 0.15, 0.1);
    assert!(warns(&statistics, "runs failed") && warns(&statistics, "Failures cluster where `x1`"));
}

#[test]
fn a_bad_request_names_its_field() {
    let surrogate = linear();
    let of = |name: &str, distribution: Value| json!({"inputs": {name: distribution}});
    let pair = |a: &str, b: &str, correlation: f64| json!({"inputs": [a, b], "correlation": correlation});
    let cases = [
        (of("z", at(1.0)), "`inputs`: there is no input `z`. Use one of"),
        (of("held", at(1.0)), "`held` was fixed at 3"),
        (of("a", json!({"distribution": "normal", "mean": 1, "std": -1})), "`inputs.a.std`"),
        (of("a", json!({"distribution": "lognormal", "mean": 0, "std": 1})), "`inputs.a.mean`"),
        (of("a", json!({"distribution": "triangular", "mode": 11})), "`inputs.a.mode`"),
        (of("a", json!({"distribution": "uniform", "low": 11})), "`inputs.a.low`"),
        (of("c", json!({"distribution": "normal", "mean": 2, "std": 1})), "`c` is on a log scale"),
        (of("a", json!({"distribution": "normal", "mean": 99, "std": 1, "truncate": true})), "next to none"),
        (of("a", json!({"distribution": "normal", "mean": 0, "std": 1e308})), "overflows"),
        (json!({"correlations": [pair("a", "c", 0.99)]}), "`correlations[0].correlation`"),
        (json!({"correlations": [pair("a", "b", 0.1), pair("b", "a", 0.2)]}), "`correlations[1]`"),
        (json!({"correlations": [pair("a", "b", 0.9), pair("b", "c", 0.8)]}), "contradict"),
        (json!({"inputs": {"a": at(1.0)}, "correlations": [pair("a", "b", 0.1)]}), "`a` does not vary"),
        (json!({"quantiles": [0.5, 95]}), "`quantiles[1]`"),
        (json!({"thresholds": {"stress": [1]}}), "no single-valued output `stress`"),
        (json!({"samples": 1_000_000_000_000_u64}), "`samples`"),
        (json!({"bins": 0}), "`bins`"),
    ];
    for (request, words) in cases {
        let error = try_ask(&surrogate, request).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

/// Functions of 12 inputs that are only roughly ridges, each in its own way.
const ROUGH_RIDGES: [fn(&[f64]) -> f64; 4] = [
    |x| (decaying(x) + 0.12 * x[1] * x[2]).exp(),
    |x| decaying(x) + 0.1 * (x[3] * x[3] + x[4] * x[5] + (3.0 * x[6]).sin()),
    |x| x.iter().zip(1..).map(|(x, k)| 1.0 + 0.4 * x / f64::from(k)).product(),
    |x| 1.0 / (4.0 + decaying(x)) + 0.05 / (2.0 + x[2] + 0.5 * x[7]),
];

fn decaying(x: &[f64]) -> f64 {
    x.iter().zip(1..).map(|(x, k)| x / f64::from(k).sqrt()).sum::<f64>() / 2.0
}

/// The limits that a function exceeds with these chances.
fn true_limits(function: fn(&[f64]) -> f64, chances: [f64; 2]) -> [f64; 2] {
    let points = latin_hypercube(200_000, 12, &mut random(0, 0));
    let responses = points.rows().into_iter().map(|x| function(x.as_slice().unwrap()));
    let responses = Responses::new(responses.collect()).unwrap();
    chances.map(|chance| responses.quantile(1.0 - chance))
}

#[test]
fn exceedance_intervals_cover_true_tails_of_one_in_a_hundred_and_one_in_a_thousand() {
    const CHANCES: [f64; 2] = [0.01, 0.001];
    let mut found = [Vec::new(), Vec::new()];
    for function in ROUGH_RIDGES {
        let limits = true_limits(function, CHANCES);
        for seed in 0..8 {
            let noise = if seed % 3 == 0 { 0.002 * limits[0] } else { 0.0 };
            let mut dice = random(seed, 9);
            let job = Job { noise: Some(noise), ..coordinate(Space::unit(12), seed) }
                .with_budget(60 + 10 * seed as usize);
            let surrogate = fit(job, |x| function(x) + noise * normal(&mut dice));
            let mut statistics = ask(&surrogate, json!({"thresholds": limits}));
            for (all, exceedance) in found.iter_mut().zip(statistics.outputs.remove(0).exceedance) {
                all.push(exceedance);
            }
        }
    }
    for (all, chance) in found.iter().zip(CHANCES) {
        let share = |holds: &dyn Fn([f64; 2]) -> bool| {
            all.iter().filter(|each| holds(each.interval)).count() as f64 / all.len() as f64
        };
        let covered = share(&|[low, high]| (low..=high).contains(&chance));
        let informative = share(&|[_, high]| high < 8.0 * chance);
        assert!(covered >= 0.8 && informative >= 0.8, "at {chance}: {covered}, {informative}");
    }
}

#[test]
fn conditions_have_their_chance_on_the_cube_and_on_the_ball() {
    let normal = json!({"distribution": "normal", "mean": 5, "std": 1});
    let inputs = json!({"a": normal, "b": normal, "c": at(1.0)});
    let limit = 25.0 + 4.0 * 13_f64.sqrt();
    let chance =
        ask(&linear(), json!({"inputs": inputs, "probability": [format!("y > {limit}"), "a > 0"]})).chance;
    assert_near(chance.probability.unwrap() / normal_cdf(-4.0), 1.0, 0.06);
    assert_near(chance.likeliest.unwrap().distance, 4.0, 0.01);

    let job = Job { domain: Domain::Ball, ..coordinate(Space::unit(3), 1) };
    let statistics = ask(&fit(job, |x| x[0]), json!({"probability": ["y > 0.5"]}));
    assert_near(statistics.chance.probability.unwrap(), 5.0 / 32.0, 0.006);
    let error = try_ask(&linear(), json!({"probability": ["z > 1"]})).unwrap_err().to_string();
    assert!(error.contains("`probability[0]`"), "{error}");
}

#[test]
fn no_interval_rules_out_a_jump_that_the_runs_missed() {
    // The jump takes 0.5% of the domain.
    let jumps = |x: &[f64]| (x[1] - 0.3).abs() < 0.1 && (x[2] + 0.4).abs() < 0.05;
    let surrogate =
        fit(Job::new(Space::unit(3), 1).with_budget(30), |x| x[0] + x[1] * x[2] + 5.0 * f64::from(jumps(x)));
    assert!(surrogate.outputs[0].observed.range[1] < 2.0);
    let statistics = ask(&surrogate, json!({"thresholds": [3], "probability": ["y > 3"]}));
    for [_, high] in [statistics.outputs[0].exceedance[0].interval, statistics.chance.interval.unwrap()] {
        assert!((0.005..0.05).contains(&high), "{high}");
    }
    assert!(warns(&statistics, "No run has crossed"));
}

#[test]
fn a_tail_is_less_sure_where_the_inputs_leave_the_runs_behind() {
    let surrogate =
        fit(Job::new(Space::unit(2), 1).with_budget(20), |x| (2.0 * x[0]).sin() + (2.0 * x[1]).cos() * x[0]);
    let error_of_median = |mean: f64| {
        let inputs = json!({"x2": {"distribution": "normal", "mean": mean, "std": 0.1}});
        ask(&surrogate, json!({"inputs": inputs, "quantiles": [0.5]})).outputs[0].quantiles[0].surrogate_error
    };
    assert!(error_of_median(2.5) > 3.0 * error_of_median(0.0));
}
