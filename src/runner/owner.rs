//! The jobs that this process owns: how they start, hear from their users, and are drained.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;
use tracing::Instrument;

use super::control::Control;
use super::licences::Licences;
use super::pool::FitPool;
use super::resources::Resources;
use super::run::run;
use crate::access::{Outbound, Vault};
use crate::protocol::{JobId, JobState};
use crate::room::Room;
use crate::store::{Lease, Progress, Standing, Store, StoreError};

/// After the drain, the time left for committing answers that have already arrived.
const LAST_COMMITS: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub running_jobs: usize,
    pub calls_per_evaluator: Option<usize>,
    pub fit_threads: usize,
}

pub struct Runner {
    pub store: Store,
    pub outbound: Outbound,
    pub vault: Vault,
    pub pool: FitPool,
    pub room: Room,
    /// Rings when a job has ended in this process.
    pub ended: Notify,
    licences: Licences,
    suspects_turn: tokio::sync::Mutex<()>,
    pub(super) capacity: Capacity,
    pub(super) job_slots: Arc<Semaphore>,
    pub(super) owned: Mutex<HashMap<Lease, Arc<Control>>>,
    pub(super) queued: Notify,
    pub(super) draining: CancellationToken,
    abandoning: CancellationToken,
    runs: TaskTracker,
}

impl Runner {
    pub fn new(store: Store, outbound: Outbound, vault: Vault, capacity: Capacity, room: Room) -> Arc<Self> {
        Arc::new(Self {
            licences: Licences::new(store.clone(), capacity.calls_per_evaluator),
            store,
            outbound,
            vault,
            pool: FitPool::new(capacity.fit_threads),
            room,
            ended: Notify::new(),
            suspects_turn: tokio::sync::Mutex::default(),
            capacity,
            job_slots: Arc::new(Semaphore::new(capacity.running_jobs)),
            owned: Mutex::default(),
            queued: Notify::new(),
            draining: CancellationToken::new(),
            abandoning: CancellationToken::new(),
            runs: TaskTracker::new(),
        })
    }

    /// Says that a job was queued, so that it need not wait for the next search.
    pub fn wake(&self) {
        self.queued.notify_one();
    }

    /// Tells the job's owner at once, if it is in this process. One elsewhere reads it in the ledger.
    pub fn tell(&self, job: JobId, standing: Standing) {
        let owned = self.owned.lock().unwrap();
        owned.iter().filter(|(lease, _)| lease.job == job).for_each(|(_, control)| control.heed(standing));
    }

    /// Fresher than the ledger's, for a job that runs in this process.
    pub fn progress(&self, lease: Lease) -> Option<Progress> {
        self.owned.lock().unwrap().get(&lease).map(|control| control.progress())
    }

    pub fn announce_end(&self, job: JobId, state: JobState) {
        tracing::info!(%job, state = state.word(), "The job has ended.");
        metrics::counter!("ridgefit_jobs_ended_total", "state" => state.word()).increment(1);
        self.ended.notify_one();
    }

    pub fn is_draining(&self) -> bool {
        self.draining.is_cancelled()
    }

    /// Sends nothing more, and waits until the answers in flight are stored or `patience` ends.
    pub async fn drain(&self, patience: impl Future<Output = ()>) {
        self.draining.cancel();
        self.runs.close();
        tokio::select! {
            biased;
            () = patience => {}
            () = self.runs.wait() => {}
        }
        if !self.runs.is_empty() {
            tracing::warn!("Calls still in flight are abandoned, and will be sent again.");
        }
        self.abandoning.cancel();
        tokio::time::timeout(LAST_COMMITS, self.runs.wait()).await.ok();
    }

    /// Takes a queued job, unless someone else has, and runs it in a task of its own.
    pub(super) async fn start(
        self: &Arc<Self>,
        queued: Lease,
        slot: OwnedSemaphorePermit,
    ) -> Result<Option<JoinHandle<()>>, StoreError> {
        let _delays_the_drain = self.runs.token();
        let lease = self.store.persist(|| self.store.take(queued)).await?;
        Ok(lease.map(|lease| {
            let runner = self.clone();
            let work = async move {
                runner.own(lease).await;
                drop(slot);
            };
            self.runs.spawn(work.instrument(tracing::info_span!(parent: None, "job", job = %lease.job)))
        }))
    }

    async fn own(&self, lease: Lease) {
        let control = Arc::new(Control::new(lease, &self.draining, &self.abandoning));
        self.owned.lock().unwrap().insert(lease, control.clone());
        let running = metrics::gauge!("ridgefit_jobs_running");
        running.increment(1);
        let Self { store, outbound, vault, pool, room, licences, suspects_turn, .. } = self;
        match run(Resources { store, outbound, vault, pool, room, licences, suspects_turn }, &control).await {
            Ok(Some(JobState::Queued)) => tracing::info!("The job is handed back, to go on later."),
            Ok(Some(JobState::Running)) => tracing::info!("The job waits for its answers."),
            Ok(Some(state)) => self.announce_end(lease.job, state),
            Ok(None) => tracing::info!("The job is no longer this owner's."),
            Err(error) => tracing::error!("{error}"),
        }
        running.decrement(1);
        self.owned.lock().unwrap().remove(&lease);
    }
}
