use serde_json::json;

use crate::support::{Evaluator, Service, ridge};

#[tokio::test]
async fn a_job_gives_a_surrogate_that_predicts() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let id = service.submit(&evaluator.job(json!({}))).await;
    let path = service.surrogate_path(&id).await;
    let point = [0.5, 0.1, -0.2, 0.3, 0.9];
    let prediction = service.post(&format!("{path}/evaluate"), &json!({"points": [point]})).await.json(200);
    assert!((prediction["values"][0].as_f64().unwrap() - ridge(&point)).abs() < 1e-3);
}
