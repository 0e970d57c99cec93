//! Posteriors, against those that a formula gives.

use serde_json::json;

use super::*;

const TIMES: [f64; 8] = [-3.5, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, 3.5];

fn job(inputs: Value, measured: Value, noise: f64) -> Value {
    let goal = json!({"match": {"line": measured}, "measurement_noise": {"line": noise}});
    json!({"inputs": inputs, "outputs": [{"name": "line", "axis": {"name": "time", "values": TIMES}}], "goal": goal, "budget": 28})
}

fn line(height: f64, slope: f64) -> Vec<f64> {
    TIMES.map(|time| height + slope * time).into()
}

#[test]
fn a_line_with_gaps_has_the_posterior_of_least_squares() {
    let mut measured = json!(line(0.3, -0.2));
    (measured[0], measured[7]) = (Value::Null, Value::Null);
    let inputs = json!([{"name": "height", "low": -1, "high": 1}, {"name": "slope", "low": -1, "high": 1}, {"name": "idle", "low": 0, "high": 1}]);
    let (surrogate, result, _) = pursue(job(inputs, measured, 0.02), |x| line(x[0], x[1]));
    // Six times are left, whose squares add up to 17.5.
    for (name, exact, deviation) in
        [("height", 0.3, 0.02 / 6f64.sqrt()), ("slope", -0.2, 0.02 / 17.5f64.sqrt())]
    {
        let posterior = &result["posterior"][name];
        assert_close(&posterior["median"], exact, 0.2 * deviation);
        assert_close(&posterior["interval"][1], exact + 1.645 * deviation, 0.3 * deviation);
        assert_eq!(posterior["identified"], true);
    }
    assert!(result["posterior"]["idle"]["identified"] == false && !warns(&surrogate, "no_fit"));
    assert!(
        result["best"]["value"].as_f64().unwrap() < 0.3 && result["draws"].as_array().unwrap().len() == 200
    );
    assert!(result["bands"]["line"][0][0].is_null());
    assert_close(&result["bands"]["line"][1][3], 0.4 + 1.645 * 0.0217, 0.008);
}

#[test]
fn inputs_that_act_only_as_a_product_are_not_told_apart() {
    // A product near its bound leaves each factor little room, but only the bounds do that.
    let inputs = json!([{"name": "a", "low": 1, "high": 2}, {"name": "b", "low": 1, "high": 2}, {"name": "c", "low": -1, "high": 1}]);
    let (surrogate, result, _) =
        pursue(job(inputs, json!(line(0.1, 3.4)), 0.02), |x| line(x[2], x[0] * x[1]));
    assert_eq!(["a", "b", "c"].map(|name| &result["posterior"][name]["identified"]), [false, false, true]);
    assert!(result["posterior"]["a"]["tied_to"] == json!(["b"]) && warns(&surrogate, "not_identified"));
    assert_close(&result["posterior"]["a"]["interval"][0], 1.714, 0.02);
    assert_close(&result["correlations"][0]["correlation"], -1.0, 0.02);
}

#[test]
fn a_model_that_cannot_fit_is_warned_of_and_its_intervals_widen() {
    let bent: Vec<f64> = TIMES.iter().map(|time| 0.05 * time * time).collect();
    let inputs = json!([{"low": -1, "high": 1}, {"low": -1, "high": 1}]);
    let (surrogate, result, _) = pursue(job(inputs, json!(bent), 0.01), |x| line(x[0], x[1]));
    assert!(
        warns(&surrogate, "no_fit") && surrogate.warnings[0].contains("unlikely to help"),
        "{:?}",
        surrogate.warnings
    );
    assert_close(&result["best"]["value"], 22.9, 0.2);
    assert_close(&result["posterior"]["x2"]["interval"][1], 1.645 * 0.229 / 42f64.sqrt(), 0.015);
}

#[test]
fn a_category_and_a_prior_take_part() {
    let inputs = json!([{"name": "law", "values": ["flat", "rising"]}, {"name": "height", "distribution": "normal", "mean": 0, "std": 0.1}]);
    let (_, result, _) = pursue(job(inputs, json!(line(0.2, 1.0)), 0.1 * 8f64.sqrt()), |x| line(x[1], x[0]));
    assert_eq!(
        result["posterior"]["law"],
        json!({"median": "rising", "interval": ["rising"], "identified": true})
    );
    // The prior and the measurements weigh the same.
    assert_close(&result["posterior"]["height"]["median"], 0.1, 0.012);
}
