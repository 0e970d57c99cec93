//! The life of one job under one owner.

use std::convert::Infallible;
use std::ops::ControlFlow;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use ridgefit_core::plan;
use tokio::time::Instant;

use super::admission::Admission;
use super::control::{Control, TICK};
use super::crash_guard::CrashGuard;
use super::credentials;
use super::dispatch::Dispatcher;
use super::halt::Halt;
use super::pace::Pace;
use super::planning::Planning;
use super::pool::Panicked;
use super::resources::Resources;
use super::sender::Sender;
use crate::evaluator::Evaluator;
use crate::protocol::{EvaluatorSpec, JobPhase, JobState};
use crate::store::{Definition, Ending, JobRecord, Progress, Store, StoreError};

/// A heartbeat that takes longer is given up, for a new one on another connection.
const BEAT_PATIENCE: Duration = Duration::from_secs(3);

/// Gives the state in which this owner left the job, or `None` if the job was taken from it.
pub async fn run(resources: Resources<'_>, control: &Control) -> Result<Option<JobState>, StoreError> {
    let (store, lease) = (resources.store, control.lease);
    let Some(record) = store.persist(|| store.job(lease.job)).await? else { return Ok(None) };
    *control.edit() = Progress { in_flight: 0, waiting: None, ..record.progress.clone() };
    store.persist(|| check_in(store, control, false)).await?;
    tracing::info!(calls = record.calls.spent(), "The job is running.");

    let work = async {
        let result = AssertUnwindSafe(drive(resources, control, &record)).catch_unwind().await;
        let result = result.unwrap_or_else(|panic| Err(Panicked::from(panic).into()));
        conclude(store, control, result).await
    };
    tokio::select! {
        state = work => state,
        never = keep_in_touch(store, control) => match never {},
    }
}

async fn drive(resources: Resources<'_>, control: &Control, record: &JobRecord) -> Result<Ending, Halt> {
    let (store, id) = (resources.store, record.id);
    let crash_guard = CrashGuard::new(resources, control, record)?;
    let admission = Admission::wait(resources.room, control, record).await?;
    let Definition { job, evaluator } = store.persist(|| store.definition(id)).await?.ok_or(Halt::Stopped)?;
    let job = Arc::new(job);
    let spec = evaluator.map(|stored| credentials::open(&stored, resources.vault)).transpose()?;
    let reachable = spec.clone().filter(|spec| !spec.is_manual());
    let evaluator = reachable
        .map(|spec| Evaluator::new(resources.outbound.clone(), resources.local, spec, job.clone()))
        .transpose()?;
    let sender = evaluator.as_ref().map(|evaluator| Sender::new(resources, control, evaluator, &job, record));

    let batch_size = spec.as_ref().map(EvaluatorSpec::batch_size);
    let planning =
        Planning::new(resources, control, crash_guard, admission, record, job.clone(), batch_size).await?;
    let mut pace = Pace::new(evaluator.as_ref().and_then(|evaluator| {
        Some(plan::most_pending(&job)?.div_ceil(evaluator.spec.batch_size()).min(evaluator.slots()))
    }));
    loop {
        let started = Instant::now();
        let requests = match planning.advance().await? {
            ControlFlow::Continue(requests) => requests,
            ControlFlow::Break(ending) => return Ok(ending),
        };
        pace.planned_round(started.elapsed());
        let sender = sender.as_ref().ok_or(Halt::Parked)?;
        Dispatcher::new(control, sender, &planning, &mut pace).send(requests).await?;
    }
}

async fn conclude(
    store: &Store,
    control: &Control,
    result: Result<Ending, Halt>,
) -> Result<Option<JobState>, StoreError> {
    let (lease, mut progress) = (control.lease, control.progress());
    let ending = match result {
        Ok(ending) => ending,
        Err(Halt::Failed(error)) => Ending::Failed(error),
        Err(Halt::Parked) => return store.persist(|| store.park(lease, &progress)).await,
        Err(Halt::Stopped) => return store.persist(|| store.release(lease, &progress)).await,
    };
    match &ending {
        Ending::Succeeded { .. } => progress.phase = JobPhase::Done,
        Ending::Failed(error) => tracing::warn!("{error}"),
    }
    match store.persist(|| store.end(lease, &ending, &progress)).await {
        Err(refusal) => {
            let ending = Ending::Failed(refusal.to_string());
            store.persist(|| store.end(lease, &ending, &progress)).await
        }
        ended => ended,
    }
}

async fn keep_in_touch(store: &Store, control: &Control) -> Infallible {
    let mut stored_notes = control.progress().notes;
    loop {
        tokio::time::sleep(TICK).await;
        let notes = control.progress().notes;
        if let Ok(Ok(())) =
            tokio::time::timeout(BEAT_PATIENCE, check_in(store, control, notes != stored_notes)).await
        {
            stored_notes = notes;
        }
    }
}

/// Shows other replicas that this owner lives, and learns whether it should stop.
async fn check_in(store: &Store, control: &Control, has_news: bool) -> Result<(), StoreError> {
    let sent = Instant::now();
    // Nobody watches an owner on SQLite, so there only new warnings are worth a commit.
    if store.is_shared() || has_news {
        store.beat(control.lease, &control.progress()).await?;
    }
    control.heed(store.standing(control.lease).await?);
    if store.is_shared() {
        control.was_heard_at(sent);
    }
    Ok(())
}
