//! Past a limit, the refusal is clear and needs little memory.

use reqwest::Method;
use serde_json::{Value, json};

use super::serve_through;
use crate::support::{Evaluator, Reply, Service, ridge};

/// A service that is ended if it takes more than 512 MiB. Each thread's stack counts, so they are few.
async fn capped_service(flags: &[&str]) -> Service {
    let mut command = serve_through(&["sh", "-c", r#"ulimit -d 524288 && exec "$0" "$@""#]);
    command
        .args(["--fit-threads", "2"])
        .args(flags)
        .envs([("TOKIO_WORKER_THREADS", "2"), ("RAYON_NUM_THREADS", "2")]);
    Service::from_command(command).await
}

async fn post_text(service: &Service, path: &str, body: String) -> Reply {
    Reply::to(service.request(Method::POST, path).header("Content-Type", "application/json").body(body)).await
}

/// The job as text, with `value` for the string "HERE".
fn spliced(job: Value, value: &str) -> String {
    job.to_string().replace(r#""HERE""#, value)
}

fn list_of(item: &str, count: usize) -> String {
    format!("[{}{item}]", format!("{item},").repeat(count - 1))
}

#[tokio::test]
async fn a_job_past_a_limit_is_refused_under_a_memory_cap() {
    let (service, evaluator) = (capped_service(&[]).await, Evaluator::of(ridge));
    let job = |fields| evaluator.job(fields);
    let nested = format!(r#"{{"a": {}{}}}"#, "[".repeat(100_000), "]".repeat(100_000));
    let cases = [
        ("dimension", job(json!({"dimension": 1_000_000_000_000_u64})).to_string()),
        ("budget", job(json!({"budget": 1_000_000_000_000_u64})).to_string()),
        ("measurements", job(json!({"method": "dantzig", "measurements": 1_000_000_000})).to_string()),
        ("origin_repeats", job(json!({"origin_repeats": 1_000_000_000})).to_string()),
        ("concurrency", job(json!({"evaluator": {"concurrency": 1_000_000_000}})).to_string()),
        ("batch_size", job(json!({"evaluator": {"batch_size": 1_000_000_000}})).to_string()),
        ("inputs", spliced(job(json!({"inputs": "HERE"})), &list_of(r#"{"low":0,"high":1}"#, 500_001))),
        ("outputs", spliced(job(json!({"outputs": "HERE"})), &list_of(r#""""#, 20_000_000))),
        ("config", spliced(job(json!({"evaluator": {"protocol": "umbridge", "config": "HERE"}})), &nested)),
        ("config", spliced(job(json!({"evaluator": {"config": {"a": "HERE"}}})), &list_of("0", 20_000_000))),
    ];
    for (field, body) in cases {
        let reply = post_text(&service, "/v1/jobs", body).await;
        assert!(matches!(reply.status, 400 | 422) && reply.text.contains(field), "{field}: {}", reply.text);
    }
    assert!(post_text(&service, "/v1/jobs", " ".repeat(65 << 20)).await.problem(413).contains("64 MiB"));

    assert_eq!(evaluator.count(), 0);
    let evaluate =
        format!("{}/evaluate", service.surrogate_path(&service.submit(&job(json!({}))).await).await);
    let many_points = format!(r#"{{"points": {}}}"#, list_of("[]", 20_000_000));
    assert!(post_text(&service, &evaluate, many_points).await.problem(422).contains("points"));
}

#[tokio::test]
async fn a_full_queue_refuses_jobs_until_it_has_room() {
    let service = capped_service(&["--max-running-jobs", "1", "--max-queued-jobs", "1"]).await;
    let evaluator = Evaluator::of(ridge);
    let job = evaluator.job(json!({}));
    evaluator.hold_from(0);
    service.submit(&job).await;
    evaluator.reached(1).await;
    let queued = service.submit(&job).await;
    assert!(service.post("/v1/jobs", &job).await.problem(429).contains("--max-queued-jobs"));

    evaluator.release();
    service.succeeded(&queued).await;
    service.submit(&job).await;
}
