//! Samples, surrogates and predictions, for the default method and for a named one.

use serde_json::{Value, json};

use super::{assert_mentions, numbers};
use crate::support::{Evaluator, Service, ridge};

const METHODS: [&str; 2] = ["auto", "coordinate"];

#[track_caller]
fn assert_close(actual: &Value, expected: &[f64], tolerance: f64) {
    let actual = numbers(actual);
    let is_close = actual.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_close && actual.len() == expected.len(), "{actual:?} is not {expected:?}");
}

fn physical_inputs() -> Value {
    json!([
        {"name": "span, clear", "low": -3.07596, "high": 0.32121},
        {"name": "depth", "low": 0.3, "high": 0.3},
        {"name": "load", "low": 1, "high": 10, "scale": "log"},
    ])
}

fn sag(x: &[f64]) -> f64 {
    (0.3 * x[0] + 0.5 * x[2].ln()).tanh()
}

#[tokio::test]
async fn no_point_leaves_its_bounds() {
    let service = Service::start().await;
    for method in METHODS {
        let evaluator = Evaluator::of(sag);
        let job = evaluator.job(json!({"inputs": physical_inputs(), "method": method, "budget": 30}));
        service.succeeded(&service.submit(&job).await).await;
        for x in evaluator.calls().iter().flat_map(|call| &call.points) {
            assert!(
                (-3.07596..=0.32121).contains(&x[0]) && x[1] == 0.3 && (1.0..=10.0).contains(&x[2]),
                "{x:?}"
            );
        }
    }
}

#[tokio::test]
async fn samples_are_what_was_sent_and_heard_bit_for_bit() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(sag));
    let job = json!({"inputs": physical_inputs(), "outputs": ["sag"], "evaluator": {"concurrency": 1}});
    let id = service.submit(&evaluator.job(job)).await;
    service.succeeded(&id).await;
    let row = |x: &[f64]| [x, &[sag(x)]].concat();
    let heard: Vec<_> = evaluator.calls().iter().map(|call| row(&call.points[0])).collect();

    let csv = service.samples_csv(&id).await;
    assert_eq!(csv.lines().next(), Some("\"span, clear\",depth,load,sag"));
    let parse = |line: &str| line.split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<f64>>();
    assert_eq!(csv.lines().skip(1).map(parse).collect::<Vec<_>>(), heard);
    assert_eq!(service.get(&format!("/v1/jobs/{id}/samples?format=csv")).await.text, csv);

    let (mut paged, mut next) = (Vec::new(), json!(format!("/v1/jobs/{id}/samples?limit=16")));
    while let Some(path) = next.as_str() {
        let page = service.get(path).await.json(200);
        assert_eq!((&page["total"], &page["outputs"]), (&json!(40), &json!(["sag"])));
        for sample in page["samples"].as_array().unwrap() {
            paged.push([numbers(&sample["point"]), vec![sample["value"].as_f64().unwrap()]].concat());
        }
        next = page["next"].clone();
    }
    assert_eq!(paged, heard);
}

#[tokio::test]
async fn an_unnamed_output_does_not_take_an_inputs_name() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let inputs = json!([{"name": "x", "low": 0, "high": 1}, {"name": "y", "low": 0, "high": 1}]);
    let id = service.submit(&evaluator.job(json!({"inputs": inputs}))).await;
    assert_eq!(service.surrogate(&id).await["outputs"][0]["name"], "y_out");
    assert_eq!(service.samples_csv(&id).await.lines().next(), Some("x,y,y_out"));
}

#[tokio::test]
async fn evaluate_gives_gradients_in_physical_units_intervals_and_the_points_outside() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(sag));
    let id = service.submit(&evaluator.job(json!({"inputs": physical_inputs()}))).await;
    let route = format!("{}/evaluate", service.surrogate_path(&id).await);
    let (inside, outside) = ([-1.0, 0.3, 4.0], [-1.0, 0.3, 11.0]);
    let request = json!({"points": [inside, outside], "gradient": true, "interval": true, "model": "ridge"});
    let prediction = service.post(&route, &request).await.json(200);

    let (value, slope) = (prediction["values"][0].as_f64().unwrap(), 1.0 - sag(&inside).powi(2));
    assert!((value - sag(&inside)).abs() < 1e-3);
    assert_close(&prediction["gradients"][0], &[0.3 * slope, 0.0, 0.5 * slope / 4.0], 1e-3);
    let margin = service.surrogate(&id).await["outputs"][0]["validation"]["ridge_margin"].as_f64().unwrap();
    assert!((1e-9..1e-2).contains(&margin), "{margin}");
    assert_close(&prediction["intervals"][0], &[value - margin, value + margin], 1e-3 * margin);
    assert_eq!(prediction["outside"], json!([1]));
    let plain = service.post(&route, &json!({"points": [inside]})).await.json(200);
    assert_eq!(plain, json!({"values": [value], "outside": []}));

    let refusal = async |request| service.post(&route, &request).await.problem(422);
    assert_mentions(
        refusal(json!({"points": [inside, [1, 2]]})).await,
        &["`points[1]`", "2 values", "3 inputs"],
    );
    assert_mentions(refusal(json!({"points": [[0, 0.3, -1]]})).await, &["`points[0]`", "`load`"]);
    assert_mentions(refusal(json!({"points": inside})).await, &["`points[0]`"]);
    let mut many = vec![json!(inside); 70];
    many[41] = json!(outside);
    let together = service.post(&route, &json!({"points": many, "model": "ridge"})).await.json(200);
    assert_eq!(together["outside"], json!([41]));
    assert_eq!([40, 41, 69].map(|at| &together["values"][at]), [0, 1, 0].map(|at| &prediction["values"][at]));
    for bad in [json!([1, 2]), json!(["steel", 0.3, 4])] {
        many[50] = bad;
        assert_mentions(refusal(json!({"points": many})).await, &["`points[50]`"]);
    }
    assert_mentions(refusal(json!({"points": [], "gradients": true})).await, &["`gradients`"]);
}

#[tokio::test]
async fn a_surrogate_can_stand_in_for_its_simulator() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let first = service.submit(&evaluator.job(json!({}))).await;
    let url = format!("{}{}/evaluate", service.url, service.surrogate_path(&first).await);
    let second = service.submit(&evaluator.job(json!({"evaluator": {"url": url}}))).await;
    assert_close(
        &service.surrogate(&second).await["outputs"][0]["direction"],
        &[0.4, -0.3, 0.15, 0.1, -0.05],
        1e-3,
    );
}

#[tokio::test]
async fn a_region_that_fails_is_worked_around_and_counted() {
    let service = Service::start().await;
    for method in METHODS {
        let evaluator = Evaluator::of(|x| (x[0] <= 0.8).then(|| ridge(x)));
        let id = service.submit(&evaluator.job(json!({"method": method}))).await;
        let job = service.succeeded(&id).await;
        let failed = evaluator.calls().iter().filter(|call| call.points[0][0] > 0.8).count();
        assert!(failed > 0 && evaluator.count() <= 40);
        assert_mentions(&job["warnings"], &[&format!("{failed} of {} points failed", evaluator.count())]);
        // Loading the surrogate to evaluate it would refuse a NaN anywhere in it.
        let route = format!("{}/evaluate", service.surrogate_path(&id).await);
        let prediction = service.post(&route, &json!({"points": [vec![0.5; 5]]})).await.json(200);
        assert_close(&prediction["values"], &[ridge(&[0.5; 5])], 1e-2);
    }
}

#[tokio::test]
async fn a_job_with_too_few_answers_fails_and_says_so() {
    let service = Service::start().await;
    for method in METHODS {
        let evaluator = Evaluator::of(|x| (x == [0.0; 5]).then(|| ridge(x)));
        let job = service.ended(&service.submit(&evaluator.job(json!({"method": method}))).await).await;
        assert_eq!(job["state"], "failed");
        assert_mentions(&job["error"], &["`retry_failed`"]);
        assert!(evaluator.count() <= 40 + 40 / 10, "more than the budget, and a check for ten failures");
    }
}

#[tokio::test]
async fn a_constant_output_is_predicted_and_warned_of() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(|x| [ridge(x), 7.0]));
    for method in METHODS {
        let id = service.submit(&evaluator.job(json!({"method": method, "outputs": ["sag", "mass"]}))).await;
        let outputs = &service.surrogate(&id).await["outputs"];
        assert_eq!(outputs[0]["validation"]["verdict"], "good");
        assert_close(&outputs[1]["sensitivity"], &[0.0; 5], 0.0);
        assert!(outputs[1]["validation"]["nrmse"].is_number());
        assert_mentions(&service.job(&id).await["warnings"], &["mass"]);
        let route = format!("{}/evaluate", service.surrogate_path(&id).await);
        let prediction = service.post(&route, &json!({"points": [vec![0.5; 5]]})).await.json(200);
        assert_close(&prediction["values"][0], &[ridge(&[0.5; 5]), 7.0], 1e-2);
    }
}

#[tokio::test]
async fn an_offset_in_the_responses_changes_nothing_else() {
    let (service, plain, raised) =
        (Service::start().await, Evaluator::of(ridge), Evaluator::of(|x| ridge(x) + 1e6));
    for method in METHODS {
        let fit = async |evaluator: &Evaluator| {
            let id = service.submit(&evaluator.job(json!({"method": method}))).await;
            service.surrogate(&id).await["outputs"][0].clone()
        };
        let (plain, raised) = tokio::join!(fit(&plain), fit(&raised));
        for field in ["direction", "sensitivity"] {
            assert_close(&raised[field], &numbers(&plain[field]), 1e-3);
        }
        assert_eq!(raised["validation"]["verdict"], plain["validation"]["verdict"]);
    }
}

#[tokio::test]
async fn each_output_has_its_own_direction() {
    let both = |x: &[f64]| [(x[0] + x[1]).tanh(), (x[2] - x[3]).exp()];
    let (service, evaluator) = (Service::start().await, Evaluator::of(both));
    for method in METHODS {
        let id = service.submit(&evaluator.job(json!({"method": method, "budget": 60}))).await;
        let outputs = &service.surrogate(&id).await["outputs"];
        assert_close(&outputs[0]["direction"], &[0.5, 0.5, 0.0, 0.0, 0.0], 1e-2);
        assert_close(&outputs[1]["direction"], &[0.0, 0.0, 0.5, -0.5, 0.0], 1e-2);
        assert_ne!(outputs[0]["validation"], outputs[1]["validation"]);
        let route = format!("{}/evaluate", service.surrogate_path(&id).await);
        let points = [[0.1, 0.2, 0.3, -0.4, 0.5], [-0.6, 0.1, 0.0, 0.7, 0.0]];
        for points in [&points[..1], &points] {
            let prediction =
                service.post(&route, &json!({"points": points, "gradient": true})).await.json(200);
            for (index, point) in points.iter().enumerate() {
                assert_close(&prediction["values"][index], &both(point), 1e-2);
                assert_close(
                    &prediction["gradients"][index][1],
                    &[0.0, 0.0, 1.0, -1.0, 0.0].map(|a| a * both(point)[1]),
                    0.05,
                );
            }
        }
    }
}
