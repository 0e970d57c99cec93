//! What `run` does with the job that an earlier run of the same file left.

use anyhow::anyhow;
use ridgefit_core::problem::Method;
use ridgefit_core::words::counted;

use super::edits::Edits;
use crate::cli::job_file::JobFile;
use crate::cli::wishes::{Spelling, Wishes};
use crate::cli::{console, progress};
use crate::jobs::Service;
use crate::protocol::{Change, EvaluatorSpec, JobRequest, JobState, JobView, ResumeRequest};

pub struct Rerun<'a> {
    pub service: &'a dyn Service,
    pub file: &'a JobFile,
    pub wishes: Wishes,
    pub spelling: &'a Spelling,
}

impl Rerun<'_> {
    /// Submits the job, or goes on from an `earlier` one.
    pub async fn start(&self, earlier: Option<JobView>) -> anyhow::Result<JobView> {
        let Some(job) = earlier else { return Ok(self.service.submit(self.file.request.clone()).await?) };
        let stored = self.service.request(job.id).await?;
        let identity = |request: &JobRequest| {
            request.evaluator.as_ref().map(EvaluatorSpec::identity).unwrap_or_default()
        };
        let change = identity(&self.file.request).change_since(&identity(&stored));
        // With no run to lose, a job that failed or has another simulator is best started anew.
        let has_other_runs = job.calls.given > 0 && self.file.request.runs.is_none();
        let has_runs = job.calls.answered > 0 || has_other_runs || job.settings.start_from.is_some();
        if self.wishes.fresh
            || !has_runs && (job.state == JobState::Failed || matches!(change, Some(Change::Certain(_))))
        {
            return self.start_afresh(&job).await;
        }
        let edits = Edits::between(&stored, self.file);
        if let Some(edit) = edits.of_method {
            return Err(self.refusal(&job, &edit));
        }
        let change = change.filter(|_| has_runs);
        let makes_calls =
            edits.of_problem.is_some() || job.state != JobState::Succeeded || self.wants_more(&job);
        match change.as_ref().filter(|_| !self.vouches()) {
            Some(Change::Certain(parts)) => return Err(self.other_simulator("has", parts)),
            Some(Change::Possible(parts)) if !makes_calls => {
                return Err(self.other_simulator("may have", parts));
            }
            Some(Change::Possible(parts)) => console::warn(format_args!(
                "The simulator may have changed since its stored runs: {parts}. One of them is repeated to see."
            )),
            None => {}
        }
        match edits.of_problem {
            Some(edit) => self.start_from(job, &edit).await,
            None => self.go_on(job, change.is_some()).await,
        }
    }

    async fn start_afresh(&self, earlier: &JobView) -> anyhow::Result<JobView> {
        let job = self.service.submit(self.file.request.clone()).await?;
        if self.service.is_private() {
            self.service.cancel(earlier.id).await?;
        }
        if earlier.calls.answered > 0 {
            let (answers, id) = (earlier.calls.answered, earlier.id);
            console::say(format_args!(
                "The {answers} answers of the job {id} are kept. `ridgefit samples` lists and exports them."
            ));
        }
        Ok(job)
    }

    /// If the simulator `has_changed`, a resume records the new one.
    async fn go_on(&self, mut job: JobView, has_changed: bool) -> anyhow::Result<JobView> {
        let (asked, was) = (&self.file.request, &job.settings);
        let changes = ResumeRequest {
            budget: asked.budget.filter(|&budget| budget != was.budget),
            // A resume takes 0 for none.
            target_error: (asked.target_error != was.target_error).then(|| asked.target_error.unwrap_or(0.0)),
            rounds: (self.file.job.rounds != was.rounds).then(|| self.file.job.rounds.unwrap_or(0)),
            goal: None,
            evaluator: asked.evaluator.clone(),
            retry_failed: self.wishes.retry_failed,
            same_simulator: (self.vouches() || has_changed).then(|| self.vouches()),
            repeatable: (asked.repeatable != was.repeatable).then(|| asked.repeatable.unwrap_or(false)),
            runs: None,
        };
        let (wants_more, is_parked) = (self.wants_more(&job), job.is_at_rest() && !job.state.has_ended());
        let runs_elsewhere = !job.is_at_rest() && !self.service.is_private();
        let stays_parked = is_parked && asked.evaluator.as_ref().is_some_and(EvaluatorSpec::is_manual);
        if runs_elsewhere && wants_more {
            console::say("The job is still running, and will go on with the changes once it ends.");
            job = progress::follow(self.service, job, self.spelling).await?;
        }
        if asked.runs.is_some() {
            // With the changes, or the job could spend a larger budget before it has the new points.
            let changes =
                if runs_elsewhere && !wants_more { ResumeRequest::default() } else { changes.clone() };
            let receipt =
                self.service.add_runs(job.id, ResumeRequest { runs: asked.runs.clone(), ..changes }).await?;
            if receipt.stored > 0 {
                receipt.warnings.iter().for_each(console::warn);
                console::say(format_args!(
                    "Added {}; {} were known already.",
                    counted(receipt.stored, "run"),
                    receipt.repeated
                ));
                return Ok(self.service.job(job.id).await?);
            }
        }
        if !wants_more && (runs_elsewhere || stays_parked && !self.vouches()) {
            return Ok(job);
        }
        if job.state == JobState::Succeeded && !wants_more && !has_changed {
            console::say(format_args!(
                "This job has run already. Raise its `budget` to improve it, or {} to start afresh.",
                self.spelling.fresh
            ));
            return Ok(job);
        }
        console::say(format_args!("Resuming from {} stored answers.", job.calls.answered));
        Ok(self.service.resume(job.id, changes).await?)
    }

    async fn start_from(&self, earlier: JobView, edit: &str) -> anyhow::Result<JobView> {
        if self.file.job.method != Method::Auto {
            return Err(self
                .refusal(&earlier, edit)
                .context("Only the method `auto` can start from earlier runs"));
        }
        let (start_from, same_simulator) = (Some(earlier.id.to_string()), self.vouches().then_some(true));
        let job = match self
            .service
            .submit(JobRequest { start_from, same_simulator, ..self.file.request.clone() })
            .await
        {
            Err(error) if error.field() == Some("start_from") => {
                return Err(anyhow!("{} Its runs cannot be used. {error}", self.refusal(&earlier, edit)));
            }
            submitted => submitted?,
        };
        self.service.cancel(earlier.id).await?;
        let (given, budget) = (job.calls.given, job.settings.budget);
        console::say(format_args!(
            "The job has changed: {edit}. It starts from its {given} earlier runs, and may spend {budget} more calls."
        ));
        Ok(job)
    }

    fn vouches(&self) -> bool {
        self.wishes.same_simulator || self.file.request.same_simulator == Some(true)
    }

    fn wants_more(&self, job: &JobView) -> bool {
        let (asked, was) = (&self.file.request, &job.settings);
        self.wishes.retry_failed
            || asked.budget.is_some_and(|budget| budget > was.budget)
            || was.target_error.is_some_and(|was| asked.target_error.is_none_or(|target| target < was))
    }

    fn refusal(&self, job: &JobView, edit: &str) -> anyhow::Error {
        anyhow!(
            "The job has changed since its last run, which spent {} calls: {edit}. Undo the change to go on with those \
             answers, or {} to start afresh.",
            job.calls.spent(),
            self.spelling.fresh
        )
    }

    fn other_simulator(&self, has: &str, parts: &str) -> anyhow::Error {
        anyhow!("The simulator {has} changed since its stored runs: {parts}. {}", self.spelling.choices())
    }
}
