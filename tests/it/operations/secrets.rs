//! An evaluator's headers and credentials reach the evaluator, and nothing else.

use std::fs;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use reqwest::Method;
use serde_json::{Value, json};

use super::trial::{CONCURRENCY, Trial};
use crate::support::{Evaluator, Reply, Service, ridge, ridgefit};

/// Every secret in these tests holds this word.
const MARK: &str = "hunter";

fn with_header() -> Value {
    json!({"evaluator": {"headers": {"X-Licence": "hunter1"}}})
}

#[tokio::test]
async fn secrets_outlive_a_restart_and_are_in_no_file_log_or_reply() {
    let mut command = ridgefit();
    command.args(["serve", "--listen", "127.0.0.1:0"]).env("RUST_LOG", "ridgefit=trace");
    let (mut service, evaluator) = (Service::from_command(command).await, Evaluator::of(ridge));
    let mut fields = with_header();
    fields["evaluator"]["url"] =
        format!("{}?api_key=hunter3", evaluator.url.replace("//", "//ada:hunter2@")).into();
    evaluator.hold_from(1);
    let id = service.submit(&evaluator.job(fields)).await;
    evaluator.reached(2).await;
    let mut exposed = vec![service.process.log()];
    service.restart().await;
    evaluator.release();

    let job = format!("/v1/jobs/{id}");
    let surrogate = service.surrogate_path(&id).await;
    for path in
        ["/v1/jobs", "/metrics", &job, &format!("{job}/request"), &format!("{job}/samples"), &surrogate]
    {
        exposed.push(service.get(path).await.text);
    }
    for page in ["/", &format!("/jobs/{id}")] {
        exposed.push(Reply::to(service.request(Method::GET, page).header("Accept", "text/html")).await.text);
    }
    exposed.push(service.process.log());
    for file in fs::read_dir(&service.folder).unwrap() {
        exposed.push(String::from_utf8_lossy(&fs::read(file.unwrap().path()).unwrap()).into());
    }
    let basic = STANDARD.encode("ada:hunter2");
    assert!(exposed.iter().all(|text| !text.contains(MARK) && !text.contains(&basic)));
    for call in evaluator.calls() {
        assert_eq!(call.headers["x-licence"], "hunter1");
        assert_eq!(call.headers["authorization"], format!("Basic {basic}"));
    }
}

#[tokio::test]
async fn a_job_whose_key_is_lost_says_so_and_goes_on_with_its_headers_given_anew() {
    let mut service = Service::start().await;
    let trial = Trial::start_with(&service, Evaluator::of(ridge), with_header()).await;
    fs::remove_file(service.folder.path().join("ridgefit.db.key")).unwrap();
    service.restart().await;
    let error = service.ended(&trial.id).await["error"].to_string();
    assert!(error.contains("--secret-key"), "{error}");

    let mut anew = with_header();
    anew["evaluator"]["url"] = trial.evaluator.url.clone().into();
    anew["same_simulator"] = true.into();
    service.resume(&trial.id, &anew).await.json(202);
    trial.assert_ends_unbroken(&service, CONCURRENCY).await;
}
