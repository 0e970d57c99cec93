//! An evaluator that fails for every point costs no budget. A point that breaks it costs only itself.

use std::collections::HashSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::{has_notice, ridge_unless};
use crate::service::{assert_mentions, repeats};
use crate::support::{Evaluator, Service, reset};

type Reply = fn() -> Response;

fn status(code: u16, body: &'static str) -> Response {
    (StatusCode::from_u16(code).unwrap(), body).into_response()
}

/// An evaluator that gives `reply` from this request on, until the flag is lowered.
fn down_from(first: usize, reply: Reply) -> (Evaluator, Arc<AtomicBool>) {
    let is_down = Arc::new(AtomicBool::new(true));
    let flag = is_down.clone();
    (ridge_unless(move |call| (call.number >= first && flag.load(SeqCst)).then(reply)), is_down)
}

/// The job must say `words` while it waits, and then end as if nothing had happened.
async fn assert_waits_out(service: &Service, first: usize, reply: Reply, words: &str, job: Value) {
    let (evaluator, is_down) = down_from(first, reply);
    let id = service.submit(&evaluator.job(job)).await;
    let waits = |job: &Value| job["waiting_code"] == "evaluator_outage" && job["calls"]["failed"] == 0;
    assert_mentions(&service.job_when(&id, waits).await["waiting"], &[words]);

    is_down.store(false, SeqCst);
    let job = service.succeeded(&id).await;
    let calls = &job["calls"];
    assert_eq!(
        [&calls["answered"], &calls["failed"], &calls["retried"]],
        [40, 0, 0],
        "from {first}: {job:#}"
    );
    assert!(has_notice("evaluator_outage")(&job) && job["waiting"].is_null());
    assert!(!service.samples_csv(&id).await.contains(",\n"), "a point has no value");
}

#[tokio::test]
async fn an_outage_of_any_form_costs_no_budget_wherever_it_begins() {
    let replies: [(Reply, &str); 4] = [
        (|| status(502, "<h1>Bad Gateway</h1>"), "<h1>Bad Gateway</h1>"),
        (|| status(500, r#"{"title": "Error", "detail": "no licence"}"#), "Error: no licence)"),
        (|| status(504, ""), "Gateway Timeout"),
        (reset, "connection"),
    ];
    let service = Service::start().await;
    let mut trials = Vec::new();
    for (reply, words) in replies {
        for (first, evaluator) in
            [(0, json!({})), (9, json!({"retries": 0})), (39, json!({"concurrency": 1}))]
        {
            trials.push(assert_waits_out(&service, first, reply, words, json!({"evaluator": evaluator})));
        }
    }
    futures_util::future::join_all(trials).await;
}

#[tokio::test]
async fn nulls_for_every_point_are_an_outage_too_and_are_taken_back() {
    let service = Service::start().await;
    let reply = || r#"{"values": [null], "warnings": ["the licence has expired"]}"#.into_response();
    for first in [14, 29] {
        assert_waits_out(&service, first, reply, "licence has expired", json!({})).await;
    }
}

#[tokio::test]
async fn many_nulls_in_a_row_stand_if_a_known_point_still_works() {
    let null = || r#"{"values": [null]}"#.into_response();
    let evaluator = ridge_unless(move |call| (25..35).contains(&call.number).then(null));
    let service = Service::start().await;
    let job = service.submit(&evaluator.job(json!({"evaluator": {"concurrency": 1}}))).await;
    let job = service.succeeded(&job).await;
    assert_eq!((&job["calls"]["failed"], evaluator.count()), (&json!(10), 41));
}

#[tokio::test]
async fn a_point_that_breaks_the_evaluator_fails_alone_even_in_a_batch() {
    let is_bad = |point: &[f64]| point[0] > 0.6 && point[1] > 0.0;
    let service = Service::start().await;
    let trial = async |batch_size, reply: Reply| {
        let evaluator = ridge_unless(move |call| call.points.iter().any(|point| is_bad(point)).then(reply));
        let fields = json!({"budget": 60, "evaluator": {"batch_size": batch_size, "retries": 2}});
        let id = service.submit(&evaluator.job(fields)).await;
        let job = service.succeeded(&id).await;
        assert!(
            has_notice("point_breaks_evaluator")(&job) && !has_notice("evaluator_outage")(&job),
            "{job:#}"
        );
        assert_eq!(has_notice("batch_split")(&job), batch_size > 1);

        let page = service.get(&format!("/v1/jobs/{id}/samples")).await.json(200);
        for sample in page["samples"].as_array().unwrap() {
            let point: Vec<f64> = serde_json::from_value(sample["point"].clone()).unwrap();
            assert_eq!(sample["value"].is_null(), is_bad(&point), "{sample}");
            let alone = evaluator.calls().iter().filter(|call| call.points == [point.clone()]).count();
            assert!(!is_bad(&point) || alone == 3, "{alone} tries of {sample}");
        }
        repeats(&evaluator);
    };
    tokio::join!(trial(1, || status(500, "no mesh")), trial(1, reset), trial(5, || status(502, "")));
}

#[tokio::test]
async fn a_centre_that_breaks_the_evaluator_is_no_outage() {
    let evaluator =
        ridge_unless(|call| (call.points[0] == [0.0; 5]).then(|| status(500, "division by zero")));
    let service = Service::start().await;
    let job = service.ended(&service.submit(&evaluator.job(json!({}))).await).await;
    assert!(job["calls"]["failed"] != 0 && has_notice("point_breaks_evaluator")(&job), "{job:#}");
}

#[tokio::test]
async fn a_point_that_outlasts_the_gateway_is_solved_once() {
    let evaluator = ridge_unless(|call| (call.number == 30).then(|| status(504, "")));
    let service = Service::start().await;
    let job = service.succeeded(&service.submit(&evaluator.job(json!({}))).await).await;
    assert!(job["calls"]["failed"] == 1 && has_notice("gateway_timeout")(&job), "{job:#}");
    let slow = &evaluator.calls()[30];
    assert_eq!(evaluator.calls().iter().filter(|call| call.points == slow.points).count(), 1);
}

#[tokio::test]
async fn an_evaluator_that_only_ever_gives_errors_fails_the_job_at_no_cost() {
    let (service, (evaluator, is_down)) = (Service::start().await, down_from(0, || status(500, "KeyError")));
    let id = service.submit(&evaluator.job(json!({}))).await;
    let job = service.ended(&id).await;
    assert_mentions(&job["error"], &["Every request", "KeyError"]);
    is_down.store(false, SeqCst);
    service.resume(&id, &json!({})).await.json(202);
    assert_eq!(service.succeeded(&id).await["calls"]["answered"], 40);
}

#[tokio::test]
async fn a_status_that_means_try_again_is_waited_out_with_its_reason_shown() {
    let service = Service::start().await;
    let replies: [Reply; 5] = [
        || status(408, "not now"),
        || status(409, "not now"),
        || status(425, "not now"),
        || status(429, "not now"),
        || status(503, "not now"),
    ];
    for reply in replies {
        let (evaluator, is_down) = down_from(9, reply);
        let id = service.submit(&evaluator.job(json!({"evaluator": {"retries": 0}}))).await;
        let job = service.job_when(&id, |job| job["waiting_code"] == "evaluator_busy").await;
        assert_mentions(&job["waiting"], &["not now"]);
        is_down.store(false, SeqCst);
        assert_eq!(service.succeeded(&id).await["calls"]["answered"], 40);
        assert_eq!(evaluator.calls().into_iter().map(|call| call.key).collect::<HashSet<_>>().len(), 40);
    }
}

#[tokio::test]
async fn a_job_in_an_outage_can_be_cancelled_and_loses_nothing() {
    let (service, (evaluator, is_down)) = (Service::start().await, down_from(9, || status(502, "")));
    let id = service.submit(&evaluator.job(json!({}))).await;
    service.job_when(&id, has_notice("evaluator_outage")).await;
    service.cancel(&id).await;
    let job = service.ended(&id).await;
    assert_eq!((&job["state"], &job["calls"]["failed"]), (&json!("cancelled"), &json!(0)));
    is_down.store(false, SeqCst);
    service.resume(&id, &json!({})).await.json(202);
    assert_eq!(service.succeeded(&id).await["calls"]["answered"], 40);
}
