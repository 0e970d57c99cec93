//! A replica dies, freezes or loses the database, or the database itself goes down.

use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde_json::json;

use super::postgres::Postgres;
use super::relay::Relay;
use super::trial::{ARRIVED, CONCURRENCY, Trial};
use crate::support::{Evaluator, Service, eventually, fresh_postgres, ridge};

async fn replica(database: &str) -> Service {
    Service::start_with(&["--database", database, "--drain-seconds", "600"]).await
}

/// Waits until another replica has sent the held requests again. `--nocapture` shows how long that took.
async fn takeover(trial: &Trial, fault: &str) {
    let (started, arrived) = (Instant::now(), trial.evaluator.count());
    trial.evaluator.reached(arrived + CONCURRENCY).await;
    println!("The job of a {fault} replica went on after {:.1?}", started.elapsed());
}

async fn readiness_becomes(service: &Service, status: u16) {
    eventually("readiness to change", async || (service.get("/readyz").await.status == status).then_some(()))
        .await;
}

/// Lets some more calls through, and returns once the next ones are held.
async fn advance(trial: &Trial) {
    let next = trial.evaluator.count() + CONCURRENCY;
    trial.evaluator.hold_from(next);
    trial.evaluator.reached(next + CONCURRENCY).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_killed_replicas_job_goes_on_elsewhere() {
    let database = fresh_postgres().await;
    let mut owner = replica(&database).await;
    let trial = Trial::start(&owner).await;
    let other = replica(&database).await;

    owner.process.kill();
    takeover(&trial, "killed").await;
    trial.assert_ends_unbroken(&other, CONCURRENCY).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_draining_replica_hands_its_job_over_and_repeats_no_call() {
    let database = fresh_postgres().await;
    let mut owner = replica(&database).await;
    let trial = Trial::start(&owner).await;
    let other = replica(&database).await;

    owner.process.signal(Signal::SIGTERM);
    readiness_becomes(&owner, 503).await;
    trial.evaluator.release();
    assert!(owner.process.wait().await.success());
    trial.assert_ends_unbroken(&other, 0).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_thawed_replica_does_not_disturb_the_new_owner() {
    let database = fresh_postgres().await;
    let owner = replica(&database).await;
    let trial = Trial::start(&owner).await;
    let other = replica(&database).await;

    owner.process.signal(Signal::SIGSTOP);
    takeover(&trial, "frozen").await;
    advance(&trial).await;
    owner.process.signal(Signal::SIGCONT);
    readiness_becomes(&owner, 200).await;
    trial.assert_ends_unbroken(&owner, CONCURRENCY).await;
    assert_eq!(other.job(&trial.id).await["surrogate_ids"].as_array().unwrap().len(), 1);
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_replica_cut_off_from_the_database_stops_sending_and_later_works_again() {
    let database = fresh_postgres().await;
    let relay = Relay::to(&database, None).await;
    let owner = replica(relay.url.as_str()).await;
    let trial = Trial::start(&owner).await;
    let mut other = replica(&database).await;

    relay.cut();
    takeover(&trial, "cut-off").await;
    advance(&trial).await;
    readiness_becomes(&owner, 503).await;
    assert_eq!(owner.get("/healthz").await.status, 200);

    relay.mend();
    readiness_becomes(&owner, 200).await;
    other.process.kill();
    trial.assert_ends_unbroken(&owner, 2 * CONCURRENCY).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs, and waits for a minute"]
async fn a_minute_without_postgres_costs_no_call() {
    let mut postgres = Postgres::create().await;
    let owner = replica(&postgres.url).await;
    let trial = Trial::start(&owner).await;
    let other = replica(&postgres.url).await;

    postgres.crash().await;
    trial.evaluator.release();
    let evaluator = Evaluator::of(ridge);
    assert!(other.post("/v1/jobs", &evaluator.job(json!({}))).await.problem(503).contains("database"));
    tokio::time::sleep(Duration::from_secs(60)).await;
    assert_eq!(trial.evaluator.count(), ARRIVED);
    assert_eq!((owner.get("/healthz").await.status, owner.get("/readyz").await.status), (200, 503));

    postgres.restart().await;
    readiness_becomes(&other, 200).await;
    trial.assert_ends_unbroken(&other, 0).await;
    // The queue's workers are back too.
    drop(owner);
    other.succeeded(&other.submit(&evaluator.job(json!({}))).await).await;
    postgres.crash().await;
}
