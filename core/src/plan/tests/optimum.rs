//! The best design, on problems whose answer is known.

use std::cell::RefCell;

use serde_json::json;

use super::*;

#[test]
fn limits_that_bind_have_their_multipliers() {
    // The most of a·b with a + 2b ≤ 4 is 2, at (2, 1). It is c²/8 for a limit of c, so it gains 1 for each unit.
    let inputs = json!([{"name": "a", "low": 0.1, "high": 5}, {"name": "b", "low": 0.1, "high": 5}, {"name": "c", "low": 1, "high": 3}]);
    let goal = json!({"maximize": "area - c / 2", "subject_to": ["fence <= 4", "area < 10"]});
    let job = json!({"inputs": inputs, "outputs": ["area", "fence"], "goal": goal, "budget": 30});
    let (_, result, sent) = pursue(job, |x| vec![x[0] * x[1], x[0] + 2.0 * x[1]]);
    let best = &result["best"];
    assert_close(&best["value"], 1.5, 1e-3);
    assert!(
        best["feasible"] == true
            && sent.iter().any(|x| best["inputs"]["a"] == x[0] && best["outputs"]["area"] == x[0] * x[1])
    );
    assert_eq!([&result["limits"][0]["binds"], &result["limits"][1]["binds"]], [true, false]);
    assert_close(&result["limits"][0]["gain"], 1.0, 0.03);
    assert_eq!(result["bounds"][0]["condition"], "c >= 1");
    assert_close(&result["bounds"][0]["gain"], 0.5, 0.02);
    let trail = result["trail"].as_array().unwrap();
    assert!(
        trail.is_sorted_by_key(|at| at["value"].as_f64()) && trail.last().unwrap()["value"] == best["value"]
    );
}

#[test]
fn a_small_feasible_region_is_found_and_an_empty_one_is_owned_up_to() {
    let job = |radius: f64| {
        let goal =
            json!({"minimize": "cost", "subject_to": [format!("gap <= {}", 1.0 + radius * radius.abs())]});
        json!({"dimension": 3, "outputs": ["cost", "gap"], "goal": goal, "budget": 32})
    };
    let simulator = |x: &[f64]| vec![x[0], 1.0 + (x[0] - 0.6).powi(2) + (x[1] + 0.5).powi(2) + x[2] * x[2]];
    assert_close(&pursue(job(0.1), simulator).1["best"]["value"], 0.5, 2e-3);

    let (surrogate, result, _) = pursue(job(-0.1), simulator);
    assert!(
        result["best"]["feasible"] == false
            && result["settled"] == false
            && warns(&surrogate, "nothing_feasible")
    );
    assert_close(&result["best"]["outputs"]["gap"], 1.0, 1e-3);
    assert_close(&result["limits"][0]["margin"], -0.01, 1e-3);
}

#[test]
fn a_broad_basin_is_left_for_a_deeper_one() {
    let well = |x: &[f64], centre: f64, width: f64| {
        (-((x[0] - centre).powi(2) + (x[1] - centre).powi(2)) / width).exp()
    };
    let found = (0..5).filter(|&seed| {
        let job = json!({"dimension": 2, "goal": {"minimize": "y"}, "budget": 60, "seed": seed});
        let result = pursue(job, |x| vec![-well(x, -0.4, 0.6) - 1.5 * well(x, 0.7, 0.06)]).1;
        result["best"]["value"].as_f64().unwrap() < -1.45
    });
    assert!(found.count() >= 4);
}

#[test]
fn calls_learn_to_avoid_where_the_solver_fails() {
    let job = json!({"dimension": 2, "goal": {"minimize": "y"}, "budget": 50});
    let fails = |x: &[f64]| x[0] + x[1] < -0.5;
    let (_, result, sent) =
        pursue(job, |x| vec![if fails(x) { f64::NAN } else { (x[0] + 1.0).powi(2) + (x[1] + 1.0).powi(2) }]);
    // The least value that can be had is 1.125, on the edge of the failures. The model's own optimum lies far inside them.
    assert_close(&result["best"]["value"], 1.125, 0.1);
    assert!(sent[20..].iter().filter(|x| x[0] + x[1] < -1.0).count() <= 6, "{sent:?}");
}

#[test]
fn choices_and_constraints_hold_at_every_point() {
    let inputs = json!([
        {"name": "ribs", "type": "integer", "low": 1, "high": 9}, {"name": "gauge", "values": [1, 1.5, 2.5, 4]},
        {"name": "alloy", "values": ["a", "b", "c"]}, {"name": "span", "low": 0, "high": 6},
    ]);
    let job =
        json!({"inputs": inputs, "constraints": ["span <= gauge"], "goal": {"minimize": "y"}, "budget": 48});
    let cost = |x: &[f64]| {
        vec![
            (x[0] - 6.3).powi(2) / 4.0
                + (x[1] - 2.0).powi(2)
                + [1.0, 0.0, 2.0][x[2] as usize]
                + (x[3] - 3.0).powi(2),
        ]
    };
    let (_, result, sent) = pursue(job, cost);
    let best = &result["best"]["inputs"];
    assert_eq!(json!([best["ribs"], best["gauge"], best["alloy"]]), json!([6, 2.5, "b"]));
    assert_close(&best["span"], 2.5, 0.01);
    assert!(sent.iter().all(|x| x[3] <= x[1] && x[0].fract() == 0.0));
}

#[test]
fn under_noise_the_best_run_is_not_the_luckiest() {
    let dice = RefCell::new(random(3, 0));
    let job = json!({"dimension": 2, "goal": {"minimize": "y"}, "budget": 60});
    let bowl = |a: f64, b: f64| (a - 0.3).powi(2) + (b + 0.2).powi(2);
    let (surrogate, result, _) =
        pursue(job, |x| vec![bowl(x[0], x[1]) + 0.05 * normal(&mut dice.borrow_mut())]);
    let [a, b] = ["x1", "x2"].map(|name| result["best"]["inputs"][name].as_f64().unwrap());
    assert!(bowl(a, b) < 0.02, "{result} at a noise of {}", surrogate.outputs[0].validation.noise);
    assert!(result["best"]["value"].as_f64().unwrap() > surrogate.outputs[0].observed.range[0]);
}

#[test]
fn gradients_lead_many_inputs_to_their_optimum_in_few_calls() {
    let target = |index: usize| (index as f64).sin() / 2.0;
    let job = Job {
        gradients: true,
        ..read(json!({"dimension": 40, "goal": {"minimize": "y"}, "budget": 20})).unwrap()
    };
    let (surrogate, _) = solve(job, |x| {
        let gaps = || x.iter().enumerate().map(|(index, x)| x - target(index));
        Answer { values: vec![gaps().map(f64::cosh).sum()], slopes: gaps().map(f64::sinh).collect() }
    });
    assert!(surrogate.result.unwrap().best.unwrap().value < 40.01);
}

#[test]
fn only_a_job_without_a_budget_stops_once_it_has_settled() {
    let job = json!({"dimension": 2, "goal": {"minimize": "y"}});
    let bowl = |x: &[f64]| vec![1.0 + (x[0] - 0.3).powi(2) + x[1] * x[1]];
    let (surrogate, result, sent) = pursue(job.clone(), bowl);
    assert!(sent.len() < 40 && result["settled"] == true && !warns(&surrogate, "not_settled"), "{result}");
    assert_close(&result["best"]["value"], 1.0, 1e-3);
    let (_, sent) = solve(read(job).unwrap().with_budget(44), |x| Answer::new(bowl(x)));
    assert_eq!(sent.len(), 44);
}

#[test]
fn rounds_fill_the_evaluator_or_fit_their_number() {
    let sizes = |job: Job| {
        let mut study = Study::new(job).unwrap();
        study.finish(|x| vec![x[0].sin() + x[1] * x[1]]).unwrap();
        study.history.rounds.iter().map(|round| round.samples.len()).collect::<Vec<_>>()
    };
    let job = read(json!({"dimension": 2, "goal": {"minimize": "y"}, "budget": 32})).unwrap();
    assert_eq!(sizes(Job { parallel_points: 8, ..job.clone() }), [8; 4]);
    assert_eq!(sizes(Job { rounds: Some(2), ..job }), [16; 2]);
}

#[test]
fn a_simulator_that_is_constant_or_lacks_the_output_ends_in_good_order() {
    for goal in [
        json!({"minimize": "b"}),
        json!({"probability": ["b > 1"]}),
        json!({"match": {"b": 2}, "measurement_noise": {"b": 1}}),
    ] {
        let job = json!({"dimension": 2, "outputs": ["a", "b"], "goal": goal, "budget": 14});
        let (surrogate, result, _) = pursue(job.clone(), |x| vec![x[0], f64::NAN]);
        assert!(result.is_null() && warns(&surrogate, "no_answer"));
        let (_, result, _) = pursue(job, |x| vec![x[0], 2.0]);
        assert!(result["best"]["outputs"]["b"] == 2.0 || result["probability"] == 1.0, "{result}");
    }
}

#[test]
fn a_space_of_few_points_is_run_once_over() {
    let job = json!({"inputs": [{"type": "integer", "low": 1, "high": 3}, {"values": ["a", "b", "c"]}], "goal": {"maximize": "y"}, "budget": 30});
    let (_, result, sent) = pursue(job, |x| vec![x[0] * [1.0, 3.0, 2.0][x[1] as usize]]);
    assert_eq!((&result["best"]["value"], sent.len()), (&json!(9.0), 9));
}

#[test]
fn a_bad_goal_names_its_field() {
    let noise = json!({"gain": 1});
    for (fields, words) in [
        (json!({"goal": {}}), "`goal`: give one of"),
        (json!({"goal": {"minimize": "mas"}}), "The nearest is `mass`"),
        (json!({"goal": {"minimize": "gain"}}), "`goal.minimize`: this gives 3 numbers"),
        (json!({"goal": {"minimize": "x1"}}), "reads no value"),
        (json!({"goal": {"minimize": "mass", "maximize": "mass"}}), "`goal.maximize`"),
        (json!({"goal": {"minimize": "mass", "subject_to": ["mass"]}}), "`goal.subject_to[0]`"),
        (json!({"goal": {"probability": []}}), "`goal.probability`"),
        (json!({"goal": {"probability": ["mass < 1"], "subject_to": ["mass < 2"]}}), "`goal.subject_to`"),
        (
            json!({"goal": {"match": {"gain": [1, 2]}, "measurement_noise": noise}}),
            "has 2 values, and the output has 3",
        ),
        (json!({"goal": {"match": {"gain": [1, null, 2]}}}), "`goal.measurement_noise.gain`"),
        (
            json!({"goal": {"match": {"gain": [null, null, null]}, "measurement_noise": noise}}),
            "reads no value",
        ),
        (json!({"goal": {"match": {"gain": "gain.csv"}, "measurement_noise": noise}}), "give the values"),
        (json!({"goal": {"minimize": "mass"}, "method": "coordinate"}), "`method`"),
        (json!({"goal": {"minimize": "mass"}, "domain": "ball"}), "`domain`"),
        (json!({"goal": {"minimize": "mass"}, "dimension": 5000}), "at most 2000"),
    ] {
        let mut job = json!({"dimension": 2, "outputs": ["mass", {"name": "gain", "size": 3}]});
        job.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        let error = read(job).unwrap_err();
        assert!(error.contains(words), "{error}");
    }
}
