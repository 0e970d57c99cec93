//! One process on SQLite is killed, stopped, or runs out of disk.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::time::Duration;

use nix::sys::signal::Signal;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::serve_through;
use super::trial::{ARRIVED, CONCURRENCY, Trial};
use crate::support::{Evaluator, Service, eventually, ridge};

#[tokio::test]
async fn fifty_kills_at_random_moments_lose_and_repeat_no_stored_answer() {
    const KILLS: usize = 50;
    const MOST_CALLS_PER_LIFE: usize = 8;
    let mut service = Service::start().await;
    // Enough calls that the job outlives every kill. With no noise, no point is meant to come twice.
    let fields = json!({"dimension": 20, "budget": KILLS * MOST_CALLS_PER_LIFE + 40, "noise": 0});
    let trial = Trial::start_with(&service, Evaluator::of(ridge), fields).await;
    let mut random = ChaCha8Rng::seed_from_u64(1);
    // For each point, the number of requests that had arrived when it was first seen to be stored.
    let mut stored_by = HashMap::new();

    for kill in 0..KILLS {
        let page = service.get(&format!("/v1/jobs/{}/samples", trial.id)).await.json(200);
        let (samples, arrived) = (page["samples"].as_array().unwrap(), trial.evaluator.count());
        assert!(samples.len() >= stored_by.len(), "a stored answer was lost");
        for sample in samples {
            stored_by.entry(sample["point"].to_string()).or_insert(arrived);
        }
        trial.evaluator.hold_from(arrived + MOST_CALLS_PER_LIFE - CONCURRENCY);
        // A request beyond the slots shows that an answer was stored. A job that never stores one is given up.
        let least = if kill % 3 == 0 { CONCURRENCY + 1 } else { 1 };
        trial.evaluator.reached(arrived + random.random_range(least..=CONCURRENCY + 1)).await;
        tokio::time::sleep(Duration::from_micros(random.random_range(0..10_000))).await;
        service.restart().await;
    }

    trial.assert_ends_unbroken(&service, KILLS * CONCURRENCY).await;
    for call in trial.evaluator.calls().iter().filter(|call| call.points[0].iter().any(|&x| x != 0.0)) {
        let stored = stored_by.get(&json!(call.points[0]).to_string());
        assert!(stored.is_none_or(|&arrived| call.number < arrived), "a stored answer was asked for again");
    }
}

#[tokio::test]
async fn sigterm_drains_and_repeats_no_call() {
    let mut service = Service::start_with(&["--drain-seconds", "600"]).await;
    let trial = Trial::start(&service).await;
    service.process.signal(Signal::SIGTERM);
    eventually("the drain", async || (service.get("/readyz").await.status == 503).then_some(())).await;
    trial.evaluator.release();
    assert!(service.process.wait().await.success());
    assert_eq!(trial.evaluator.count(), ARRIVED);

    service.restart().await;
    trial.assert_ends_unbroken(&service, 0).await;
}

#[tokio::test]
async fn calls_that_outlast_the_drain_are_sent_again_under_their_keys() {
    let mut service = Service::start_with(&["--drain-seconds", "0"]).await;
    let trial = Trial::start(&service).await;
    service.process.signal(Signal::SIGTERM);
    assert!(service.process.wait().await.success());

    service.restart().await;
    trial.assert_ends_unbroken(&service, CONCURRENCY).await;
}

#[tokio::test]
#[ignore = "needs Linux and the right to mount a tmpfs"]
async fn a_full_disk_stops_the_sending_until_there_is_room() {
    // The mount is private to the service, so it ends with it.
    let script = r#"mkdir disk && mount -t tmpfs -o size=8m tmpfs disk && cd disk && exec "$0" "$@""#;
    let service = Service::from_command(serve_through(&["unshare", "--mount", "sh", "-c", script])).await;
    let trial = Trial::start(&service).await;
    let filler = format!("/proc/{}/cwd/filler", service.process.pid());
    let filled = io::copy(&mut io::Read::take(io::repeat(0), 16 << 20), &mut File::create(&filler).unwrap());
    assert_eq!(filled.unwrap_err().kind(), ErrorKind::StorageFull);

    trial.evaluator.release();
    trial.says(&service, "disk").await;
    assert!(service.post("/v1/jobs", &trial.evaluator.job(json!({}))).await.problem(503).contains("disk"));
    // Only time can show that nothing is sent.
    tokio::time::sleep(Duration::from_secs(3)).await;
    assert_eq!(trial.evaluator.count(), ARRIVED);

    fs::remove_file(filler).unwrap();
    trial.assert_ends_unbroken(&service, 0).await;
}
