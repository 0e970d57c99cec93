//! A job that will meet a fault, and the check that it ends as an unbroken one does.

use std::collections::HashMap;

use serde_json::{Value, json};

use crate::support::{Evaluator, Service, ridge};

/// A job's default, and so the most requests that one crash may repeat.
pub const CONCURRENCY: usize = 4;
/// How many calls are answered before [`Trial::start`] holds the next ones. The first round goes on beyond.
pub const ANSWERED: usize = 8;
/// The requests that have arrived by then.
pub const ARRIVED: usize = ANSWERED + CONCURRENCY;

pub struct Trial {
    pub evaluator: Evaluator,
    pub id: String,
    fields: Value,
}

impl Trial {
    /// Submits a job, and returns once each of its slots holds a request that the evaluator leaves unanswered.
    pub async fn start(service: &Service) -> Self {
        Self::start_with(service, Evaluator::of(ridge), json!({})).await
    }

    /// `changes` replace fields of the job.
    pub async fn start_with(service: &Service, evaluator: Evaluator, changes: Value) -> Self {
        let mut fields = json!({"dimension": 40, "step": 0.1, "budget": 80});
        fields.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        evaluator.hold_from(ANSWERED);
        let id = service.submit(&evaluator.job(fields.clone())).await;
        evaluator.reached(ARRIVED).await;
        Self { evaluator, id, fields }
    }

    /// Lets the job finish, and compares it with the same job on a service and an evaluator of its own.
    pub async fn assert_ends_unbroken(&self, service: &Service, most_repeats: usize) {
        self.evaluator.release();
        let surrogate = service.surrogate(&self.id).await;

        let (calm_service, calm_evaluator) = (Service::start().await, Evaluator::of(ridge));
        let calm_id = calm_service.submit(&calm_evaluator.job(self.fields.clone())).await;
        assert_eq!(surrogate["outputs"], calm_service.surrogate(&calm_id).await["outputs"]);
        assert_eq!(service.samples_csv(&self.id).await, calm_service.samples_csv(&calm_id).await);
        assert_eq!(service.job(&self.id).await["calls"], calm_service.job(&calm_id).await["calls"]);

        let calls = self.evaluator.calls();
        let mut points_by_key = HashMap::new();
        for call in &calls {
            assert_eq!(*points_by_key.entry(&call.key).or_insert(&call.points), &call.points);
        }
        assert_eq!(points_by_key.len(), calm_evaluator.count(), "a repeat came under a new key");
        let repeats = calls.len() - points_by_key.len();
        assert!(repeats <= most_repeats, "{repeats} requests were repeated");
    }

    /// Waits until the job's `waiting` or `warnings` hold `text`.
    pub async fn says(&self, service: &Service, text: &str) {
        service
            .job_when(&self.id, |job| format!("{} {}", job["waiting"], job["warnings"]).contains(text))
            .await;
    }
}
