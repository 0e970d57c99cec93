//! A service that several people share: many jobs, caps, secrets, logs and webhooks.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::Duration;

use axum::http::StatusCode;
use axum::response::IntoResponse;
use axum::{Json, Router, routing};
use futures_util::future::join_all;
use serde_json::{Value, json};
use tokio::sync::mpsc;

use super::assert_mentions;
use crate::support::{Call, Evaluator, PATIENCE, Service, ridge, values};

/// An evaluator that takes a moment, and the most requests that it has had at once.
pub fn crowded_evaluator() -> (Evaluator, Arc<AtomicUsize>) {
    let (present, most) = (Arc::new(AtomicUsize::new(0)), Arc::new(AtomicUsize::new(0)));
    let peak = most.clone();
    let evaluator = Evaluator::scripted(move |call| {
        peak.fetch_max(present.fetch_add(1, SeqCst) + 1, SeqCst);
        let present = present.clone();
        async move {
            tokio::time::sleep(Duration::from_millis(10)).await;
            present.fetch_sub(1, SeqCst);
            values(&call, ridge)
        }
    });
    (evaluator, most)
}

#[tokio::test]
async fn eight_jobs_and_four_readers_never_find_the_file_locked() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let job = evaluator.job(json!({"budget": 100}));
    let ids = join_all((0..8).map(|_| service.submit(&job))).await;
    let done = AtomicBool::new(false);
    let read = async |id: &String| {
        while !done.load(SeqCst) {
            assert_eq!(service.get("/").await.status, 200);
            service.get("/v1/jobs").await.json(200);
            service.samples_csv(id).await;
        }
    };
    let finish = async {
        let jobs = join_all(ids.iter().map(|id| service.succeeded(id))).await;
        done.store(true, SeqCst);
        jobs
    };
    let (jobs, _) = tokio::join!(finish, join_all(ids[..4].iter().map(read)));
    assert!(!format!("{jobs:?}{}", service.process.log()).contains("locked"));
    assert_eq!(evaluator.count(), 800);
}

#[tokio::test]
async fn the_cap_on_calls_holds_across_jobs_and_spares_other_evaluators() {
    let service = Service::start_with(&["--max-calls-per-evaluator", "3"]).await;
    let ((crowded, most), stuck) = (crowded_evaluator(), Evaluator::of(ridge));
    stuck.hold_from(0);
    service.submit(&stuck.job(json!({}))).await;
    stuck.reached(3).await;
    let job = crowded.job(json!({}));
    for id in join_all((0..3).map(|_| service.submit(&job))).await {
        service.succeeded(&id).await;
    }
    assert!(most.load(SeqCst) <= 3);
    assert_eq!(stuck.count(), 3);
}

#[tokio::test]
async fn jobs_beyond_the_cap_are_queued_and_those_beyond_the_queue_refused() {
    let service = Service::start_with(&["--max-running-jobs", "1", "--max-queued-jobs", "2"]).await;
    let evaluator = Evaluator::of(ridge);
    evaluator.hold_from(0);
    let job = evaluator.job(json!({}));
    service.submit(&job).await;
    evaluator.reached(1).await;
    let (second, third) = (service.submit(&job).await, service.submit(&job).await);
    assert_mentions(service.post("/v1/jobs", &job).await.problem(429), &["`--max-queued-jobs`"]);
    assert_eq!(service.job(&third).await["state"], "queued");
    assert_eq!(service.cancel(&second).await["state"], "cancelled");

    evaluator.release();
    service.succeeded(&third).await;
    assert_eq!(evaluator.count(), 80);
}

#[tokio::test]
async fn secrets_reach_their_evaluator_and_nothing_else() {
    let echoing = Evaluator::scripted(async |call: Call| match call.number {
        0 | 1 => (StatusCode::FORBIDDEN, format!("{:?}", call.headers)).into_response(),
        _ => values(&call, ridge),
    });
    let mut service = Service::start().await;
    let url = format!("{}?api_key=hunter3", echoing.url.replace("://", "://ada:hunter4@"));
    let evaluator = json!({"url": url, "headers": {"X-Key": "hunter2"}, "concurrency": 1});
    let id = service.submit(&echoing.job(json!({"evaluator": evaluator}))).await;
    let mut shown = service.ended(&id).await.to_string();
    assert_mentions(&shown, &["x-key", "***"]);
    shown += &(service.get(&format!("/v1/jobs/{id}/request")).await.text + &service.process.log());
    for file in ["ridgefit.db", "ridgefit.db-wal"] {
        shown += &String::from_utf8_lossy(&std::fs::read(service.folder.path().join(file)).unwrap());
    }
    let basic = "YWRhOmh1bnRlcjQ=";
    assert!(!shown.contains("hunter") && !shown.contains(basic));

    service.restart().await;
    service.resume(&id, &json!({"evaluator": {"retries": 1}})).await.json(202);
    service.ended(&id).await;
    let headers = &echoing.calls()[1].headers;
    assert_eq!([&headers["x-key"], &headers["authorization"]], ["hunter2", &format!("Basic {basic}")]);

    let stranger = Evaluator::of(ridge);
    service.resume(&id, &json!({"evaluator": {"url": stranger.url}})).await.json(202);
    service.succeeded(&id).await;
    assert!(!["x-key", "authorization"].iter().any(|name| stranger.calls()[0].headers.contains_key(*name)));
}

#[tokio::test]
async fn a_lost_key_fails_the_job_until_its_evaluator_is_given_anew() {
    let (mut service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    evaluator.hold_from(0);
    let job = evaluator.job(json!({"evaluator": {"headers": {"X-Key": "hunter2"}}}));
    let id = service.submit(&job).await;
    evaluator.reached(1).await;
    std::fs::remove_file(service.folder.path().join("ridgefit.db.key")).unwrap();
    service.restart().await;
    evaluator.release();
    assert_mentions(&service.ended(&id).await["error"], &["`--secret-key`"]);
    service.resume(&id, &json!({})).await.problem(409);
    service.resume(&id, &json!({"evaluator": job["evaluator"]})).await.json(202);
    service.succeeded(&id).await;
}

#[tokio::test]
async fn json_logs_carry_the_jobs_id() {
    let (service, evaluator) = (Service::start_with(&["--log-format", "json"]).await, Evaluator::of(ridge));
    let id = service.submit(&evaluator.job(json!({}))).await;
    service.process.logged("has ended").await;
    let lines: Vec<Value> =
        service.process.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let about_the_job: Vec<_> =
        lines.iter().filter(|line| line["message"].to_string().contains("The job")).collect();
    assert!(about_the_job.len() >= 3);
    assert!(about_the_job.iter().all(|line| line["job"] == id || line["span"]["job"] == id));
}

#[tokio::test]
async fn a_webhook_hears_of_the_end_even_across_a_restart() {
    let (sender, mut heard) = mpsc::unbounded_channel();
    let is_first = Arc::new(AtomicBool::new(true));
    let hook = async move |Json(job): Json<Value>| {
        sender.send(job).unwrap();
        if is_first.swap(false, SeqCst) { StatusCode::BAD_GATEWAY } else { StatusCode::OK }
    };
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}/hunter2", listener.local_addr().unwrap());
    tokio::spawn(axum::serve(listener, Router::new().route("/hunter2", routing::post(hook))).into_future());

    let (mut service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let id = service.submit(&evaluator.job(json!({"webhook": url}))).await;
    service.process.logged("webhook failed").await;
    assert!(!service.process.log().contains("hunter2"));
    service.restart().await;
    for _ in 0..2 {
        assert_eq!(
            tokio::time::timeout(PATIENCE, heard.recv()).await.unwrap(),
            Some(service.succeeded(&id).await)
        );
    }
}
