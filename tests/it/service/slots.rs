//! A free slot gets a new point while a slow call is still out.

use std::collections::HashSet;
use std::sync::Arc;

use serde_json::{Value, json};
use tokio::sync::watch;

use crate::support::{Evaluator, Service, fresh_postgres, values};

fn bowl(point: &[f64]) -> f64 {
    (point[0] - 0.3).powi(2) + point[1] * point[1]
}

/// Its sixth request, and any repeat of that, lasts until the sender says `true`.
fn with_a_slow_call() -> (Evaluator, watch::Sender<bool>) {
    let ((release, released), slow_key) = (watch::channel(false), Arc::new(std::sync::OnceLock::new()));
    let evaluator = Evaluator::scripted(move |call| {
        let (mut released, slow_key) = (released.clone(), slow_key.clone());
        async move {
            if call.number >= 5 && *slow_key.get_or_init(|| call.key.clone()) == call.key {
                released.wait_for(|&is_released| is_released).await.ok();
            }
            values(&call, bowl)
        }
    });
    (evaluator, release)
}

fn search(evaluator: &Evaluator, mut fields: Value) -> Value {
    let search = json!({"method": "auto", "dimension": 2, "goal": {"minimize": "y"}, "budget": 32});
    fields.as_object_mut().unwrap().extend(search.as_object().unwrap().clone());
    evaluator.job(fields)
}

async fn others_go_on_through_a_kill(mut service: Service) {
    let (evaluator, release) = with_a_slow_call();
    evaluator.hold_from(16);
    let id = service.submit(&search(&evaluator, json!({}))).await;
    // The slow call has one of the four slots, and the three that are held have the others.
    evaluator.reached(16 + 3).await;
    service.restart().await;
    evaluator.release();
    service.job_when(&id, |job| job["calls"]["answered"] == 31).await;
    assert_eq!(service.job(&id).await["state"], "running");

    release.send_replace(true);
    let job = service.succeeded(&id).await;
    assert!(job["result"]["best"]["value"].as_f64().unwrap() < 1e-3, "{job}");
    let calls = evaluator.calls();
    let keys: HashSet<&String> = calls.iter().map(|call| &call.key).collect();
    assert_eq!((&job["calls"]["answered"], keys.len(), calls.len()), (&json!(32), 32, 32 + 4));
}

#[tokio::test]
async fn a_slow_call_holds_up_no_other_and_a_kill_repeats_only_those_in_flight() {
    others_go_on_through_a_kill(Service::start().await).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_slow_call_holds_up_no_other_on_postgres() {
    others_go_on_through_a_kill(Service::start_with(&["--database", &fresh_postgres().await]).await).await;
}

#[tokio::test]
async fn a_repeatable_job_and_one_with_rounds_wait_for_the_slowest_call() {
    let service = Service::start().await;
    let mut jobs = Vec::new();
    for fields in [json!({"repeatable": true}), json!({"rounds": 4}), json!({})] {
        let (evaluator, release) = with_a_slow_call();
        let id = service.submit(&search(&evaluator, fields)).await;
        service.job_when(&id, |job| job["calls"]["answered"].as_u64() >= Some(7)).await;
        jobs.push((id, evaluator, release));
    }
    // By the time that the last job has spent its budget, the others would have too.
    jobs[2].1.reached(32).await;
    assert_eq!([jobs[0].1.count(), jobs[1].1.count()], [8, 8]);

    let (id, _, release) = &jobs[0];
    release.send_replace(true);
    let quick = Evaluator::of(bowl);
    let again = service.submit(&search(&quick, json!({"repeatable": true}))).await;
    assert_eq!(service.surrogate(id).await, service.surrogate(&again).await);
}

#[tokio::test]
async fn a_baseline_that_is_given_while_calls_are_out_is_in_the_result() {
    let (service, (evaluator, release)) = (Service::start().await, with_a_slow_call());
    let id = service.submit(&search(&evaluator, json!({}))).await;
    service.job_when(&id, |job| job["calls"]["answered"] == 31).await;
    let runs = json!({"runs": [{"inputs": {"x1": 0.3, "x2": 0.5}, "outputs": {"y": 0.25}}]});
    service.post(&format!("/v1/jobs/{id}/runs"), &runs).await.json(200);
    release.send_replace(true);
    let result = service.succeeded(&id).await["result"].take();
    assert_eq!((&result["baseline"]["value"], evaluator.count()), (&json!(0.25), 32));
    assert!(result["baseline"]["gain"].as_f64().unwrap() > 0.24);
}
