//! A job that goes on from earlier runs first repeats one of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::assert_mentions;
use crate::support::{Evaluator, Service, fresh_postgres, ridge, values};

/// With a number to add to its values, and uniform noise of this width.
fn shiftable(noise: f64) -> (Evaluator, Arc<AtomicU64>) {
    let shift = Arc::new(AtomicU64::new(0));
    let seen = shift.clone();
    let evaluator = Evaluator::scripted(move |call| {
        let error = noise * ChaCha8Rng::seed_from_u64(call.number as u64).random_range(-0.5..0.5);
        std::future::ready(values(&call, |x| ridge(x) + error + seen.load(Ordering::SeqCst) as f64))
    });
    (evaluator, shift)
}

async fn checks(service: &Service, id: &str) -> usize {
    let samples = service.get(&format!("/v1/jobs/{id}/samples")).await.json(200)["samples"].take();
    samples.as_array().unwrap().iter().filter(|sample| sample["role"] == "check").count()
}

async fn assert_has_changed(service: &Service, id: &str) -> Value {
    let job = service.job_when(id, |job| job["state"] == "failed").await;
    assert_mentions(&job["error"], &["has changed", "`y` =", "`same_simulator`"]);
    assert_mentions(&job["notices"], &["simulator_changed"]);
    job
}

async fn a_changed_simulator_stops_the_job(mut service: Service) {
    let (evaluator, shift) = shiftable(0.0);
    let job = evaluator.job(json!({"method": "auto", "budget": 16}));
    let id = service.submit(&job).await;
    let first = service.succeeded(&id).await["surrogate_id"].take();

    shift.store(1, Ordering::SeqCst);
    service.resume(&id, &json!({"budget": 30})).await.json(202);
    assert_eq!(assert_has_changed(&service, &id).await["surrogate_id"], first);
    let heir = service.submit(&evaluator.job(json!({"method": "auto", "budget": 8, "start_from": id}))).await;
    assert_has_changed(&service, &heir).await;
    assert_eq!(evaluator.count(), 16 + 2 + 2);

    // A crash while the repeat is out sends it again under its key, and adds none.
    shift.store(0, Ordering::SeqCst);
    evaluator.hold_from(20);
    service.resume(&id, &json!({})).await.json(202);
    evaluator.reached(21).await;
    service.restart().await;
    evaluator.release();
    let surrogate = service.surrogate(&id).await;
    assert_eq!((&surrogate["made"]["calls"], checks(&service, &id).await), (&json!(30), 3));
    assert_eq!(surrogate["outputs"][0]["validation"]["verdict"], "good");

    service.resume(&heir, &json!({"same_simulator": true})).await.json(202);
    assert_eq!(service.succeeded(&heir).await["notices"].to_string().matches("simulator_changed").count(), 0);
    assert_eq!(checks(&service, &heir).await, 2);
}

#[tokio::test]
async fn a_changed_simulator_stops_the_job_on_sqlite() {
    a_changed_simulator_stops_the_job(Service::start().await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_changed_simulator_stops_the_job_on_postgres() {
    a_changed_simulator_stops_the_job(Service::start_with(&["--database", &fresh_postgres().await]).await)
        .await;
}

#[tokio::test]
async fn noise_passes_and_a_change_shows_through_it() {
    let (service, (evaluator, shift)) = (Service::start().await, shiftable(0.05));
    let job =
        json!({"method": "auto", "budget": 16, "goal": {"minimize": "y"}, "evaluator": {"concurrency": 1}});
    let id = service.submit(&evaluator.job(job)).await;
    service.succeeded(&id).await;
    service.resume(&id, &json!({"budget": 24})).await.json(202);
    service.succeeded(&id).await;
    assert_eq!(evaluator.count(), 24);
    shift.store(1, Ordering::SeqCst);
    service.resume(&id, &json!({"budget": 40})).await.json(202);
    assert_has_changed(&service, &id).await;
}

#[tokio::test]
async fn a_job_that_was_cancelled_is_checked_before_its_open_points_go() {
    let (service, (mut evaluator, shift)) = (Service::start().await, shiftable(0.0));
    evaluator.hold_from(3);
    let id = service.submit(&evaluator.job(json!({"evaluator": {"concurrency": 1}}))).await;
    evaluator.reached(4).await;
    service.post(&format!("/v1/jobs/{id}/cancel?force=true"), &json!({})).await.json(200);
    // The held call must get no reply: one that came before its owner had let go would be kept, with the shift.
    evaluator.stop();
    shift.store(1, Ordering::SeqCst);
    evaluator.release();
    evaluator.listen();
    service.resume(&id, &json!({})).await.json(202);
    assert_eq!(assert_has_changed(&service, &id).await["calls"]["answered"], 3 + 2);
}

#[tokio::test]
async fn a_service_takes_no_job_for_a_local_simulator() {
    let job = json!({"dimension": 2, "evaluator": {"protocol": "local"}});
    assert_mentions(
        Service::start().await.post("/v1/jobs", &job).await.problem(422),
        &["`evaluator.protocol`", "`url`"],
    );
}
