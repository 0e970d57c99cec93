//! Submit, plan, list, cancel, resume and delete.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use reqwest::Method;
use serde_json::{Value, json};

use super::{assert_mentions, repeats};
use crate::support::{Evaluator, Reply, Service, ridge};

/// A job whose second round is wide enough to keep four requests in flight from `HELD` on.
pub fn wide_job(evaluator: &Evaluator) -> Value {
    evaluator.job(json!({"dimension": 40, "budget": 80}))
}

pub const HELD: usize = 20;

/// Submits `job`, and waits until `HELD` answers are stored and four more are in flight.
pub async fn submit_and_hold(service: &Service, evaluator: &Evaluator, job: &Value) -> String {
    evaluator.hold_from(HELD);
    let id = service.submit(job).await;
    evaluator.reached(HELD + 4).await;
    id
}

#[tokio::test]
async fn a_job_is_accepted_shows_its_progress_and_succeeds() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    evaluator.hold_from(HELD);
    let reply = service.post("/v1/jobs", &wide_job(&evaluator)).await;
    let id = reply.json(202)["id"].as_str().unwrap().to_owned();
    assert_eq!(reply.headers["location"], format!("/v1/jobs/{id}"));

    evaluator.reached(HELD + 4).await;
    let job = service.job(&id).await;
    assert_eq!([&job["state"], &job["phase"]], ["running", "probing"]);
    let calls =
        json!({"answered": HELD, "failed": 0, "in_flight": 4, "planned": 80, "retried": 0, "given": 0});
    assert_eq!(job["calls"], calls);
    assert!(job["seconds_left"].as_f64().unwrap() > 0.0);

    evaluator.release();
    let job = service.succeeded(&id).await;
    assert_eq!([&job["phase"], &job["verdict"]], ["done", "good"]);
    assert_eq!((&job["calls"]["answered"], &job["error"], evaluator.count()), (&json!(80), &Value::Null, 80));
    assert!(repeats(&evaluator).is_empty(), "a deliberate repeat has a key of its own");
}

#[tokio::test]
async fn batches_and_concurrency_change_nothing_but_the_requests() {
    let service = Service::start().await;
    let mut surrogates = Vec::new();
    for (concurrency, batch_size) in [(1, 1), (16, 3)] {
        let evaluator = Evaluator::of(ridge);
        let job = evaluator.job(json!({"evaluator": {"concurrency": concurrency, "batch_size": batch_size}}));
        surrogates.push(service.surrogate(&service.submit(&job).await).await);
        assert_eq!(evaluator.calls().iter().map(|call| call.points.len()).max(), Some(batch_size));
    }
    assert_eq!(surrogates[0], surrogates[1]);
}

#[tokio::test]
async fn a_plan_tells_the_cost_and_calls_nothing() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let job = evaluator.job(json!({"budget": null}));
    let plan = service.post("/v1/plans", &job).await.json(200);
    assert_eq!(
        service.post("/v1/plans", &json!({"dimension": 5, "method": "coordinate"})).await.json(200)["calls"],
        plan["calls"]
    );
    assert_eq!((evaluator.count(), &service.get("/v1/jobs").await.json(200)["jobs"]), (0, &json!([])));
    service.succeeded(&service.submit(&job).await).await;
    assert_eq!(plan["calls"], evaluator.count());
}

#[tokio::test]
async fn an_idempotency_key_makes_one_job() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let submit =
        |job| Reply::to(service.request(Method::POST, "/v1/jobs").header("Idempotency-Key", "a").json(&job));
    let job = evaluator.job(json!({"seed": null}));
    let (first, second) = tokio::join!(submit(job.clone()), submit(job.clone()));
    assert_eq!(first.json(202)["id"], second.json(202)["id"]);
    assert_eq!(first.json(202)["seed"], submit(job).await.json(202)["seed"]);
    assert_mentions(submit(evaluator.job(json!({"budget": 41}))).await.problem(422), &["`Idempotency-Key`"]);
}

#[tokio::test]
async fn the_list_is_paged_and_stays_small() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    evaluator.hold_from(0);
    let job = evaluator.job(json!({"dimension": 10_000, "budget": null}));
    let mut ids = vec![service.submit(&job).await, service.submit(&job).await, service.submit(&job).await];
    let mut next = json!("/v1/jobs?limit=2");
    while let Some(path) = next.as_str() {
        let reply = service.get(path).await;
        assert!(reply.text.len() < 4_000);
        for job in reply.json(200)["jobs"].as_array().unwrap() {
            assert_eq!(job["id"], ids.pop().unwrap());
        }
        next = reply.json(200)["next"].clone();
    }
    assert!(ids.is_empty());
    assert_eq!(service.get("/v1/jobs?state=failed").await.json(200)["jobs"], json!([]));
}

#[tokio::test]
async fn a_jobs_request_makes_the_same_job_again() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let id = service.submit(&evaluator.job(json!({"seed": null}))).await;
    let again = service.submit(&service.get(&format!("/v1/jobs/{id}/request")).await.json(200)).await;
    assert_eq!(service.surrogate(&id).await, service.surrogate(&again).await);
}

#[tokio::test]
async fn cancel_sends_nothing_more_and_keeps_the_answers_in_flight() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let id = submit_and_hold(&service, &evaluator, &wide_job(&evaluator)).await;
    let job = service.cancel(&id).await;
    assert_eq!((&job["state"], &job["cancelling"]), (&json!("running"), &json!(true)));
    assert_mentions(service.resume(&id, &json!({})).await.problem(409), &["has not ended"]);

    evaluator.release();
    let job = service.ended(&id).await;
    assert_eq!((&job["state"], &job["calls"]["answered"]), (&json!("cancelled"), &json!(HELD + 4)));
    assert_eq!(evaluator.count(), HELD + 4);

    Reply::to(service.request(Method::POST, &format!("/v1/jobs/{id}/resume"))).await.json(202);
    service.succeeded(&id).await;
    assert_eq!(evaluator.count(), 80);
    assert_eq!(service.cancel(&id).await["state"], "succeeded");
}

#[tokio::test]
async fn force_abandons_the_calls_in_flight_and_resume_sends_them_under_their_keys() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let id = submit_and_hold(&service, &evaluator, &wide_job(&evaluator)).await;
    let job = service.post(&format!("/v1/jobs/{id}/cancel?force=true"), &json!({})).await.json(200);
    assert_eq!((&job["state"], &job["calls"]["in_flight"]), (&json!("cancelled"), &json!(0)));

    service.resume(&id, &json!({"same_simulator": true})).await.json(202);
    evaluator.reached(HELD + 8).await;
    evaluator.release();
    assert_eq!(service.succeeded(&id).await["calls"]["answered"], 80);
    assert_eq!((evaluator.count(), repeats(&evaluator).len()), (84, 4));
}

#[tokio::test]
async fn a_larger_budget_builds_on_the_stored_answers_and_gives_a_new_surrogate() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let id = service.submit(&evaluator.job(json!({}))).await;
    let first_path = service.surrogate_path(&id).await;
    let first = service.get(&first_path).await.text;
    assert_mentions(
        service.resume(&id, &json!({"budget": 30})).await.problem(422),
        &["`budget`", "at least 40"],
    );

    service.resume(&id, &json!({})).await.json(202);
    assert_eq!(service.get(&service.surrogate_path(&id).await).await.text, first);
    service.resume(&id, &json!({"budget": 60.0, "evaluator": {"batch_size": 5}})).await.json(202);
    assert_eq!(service.surrogate(&id).await["made"]["calls"], 60);
    assert_eq!(evaluator.calls().iter().map(|call| call.points.len()).sum::<usize>(), 60);
    assert_eq!(service.job(&id).await["surrogate_ids"].as_array().unwrap().len(), 3);
    assert_eq!(service.get(&first_path).await.text, first);
}

#[tokio::test]
async fn retry_failed_asks_again_under_new_keys_and_within_the_budget() {
    let mended = Arc::new(AtomicBool::new(false));
    let is_mended = mended.clone();
    let evaluator =
        Evaluator::of(move |x| (x[1] < 0.6 || is_mended.load(Ordering::SeqCst)).then(|| ridge(x)));
    let service = Service::start().await;
    let (named, chosen) = (evaluator.job(json!({})), evaluator.job(json!({"budget": null})));
    let (named, chosen) = (service.submit(&named).await, service.submit(&chosen).await);
    let failed = service.succeeded(&named).await["calls"]["failed"].as_u64().unwrap();
    let before = service.succeeded(&chosen).await;
    mended.store(true, Ordering::SeqCst);

    let refusal = service.resume(&named, &json!({"retry_failed": true})).await.problem(422);
    assert_mentions(refusal, &["`budget`", &format!("at least {}", 40 + failed)]);
    let asked = evaluator.count();
    service.resume(&named, &json!({"retry_failed": true, "budget": 40 + failed})).await.json(202);
    let calls = &service.succeeded(&named).await["calls"];
    assert_eq!([&calls["answered"], &calls["failed"], &calls["retried"]], [40, 0, failed]);
    assert_eq!(evaluator.count(), asked + failed as usize);
    assert!(failed > 0 && repeats(&evaluator).is_empty());

    service.resume(&chosen, &json!({"retry_failed": true})).await.json(202);
    let after = service.succeeded(&chosen).await;
    assert_eq!(
        [&after["calls"]["retried"], &after["calls"]["answered"]],
        [&before["calls"]["failed"], &json!(before["budget"].as_u64().unwrap() + 1)],
        "a budget that was chosen grows by the retries, and by the repeat that checks the simulator"
    );
}

#[tokio::test]
async fn delete_removes_only_an_ended_job_with_its_surrogate() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let id = submit_and_hold(&service, &evaluator, &wide_job(&evaluator)).await;
    let delete = || Reply::to(service.request(Method::DELETE, &format!("/v1/jobs/{id}")));
    delete().await.problem(409);
    evaluator.release();
    let surrogate = service.surrogate_path(&id).await;
    let (evaluate, no_points) = (format!("{surrogate}/evaluate"), json!({"points": []}));
    service.post(&evaluate, &no_points).await.json(200);

    assert_eq!(delete().await.status, 204);
    for path in [format!("/v1/jobs/{id}"), format!("/v1/jobs/{id}/samples"), surrogate] {
        service.get(&path).await.problem(404);
    }
    service.post(&evaluate, &no_points).await.problem(404);
    delete().await.problem(404);
}
