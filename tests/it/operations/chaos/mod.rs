//! Whole jobs against an evaluator with outages, bad entries and extreme values, on a service that is killed.

mod simulator;

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use self::simulator::{Fate, Simulator};
use crate::support::{Service, for_each_seed};

const MOST_KILLS: usize = 3;

#[test]
fn no_fault_loses_an_answer_or_burns_the_budget() {
    for_each_seed(trial);
}

#[tokio::main(flavor = "current_thread")]
async fn trial(seed: u64) {
    let (mut random, simulator) = (ChaCha8Rng::seed_from_u64(!seed), Simulator::new(seed));
    let (mut service, evaluator) = (Service::start().await, simulator.serve());
    let (budget, concurrency) = (random.random_range(28..45), random.random_range(1..=4));
    let method = ["auto", "coordinate"][random.random_range(0..2)];
    let job = json!({
        "method": method, "dimension": 3, "budget": budget, "seed": seed,
        "outputs": &["a", "b"][..simulator.outputs],
        "evaluator": {"concurrency": concurrency, "batch_size": simulator.batch_size},
    });
    let id = service.submit(&evaluator.job(job)).await;

    let (mut ledger, kills) = (Ledger::default(), random.random_range(1..=MOST_KILLS));
    for _ in 0..kills {
        tokio::time::sleep(Duration::from_millis(random.random_range(0..1_500))).await;
        ledger.read(&service, &id).await;
        service.restart().await;
    }
    if simulator.state().is_stuck {
        let says_why = |job: &Value| {
            ["evaluator_outage", "evaluator_busy"].map(Value::from).contains(&job["waiting_code"])
        };
        service.job_when(&id, |job| says_why(job) || job["ended_at"].is_string()).await;
        simulator.state().is_stuck = false;
    }
    let job = service.succeeded(&id).await;
    ledger.read(&service, &id).await;

    for (point, value) in ledger.0.values() {
        let expected = match simulator.fate(point) {
            Fate::Gives { stored, .. } => stored,
            Fate::Breaks(_) => Value::Null,
        };
        assert_eq!(*value, expected, "at {point:?} of {job:#}");
    }
    let count = |field: &str| job["calls"][field].as_u64().unwrap() as usize;
    assert_eq!(count("answered") + count("failed") + count("retried"), ledger.0.len());
    assert!(ledger.0.len() <= budget);

    // A solve that the ledger lacks was in flight at a kill, or was a check.
    let state = simulator.state();
    let lives = kills + 1;
    let most_extra = kills * concurrency * simulator.batch_size + lives * (count("failed") + state.outages);
    let entries = ledger.0.values().filter(|(point, _)| matches!(simulator.fate(point), Fate::Gives { .. }));
    let extra = state.solved.len() - entries.count();
    assert!(extra <= most_extra, "{extra} further solves for {job:#}");
    let codes: HashSet<_> = job["notices"].as_array().unwrap().iter().map(|notice| &notice["code"]).collect();
    assert_eq!(codes.contains(&json!("points_failed")), count("failed") > 0);
    println!(
        "seed {seed}: {} points, {} failed, {kills} kills, {} outages, {extra} further solves",
        ledger.0.len(),
        count("failed"),
        state.outages
    );
}

/// The samples seen so far, by their index: each one's point and value.
#[derive(Default)]
struct Ledger(BTreeMap<u64, (Vec<f64>, Value)>);

impl Ledger {
    /// Every value that was there at the last reading must be there still.
    async fn read(&mut self, service: &Service, id: &str) {
        let page = service.get(&format!("/v1/jobs/{id}/samples")).await.json(200);
        let entry = |sample: &Value| {
            let point = serde_json::from_value(sample["point"].clone()).unwrap();
            (sample["index"].as_u64().unwrap(), (point, sample["value"].clone()))
        };
        let now: BTreeMap<_, _> = page["samples"].as_array().unwrap().iter().map(entry).collect();
        for (index, sample) in self.0.iter().filter(|(_, (_, value))| !value.is_null()) {
            assert_eq!(now.get(index), Some(sample), "a stored answer was lost or changed");
        }
        self.0 = now;
    }
}
