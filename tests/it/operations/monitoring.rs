//! What an operator sees: metrics, logs and probes.

use serde_json::{Value, json};

use super::trial::{ANSWERED, CONCURRENCY, Trial};
use crate::support::{Evaluator, Process, Service, eventually, ridge, ridgefit};

async fn metrics_show(service: &Service, lines: &[String]) {
    eventually(&format!("the metrics {lines:?}"), async || {
        let metrics = service.get("/metrics").await.text;
        lines.iter().all(|wanted| metrics.lines().any(|line| line == wanted)).then_some(())
    })
    .await;
}

#[tokio::test]
async fn metrics_follow_a_job() {
    let service = Service::start().await;
    let trial = Trial::start(&service).await;
    let midway = [
        r#"ridgefit_jobs{state="running"} 1"#.into(),
        "ridgefit_ready 1".into(),
        format!("ridgefit_calls_in_flight {CONCURRENCY}"),
        format!(r#"ridgefit_calls_total{{outcome="answered"}} {ANSWERED}"#),
    ];
    metrics_show(&service, &midway).await;

    trial.evaluator.release();
    service.succeeded(&trial.id).await;
    let afterwards = [
        r#"ridgefit_jobs{state="running"} 0"#.into(),
        r#"ridgefit_jobs_ended_total{state="succeeded"} 1"#.into(),
        "ridgefit_jobs_running 0".into(),
        "ridgefit_calls_in_flight 0".into(),
        format!("ridgefit_call_seconds_count {}", trial.evaluator.count()),
    ];
    metrics_show(&service, &afterwards).await;
}

#[tokio::test]
async fn every_series_is_there_before_its_first_event() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let series = |metrics: &str| -> Vec<String> {
        let values = metrics.lines().filter(|line| !line.starts_with('#'));
        let mut names: Vec<_> = values.filter_map(|line| Some(line.rsplit_once(' ')?.0.to_owned())).collect();
        names.sort();
        names
    };
    let at_first = service.get("/metrics").await.text;
    for line in [r#"ridgefit_jobs_ended_total{state="failed"} 0"#, "ridgefit_request_retries_total 0"] {
        assert!(at_first.lines().any(|found| found == line), "{line} is not in {at_first}");
    }
    service.succeeded(&service.submit(&evaluator.job(json!({}))).await).await;
    assert_eq!(series(&service.get("/metrics").await.text), series(&at_first));
}

#[tokio::test]
async fn json_logs_carry_the_jobs_id() {
    let (service, evaluator) = (Service::start_with(&["--log-format", "json"]).await, Evaluator::of(ridge));
    let id = service.submit(&evaluator.job(json!({}))).await;
    service.process.logged("succeeded").await;

    let lines: Vec<Value> =
        service.process.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let of_the_job: Vec<_> =
        lines.iter().filter(|line| line["message"].to_string().contains("job")).collect();
    assert!(of_the_job.len() >= 2);
    assert!(of_the_job.iter().all(|line| line["job"] == id || line["span"]["job"] == id), "{of_the_job:?}");
}

#[tokio::test]
async fn the_health_command_tells_a_live_service_from_a_dead_one() {
    let check = async |url: &str| {
        let address = url.split('/').nth(2).unwrap();
        Process::spawn(ridgefit().args(["health", "--ready", "--listen", address])).wait().await.code()
    };
    assert_eq!(check(&Service::start_with(&["--token", "t"]).await.url).await, Some(0));
    let mut stopped = Evaluator::of(ridge);
    stopped.stop();
    assert_eq!(check(&stopped.url).await, Some(1));
}
