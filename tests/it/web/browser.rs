//! Runs `browser.py`, which drives the dashboard in headless Chromium.

use tokio::process::Command;

use crate::support::{Evaluator, Service};

async fn drive(token: Option<&str>) {
    let flags: Vec<&str> = token.into_iter().flat_map(|token| ["--token", token]).collect();
    let service = Service::start_with(&flags).await;
    let simulator = |x: &[f64]| 2.0 * x[0] + x[1].ln() - 0.5 * x[2];
    let (evaluator, silent) = (Evaluator::of(simulator), Evaluator::of(simulator));
    silent.hold_from(0);
    let mut python = Command::new("python3");
    python.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/it/web/browser.py")).kill_on_drop(true);
    let output = python.args([&service.url, &evaluator.url, &silent.url]).args(token).output().await.unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

#[tokio::test]
#[ignore = "needs Chromium, and Python with playwright"]
async fn a_browser_goes_from_the_form_to_a_prediction() {
    drive(None).await;
}

#[tokio::test]
#[ignore = "needs Chromium, and Python with playwright"]
async fn a_browser_does_so_with_a_token() {
    drive(Some("a-token-for-the-browser")).await;
}
