//! UM-Bridge in both directions: against a stand-in with the official servers' habits, and against the real one.

use std::process::Command;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use reqwest::Method;
use serde_json::{Value, json};

use super::{Outcome, assert_has};
use crate::support::{Evaluator, Reply, Service, ridge};

/// A server with the model `plate`, which takes vectors of 2 and 3.
struct Model {
    url: String,
    /// Each request's route and body.
    log: Arc<Mutex<Vec<(String, Value)>>>,
}

impl Model {
    /// `answer` gets the number of the evaluation and the point. `/InputSizes` waits for `queue`.
    async fn start(queue: Duration, answer: fn(usize, &[f64]) -> Response) -> Self {
        let log = Arc::<Mutex<Vec<(String, Value)>>>::default();
        let seen = log.clone();
        let handler = async move |Path(route): Path<String>, headers: HeaderMap, body: String| {
            assert_eq!(headers["connection"], "close");
            let query: Value = serde_json::from_str(&body).unwrap_or_default();
            seen.lock().unwrap().push((route.clone(), query.clone()));
            match route.as_str() {
                "Info" => r#"{"protocolVersion": 1.0, "models": ["plate"]}"#.into_response(),
                "InputSizes" => {
                    tokio::time::sleep(queue).await;
                    r#"{"inputSizes": [2, 3] }"#.into_response()
                }
                _ => {
                    let (first, second): ([f64; 2], [f64; 3]) =
                        serde_json::from_value(query["input"].clone()).unwrap();
                    answer(seen.lock().unwrap().len() - 3, &[&first[..], &second].concat())
                }
            }
        };
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/", listener.local_addr().unwrap());
        tokio::spawn(
            axum::serve(listener, Router::new().route("/{route}", axum::routing::any(handler))).into_future(),
        );
        Self { url, log }
    }

    fn job(&self) -> Value {
        json!({"evaluator": {"url": self.url, "protocol": "umbridge"}, "dimension": 5, "method": "coordinate", "budget": 40, "seed": 1})
    }

    fn asked(&self, route: &str) -> Vec<Value> {
        self.log
            .lock()
            .unwrap()
            .iter()
            .filter(|(asked, _)| asked == route)
            .map(|(_, query)| query.clone())
            .collect()
    }
}

fn one_output(_: usize, point: &[f64]) -> Response {
    format!(r#"{{"output": [[{}]] }}"#, ridge(point)).into_response()
}

#[tokio::test]
async fn vectors_are_cut_and_joined_and_the_sizes_are_asked_once() {
    let three_outputs = |_, x: &[f64]| {
        format!(r#"{{"output": [[np.float64({})], [{}, {}]] }}"#, ridge(x), x[1], x[4]).into_response()
    };
    let (service, model) = (Service::start().await, Model::start(Duration::ZERO, three_outputs).await);
    let mut job = model.job();
    job["evaluator"]["config"] = json!({"level": 2});
    job["evaluator"]["concurrency"] = 4.into();
    let surrogate = service.surrogate(&service.submit(&job).await).await;
    assert!(surrogate["outputs"][1]["sensitivity"][1].as_f64().unwrap() > 0.99);
    assert!(surrogate["outputs"][2]["sensitivity"][4].as_f64().unwrap() > 0.99);
    assert_eq!(model.asked("InputSizes"), [json!({"name": "plate", "config": {"level": 2}})]);
    assert_eq!(model.log.lock().unwrap().len(), 42);
    assert!(model.asked("Evaluate").iter().all(|query| query["config"]["level"] == 2));
}

#[tokio::test]
async fn invalid_json_and_a_model_that_throws_fail_their_points_without_a_retry() {
    let answer = |number, point: &[f64]| match number {
        20 => r#"{"output": [[-inf]] }"#.into_response(),
        21 => r#"{"output": [[None]] }"#.into_response(),
        22 => (StatusCode::INTERNAL_SERVER_ERROR, [("EXCEPTION_WHAT", "mesh inverted")]).into_response(),
        _ => one_output(number, point),
    };
    let (service, model) = (Service::start().await, Model::start(Duration::ZERO, answer).await);
    let id = service.submit(&model.job()).await;
    let job = service.succeeded(&id).await;
    assert_eq!((&job["calls"]["failed"], model.asked("Evaluate").len()), (&json!(3), 40));
    assert_has(&job["warnings"].to_string(), &["mesh inverted"]);
    assert_eq!(model.asked("Evaluate")[0]["config"], json!({}));
    assert_eq!(
        service.get(&format!("/v1/jobs/{id}/samples")).await.json(200)["samples"][20]["value"],
        Value::Null
    );
}

#[tokio::test]
async fn a_job_that_does_not_fit_the_model_fails_before_any_call() {
    let (service, model) = (Service::start().await, Model::start(Duration::ZERO, one_output).await);
    let (mut other_model, mut other_size, mut other_path) = (model.job(), model.job(), model.job());
    other_model["evaluator"]["model"] = "beam".into();
    other_size["dimension"] = 4.into();
    other_path["evaluator"]["url"] = format!("{}Evaluate", model.url).into();
    for (job, parts) in [
        (other_model, ["`beam`", "`plate`"]),
        (other_size, ["has 4", "[2, 3]"]),
        (other_path, ["`evaluator.url`", "base"]),
    ] {
        assert_has(service.ended(&service.submit(&job).await).await["error"].as_str().unwrap(), &parts);
    }
    assert!(model.asked("Evaluate").is_empty());
}

#[tokio::test]
#[ignore = "needs 90 s"]
async fn a_long_wait_in_a_cluster_queue_for_the_sizes_is_no_timeout() {
    let (service, model) = (Service::start().await, Model::start(Duration::from_secs(90), one_output).await);
    service.succeeded(&service.submit(&model.job()).await).await;
    assert_eq!((model.asked("InputSizes").len(), model.asked("Evaluate").len()), (1, 40));
}

/// A service with a surrogate of [2·span − load, span], where the middle input is fixed; and its id.
async fn served() -> (Service, String) {
    let (service, evaluator) = (Service::start().await, Evaluator::of(|x| [2.0 * x[0] - x[2], x[0]]));
    let inputs = json!([{"low": 6, "high": 10}, {"low": 3, "high": 3}, {"low": 0, "high": 50}]);
    let job = service.succeeded(&service.submit(&evaluator.job(json!({"inputs": inputs}))).await).await;
    (service, job["surrogate_id"].as_str().unwrap().into())
}

#[track_caller]
fn assert_near(found: &Value, expected: &[f64]) {
    let found: Vec<f64> = serde_json::from_value(found.clone()).unwrap();
    let is_near = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-4);
    assert!(is_near && found.len() == expected.len(), "{found:?}");
}

#[tokio::test]
async fn every_surrogate_is_a_model_with_gradients() {
    let (service, id) = served().await;
    let ask = async |route: &str, mut query: Value| {
        query.as_object_mut().unwrap().entry("name").or_insert(id.clone().into());
        Reply::to(service.request(Method::POST, &format!("/umbridge/{route}")).body(query.to_string())).await
    };
    assert_eq!(
        service.get("/umbridge/Info").await.json(200),
        json!({"protocolVersion": 1.0, "models": [id]})
    );
    let support = json!({"Evaluate": true, "Gradient": true, "ApplyJacobian": true, "ApplyHessian": false});
    assert_eq!(ask("ModelInfo", json!({})).await.json(200), json!({"support": support}));
    assert_eq!(ask("InputSizes", json!({})).await.json(200), json!({"inputSizes": [3]}));
    assert_eq!(ask("OutputSizes", json!({"config": {}})).await.json(200), json!({"outputSizes": [2]}));

    let query = json!({"input": [[7, 3, 20]], "inWrt": 0, "outWrt": 0, "sens": [1, 10], "vec": [1, 5, 3]});
    assert_near(&ask("Evaluate", query.clone()).await.json(200)["output"][0], &[-6.0, 7.0]);
    assert_near(&ask("Gradient", query.clone()).await.json(200)["output"], &[12.0, 0.0, -1.0]);
    assert_near(&ask("ApplyJacobian", query.clone()).await.json(200)["output"], &[-1.0, 1.0]);
    for (route, query, kind) in [
        ("ApplyHessian", query, "UnsupportedFeature"),
        ("Evaluate", json!({"name": "plate"}), "ModelNotFound"),
        ("Evaluate", json!({"name": uuid::Uuid::nil()}), "ModelNotFound"),
        ("Evaluate", json!({"input": [[7, 3]]}), "InvalidInput"),
        ("Evaluate", json!({"input": [7, 3, 20]}), "InvalidInput"),
        ("Gradient", json!({"input": [[7, 3, 20]], "sens": [1]}), "InvalidInput"),
        ("Gradient", json!({"input": [[7, 3, 20]], "sens": [1, 1], "inWrt": 1}), "InvalidInput"),
    ] {
        assert_eq!(ask(route, query).await.json(400)["error"]["type"], kind);
    }
}

#[tokio::test]
async fn a_client_that_takes_no_path_finds_the_same_routes_at_the_root() {
    let (service, id) = served().await;
    assert_eq!(service.get("/Info").await.json(200), service.get("/umbridge/Info").await.json(200));
    let query = json!({"name": id, "input": [[7, 3, 20]], "sens": [1, 10], "vec": [1, 5, 3], "config": null});
    for route in ["ModelInfo", "InputSizes", "OutputSizes", "Evaluate", "Gradient", "ApplyJacobian"] {
        let at_the_root = service.post(&format!("/{route}"), &query).await.json(200);
        assert_eq!(at_the_root, service.post(&format!("/umbridge/{route}"), &query).await.json(200));
    }
    assert_eq!(service.post("/ApplyHessian", &query).await.json(400)["error"]["type"], "UnsupportedFeature");
}

#[tokio::test]
#[ignore = "needs Python with umbridge"]
async fn the_official_client_can_use_a_surrogate() {
    let (service, id) = served().await;
    let script = "
import json, sys, umbridge
model = umbridge.HTTPModel(sys.argv[1], sys.argv[2])
x = [[7, 3, 20]]
try:
    model([[7]])
except Exception as error:
    refusal = str(error)
print(json.dumps([model.get_input_sizes(), model(x)[0], model.gradient(0, 0, x, [1, 10]),
                  model.apply_jacobian(0, 0, x, [1, 5, 3]), refusal]))";
    let mut python = Command::new("python3");
    python.args(["-c", script, &format!("{}/umbridge", service.url), &id]).env("no_proxy", "127.0.0.1");
    let answers: Value = serde_json::from_str(&Outcome::of(&mut python).ok().out).unwrap();
    for (place, expected) in
        [&[3.0][..], &[-6.0, 7.0], &[12.0, 0.0, -1.0], &[-1.0, 1.0]].into_iter().enumerate()
    {
        assert_near(&answers[place], expected);
    }
    assert_has(answers[4].as_str().unwrap(), &["InvalidInput"]);
}
