//! Lets a job that has no owner go on, with a new budget, goal, evaluator or runs, or with another try at its failed points.

use std::collections::BTreeMap;

use ridgefit_core::plan;
use ridgefit_core::problem::{GoalSpec, Job, limits};

use super::blocking::blocking;
use super::{Jobs, JobsError, Result, Service};
use crate::access::VaultError;
use crate::protocol::{
    Calls, EvaluatorSpec, FieldError, JobId, JobPhase, JobState, JobView, ResumeRequest, SIMULATOR_CHANGED,
    Settings, suit_to,
};
use crate::runner::credentials::{self, CredentialsError};
use crate::store::{Additions, Definition, JobRecord, Progress, Reopening, StoredEvaluator};

impl Jobs {
    pub async fn resume(&self, id: JobId, request: ResumeRequest) -> Result<JobView> {
        let (record, not_ended) = (self.record(id).await?, JobsError::NotEnded { id, action: "resume" });
        if !self.can_resume(&record) {
            return Err(not_ended);
        }
        let is_resumed = request.runs.is_some() && self.add_runs(id, request.clone()).await?.stored > 0
            || self.reopen(record, request, None).await?;
        let view = if is_resumed { self.get(id).await } else { Err(not_ended) };
        self.runner.wake(id);
        view
    }

    pub(super) fn can_resume(&self, record: &JobRecord) -> bool {
        record.state.has_ended() || record.parked || record.state == JobState::Queued && self.is_private()
    }

    /// Gives `false` if the job has changed since its `record` was read.
    pub(super) async fn reopen(
        &self,
        mut record: JobRecord,
        request: ResumeRequest,
        runs: Option<Additions>,
    ) -> Result<bool> {
        let (id, (given, points)) =
            (record.id, runs.as_ref().map_or((0, 0), |runs| (runs.given.len(), runs.points.len())));
        record.calls.planned += points;
        request.check_numbers()?;
        self.check_queue().await?;
        let Definition { mut job, evaluator: stored } = self.stored_definition(id).await?;
        let has_changed = self.view(record.clone()).change_of_simulator().is_some();
        let is_new = record.outcome.surrogate_ids.is_empty();
        if request.same_simulator == Some(true) && has_changed && is_new && self.has_reordered(&job).await? {
            let problem = "the inputs or outputs are in another order, and the earlier runs have their numbers under the \
                           wrong names. Start afresh. To fit those runs, export the samples and mend the header.";
            return Err(FieldError::new("same_simulator", problem).into());
        }
        job.target_error = request.target_error.or(job.target_error).filter(|&target| target > 0.0);
        job.rounds = request.rounds.or(job.rounds).filter(|&rounds| rounds > 0);
        job.repeatable = request.repeatable.or(job.repeatable);
        let has_new_goal = request.goal.is_some() && request.goal != job.goal;
        if let Some(goal) = request.goal.clone().filter(|_| has_new_goal) {
            let (target_error, calls, values) = (request.target_error, record.calls, record.output_count);
            job = blocking(move |_| with_new_goal(job, goal, target_error, calls, values)).await?;
        }
        if job.goal.is_some() && job.target_error.is_some() {
            return Err(FieldError::new(
                "target_error",
                "this job has a `goal`. Remove that with `{}`, or leave this out.",
            )
            .into());
        }
        let evaluator = self.changed_evaluator(stored.as_ref(), request.evaluator.clone())?;
        match &evaluator {
            Some(evaluator) => {
                suit_to(&mut job, evaluator)?;
                self.vet_evaluator(evaluator).await?;
                let request = request.clone();
                job = blocking(move |_| with_new_budget(job, &request, record.calls, points)).await?;
            }
            None if request.budget.is_some() => {
                let problem =
                    "this job is a fit, and has none. Give one, so that the job can spend `budget`.";
                return Err(FieldError::new("evaluator", problem).into());
            }
            None => {}
        }
        // New runs may lead to calls, which a job that stopped short of its budget has left.
        let may_go_on = points > 0 || runs.is_some() && record.calls.planned < job.budget;
        let check_from = check_from(&record, has_changed, may_go_on, &request, &mut job);

        let view = evaluator.as_ref().map(EvaluatorSpec::view).transpose()?;
        let batch_size = |settings: &Settings| settings.evaluator.as_ref().map(|view| view.batch_size);
        let settings = Settings::new(&job, view);
        self.check_room(&settings, record.calls.given + given, record.output_count)?;
        let sealed = evaluator.map(|spec| credentials::seal(&spec, &self.runner.vault)).transpose()?;
        let reopening = Reopening {
            regroup: batch_size(&settings) != batch_size(&record.settings),
            progress: fresh_progress(
                record.progress,
                record.calls.failed > 0 && !request.retry_failed,
                check_from,
            ),
            retry_failed: request.retry_failed,
            has_new_goal,
            runs,
            definition: Definition { job, evaluator: sealed },
            settings,
        };
        let is_reopened = self.store().reopen(id, record.epoch, reopening).await?;
        if is_reopened {
            tracing::info!(job = %id, "The job is resumed.");
        }
        Ok(is_reopened)
    }

    fn changed_evaluator(
        &self,
        stored: Option<&StoredEvaluator>,
        change: Option<EvaluatorSpec>,
    ) -> Result<Option<EvaluatorSpec>> {
        let Some(stored) = stored else { return Ok(change) };
        let is_given_anew = change.as_ref().is_some_and(|change| change.url.is_some());
        let old = match credentials::open(stored, &self.runner.vault) {
            Err(CredentialsError::Vault(VaultError::WrongKey)) if is_given_anew => {
                credentials::public(stored)?
            }
            opened => opened?,
        };
        Ok(Some(old.changed_by(change.unwrap_or_default())))
    }
}

/// From which place the simulator must show that it is unchanged, if it must. That takes a call, for which a
/// budget that we chose grows. `has_changed` is the verdict of its last check.
fn check_from(
    record: &JobRecord,
    has_changed: bool,
    may_go_on: bool,
    request: &ResumeRequest,
    job: &mut Job,
) -> Option<usize> {
    let (was, unresolved) = (&record.settings, record.progress.check_from);
    let only_fits_again = record.state == JobState::Succeeded
        && !may_go_on
        && (job.budget, job.target_error, &job.goal) == (was.budget, was.target_error, &was.goal)
        && !(request.retry_failed && record.calls.failed > 0);
    let is_due = request.same_simulator.map_or(record.state.has_ended(), |is_same| !is_same);
    let is_under_way = unresolved.is_some() && !has_changed;
    if !is_due || only_fits_again || is_under_way || job.budget == 0 || record.output_count == 0 {
        return unresolved.filter(|_| request.same_simulator != Some(true));
    }
    let planned = record.calls.planned + if request.retry_failed { record.calls.failed } else { 0 };
    if job.budget_is_ours {
        job.budget = job.budget.max(planned + 1).min(limits::BUDGET);
    }
    // With no call to spare, a verdict that was reached stands.
    unresolved.filter(|_| job.budget <= planned).or(Some(record.sample_count))
}

/// Earlier warnings stay only while there are failed points for them to explain.
fn fresh_progress(earlier: Progress, keeps_failures: bool, check_from: Option<usize>) -> Progress {
    let mut notes = if keeps_failures { earlier.notes } else { BTreeMap::new() };
    notes.remove(SIMULATOR_CHANGED);
    Progress { phase: JobPhase::Starting, notes, check_from, ..earlier }
}

/// A budget that we chose starts anew for it. The outputs are so many `values`, unless the job names them.
fn with_new_goal(
    job: Job,
    goal: GoalSpec,
    target_error: Option<f64>,
    calls: Calls,
    values: usize,
) -> Result<Job> {
    let job = match goal == GoalSpec::default() {
        true => Job { goal: None, ..job },
        false => Job { target_error: target_error.filter(|&target| target > 0.0), ..job }
            .with_goal(goal, values)?,
    };
    if !job.budget_is_ours || job.budget == 0 {
        return Ok(job);
    }
    let job = plan::settle(job)?.job;
    Ok(Job { budget: (calls.planned + job.budget).min(limits::BUDGET), ..job })
}

/// A budget that the user named is never passed. One that we chose grows by the calls asked for again, and by the user's new `points`.
fn with_new_budget(job: Job, request: &ResumeRequest, calls: Calls, points: usize) -> Result<Job> {
    let retries = if request.retry_failed { calls.failed } else { 0 };
    let is_fit = job.budget == 0;
    let job = match request.budget {
        Some(budget) => job.with_budget(budget),
        None if is_fit => plan::settle(Job { budget_is_ours: true, ..job })?.job,
        None if job.budget_is_ours => {
            Job { budget: (job.budget + retries + points).min(limits::BUDGET), ..job }
        }
        None => job,
    };
    let needed = calls.planned + retries;
    if job.budget >= needed {
        return Ok(job);
    }
    let again =
        if retries > 0 { format!(", and `retry_failed` needs {retries} more") } else { String::new() };
    let problem = format!(
        "{} is too small. The job has spent or planned {} calls{again}. Give a `budget` of at least \
         {needed}, or more to leave room for a check that the simulator is unchanged.",
        job.budget, calls.planned
    );
    Err(FieldError::new("budget", problem).into())
}
