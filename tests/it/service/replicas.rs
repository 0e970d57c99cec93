//! Replicas that share PostgreSQL.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use futures_util::future::join_all;
use nix::sys::signal::Signal;
use reqwest::Method;
use serde_json::json;

use super::lifecycle::{HELD, submit_and_hold, wide_job};
use super::recovery::assert_as_if_unbroken;
use super::repeats;
use super::sharing::crowded_evaluator;
use crate::support::{Evaluator, Reply, Service, eventually, fresh_postgres, ridge};

async fn replica(database: &str, flags: &[&str]) -> Service {
    Service::start_with(&[&["--database", database, "--secret-key", "0123456789abcdef"], flags].concat())
        .await
}

/// A job held in mid-flight on its owner, and a replica that started later.
async fn owner_and_other(evaluator: &Evaluator) -> (Service, Service, String) {
    let database = fresh_postgres().await;
    let owner = replica(&database, &["--drain-seconds", "600"]).await;
    let id = submit_and_hold(&owner, evaluator, &wide_job(evaluator)).await;
    (owner, replica(&database, &[]).await, id)
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn any_replica_answers_any_route() {
    let evaluator = Evaluator::of(ridge);
    let (owner, other, id) = owner_and_other(&evaluator).await;
    other.job_when(&id, |job| job["calls"]["in_flight"] == 4).await;
    other.cancel(&id).await;
    evaluator.release();
    assert_eq!(other.ended(&id).await["calls"]["answered"], HELD + 4);
    assert_eq!(evaluator.count(), HELD + 4);

    other.resume(&id, &json!({})).await.json(202);
    let (route, no_points) = (format!("{}/evaluate", other.surrogate_path(&id).await), json!({"points": []}));
    owner.post(&route, &no_points).await.json(200);
    assert_eq!(Reply::to(other.request(Method::DELETE, &format!("/v1/jobs/{id}"))).await.status, 204);
    eventually("the cache to empty", async || {
        (owner.post(&route, &no_points).await.status == 404).then_some(())
    })
    .await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_job_stays_with_a_living_owner_and_moves_on_from_a_dead_one() {
    let evaluator = Evaluator::of(ridge);
    let (mut owner, other, id) = owner_and_other(&evaluator).await;
    // Its calls outlast many heartbeats.
    tokio::time::sleep(Duration::from_secs(15)).await;
    assert_eq!(evaluator.count(), HELD + 4);

    owner.process.kill();
    evaluator.release();
    assert_as_if_unbroken(&other, &id, wide_job(&evaluator)).await;
    assert_eq!((evaluator.count(), repeats(&evaluator).len()), (84, 4));
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_replica_that_drains_hands_its_job_on_and_repeats_no_call() {
    let evaluator = Evaluator::of(ridge);
    let (mut owner, other, id) = owner_and_other(&evaluator).await;
    owner.process.signal(Signal::SIGTERM);
    owner.process.logged("Stopping").await;
    evaluator.release();
    assert!(owner.process.wait().await.success());
    other.succeeded(&id).await;
    assert_eq!(evaluator.count(), 80);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_full_replica_leaves_jobs_to_the_others() {
    let (database, evaluator) = (fresh_postgres().await, Evaluator::of(ridge));
    let start = || replica(&database, &["--max-running-jobs", "1"]);
    let (first, second) = tokio::join!(start(), start());
    evaluator.hold_from(0);
    let job = evaluator.job(json!({"evaluator": {"concurrency": 1}}));
    let ids = join_all((0..3).map(|_| first.submit(&job))).await;
    for replica in [&first, &second] {
        replica.process.logged("The job is running").await;
    }
    assert_eq!(second.get("/v1/jobs?state=queued").await.json(200)["jobs"].as_array().unwrap().len(), 1);
    evaluator.release();
    join_all(ids.iter().map(|id| second.succeeded(id))).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn replicas_share_the_cap_on_calls() {
    let (database, (evaluator, most)) = (fresh_postgres().await, crowded_evaluator());
    let start = || replica(&database, &["--max-running-jobs", "1", "--max-calls-per-evaluator", "3"]);
    let (first, second) = tokio::join!(start(), start());
    evaluator.hold_from(0);
    let job = evaluator.job(json!({}));
    let ids = [first.submit(&job).await, first.submit(&job).await];
    for replica in [&first, &second] {
        replica.process.logged("The job is running").await;
    }
    evaluator.reached(3).await;
    evaluator.release();
    join_all(ids.iter().map(|id| second.succeeded(id))).await;
    assert!(most.load(SeqCst) <= 3);
}
