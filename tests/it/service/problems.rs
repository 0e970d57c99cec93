//! Categories, fields, distributions, curves and gradients, through every route that takes them.

use axum::response::IntoResponse;
use axum::{Json, Router, routing};
use reqwest::Method;
use serde_json::{Value, json};
use tokio::net::TcpListener;

use super::{assert_mentions, numbers};
use crate::support::{Evaluator, Reply, Service, fresh_postgres};

/// A curve of three entries, and their slopes along the load.
fn sag(give: f64, load: f64) -> [[f64; 3]; 2] {
    [[give * load, give * load * load, give + load], [give, 2.0 * give * load, 1.0]]
}

/// Its first input is a category.
async fn beam_simulator() -> String {
    let answer = async |Json(request): Json<Value>| {
        let solve =
            |point: &Value| sag(if point[0] == "steel" { 1.0 } else { 3.0 }, point[1].as_f64().unwrap());
        let solved: Vec<_> = request["points"].as_array().unwrap().iter().map(solve).collect();
        let gradients: Vec<_> = solved.iter().map(|[_, slopes]| slopes.map(|slope| [0.0, slope])).collect();
        let values: Vec<_> = solved.iter().map(|[values, _]| values).collect();
        Json(json!({"values": values, "gradients": gradients})).into_response()
    };
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, Router::new().route("/", routing::post(answer))).into_future());
    url
}

#[track_caller]
fn assert_near(found: &Value, expected: &[f64], tolerance: f64) {
    let found = numbers(found);
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < tolerance), "{found:?} for {expected:?}");
}

async fn a_whole_problem_reaches_every_route(mut service: Service) {
    let job = json!({
        "evaluator": {"url": beam_simulator().await, "gradients": true},
        "inputs": [
            {"name": "alloy", "values": ["steel", "Al <6061>"]},
            {"name": "load", "distribution": "normal", "mean": 1.5, "std": 0.1},
        ],
        "outputs": [{"name": "sag", "axis": {"name": "place", "values": [1, 2, 3]}}, {"name": "most", "expression": "max(sag)"}],
        "budget": 16,
        "seed": 1,
    });
    let id = service.submit(&job).await;
    assert!(!service.succeeded(&id).await["notices"].to_string().contains("gradients_"));
    service.restart().await;
    let (path, exact) = (service.surrogate_path(&id).await, [4.5, 6.75, 4.5, 6.75]);

    let point = json!({"points": [["Al <6061>", 1.5]]});
    assert_near(
        &service.post(&format!("{path}/evaluate"), &point).await.json(200)["values"][0],
        &exact,
        0.02,
    );
    let call = json!({"name": service.job(&id).await["surrogate_id"], "input": [[1, 1.5]]});
    assert_near(&service.post("/umbridge/Evaluate", &call).await.json(200)["output"][0], &exact, 0.02);

    // Both alloys are as likely, and the mean of the load's square is 1.5² + 0.1².
    let statistics = service.post(&format!("{path}/statistics"), &json!({"samples": 20_000})).await.json(200);
    assert_near(&statistics["curves"][0]["mean"], &[3.0, 4.52, 3.5], 0.05);

    assert_mentions(service.samples_csv(&id).await, &["alloy,load", "sag[2]", "Al <6061>"]);
    let report = Reply::to(service.request(Method::GET, &format!("{}/report.html", &path[3..]))).await;
    assert_mentions(&report.text, &["The prediction and its 90% interval", "Al &lt;6061&gt;", "most"]);
}

#[tokio::test]
async fn a_whole_problem_reaches_every_route_on_sqlite() {
    a_whole_problem_reaches_every_route(Service::start().await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_whole_problem_reaches_every_route_on_postgres() {
    let service = Service::start_with(&["--database", &fresh_postgres().await]).await;
    a_whole_problem_reaches_every_route(service).await;
}

#[tokio::test]
async fn a_declared_field_is_learned_from_fewer_calls_than_it_has_cells() {
    let weight = |cell: usize| (1.0 + (cell / 10) as f64 / 9.0) * (2.0 - (cell % 10) as f64 / 9.0) / 200.0;
    let heat = move |x: &[f64]| x[0] + (0..100).map(|cell| weight(cell) * x[1 + cell]).sum::<f64>();
    let (service, evaluator) = (Service::start().await, Evaluator::of(heat));
    let inputs = json!([{"low": 0, "high": 0.05}, {"name": "k", "low": 0.5, "high": 1.5, "size": [10, 10]}]);
    let id = service.submit(&evaluator.job(json!({"inputs": inputs, "method": "auto", "budget": 50}))).await;
    assert_eq!(service.surrogate(&id).await["inputs"][13]["name"], "k[1,2]");

    let point: Vec<f64> = [0.01].into_iter().chain((0..100).map(|cell| [0.6, 1.4][cell / 50])).collect();
    let evaluate = format!("{}/evaluate", service.surrogate_path(&id).await);
    let values = service.post(&evaluate, &json!({"points": [point]})).await.json(200);
    assert_near(&values["values"], &[heat(&point)], 0.01);
}
