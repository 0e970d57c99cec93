//! What a job does about each way in which a call can go wrong.

mod outages;
mod replies;

use std::future::{pending, ready};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::body::Body;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use super::lifecycle::{HELD, submit_and_hold, wide_job};
use super::{assert_mentions, repeats};
use crate::support::{Call, Evaluator, Service, ridge, values};

/// An evaluator that gives `odd`'s reply where it has one.
fn ridge_unless(odd: impl Fn(&Call) -> Option<Response> + Clone + Send + Sync + 'static) -> Evaluator {
    Evaluator::scripted(move |call| ready(odd(&call).unwrap_or_else(|| values(&call, ridge))))
}

fn has_notice(code: &'static str) -> impl Fn(&Value) -> bool {
    move |job| job["notices"].as_array().unwrap().iter().any(|notice| notice["code"] == code)
}

#[tokio::test]
async fn null_and_bare_nan_fail_their_points_with_no_retry() {
    let replies = [
        r#"{"values": [null], "warnings": ["the mesh folded"]}"#,
        r#"{"values": [NaN]}"#,
        r#"{"values": [-Infinity]}"#,
    ];
    let evaluator =
        ridge_unless(move |call| Some(replies.get(call.number.checked_sub(34)?)?.into_response()));
    let service = Service::start().await;
    let id = service.submit(&evaluator.job(json!({}))).await;
    let job = service.succeeded(&id).await;
    assert_eq!([&job["calls"]["answered"], &job["calls"]["failed"]], [37, 3]);
    assert_mentions(&job["warnings"], &["3 of 40 points failed", "the mesh folded"]);
    for (place, code) in ["points_failed", "evaluator_says"].into_iter().enumerate() {
        assert_eq!(job["notices"][place], json!({"code": code, "message": job["warnings"][place]}));
    }
    assert_eq!((evaluator.count(), repeats(&evaluator).len()), (40, 0));
    let page = service.get(&format!("/v1/jobs/{id}/samples")).await.json(200);
    assert_eq!(
        page["samples"].as_array().unwrap().iter().filter(|sample| sample["value"].is_null()).count(),
        3
    );
}

#[tokio::test]
async fn ten_failures_at_first_fail_the_job_and_a_resume_gets_past_them() {
    let failure = || r#"{"values": [null], "warnings": ["no licence"]}"#.into_response();
    let evaluator = ridge_unless(move |call| (call.number < 10).then(failure));
    let service = Service::start().await;
    let fields = json!({"budget": 80, "origin_repeats": 16, "step": 0.01, "evaluator": {"concurrency": 1}});
    let id = service.submit(&evaluator.job(fields)).await;
    assert_mentions(&service.ended(&id).await["error"], &["first 10 points all failed", "no licence"]);
    assert_eq!(evaluator.count(), 10);

    service.resume(&id, &json!({})).await.json(202);
    assert_eq!(service.succeeded(&id).await["calls"]["failed"], 10);
}

#[tokio::test]
async fn an_evaluator_that_always_fails_costs_few_calls_under_every_method() {
    let service = Service::start().await;
    for method in ["auto", "coordinate", "basis_pursuit", "dantzig"] {
        let evaluator = Evaluator::of(|_| f64::NAN);
        let id =
            service.submit(&evaluator.job(json!({"method": method, "dimension": 30, "budget": 300}))).await;
        let job = service.ended(&id).await;
        assert_eq!(job["state"], "failed");
        assert!(evaluator.count() < 10 + 4, "{method}: {job:#}");
    }
}

#[tokio::test]
async fn a_busy_evaluator_is_waited_for_as_long_as_it_asks() {
    let arrivals = Arc::new(Mutex::new(Vec::new()));
    let log = arrivals.clone();
    let evaluator = ridge_unless(move |call| {
        log.lock().unwrap().push(Instant::now());
        match call.number {
            0 => Some((StatusCode::TOO_MANY_REQUESTS, [("Retry-After", "2")]).into_response()),
            1 | 2 => Some(StatusCode::SERVICE_UNAVAILABLE.into_response()),
            _ => None,
        }
    });
    let service = Service::start().await;
    let id = service.submit(&evaluator.job(json!({"evaluator": {"concurrency": 1, "retries": 0}}))).await;
    let job = service.succeeded(&id).await;
    assert_mentions(&job["warnings"], &["busy"]);
    assert_eq!((&job["calls"]["failed"], repeats(&evaluator).len()), (&json!(0), 3));
    let arrivals = arrivals.lock().unwrap();
    assert!(arrivals[1] - arrivals[0] >= Duration::from_secs(2));
}

#[tokio::test]
async fn a_server_error_or_broken_connection_is_retried_under_its_key_and_its_last_try_follows_another_point()
{
    let broken = || Body::from_stream(futures_util::stream::iter([Ok("{\"val"), Err("cut")])).into_response();
    let evaluator = ridge_unless(move |call| match call.number {
        0 => Some(broken()),
        1 | 34 | 35 | 37 => Some((StatusCode::BAD_GATEWAY, "solver crashed").into_response()),
        _ => None,
    });
    let service = Service::start().await;
    let id = service.submit(&evaluator.job(json!({"evaluator": {"concurrency": 1, "retries": 2}}))).await;
    let job = service.succeeded(&id).await;
    assert_eq!([&job["calls"]["answered"], &job["calls"]["failed"]], [39, 1]);
    assert_eq!(repeats(&evaluator).iter().map(|call| call.number).collect::<Vec<_>>(), [1, 3, 35, 37]);
    assert_mentions(&job["warnings"], &["502", "solver crashed"]);
}

#[tokio::test]
async fn an_evaluator_that_was_never_there_fails_the_job_and_is_named() {
    let (service, mut evaluator) = (Service::start().await, Evaluator::of(ridge));
    evaluator.stop();
    let id = service.submit(&evaluator.job(json!({}))).await;
    let job = service.ended(&id).await;
    assert_mentions(&job["error"], &["cannot connect", &evaluator.url]);
    assert_eq!(job["calls"]["failed"], 0);

    let elsewhere = Evaluator::of(ridge);
    service.resume(&id, &json!({"evaluator": {"url": elsewhere.url}})).await.json(202);
    assert_eq!(service.succeeded(&id).await["calls"]["answered"], 40);
}

#[tokio::test]
async fn an_evaluator_that_goes_away_later_is_waited_for() {
    let (service, mut evaluator) = (Service::start().await, Evaluator::of(ridge));
    let id = submit_and_hold(&service, &evaluator, &wide_job(&evaluator)).await;
    evaluator.stop();
    let job = service
        .job_when(&id, |job| has_notice("evaluator_unreachable")(job) && job["waiting"].is_string())
        .await;
    assert_eq!([&job["calls"]["answered"], &job["calls"]["failed"]], [HELD, 0]);

    evaluator.release();
    evaluator.listen();
    let job = service.succeeded(&id).await;
    assert_eq!((&job["calls"]["answered"], &job["waiting"]), (&json!(80), &Value::Null));
    assert_eq!(repeats(&evaluator).len(), 4);
}

#[tokio::test]
async fn a_slow_call_is_warned_of_and_waited_for() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let id = submit_and_hold(&service, &evaluator, &wide_job(&evaluator)).await;
    service.job_when(&id, has_notice("slow_call")).await;
    evaluator.release();
    assert_eq!(service.succeeded(&id).await["calls"]["failed"], 0);
    assert_eq!(evaluator.count(), 80);
}

#[tokio::test]
async fn a_timeout_fails_the_point_with_no_retry() {
    let evaluator = Evaluator::scripted(async |call: Call| match call.number {
        36 => pending().await,
        _ => values(&call, ridge),
    });
    let service = Service::start().await;
    let job = service
        .succeeded(&service.submit(&evaluator.job(json!({"evaluator": {"timeout_s": 8}}))).await)
        .await;
    assert_eq!((&job["calls"]["failed"], evaluator.count()), (&json!(1), 40));
    assert_mentions(&job["warnings"], &["timed out", "`evaluator.timeout_s`"]);
}

#[tokio::test]
async fn a_refusal_redirect_or_malformed_reply_fails_the_job_and_loses_no_answer() {
    let replies = [
        (400, "span is out of range"),
        (307, "moved"),
        (200, "<html>Welcome</html>"),
        (200, r#"{"value": [1]}"#),
        (200, r#"{"values": [1, 2]}"#),
    ];
    let service = Service::start().await;
    for (status, body) in replies {
        let elsewhere = Evaluator::of(ridge);
        let reply = (StatusCode::from_u16(status).unwrap(), [("Location", elsewhere.url.clone())], body);
        let evaluator =
            ridge_unless(move |call| (call.number == HELD).then(|| reply.clone().into_response()));
        let id = submit_and_hold(&service, &evaluator, &wide_job(&evaluator)).await;
        evaluator.hold_from(HELD + 1);
        service.job_when(&id, |job| job["waiting"].to_string().contains("failing")).await;
        evaluator.release();

        let job = service.ended(&id).await;
        assert_mentions(job["error"].as_str().unwrap(), &[body]);
        assert_eq!([&job["calls"]["answered"], &job["calls"]["failed"]], [HELD + 3, 0]);
        service.resume(&id, &json!({})).await.json(202);
        assert_eq!(service.succeeded(&id).await["error"], Value::Null);
        assert_eq!((evaluator.count(), repeats(&evaluator).len(), elsewhere.count()), (81, 1, 0));
    }
}
