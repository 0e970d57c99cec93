//! A job goes on after its process has ended, proved by counting calls at the evaluator.

use std::collections::HashSet;

use nix::sys::signal::Signal;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use reqwest::Method;
use serde_json::{Value, json};

use super::lifecycle::{HELD, submit_and_hold, wide_job};
use super::{assert_mentions, repeats};
use crate::support::{Evaluator, Process, Reply, Service, ridge, ridgefit};

/// The job must have the samples and surrogate of the same job run without a break.
pub async fn assert_as_if_unbroken(service: &Service, id: &str, mut job: Value) {
    let (surrogate, evaluator) = (service.surrogate(id).await, Evaluator::of(ridge));
    job["evaluator"]["url"] = evaluator.url.clone().into();
    let unbroken = service.submit(&job).await;
    assert_eq!(surrogate, service.surrogate(&unbroken).await);
    assert_eq!(service.samples_csv(id).await, service.samples_csv(&unbroken).await);
}

#[tokio::test]
async fn after_each_sigkill_only_the_calls_in_flight_are_sent_again() {
    let (mut service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let job = evaluator.job(json!({"dimension": 60, "budget": 120}));
    let id = submit_and_hold(&service, &evaluator, &job).await;
    let mut in_flight = Vec::new();
    for _ in 0..5 {
        let sent = evaluator.count();
        in_flight.extend(evaluator.calls().drain(sent - 4..).map(|call| call.key));
        service.process.kill();
        evaluator.hold_from(sent + 7);
        service.restart().await;
        evaluator.reached(sent + 7 + 4).await;
    }
    evaluator.release();

    assert_eq!(service.succeeded(&id).await["calls"]["answered"], 120);
    assert_eq!(evaluator.count(), 120 + 5 * 4);
    let repeated: HashSet<_> = repeats(&evaluator).into_iter().map(|call| call.key).collect();
    assert_eq!(repeated, in_flight.into_iter().collect());
    assert_as_if_unbroken(&service, &id, job).await;
}

#[tokio::test]
async fn auto_ends_the_same_however_often_it_is_killed() {
    let (mut service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let job = evaluator.job(json!({"method": "auto", "budget": 30, "repeatable": true}));
    evaluator.hold_from(2);
    let id = service.submit(&job).await;
    for sent in [2, 9, 16, 23] {
        evaluator.hold_from(sent);
        evaluator.reached(sent + 1).await;
        service.restart().await;
    }
    evaluator.release();
    assert_as_if_unbroken(&service, &id, job).await;
    assert!(repeats(&evaluator).len() <= 4 * 4);
}

#[tokio::test]
async fn sigterm_stores_the_answers_in_flight_and_repeats_no_call() {
    let (mut service, evaluator) =
        (Service::start_with(&["--drain-seconds", "600"]).await, Evaluator::of(ridge));
    let id = submit_and_hold(&service, &evaluator, &wide_job(&evaluator)).await;
    service.process.signal(Signal::SIGTERM);
    service.process.logged("Stopping").await;
    evaluator.release();
    assert!(service.process.wait().await.success());
    assert_eq!(evaluator.count(), HELD + 4);

    service.restart().await;
    service.succeeded(&id).await;
    assert_eq!(evaluator.count(), 80);
}

#[tokio::test]
async fn the_drain_ends_after_its_time_or_at_a_second_signal() {
    for (seconds, signals) in [("0", 1), ("600", 2)] {
        let (mut service, evaluator) =
            (Service::start_with(&["--drain-seconds", seconds]).await, Evaluator::of(ridge));
        submit_and_hold(&service, &evaluator, &wide_job(&evaluator)).await;
        for _ in 0..signals {
            service.process.signal(Signal::SIGINT);
            service.process.logged("Stopping").await;
        }
        assert!(service.process.wait().await.success());
    }
}

#[tokio::test]
async fn a_chosen_seed_outlives_a_cancel_and_a_restart() {
    let (mut service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let mut job = evaluator.job(json!({"dimension": 40, "budget": 80, "seed": null}));
    let id = submit_and_hold(&service, &evaluator, &job).await;
    job["seed"] = service.cancel(&id).await["seed"].clone();
    assert!(job["seed"].as_u64().unwrap() < 1 << 53);
    service.restart().await;
    assert_eq!(service.job(&id).await["state"], "cancelled");

    evaluator.release();
    assert_eq!(service.resume(&id, &json!({"same_simulator": true})).await.json(202)["seed"], job["seed"]);
    assert_as_if_unbroken(&service, &id, job).await;
}

#[tokio::test]
async fn a_job_that_only_ever_loses_its_owner_is_failed() {
    let (mut service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    evaluator.hold_from(0);
    let id = service.submit(&evaluator.job(json!({"evaluator": {"concurrency": 1}}))).await;
    for owners in 1..=10 {
        evaluator.reached(owners).await;
        service.restart().await;
    }
    assert_mentions(&service.ended(&id).await["error"], &["10 times"]);
    evaluator.release();
    service.resume(&id, &json!({})).await.json(202);
    service.succeeded(&id).await;
}

#[tokio::test]
async fn a_job_whose_fit_keeps_ending_the_process_is_failed_and_its_neighbour_is_not() {
    let (mut service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let neighbour = submit_and_hold(&service, &evaluator, &wide_job(&evaluator)).await;
    let fit = service.request(Method::POST, &format!("/v1/fits?response={}", endless_responses()));
    let fit = Reply::to(fit.header("Content-Type", "text/csv").body(endless_table())).await.json(202);
    let id = fit["id"].as_str().unwrap();
    for _ in 0..4 {
        service.job_when(id, |job| job["phase"] == "fitting" && job["state"] == "running").await;
        service.job_when(&neighbour, |job| job["calls"]["in_flight"] == 4).await;
        service.restart().await;
    }
    assert_mentions(&service.ended(id).await["error"], &["died 3 times", "computed"]);
    evaluator.release();
    service.succeeded(&neighbour).await;
}

fn endless_responses() -> String {
    (0..200).map(|output| format!("y{output}")).collect::<Vec<_>>().join(",")
}

/// Noise, of which a fit takes many minutes.
fn endless_table() -> String {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut row = || (0..204).map(|_| random.random::<f32>().to_string()).collect::<Vec<_>>().join(",");
    let rows: Vec<String> = (0..300).map(|_| row()).collect();
    format!("a,b,c,d,{}\n{}\n", endless_responses(), rows.join("\n"))
}

#[tokio::test]
async fn a_second_process_is_kept_off_the_file() {
    let service = Service::start().await;
    let mut second =
        Process::spawn(ridgefit().args(["serve", "--listen", "127.0.0.1:0"]).current_dir(&service.folder));
    assert_eq!(second.wait().await.code(), Some(1));
    assert_mentions(second.log(), &["Another ridgefit is using ridgefit.db"]);
}

#[tokio::test]
#[ignore = "needs 90 seconds"]
async fn no_hidden_timeout_ends_a_long_first_call() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    evaluator.hold_from(0);
    let id = service.submit(&evaluator.job(json!({}))).await;
    tokio::time::sleep(std::time::Duration::from_secs(90)).await;
    assert_eq!(service.job(&id).await["state"], "running");
    evaluator.release();
    assert_eq!(service.succeeded(&id).await["calls"]["answered"], 40);
    assert_eq!(evaluator.count(), 40);
}
