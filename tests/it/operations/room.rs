//! Whatever is accepted can be run: memory, open files, and clients that stall.

use std::time::Duration;

use reqwest::Method;
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::serve_through;
use crate::support::{Evaluator, PATIENCE, Reply, Service, eventually, ridge};

const HEAD: &str = "HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n";

/// Two threads, since a job's estimate grows with them.
async fn under(limit: &str, flags: &[&str]) -> Service {
    let mut command = serve_through(&["sh", "-c", &format!(r#"{limit} && exec "$0" "$@""#)]);
    command.args(flags).envs([("TOKIO_WORKER_THREADS", "2"), ("RAYON_NUM_THREADS", "2")]);
    Service::from_command(command).await
}

/// 175 MB for a request, and 131 MB for a job.
async fn small_service() -> Service {
    under("true", &["--max-memory", "200MB"]).await
}

async fn gauge(service: &Service, name: &str) -> f64 {
    let metrics = service.get("/metrics").await.text;
    metrics.lines().find_map(|line| line.strip_prefix(name)?.trim().parse().ok()).unwrap()
}

async fn until_claimed(service: &Service, condition: impl Fn(f64) -> bool) {
    let probe = async || condition(gauge(service, "ridgefit_memory_claimed_bytes").await).then_some(());
    eventually("the claimed memory", probe).await;
}

async fn begun(service: &Service, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(service.url.trim_start_matches("http://")).await.unwrap();
    stream.write_all(text.as_bytes()).await.unwrap();
    stream
}

/// All that the service says before it closes the connection.
async fn last_words(stream: &mut (impl AsyncReadExt + Unpin)) -> String {
    let mut words = Vec::new();
    tokio::time::timeout(PATIENCE, stream.read_to_end(&mut words)).await.expect("it stays open").ok();
    String::from_utf8_lossy(&words).into()
}

async fn post_text(service: &Service, path: &str, kind: &str, body: impl Into<reqwest::Body>) -> Reply {
    Reply::to(service.request(Method::POST, path).header("Content-Type", kind).body(body)).await
}

#[track_caller]
fn assert_blames_memory(reply: Reply, status: u16) {
    let detail = reply.problem(status);
    assert!(detail.contains("of memory") && detail.contains("`--max-memory`, which is 200.0 MB"), "{detail}");
}

#[tokio::test]
async fn the_budget_is_half_of_what_the_process_can_have() {
    let service = under("ulimit -d 524288", &[]).await;
    assert_eq!(gauge(&service, "ridgefit_memory_limit_bytes").await, f64::from(256 << 20));
}

#[tokio::test]
async fn a_job_too_large_for_the_budget_is_refused_before_any_call() {
    let (service, evaluator) = (small_service().await, Evaluator::of(ridge));
    let auto = |dimension, budget| {
        evaluator.job(json!({"method": "auto", "dimension": dimension, "budget": budget}))
    };
    for route in ["/v1/jobs", "/v1/plans"] {
        assert_blames_memory(service.post(route, &auto(50_000, 100)).await, 422);
        assert_blames_memory(service.post(route, &auto(5, 2_000_000)).await, 422);
        assert_blames_memory(service.post(route, &auto(500_000, 100)).await, 413);
    }
    let rows =
        |count: usize| (0..count).fold("a,y\n".to_owned(), |table, row| table + &format!("{row}.5,1\n"));
    assert_blames_memory(post_text(&service, "/v1/fits?response=y", "text/csv", rows(5_000)).await, 422);
    assert_eq!((evaluator.count(), &service.get("/v1/jobs").await.json(200)["jobs"]), (0, &json!([])));

    let id = service.submit(&auto(5, 20)).await;
    service.succeeded(&id).await;
    assert_blames_memory(service.resume(&id, &json!({"budget": 2_000_000})).await, 422);
    let planned = &service.post("/v1/plans", &auto(5, 20)).await.json(200)["memory_bytes"];
    assert!((1e6..50e6).contains(&planned.as_f64().unwrap()), "{planned}");
    until_claimed(&service, |bytes| bytes == 0.0).await;
}

#[tokio::test]
async fn a_job_whose_outputs_turn_out_too_many_fails_early_and_keeps_its_answers() {
    let (service, evaluator) = (small_service().await, Evaluator::of(|x| vec![x[0]; 1_000]));
    let job = evaluator.job(json!({"method": "basis_pursuit", "dimension": 2_000, "budget": 200}));
    let job = service.ended(&service.submit(&job).await).await;
    assert!(job["error"].as_str().unwrap().contains("`--max-memory`"), "{job:#}");
    assert_eq!(job["calls"]["answered"], evaluator.count());
    assert!((1..20).contains(&evaluator.count()));
}

#[tokio::test]
async fn a_short_request_for_much_memory_is_refused() {
    let (service, evaluator) = (small_service().await, Evaluator::of(|x| vec![x[0]; 20]));
    let path = service.surrogate_path(&service.submit(&evaluator.job(json!({}))).await).await;
    let question = json!({"points": vec![[0; 5]; 40_000], "gradient": true});
    assert_blames_memory(service.post(&format!("{path}/evaluate"), &question).await, 413);
    assert_blames_memory(
        service.post(&format!("{path}/statistics"), &json!({"samples": 5_000_000})).await,
        413,
    );
    // Each short row is filled out to the width of the header.
    let table = format!("a,y{}\n{}", ",".repeat(50_000), "1,2\n".repeat(900));
    assert_blames_memory(post_text(&service, "/v1/fits?response=y", "text/csv", table).await, 413);
    until_claimed(&service, |bytes| bytes == 0.0).await;
}

#[tokio::test]
async fn large_bodies_take_turns_while_small_ones_pass() {
    let service = under("true", &["--max-memory", "200MB", "--stall-seconds", "1000"]).await;
    let plan = |padding| format!(r#"{{"dimension": 2}}{}"#, " ".repeat(padding));
    let first = begun(&service, &format!("POST /v1/plans {HEAD}Content-Length: 67000000\r\n\r\n")).await;
    until_claimed(&service, |bytes| bytes > 100e6).await;

    let refusal = post_text(&service, "/v1/plans", "application/json", plan(25_000_000)).await;
    assert!(refusal.headers.contains_key("retry-after"));
    assert_blames_memory(refusal, 503);
    let of_no_stated_length = futures_util::stream::iter([std::io::Result::Ok(plan(25_000_000))]);
    let body = reqwest::Body::wrap_stream(of_no_stated_length);
    assert_blames_memory(post_text(&service, "/v1/plans", "application/json", body).await, 503);
    post_text(&service, "/v1/plans", "application/json", plan(0)).await.json(200);

    drop(first);
    until_claimed(&service, |bytes| bytes == 0.0).await;
    post_text(&service, "/v1/plans", "application/json", plan(25_000_000)).await.json(200);
}

#[tokio::test]
async fn clients_that_stall_are_closed() {
    let service = Service::start_with(&["--stall-seconds", "1", "--token", "s3cret"]).await;
    let post = format!("POST /v1/plans {HEAD}Authorization: Bearer s3cret\r\n");
    let half_a_body = format!("{post}Content-Length: 1000000\r\n\r\n{{");
    let form = "POST /sign-in HTTP/1.1\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: 9\r\n\r\n";
    let idle = format!("GET /healthz {HEAD}\r\n");
    for (start, words) in
        [("", ""), (&post, ""), (&half_a_body, "it stalled"), (form, "401"), (&idle, "200 OK")]
    {
        let said = last_words(&mut begun(&service, start).await).await;
        assert!(said.contains(words), "{start:?}: {said}");
    }

    let (mut answer, mut body) = begun(&service, &half_a_body).await.into_split();
    tokio::spawn(async move {
        while body.write_all(b" ").await.is_ok() {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    });
    last_words(&mut answer).await;
}

#[tokio::test]
async fn an_answer_that_nobody_takes_is_counted_and_then_given_up() {
    let (service, evaluator) = (Service::start_with(&["--stall-seconds", "3"]).await, Evaluator::of(ridge));
    let job = evaluator.job(json!({"dimension": 100, "budget": 130}));
    let path = service.surrogate_path(&service.submit(&job).await).await;
    until_claimed(&service, |bytes| bytes == 0.0).await;
    // The answer is longer than the buffers of a socket.
    let body = json!({"points": vec![vec![0; 100]; 20_000], "gradient": true}).to_string();
    let request = format!("POST {path}/evaluate {HEAD}Content-Length: {}\r\n\r\n{body}", body.len());
    let mut client = begun(&service, &request).await;
    client.readable().await.unwrap();
    until_claimed(&service, |bytes| bytes == 0.0).await;
    let said = last_words(&mut client).await;
    assert!(said.contains("200 OK") && said.contains("content-length") && !said.contains("outside"));
}

fn hundred_at_once(evaluator: &Evaluator) -> Value {
    evaluator.job(json!({"dimension": 110, "budget": 140, "step": 0.1, "evaluator": {"concurrency": 100}}))
}

#[tokio::test]
async fn a_low_soft_limit_on_open_files_is_raised() {
    let (service, evaluator) = (under("ulimit -S -n 64", &[]).await, Evaluator::of(ridge));
    evaluator.hold_from(5);
    let id = service.submit(&hundred_at_once(&evaluator)).await;
    evaluator.reached(105).await;
    evaluator.release();
    assert_eq!(service.succeeded(&id).await["calls"]["failed"], 0);
}

#[tokio::test]
async fn under_a_low_hard_limit_a_job_waits_for_its_connections_and_says_so() {
    let (service, evaluator) = (under("ulimit -n 256", &[]).await, Evaluator::of(ridge));
    let too_wide = evaluator.job(json!({"budget": 500, "evaluator": {"concurrency": 200}}));
    assert!(service.post("/v1/jobs", &too_wide).await.problem(422).contains("at most 160"));

    evaluator.hold_from(5);
    let first = service.submit(&hundred_at_once(&evaluator)).await;
    evaluator.reached(105).await;
    let second = service.submit(&hundred_at_once(&evaluator)).await;
    let third = service.submit(&hundred_at_once(&evaluator)).await;
    service.job_when(&second, |job| job["waiting"].to_string().contains("connections")).await;
    let beside = Evaluator::of(ridge);
    service.succeeded(&service.submit(&beside.job(json!({}))).await).await;
    service.cancel(&third).await;
    assert_eq!((&service.ended(&third).await["state"], evaluator.count()), (&json!("cancelled"), 105));

    evaluator.release();
    for id in [first, second] {
        assert_eq!(service.succeeded(&id).await["calls"]["failed"], 0);
    }
}
