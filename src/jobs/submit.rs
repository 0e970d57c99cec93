//! New jobs: checked, settled and stored before any call is spent.

use std::sync::Arc;

use ridgefit_core::data::Round;
use ridgefit_core::notice::{Notice, sentences};
use ridgefit_core::plan::{self, Plan};
use ridgefit_core::problem::{InputSpec, Job, limits};

use super::blocking::blocking;
use super::fingerprint::fingerprint;
use super::runs::Runs;
use super::{BYTES_PER_INPUT, Jobs, JobsError, Result};
use crate::access::SecretUrl;
use crate::evaluator::require_local;
use crate::protocol::{
    EvaluatorSpec, FieldError, JobId, JobRequest, JobView, PlanView, Protocol, RunList, Settings,
    checked_job, parse_url,
};
use crate::room;
use crate::runner::{credentials, need_of};
use crate::store::{Additions, Definition, Idempotency, KnownRun, NewJob, Progress, StoreError};

const KEY_BYTES: usize = 255;

/// A job that is ready to be stored.
struct Settled {
    plan: Plan,
    notices: Vec<Notice>,
    runs: Additions,
    /// How many of those come first, from `start_from`.
    inherited: usize,
}

impl Jobs {
    /// A repeat under the same key gives the job that the first submission made.
    pub async fn submit(&self, request: JobRequest, idempotency_key: Option<String>) -> Result<JobView> {
        claim_for_inputs(&request)?;
        let idempotency = idempotency_key.map(|key| idempotency(key, &request)).transpose()?;
        if let Some(earlier) = self.submitted_before(idempotency.as_ref()).await? {
            return self.get(earlier).await;
        }
        self.check_queue().await?;
        let (evaluator, webhook) =
            (request.evaluator.clone().ok_or_else(no_evaluator)?, request.webhook.clone());
        let Settled { plan, notices, runs, inherited } = self.settle(request).await?;
        let is_vouched_for = plan.job.same_simulator == Some(true) && !self.has_reordered(&plan.job).await?;
        let check_from = Some(inherited).filter(|&runs| runs > 0 && !is_vouched_for);
        let vault = &self.runner.vault;
        let new = NewJob {
            settings: Settings::new(&plan.job, Some(evaluator.view()?)),
            progress: Progress { expected_calls: expected_calls(&plan), check_from, ..Progress::default() },
            definition: Definition { job: plan.job, evaluator: Some(credentials::seal(&evaluator, vault)?) },
            warnings: notices,
            runs,
            sealed_webhook: webhook.map(|url| vault.seal(&url)).transpose()?,
            idempotency: idempotency.clone(),
        };
        self.create(new, idempotency.as_ref()).await
    }

    /// What a job would cost. It needs no evaluator.
    pub async fn plan(&self, request: JobRequest) -> Result<PlanView> {
        claim_for_inputs(&request)?;
        let evaluator = request.evaluator.as_ref().map(EvaluatorSpec::view);
        let Settled { plan, notices, runs, .. } = self.settle(request).await?;
        let settings = Settings::new(&plan.job, evaluator.transpose()?);
        let need = need_of(&settings, runs.given.len(), 0);
        self.room().check(need)?;
        Ok(PlanView {
            calls: expected_calls(&plan),
            memory_bytes: need.memory.peak(),
            settings: Settings { rounds: Some(plan.rounds), ..settings },
            stages: plan.stages,
            warnings: sentences(&notices),
            notices,
        })
    }

    async fn settle(&self, mut request: JobRequest) -> Result<Settled> {
        if let Some(evaluator) = &request.evaluator {
            self.vet_evaluator(evaluator).await?;
        }
        if let Some(webhook) = &request.webhook {
            self.vet("webhook", &parse_url("webhook", webhook)?).await?;
        }
        let list = request.runs.take().unwrap_or_default();
        let job = Arc::new(blocking(move |_| Ok(checked_job(&request)?)).await?);
        let own = Runs::read(list, job.clone(), 0).await?;
        let job = Job { baseline: own.baseline(&job), ..Arc::unwrap_or_clone(job) };
        let mut plan = blocking(move |_| Ok(plan::settle(job)?)).await?;
        let job = Arc::new(plan.job);
        let (earlier, warning) = self.earlier_runs(&job).await?;
        plan = Plan { job: Arc::unwrap_or_clone(job), ..plan };
        blocking(move |_| {
            let Round { samples, memo, .. } = earlier.unwrap_or_else(|| Round::given(Vec::new()));
            let (inherited, job) = (samples.len(), &plan.job);
            let known = (0..).zip(samples).map(|(place, sample)| KnownRun {
                place,
                sample,
                is_open: false,
                asked: None,
            });
            let budget = if job.budget_is_ours { limits::BUDGET } else { job.budget };
            let runs = Additions { memo, ..own.additions(job, None, known.collect(), budget)? };
            if job.budget_is_ours && !runs.points.is_empty() {
                let budget = (job.budget + runs.points.len()).min(limits::BUDGET);
                plan = plan::settle(plan.job.with_budget(budget))?;
                plan.job.budget_is_ours = true;
            }
            let notices =
                plan.warnings.iter().chain(&warning).map(Notice::of).chain(own.notes.iter().map(Notice::of));
            Ok(Settled { notices: notices.collect(), plan, runs, inherited })
        })
        .await
    }

    pub(super) async fn vet_evaluator(&self, evaluator: &EvaluatorSpec) -> Result<()> {
        match evaluator.protocol() {
            Protocol::Manual => Ok(()),
            Protocol::Local => Ok(require_local(self.runner.scope.simulator()).map(drop)?),
            Protocol::Json | Protocol::Umbridge => self.vet("evaluator.url", &evaluator.url()?).await,
        }
    }

    async fn vet(&self, field: &str, url: &SecretUrl) -> Result<()> {
        let verdict = self.runner.outbound.vet(url.expose()).await;
        Ok(verdict.map_err(|refusal| FieldError::new(field, refusal.to_string()))?)
    }

    pub(super) async fn check_queue(&self) -> Result<()> {
        if self.store().count_queued().await? >= self.max_queued_jobs {
            return Err(JobsError::QueueFull(self.max_queued_jobs));
        }
        Ok(())
    }

    pub(super) fn check_room(&self, settings: &Settings, given: usize, values: usize) -> Result<()> {
        Ok(self.room().check(need_of(settings, given, values))?)
    }

    pub(super) async fn create(&self, new: NewJob, idempotency: Option<&Idempotency>) -> Result<JobView> {
        self.check_room(&new.settings, new.runs.given.len(), 0)?;
        let Some(id) = self.store().create(new).await? else {
            let earlier = self.submitted_before(idempotency).await?;
            let gone = || FieldError::new("Idempotency-Key", "its job was deleted just now. Submit again.");
            return self.get(earlier.ok_or_else(gone)?).await;
        };
        tracing::info!(job = %id, "The job is queued.");
        let view = self.get(id).await;
        self.runner.wake(id);
        view
    }

    async fn submitted_before(&self, idempotency: Option<&Idempotency>) -> Result<Option<JobId>> {
        let Some(Idempotency { key, fingerprint }) = idempotency else { return Ok(None) };
        match self.store().submitted_as(key).await? {
            Some((id, earlier)) if earlier != *fingerprint => {
                let problem =
                    format!("this key was used for a different job, {id}. Use a new key for a new job.");
                Err(FieldError::new("Idempotency-Key", problem).into())
            }
            earlier => Ok(earlier.map(|(id, _)| id)),
        }
    }
}

fn idempotency(key: String, request: &JobRequest) -> Result<Idempotency> {
    if !(1..=KEY_BYTES).contains(&key.len()) {
        let problem = format!("it has {} bytes. Give 1 to {KEY_BYTES}, such as a UUID.", key.len());
        return Err(FieldError::new("Idempotency-Key", problem).into());
    }
    Ok(Idempotency { key, fingerprint: fingerprint(request).map_err(StoreError::from)? })
}

/// A short request can stand for many inputs. One with too many is refused before any is made.
fn claim_for_inputs(request: &JobRequest) -> Result<()> {
    let inputs = request
        .inputs
        .as_ref()
        .map(|specs| specs.iter().map(InputSpec::count).fold(0, usize::saturating_add))
        .or(request.dimension);
    let for_runs = request.runs.as_ref().map_or(0, RunList::memory);
    Ok(room::claim(
        inputs.filter(|&inputs| inputs <= limits::INPUTS).unwrap_or(0) * BYTES_PER_INPUT + for_runs,
    )?)
}

fn expected_calls(plan: &Plan) -> usize {
    plan.stages.iter().map(|stage| stage.calls).sum()
}

fn no_evaluator() -> FieldError {
    FieldError::new("evaluator", "this is missing. Give the simulator's address, as {\"url\": \"http://…\"}.")
}
