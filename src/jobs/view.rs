//! From the ledger's record of a job to what its user sees.

use super::Jobs;
use crate::protocol::{Calls, JobState, JobView};
use crate::store::{JobRecord, Lease, Progress};

impl Jobs {
    pub(super) fn view(&self, mut record: JobRecord) -> JobView {
        let is_running = record.state == JobState::Running;
        let stored = std::mem::take(&mut record.progress);
        let progress = self.runner.progress(Lease { job: record.id, epoch: record.epoch }).unwrap_or(stored);
        let calls = calls(&record, &progress);
        let trouble = self.store().trouble().filter(|_| !record.state.has_ended());
        let seconds_left = record.settings.evaluator.as_ref().filter(|_| is_running).and_then(|evaluator| {
            let turns =
                (calls.planned - calls.spent()).div_ceil(evaluator.concurrency * evaluator.batch_size);
            Some(turns as f64 * progress.request_seconds?)
        });

        let mut warnings = record.warnings;
        warnings.extend(failed_points(calls));
        warnings.extend(progress.notes.into_values().chain(trouble.clone()));
        if record.state == JobState::Succeeded {
            let fresh: Vec<_> =
                record.outcome.warnings.into_iter().filter(|text| !warnings.contains(text)).collect();
            warnings.extend(fresh);
        }

        JobView {
            id: record.id,
            state: record.state,
            phase: progress.phase,
            calls,
            warnings,
            error: record.error,
            waiting: trouble.or(progress.waiting.filter(|_| is_running)),
            cancelling: record.cancelling,
            surrogate_id: record.outcome.surrogate_ids.last().copied(),
            surrogate_ids: record.outcome.surrogate_ids,
            verdict: record.outcome.verdict,
            nrmse: record.outcome.nrmse,
            created_at: record.created_at,
            started_at: record.started_at,
            ended_at: record.ended_at,
            seconds_left,
            settings: record.settings,
        }
    }
}

/// The owner's figures can lag behind the ledger's, so they are held to what the ledger allows.
fn calls(record: &JobRecord, progress: &Progress) -> Calls {
    let stored = record.calls;
    let unanswered = if record.state == JobState::Running { stored.planned - stored.spent() } else { 0 };
    let expected = if record.state == JobState::Succeeded { 0 } else { progress.expected_calls };
    Calls {
        in_flight: progress.in_flight.min(unanswered),
        planned: expected.min(record.settings.budget).max(stored.planned),
        ..stored
    }
}

fn failed_points(Calls { answered, failed, .. }: Calls) -> Option<String> {
    let points = answered + failed;
    (failed > 0).then(|| {
        format!("{failed} of {points} points failed. To ask for them again, resume with `retry_failed`.")
    })
}
