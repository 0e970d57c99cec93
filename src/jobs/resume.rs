//! Lets an ended job go on, with a new budget, goal or evaluator, or with another try at its failed points.

use std::collections::BTreeMap;

use ridgefit_core::plan;
use ridgefit_core::problem::{GoalSpec, Job, limits};

use super::blocking::blocking;
use super::{Jobs, JobsError, Result};
use crate::access::VaultError;
use crate::protocol::{
    Calls, EvaluatorSpec, FieldError, JobId, JobPhase, JobView, ResumeRequest, Settings, suit_to,
};
use crate::runner::credentials::{self, CredentialsError};
use crate::runner::need_of;
use crate::store::{Definition, Progress, Reopening, StoredEvaluator};

impl Jobs {
    pub async fn resume(&self, id: JobId, request: ResumeRequest) -> Result<JobView> {
        let record = self.record(id).await?;
        let not_ended = JobsError::NotEnded { id, action: "resume" };
        if !record.state.has_ended() {
            return Err(not_ended);
        }
        request.check_numbers()?;
        self.check_queue().await?;
        let Definition { mut job, evaluator: stored } = self.stored_definition(id).await?;
        job.target_error = request.target_error.or(job.target_error).filter(|&target| target > 0.0);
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
                if !evaluator.is_manual() {
                    self.vet("evaluator.url", &evaluator.url()?).await?;
                }
                let request = request.clone();
                job = blocking(move |_| with_new_budget(job, &request, record.calls)).await?;
            }
            None if request.budget.is_some() => {
                let problem =
                    "this job is a fit, and has none. Give one, so that the job can spend `budget`.";
                return Err(FieldError::new("evaluator", problem).into());
            }
            None => {}
        }

        let view = evaluator.as_ref().map(EvaluatorSpec::view).transpose()?;
        let batch_size = |settings: &Settings| settings.evaluator.as_ref().map(|view| view.batch_size);
        let settings = Settings::new(&job, view);
        self.room().check(need_of(&settings, record.calls.given, record.output_count))?;
        let sealed = evaluator.map(|spec| credentials::seal(&spec, &self.runner.vault)).transpose()?;
        let reopening = Reopening {
            regroup: batch_size(&settings) != batch_size(&record.settings),
            progress: fresh_progress(record.progress, record.calls.failed > 0 && !request.retry_failed),
            retry_failed: request.retry_failed,
            has_new_goal,
            definition: Definition { job, evaluator: sealed },
            settings,
        };
        if !self.store().reopen(id, record.epoch, reopening).await? {
            return Err(not_ended);
        }
        tracing::info!(job = %id, "The job is resumed.");
        let view = self.get(id).await;
        self.runner.wake();
        view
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

/// Earlier warnings stay only while there are failed points for them to explain.
fn fresh_progress(earlier: Progress, keeps_failures: bool) -> Progress {
    let notes = if keeps_failures { earlier.notes } else { BTreeMap::new() };
    Progress { phase: JobPhase::Starting, notes, ..earlier }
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

/// A budget that the user named is never passed. One that we chose grows by the calls asked for again.
fn with_new_budget(job: Job, request: &ResumeRequest, calls: Calls) -> Result<Job> {
    let retries = if request.retry_failed { calls.failed } else { 0 };
    let is_fit = job.budget == 0;
    let job = match request.budget {
        Some(budget) => job.with_budget(budget),
        None if is_fit => plan::settle(Job { budget_is_ours: true, ..job })?.job,
        None if job.budget_is_ours => Job { budget: (job.budget + retries).min(limits::BUDGET), ..job },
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
         {needed}.",
        job.budget, calls.planned
    );
    Err(FieldError::new("budget", problem).into())
}
