//! Probabilities, against their exact values.

use serde_json::json;

use super::*;
use crate::numerics::normal::normal_cdf;

fn standard(count: usize) -> Value {
    json!(vec![json!({"distribution": "normal", "mean": 0, "std": 1}); count])
}

#[track_caller]
fn assert_chance(result: &Value, exact: f64, share: f64) {
    let rarer = exact.min(1.0 - exact);
    assert_close(&result["probability"], exact, share * rarer);
    let [low, high] = [0, 1].map(|end| result["interval"][end].as_f64().unwrap());
    assert!(
        low - 0.02 * rarer <= exact && exact <= high + 0.02 * rarer && high - low < 4.0 * share * rarer,
        "{result}"
    );
}

#[test]
fn a_rare_failure_has_its_chance_its_design_point_and_its_drivers() {
    let job = json!({"inputs": standard(3), "goal": {"probability": ["y > exp(4.75 / 3)"]}, "budget": 28});
    let (_, result, _) = pursue(job, |x| vec![((0.8 * x[1] - 0.6 * x[2]) / 3.0).exp()]);
    assert_chance(&result, normal_cdf(-4.75), 0.04);
    assert_close(&result["likeliest"]["distance"], 4.75, 0.01);
    assert_close(&result["likeliest"]["inputs"]["x3"], -0.6 * 4.75, 0.05);
    assert_eq!(result["drivers"][0]["input"], "x2");
    assert_close(&result["drivers"][0]["share"], 0.64, 0.03);
    assert!(result["trail"].as_array().unwrap().len() > 3);
}

#[test]
fn a_yield_near_one_counts_every_way_to_fail() {
    let outputs =
        json!([{"name": "pair", "size": 2}, {"name": "worst", "expression": "max(abs(pair))"}, "sum"]);
    let job = json!({"inputs": standard(2), "outputs": outputs, "goal": {"probability": ["worst <= 3.5", "sum < 20"]}, "budget": 24});
    let (_, result, _) = pursue(job, |x| vec![x[0], x[1], x[0] + x[1]]);
    assert_chance(&result, (1.0 - 2.0 * normal_cdf(-3.5)).powi(2), 0.03);
    assert_eq!(result["likeliest"]["holds"], false);
}

#[test]
fn correlations_constraints_and_categories_shape_the_population() {
    let correlations = json!([{"inputs": ["x1", "x2"], "correlation": 0.6}]);
    let job = json!({"inputs": standard(2), "correlations": correlations, "goal": {"probability": ["y > 5"]}, "budget": 16});
    assert_chance(&pursue(job, |x| vec![x[0] + x[1]]).1, normal_cdf(-5.0 / 3.2f64.sqrt()), 0.03);

    // Given x₁ ≥ x₂, x₁ has the density 2·x₁ on [0, 1].
    let inputs = json!([{"low": 0, "high": 1}, {"low": 0, "high": 1}, {"values": ["soft", "hard"]}]);
    let job = json!({"inputs": inputs, "constraints": ["x1 >= x2"], "goal": {"probability": ["y < 0.5"]}, "budget": 24});
    assert_chance(&pursue(job, |x| vec![x[0] + 0.3 * x[2]]).1, (0.25 + 0.04) / 2.0, 0.03);
}

#[test]
fn a_limit_that_no_run_crossed_gets_a_wide_interval() {
    let job = json!({"dimension": 2, "goal": {"probability": ["y > 2.5"]}, "budget": 20});
    let (surrogate, result, _) = pursue(job, |x| vec![x[0] + x[1]]);
    assert!(
        warns(&surrogate, "limit_not_crossed") && result["settled"] == false && result["likeliest"].is_null()
    );
    assert_eq!([&result["probability"], &result["interval"][0]], [0.0; 2]);
    assert!(result["interval"][1].as_f64().unwrap() > 0.01, "{result}");
}

#[test]
fn probes_point_the_way_among_many_inputs() {
    let job = json!({"inputs": standard(60), "goal": {"probability": ["y > 3.5"]}, "budget": 70});
    let (_, result, _) = pursue(job, |x| vec![0.6 * x[7] + 0.8 * x[41]]);
    assert_chance(&result, normal_cdf(-3.5), 0.06);
    assert_eq!([&result["drivers"][0]["input"], &result["drivers"][1]["input"]], ["x42", "x8"]);
}
