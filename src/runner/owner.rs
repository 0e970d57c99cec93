//! The jobs that this process owns: how they start, hear from their users, and are drained.

use std::collections::{HashMap, HashSet};
use std::num::NonZeroUsize;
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
use crate::evaluator::Local;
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

impl Capacity {
    pub const RUNNING_JOBS: usize = 256;
}

impl Default for Capacity {
    fn default() -> Self {
        let processors = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        Self { running_jobs: Self::RUNNING_JOBS, calls_per_evaluator: None, fit_threads: processors.max(2) }
    }
}

/// Which of the ledger's jobs the process runs.
pub enum Scope {
    /// All of them, as a service does.
    Everything,
    /// Those that it is asked to, as a command does: a job must first be compared with its file. It may have a
    /// simulator of its own for them.
    Invited(Mutex<HashSet<JobId>>, Option<Arc<dyn Local>>),
}

impl Scope {
    pub fn private(simulator: Option<Arc<dyn Local>>) -> Self {
        Self::Invited(Mutex::default(), simulator)
    }

    pub fn simulator(&self) -> Option<&Arc<dyn Local>> {
        if let Self::Invited(_, simulator) = self { simulator.as_ref() } else { None }
    }
}

pub struct Runner {
    pub store: Store,
    pub outbound: Outbound,
    pub vault: Vault,
    pub pool: FitPool,
    pub room: Room,
    /// Rings when a job has ended in this process.
    pub ended: Notify,
    /// Rings for all who wait whenever a job may have come to rest.
    pub released: Notify,
    pub scope: Scope,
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
    pub fn new(
        store: Store,
        outbound: Outbound,
        vault: Vault,
        capacity: Capacity,
        room: Room,
        scope: Scope,
    ) -> Arc<Self> {
        Arc::new(Self {
            licences: Licences::new(store.clone(), capacity.calls_per_evaluator),
            store,
            outbound,
            vault,
            pool: FitPool::new(capacity.fit_threads),
            room,
            ended: Notify::new(),
            released: Notify::new(),
            scope,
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
    pub fn wake(&self, job: JobId) {
        if let Scope::Invited(invited, _) = &self.scope {
            invited.lock().unwrap().insert(job);
        }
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
        self.released.notify_waiters();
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
        let local = self.scope.simulator();
        match run(Resources { store, outbound, local, vault, pool, room, licences, suspects_turn }, &control)
            .await
        {
            Ok(Some(JobState::Queued)) => tracing::info!("The job is handed back, to go on later."),
            Ok(Some(JobState::Running)) => tracing::info!("The job waits for its answers."),
            Ok(Some(state)) => self.announce_end(lease.job, state),
            Ok(None) => tracing::info!("The job is no longer this owner's."),
            Err(error) => tracing::error!("{error}"),
        }
        running.decrement(1);
        self.owned.lock().unwrap().remove(&lease);
        self.released.notify_waiters();
        self.queued.notify_one();
    }
}
