//! What becomes of a job's fields: in its request, on a resume, and in a ledger that is older than they are.

use ridgefit_core::problem::{Job, Settings, Space};
use serde_json::{Value, json};

use crate::support::{Evaluator, Service, ridge};

#[tokio::test]
async fn a_jobs_request_names_a_budget_only_if_the_user_did() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    for budget in [Value::Null, json!(40)] {
        let id = service.submit(&evaluator.job(json!({"method": "auto", "budget": budget}))).await;
        let request = service.get(&format!("/v1/jobs/{id}/request")).await.json(200);
        assert_eq!(request["budget"], budget);
        let again = service.submit(&request).await;
        assert_eq!(service.surrogate(&id).await, service.surrogate(&again).await);
    }
}

#[tokio::test]
async fn a_resume_removes_the_target_with_0_and_keeps_it_otherwise() {
    let (service, evaluator) = (Service::start().await, Evaluator::of(ridge));
    let id =
        service.submit(&evaluator.job(json!({"method": "auto", "budget": 60, "target_error": 0.5}))).await;
    service.succeeded(&id).await;
    service.resume(&id, &json!({"target_error": -1})).await.problem(422);
    service.resume(&id, &json!({"target_error": null})).await.json(202);
    assert_eq!(service.succeeded(&id).await["target_error"], 0.5);
    assert!(evaluator.count() < 60);

    service.resume(&id, &json!({"target_error": 0})).await.json(202);
    assert_eq!(service.succeeded(&id).await["target_error"], Value::Null);
    assert_eq!(evaluator.count(), 60);
}

#[test]
fn a_field_that_is_newer_than_a_stored_job_takes_its_default() {
    let job = Job::new(Space::unit(2), 7);
    let stored = json!({"space": job.space, "seed": 7, "input_count": 2});
    assert_eq!(serde_json::from_value::<Settings>(stored.clone()).unwrap(), Settings::new(&job, None));
    assert_eq!(serde_json::from_value::<Job>(stored).unwrap(), job);
}
