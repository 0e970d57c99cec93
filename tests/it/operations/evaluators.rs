//! The evaluator restarts, hangs, or answers nonsense, and the job still ends as an unbroken one.

use std::convert::Infallible;

use axum::body::{Body, Bytes};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use serde_json::json;

use super::trial::{ANSWERED, ARRIVED, CONCURRENCY, Trial};
use crate::support::{Call, Evaluator, Service, ridge, values};

/// An evaluator that answers the first of the held requests with `reply`.
fn once_answering(reply: fn() -> Response) -> Evaluator {
    Evaluator::scripted(move |call: Call| async move {
        if call.number == ANSWERED { reply() } else { values(&call, ridge) }
    })
}

/// Lets the bad reply through, and gives the error of the job, which `resume` must then complete.
async fn error_after(reply: fn() -> Response) -> String {
    let service = Service::start().await;
    let trial = Trial::start_with(&service, once_answering(reply), json!({})).await;
    trial.evaluator.release();
    let failed = service.job_when(&trial.id, |job| job["state"] == "failed").await;
    assert_eq!(failed["calls"]["answered"], trial.evaluator.count() - 1, "an answer in flight was lost");

    assert_eq!(service.resume(&trial.id, &json!({})).await.status, 202);
    trial.assert_ends_unbroken(&service, 1).await;
    failed["error"].as_str().unwrap().into()
}

#[tokio::test]
async fn the_job_waits_for_an_evaluator_that_restarts() {
    let service = Service::start().await;
    let mut trial = Trial::start(&service).await;
    trial.evaluator.stop();
    trial.says(&service, "unreachable").await;
    trial.evaluator.listen();
    trial.assert_ends_unbroken(&service, CONCURRENCY).await;
}

#[tokio::test]
async fn a_hanging_call_is_reported_and_a_forced_cancel_gets_past_it() {
    let service = Service::start().await;
    let trial = Trial::start(&service).await;
    trial.says(&service, "far longer").await;
    assert_eq!(trial.evaluator.count(), ARRIVED);

    service.post(&format!("/v1/jobs/{}/cancel?force=true", trial.id), &json!({})).await.json(200);
    service.job_when(&trial.id, |job| job["state"] == "cancelled").await;
    assert_eq!(service.resume(&trial.id, &json!({})).await.status, 202);
    trial.assert_ends_unbroken(&service, CONCURRENCY).await;
}

#[tokio::test]
async fn garbage_fails_the_job_with_a_quote() {
    let error = error_after(|| b"<html>licence server down\0\xff".into_response()).await;
    assert!(error.contains("<html>licence server down"), "{error}");
}

#[tokio::test]
async fn an_answer_without_end_fails_the_job_at_the_size_limit() {
    let error = error_after(|| {
        let digits = stream::repeat(Bytes::from("1,".repeat(1 << 15))).take(1 << 14);
        let chunks = stream::iter([Bytes::from(r#"{"values": ["#)]).chain(digits);
        // A gigabyte stands in for no end, and the reply stays open even then.
        Body::from_stream(chunks.chain(stream::pending()).map(Ok::<_, Infallible>)).into_response()
    })
    .await;
    assert!(error.contains("limit") && error.contains(r#"{"values": [1,1,"#), "{error}");
}
