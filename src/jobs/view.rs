//! From the ledger's record of a job to what its user sees.

use ridgefit_core::notice::{Notice, sentences};

use super::Jobs;
use crate::protocol::{ANSWERS_PENDING, Calls, JobState, JobView};
use crate::runner::Warning;
use crate::store::{JobRecord, Lease, Progress};

impl Jobs {
    pub(super) fn view(&self, mut record: JobRecord) -> JobView {
        let is_running = record.state == JobState::Running;
        let stored = std::mem::take(&mut record.progress);
        let progress = self.runner.progress(Lease { job: record.id, epoch: record.epoch }).unwrap_or(stored);
        let calls = calls(&record, &progress);
        let trouble = self.store().trouble().filter(|_| !record.state.has_ended());
        let trouble = trouble.map(|cause| Notice::of(Warning::DatabaseUnavailable(cause)));
        let seconds_left = record.settings.evaluator.as_ref().filter(|_| is_running).and_then(|evaluator| {
            let turns =
                (calls.planned - calls.spent()).div_ceil(evaluator.concurrency * evaluator.batch_size);
            Some(turns as f64 * progress.request_seconds?)
        });

        let mut notices: Vec<Notice> = record.warnings.into_iter().map(Into::into).collect();
        notices.extend(failed_points(calls));
        notices.extend(progress.notes.into_values().map(Into::into).chain(trouble.clone()));
        if record.state == JobState::Succeeded {
            // A surrogate repeats the warnings of its plan.
            let is_new =
                |notice: &Notice| !notices.iter().any(|known| known.to_string() == notice.to_string());
            let new: Vec<_> = record.outcome.warnings.into_iter().map(Into::into).filter(is_new).collect();
            notices.extend(new);
        }
        let of_owner = progress
            .waiting
            .filter(|_| is_running)
            .map(Notice::from)
            .filter(|why| why.code != ANSWERS_PENDING);
        let waiting = trouble.or(record.parked.then(|| Notice::of(Warning::AnswersPending))).or(of_owner);
        let (waiting, waiting_code) = waiting.map(|notice| (notice.message, notice.code)).unzip();

        JobView {
            id: record.id,
            state: record.state,
            phase: progress.phase,
            calls,
            warnings: sentences(&notices),
            notices,
            error: record.error,
            waiting,
            waiting_code,
            cancelling: record.cancelling,
            result: None,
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

fn failed_points(Calls { answered, failed, .. }: Calls) -> Option<Notice> {
    (failed > 0).then(|| Notice::of(Warning::PointsFailed { failed, points: answered + failed }))
}
