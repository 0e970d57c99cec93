//! Finds the jobs to run: straight from the ledger on SQLite, and through apalis among replicas.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use apalis::layers::WorkerBuilderExt;
use apalis::prelude::{BackendExt, BoxDynError, Data, WorkerBuilder};
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;

use super::control::TICK;
use super::owner::{Runner, Scope};
use crate::protocol::JobState;
use crate::store::{Lease, SharedQueue, StoreError};

/// An owner that has not been heard for this long, while the database was up, is lost.
const SILENCE: Duration = Duration::from_secs(6);
const TIDY_EVERY: Duration = Duration::from_secs(600);

impl Runner {
    /// On SQLite, whoever owned a job before this process started is dead.
    pub async fn reclaim_all(&self) -> Result<(), StoreError> {
        for (lease, beats) in self.store.running().await? {
            self.reclaim(lease, beats).await?;
        }
        Ok(())
    }

    /// Runs queued jobs until the drain begins.
    pub async fn work(self: Arc<Self>, queue: Option<SharedQueue>) {
        let work = async {
            match &queue {
                None => self.work_alone().await,
                Some(queue) => drop(tokio::join!(
                    self.work_among_replicas(queue),
                    self.offer(queue),
                    self.watch_owners()
                )),
            }
        };
        self.draining.run_until_cancelled(work).await;
    }

    async fn work_alone(self: &Arc<Self>) {
        while let Ok(slot) = self.job_slots.clone().acquire_owned().await {
            let started = async {
                let Some(queued) = self.next_queued().await? else { return Ok(None) };
                self.start(queued, slot).await
            };
            if !matches!(started.await, Ok(Some(_))) {
                timeout(TICK, self.queued.notified()).await.ok();
            }
        }
    }

    async fn next_queued(&self) -> Result<Option<Lease>, StoreError> {
        let Scope::Invited(invited, _) = &self.scope else { return Ok(self.store.queued(1).await?.pop()) };
        let (queued, invited) = (self.store.queued(u32::MAX as usize).await?, invited.lock().unwrap());
        Ok(queued.into_iter().find(|lease| invited.contains(&lease.job)))
    }

    /// An apalis worker does not outlive an error of the database, so a new one follows under a new name.
    async fn work_among_replicas(self: &Arc<Self>, queue: &SharedQueue) {
        loop {
            let broken = CancellationToken::new();
            let on_error = broken.clone();
            let backend = queue.backend().with_pubsub().inspect_err(move |error| {
                tracing::warn!("The queue of jobs is not available: {error}");
                on_error.cancel();
            });
            let worker = WorkerBuilder::new(format!("ridgefit-{}", uuid::Uuid::now_v7()))
                .backend(backend)
                .concurrency(self.capacity.running_jobs)
                .data(self.clone())
                .build(run_task);
            broken.run_until_cancelled(worker.run()).await;
            sleep(TICK).await;
        }
    }

    async fn offer(&self, queue: &SharedQueue) {
        let mut tidied = Instant::now();
        loop {
            if let Err(error) = self.store.persist(|| queue.offer_queued()).await {
                tracing::error!("{error}");
            }
            if tidied.elapsed() > TIDY_EVERY && self.store.persist(|| queue.tidy()).await.is_ok() {
                tidied = Instant::now();
            }
            timeout(TICK, self.queued.notified()).await.ok();
        }
    }

    /// Queues the jobs of silent owners again.
    ///
    /// Silence is timed here, and only while this replica can see the database. So clocks need not agree,
    /// and after an outage each owner keeps its job and its calls in flight.
    async fn watch_owners(&self) {
        let mut first_seen: HashMap<(Lease, i64), Instant> = HashMap::new();
        loop {
            let looked = Instant::now();
            sleep(TICK).await;
            let running = timeout(2 * TICK, self.store.running()).await.ok().and_then(Result::ok);
            let was_frozen = looked.elapsed() > 4 * TICK;
            let running = running.filter(|_| !was_frozen).unwrap_or_default();
            let since = |beat| (beat, first_seen.get(&beat).copied().unwrap_or_else(Instant::now));
            first_seen = running.into_iter().map(since).collect();
            for (&(lease, beats), since) in &first_seen {
                let is_ours = self.owned.lock().unwrap().contains_key(&lease);
                if since.elapsed() >= SILENCE && !is_ours {
                    // What fails here is tried again at the next look.
                    timeout(SILENCE, self.reclaim(lease, beats)).await.ok();
                }
            }
        }
    }

    async fn reclaim(&self, lease: Lease, beats: i64) -> Result<(), StoreError> {
        match self.store.reclaim(lease, beats).await? {
            Some(JobState::Queued) => {
                tracing::warn!(job = %lease.job, "The job lost its owner, and is queued again.");
                self.queued.notify_one();
            }
            Some(state) => self.announce_end(lease.job, state),
            None => {}
        }
        Ok(())
    }
}

/// The task lasts as long as the job runs, so apalis gives a full replica no more.
async fn run_task(queued: Lease, runner: Data<Arc<Runner>>) -> Result<(), BoxDynError> {
    // Jobs from an earlier worker may still fill the slots. The error sends the task back to the queue.
    let slot = timeout(TICK, runner.job_slots.clone().acquire_owned()).await??;
    if let Some(run) = runner.start(queued, slot).await? {
        run.await?;
    }
    Ok(())
}
