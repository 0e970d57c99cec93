//! Submit, cancel, resume: the one way in for routes, pages, commands and Python.
//!
//! [`Jobs`] does the work. Commands and Python know it as a [`Service`], which a server's [`Client`] is too.

mod blocking;
mod client;
mod error;
mod fingerprint;
mod fit;
mod inherit;
mod resume;
mod runs;
mod samples;
mod service;
mod submit;
mod surrogates;
mod tell;
mod view;
mod webhook;

use std::sync::Arc;

use ridgefit_core::problem::Job;
use tokio_util::sync::CancellationToken;

pub use self::client::{Client, ClientError};
pub use self::error::JobsError;
pub use self::service::Service;
use self::surrogates::Cache;
use crate::access::{Outbound, Vault};
use crate::protocol::{JobFilter, JobId, JobList, JobRequest, JobState, JobView};
use crate::room::{self, Room};
use crate::runner::{Capacity, Runner, Scope, credentials};
use crate::store::{Definition, JobRecord, Location, SharedQueue, Standing, Store};

const USUAL_PAGE: usize = 250;
const LONGEST_PAGE: usize = 1_000;
/// What a request takes for each input of a job that it reads, checks or writes.
const BYTES_PER_INPUT: usize = 600;

type Result<T> = std::result::Result<T, JobsError>;

pub struct Setup {
    pub location: Location,
    pub outbound: Outbound,
    pub vault: Vault,
    pub capacity: Capacity,
    pub room: Room,
    pub max_queued_jobs: usize,
    pub scope: Scope,
}

#[derive(Clone)]
pub struct Jobs {
    runner: Arc<Runner>,
    cache: Cache,
    max_queued_jobs: usize,
    closed: CancellationToken,
}

impl Jobs {
    /// Opens the ledger, and starts to run those of its jobs that are in `scope`.
    pub async fn open(setup: Setup) -> anyhow::Result<Self> {
        let store = Store::open(&setup.location).await?;
        let queue = match &setup.location {
            Location::Postgres(url) => Some(SharedQueue::open(url).await?),
            Location::File(_) => None,
        };
        let cache = Cache::new(setup.room.for_cache());
        let runner = Runner::new(store, setup.outbound, setup.vault, setup.capacity, setup.room, setup.scope);
        if queue.is_none() {
            runner.reclaim_all().await?;
        }
        tokio::spawn(runner.clone().work(queue));
        let (max_queued_jobs, closed) = (setup.max_queued_jobs, CancellationToken::new());
        let jobs = Self { runner, cache, max_queued_jobs, closed: closed.clone() };
        tokio::spawn(closed.run_until_cancelled_owned(jobs.clone().call_webhooks()));
        Ok(jobs)
    }

    /// Sends nothing more, and waits for the answers in flight until `patience` ends.
    pub async fn drain(&self, patience: impl Future<Output = ()>) {
        self.runner.drain(patience).await;
    }

    /// The open file that holds a SQLite ledger's lock.
    #[cfg(feature = "internals")]
    pub fn lock(&self) -> Option<&std::fs::File> {
        self.store().lock()
    }

    pub async fn close(&self) {
        self.closed.cancel();
        self.store().close().await;
    }

    pub async fn check_ready(&self) -> Result<()> {
        if self.runner.is_draining() {
            return Err(JobsError::NotReady("The service is shutting down.".into()));
        }
        if let Some(trouble) = self.store().trouble() {
            return Err(JobsError::NotReady(trouble));
        }
        Ok(self.store().ping().await?)
    }

    pub async fn get(&self, id: JobId) -> Result<JobView> {
        let view = self.view(self.record(id).await?);
        let result = if view.settings.goal.is_some() { self.store().result(id).await? } else { None };
        Ok(JobView { result, ..view })
    }

    pub async fn list(&self, filter: JobFilter) -> Result<JobList> {
        let limit = filter.limit.unwrap_or(USUAL_PAGE).clamp(1, LONGEST_PAGE);
        let mut records = self.store().jobs(filter.state, filter.before, limit + 1).await?;
        let next = (records.len() > limit).then(|| {
            let state = filter.state.map(|state| format!("&state={}", state.word())).unwrap_or_default();
            format!("/v1/jobs?before={}&limit={limit}{state}", records[limit - 1].id)
        });
        records.truncate(limit);
        Ok(JobList { jobs: records.into_iter().map(|record| self.view(record)).collect(), next })
    }

    pub async fn count_by_state(&self) -> Result<Vec<(JobState, u64)>> {
        let counts = self.store().count_by_state().await?;
        let count =
            |state| counts.iter().find(|counted| counted.0 == state).map_or(0, |counted| counted.1 as u64);
        Ok(JobState::ALL.map(|state| (state, count(state))).into())
    }

    /// The job as its strategy sees it.
    pub async fn definition(&self, id: JobId) -> Result<Job> {
        Ok(self.stored_definition(id).await?.job)
    }

    /// The request that would make the job again, without its secrets and its `runs`.
    pub async fn request(&self, id: JobId) -> Result<JobRequest> {
        let Definition { job, evaluator } = self.stored_definition(id).await?;
        Ok(JobRequest::from_job(job, evaluator.as_ref().map(credentials::public).transpose()?))
    }

    /// A job that has already ended stays as it is.
    pub async fn cancel(&self, id: JobId, force: bool) -> Result<JobView> {
        let ended = self.store().cancel(id, force).await?;
        self.runner.tell(id, if force { Standing::Over } else { Standing::Cancelling });
        if ended {
            self.runner.announce_end(id, JobState::Cancelled);
        }
        self.get(id).await
    }

    pub async fn delete(&self, id: JobId) -> Result<()> {
        let record = self.record(id).await?;
        if !self.store().delete(id).await? {
            return Err(JobsError::NotEnded { id, action: "delete" });
        }
        self.cache.forget(&record.outcome.surrogate_ids).await;
        tracing::info!(job = %id, "The job is deleted.");
        Ok(())
    }

    pub fn room(&self) -> &Room {
        &self.runner.room
    }

    fn store(&self) -> &Store {
        &self.runner.store
    }

    async fn record(&self, id: JobId) -> Result<JobRecord> {
        self.store().job(id).await?.ok_or(JobsError::NoSuchJob(id))
    }

    async fn stored_definition(&self, id: JobId) -> Result<Definition> {
        room::claim(self.record(id).await?.settings.input_count * BYTES_PER_INPUT)?;
        self.store().definition(id).await?.ok_or(JobsError::NoSuchJob(id))
    }
}
