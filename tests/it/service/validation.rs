//! A bad request is refused by name, before any call is spent.

use reqwest::Method;
use serde_json::{Value, json};

use super::assert_mentions;
use crate::support::{Evaluator, Reply, Service, ridge};

fn mistakes() -> Vec<(Value, &'static str)> {
    let input = |fields: Value| json!({"inputs": [{"low": 0, "high": 1}, fields]});
    let deep = (0..40).fold(json!(1), |inner, _| json!({"a": inner}));
    vec![
        (json!({"budgett": 40}), "`budgett`"),
        (json!({"budget": 0}), "`budget`"),
        (json!({"budget": -3}), "`budget`"),
        (json!({"budget": 40.5}), "`budget`"),
        (json!({"budget": "40"}), "`budget`"),
        (json!({"budget": 3}), "`budget`"),
        (json!({"budget": 1e12}), "`budget`"),
        (json!({"dimension": null}), "`inputs`"),
        (json!({"dimension": 0}), "`dimension`"),
        (json!({"dimension": 1e15}), "`dimension`"),
        (json!({"inputs": []}), "`inputs`"),
        (json!({"inputs": [{"low": 2, "high": 2}]}), "`inputs`"),
        (input(json!({"low": 2, "high": 1})), "`inputs[1].low`"),
        (input(json!({"low": 0, "high": 1, "scale": "log"})), "`inputs[1].low`"),
        (input(json!({"low": 0, "high": 5e-324})), "`inputs[1].low`"),
        (input(json!({"low": 0})), "`inputs[1].high`: for `x2`, this is missing"),
        (input(json!({"low": 0, "high": 1, "scale": "ln"})), "`inputs[1].scale`"),
        (input(json!({"low": 0, "high": 1, "units": "m"})), "`inputs[1].units`"),
        (input(json!({"low": 0, "high": 1, "name": "x1"})), "`inputs[1].name`"),
        (input(json!({"low": 0, "high": 1, "name": " "})), "`inputs[1].name`"),
        (json!({"outputs": ["a", "a"]}), "`outputs[1]`"),
        (json!({"outputs": vec!["a"; 1001]}), "`outputs`: the limit is 1000"),
        (json!({"method": "kriging"}), "`method`"),
        (json!({"shape": "round"}), "`shape`"),
        (json!({"domain": 3}), "`domain`"),
        (json!({"step": 0}), "`step`"),
        (json!({"step": 1.5}), "`step`"),
        (json!({"noise": -1}), "`noise`"),
        (json!({"tolerance": -1}), "`tolerance`"),
        (json!({"target_error": 0}), "`target_error`"),
        (json!({"measurements": 0}), "`measurements`"),
        (json!({"origin_repeats": 0}), "`origin_repeats`"),
        (json!({"refine": "no"}), "`refine`"),
        (json!({"seed": -1}), "`seed`"),
        (json!({"webhook": "mailto:a@b"}), "`webhook`"),
        (json!({"evaluator": {"url": null}}), "`evaluator.url`"),
        (json!({"evaluator": {"url": "localhost:9000"}}), "`evaluator.url`"),
        (json!({"evaluator": {"protocol": "grpc"}}), "`evaluator.protocol`"),
        (json!({"evaluator": {"timeout": 3}}), "`evaluator.timeout`"),
        (json!({"evaluator": {"timeout_s": 0}}), "`evaluator.timeout_s`"),
        (json!({"evaluator": {"timeout_s": 1e300}}), "`evaluator.timeout_s`"),
        (json!({"evaluator": {"concurrency": 0}}), "`evaluator.concurrency`"),
        (json!({"evaluator": {"batch_size": 0}}), "`evaluator.batch_size`"),
        (json!({"evaluator": {"retries": 1000}}), "`evaluator.retries`"),
        (json!({"evaluator": {"model": "plate"}}), "`evaluator.model`"),
        (json!({"evaluator": {"protocol": "umbridge", "batch_size": 2}}), "`evaluator.batch_size`"),
        (json!({"evaluator": {"protocol": "umbridge", "config": deep}}), "`evaluator.config`"),
        (json!({"evaluator": {"headers": "hunter2"}}), "`evaluator.headers`"),
        (json!({"evaluator": {"headers": {"X-Key": "hunter2\n"}}}), "`evaluator.headers.X-Key`"),
        (
            json!({"evaluator": {"headers": {"Idempotency-Key": "hunter2"}}}),
            "`evaluator.headers.Idempotency-Key`",
        ),
    ]
}

#[tokio::test]
async fn each_mistake_names_its_field() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    for (fields, name) in mistakes() {
        for route in ["/v1/jobs", "/v1/plans"] {
            let detail = service.post(route, &evaluator.job(fields.clone())).await.problem(422);
            assert_mentions(&detail, &[name]);
            assert!(!detail.contains("hunter2"));
        }
    }
    assert_mentions(service.post("/v1/jobs", &json!({"dimension": 5})).await.problem(422), &["`evaluator`"]);
    let both = json!({"dimension": 1, "inputs": [{"low": 0, "high": 1}]});
    assert_mentions(service.post("/v1/plans", &both).await.problem(422), &["`dimension`", "`inputs`"]);
    assert_eq!((evaluator.count(), &service.get("/v1/jobs").await.json(200)["jobs"]), (0, &json!([])));
}

#[tokio::test]
async fn whole_numbers_may_be_written_as_floats() {
    let service = Service::start().await;
    let job =
        json!({"dimension": 5.0, "budget": 6e1, "seed": u64::MAX, "method": "coordinate", "step": null});
    let plan = service.post("/v1/plans", &job).await.json(200);
    assert_eq!([&plan["input_count"], &plan["budget"], &plan["seed"]], [5, 60, u64::MAX]);
}

#[tokio::test]
async fn what_is_not_a_json_object_gets_a_problem() {
    let service = Service::start().await;
    let send = |content_type: &str, body: String| {
        Reply::to(service.request(Method::POST, "/v1/plans").header("Content-Type", content_type).body(body))
    };
    let job = || r#"{"dimension": 5}"#.to_owned();
    send("Application/JSON; charset=utf-8", format!("\u{feff}{}", job())).await.json(200);
    assert_mentions(send("text/plain", job()).await.problem(415), &["`Content-Type`"]);
    assert_mentions(
        send("application/json", "{\n\"dimension\": 5,\n}".into()).await.problem(400),
        &["line 3"],
    );
    send("application/json", job() + "x").await.problem(400);
    send("application/json", "[".repeat(100_000)).await.problem(422);
    assert_mentions(send("application/json", " ".repeat(65 << 20)).await.problem(413), &["64 MiB"]);
}

#[tokio::test]
async fn wrong_paths_methods_and_queries_get_problems() {
    let service = Service::start().await;
    for path in ["/v1/job", "/v1/jobs/7", "/v1/surrogates/00000000-0000-0000-0000-000000000000"] {
        service.get(path).await.problem(404);
    }
    let reply = service.get("/v1/plans").await;
    reply.problem(405);
    assert_eq!(reply.headers["allow"], "POST");
    assert_mentions(service.get("/v1/jobs?limit=many").await.problem(400), &["limit"]);
}
