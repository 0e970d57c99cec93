//! The life of one job under one owner.

use std::cell::LazyCell;
use std::convert::Infallible;
use std::ops::ControlFlow;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use ridgefit_core::cancel::Cancel;
use ridgefit_core::data::{History, PlannedRound, Role};
use ridgefit_core::plan::{self, Step};
use ridgefit_core::problem::Job;
use tokio::time::Instant;

use super::admission::Admission;
use super::control::{Control, TICK};
use super::crash_guard::CrashGuard;
use super::credentials;
use super::dispatch::Dispatcher;
use super::halt::Halt;
use super::pool::Panicked;
use super::recheck::{self, Checking};
use super::resources::Resources;
use super::sender::Sender;
use super::warning::Warning;
use crate::evaluator::Evaluator;
use crate::protocol::{EvaluatorSpec, JobPhase, JobState};
use crate::room::Computing;
use crate::store::{Definition, Ending, JobRecord, Progress, Request, Store, StoreError};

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
    let mut admission = Admission::wait(resources.room, control, record).await?;
    let Definition { job, evaluator } = store.persist(|| store.definition(id)).await?.ok_or(Halt::Stopped)?;
    let job = Arc::new(job);
    let spec = evaluator.map(|stored| credentials::open(&stored, resources.vault)).transpose()?;
    let reachable = spec.clone().filter(|spec| !spec.is_manual());
    let evaluator = reachable
        .map(|spec| Evaluator::new(resources.outbound.clone(), resources.local, spec, job.clone()))
        .transpose()?;
    let sender = evaluator.as_ref().map(|evaluator| Sender::new(resources, control, evaluator, &job, record));

    let retried = record.calls.retried + store.persist(|| store.count_checks(id)).await?;
    let mut history = Arc::new(History { rounds: Vec::new(), retried });
    loop {
        let requests = match crash_guard
            .watch(advance(resources, control, &mut admission, &job, &mut history, spec.as_ref()))
            .await?
        {
            ControlFlow::Continue(requests) => requests,
            ControlFlow::Break(ending) => return Ok(ending),
        };
        let sender = sender.as_ref().ok_or(Halt::Parked)?;
        if Dispatcher::new(control, sender).send(requests).await? {
            Arc::make_mut(&mut history).rounds.clear();
        }
    }
}

/// Gives the requests that await their answers, and plans a round if there are none.
async fn advance(
    resources: Resources<'_>,
    control: &Control,
    admission: &mut Admission<'_>,
    job: &Arc<Job>,
    history: &mut Arc<History>,
    evaluator: Option<&EvaluatorSpec>,
) -> Result<ControlFlow<Ending, Vec<Request>>, Halt> {
    let (store, id) = (resources.store, control.lease.job);
    loop {
        let checking = recheck::check(resources, control, job).await?;
        let known = history.samples().count();
        let mut requests = store.persist(|| store.unanswered(id, known)).await?;
        match checking {
            Checking::Added => {
                Arc::make_mut(history).retried += 1;
                continue;
            }
            // By hand, a trip for one point costs as much as a round, so the first check goes with the next.
            Checking::Open { is_alone: true, .. }
                if requests.len() == 1 && evaluator.is_some_and(EvaluatorSpec::is_manual) => {}
            Checking::Open { place, .. } => {
                requests.retain(|request| request.places.contains(&place));
                return Ok(ControlFlow::Continue(requests));
            }
            Checking::Done if requests.is_empty() => {}
            Checking::Done => return Ok(ControlFlow::Continue(requests)),
        }
        // Answers are read back, since a former owner may have stored some of them first.
        let rounds = store.persist(|| store.rounds_after(id, history)).await?;
        Arc::make_mut(history).rounds.extend(rounds);
        note_failed_outputs(control, job, history);
        let memory = Arc::new(admission.compute(history.output_count()).await?);
        match plan(resources, control, memory, job.clone(), history.clone()).await? {
            ControlFlow::Continue(round) => {
                add_round(store, control, job, history, &round, evaluator.map(EvaluatorSpec::batch_size))
                    .await?
            }
            ControlFlow::Break(ending) if requests.is_empty() => return Ok(ControlFlow::Break(ending)),
            ControlFlow::Break(_) => return Ok(ControlFlow::Continue(requests)),
        }
    }
}

async fn plan(
    resources: Resources<'_>,
    control: &Control,
    memory: Arc<Computing>,
    job: Arc<Job>,
    history: Arc<History>,
) -> Result<ControlFlow<Ending, PlannedRound>, Halt> {
    if control.stop.is_cancelled() {
        return Err(Halt::Stopped);
    }
    control.edit().phase = JobPhase::Fitting;
    let computing = resources.pool.compute(move |cancel: &Cancel| {
        // Cancelled work keeps its memory until it has noticed.
        let _memory = memory;
        let started = Instant::now();
        let next = match plan::next(&job, &history, cancel)? {
            Step::Ask(round) => ControlFlow::Continue(round),
            Step::Finish(surrogate) => ControlFlow::Break(Ending::succeeded(&surrogate)?),
        };
        metrics::histogram!("ridgefit_fit_seconds").record(started.elapsed());
        Ok(next)
    });
    control.stop.run_until_cancelled(computing).await.ok_or(Halt::Stopped)??
}

async fn add_round(
    store: &Store,
    control: &Control,
    job: &Job,
    history: &History,
    round: &PlannedRound,
    batch_size: Option<usize>,
) -> Result<(), Halt> {
    // Strategies promise this. Calls are too dear to take it on trust.
    let (points, left) = (round.points.len(), job.budget.saturating_sub(history.calls()));
    let Some(batch_size) = batch_size.filter(|_| (1..=left).contains(&points)) else {
        return Err(Halt::Failed(format!(
            "`budget`: the next round needs {points} calls, and {left} are left. Resume the job with a \
             larger budget."
        )));
    };
    {
        let mut progress = control.edit();
        (progress.phase, progress.expected_calls) = (round.phase.into(), round.expected_calls);
    }
    let (number, progress) = (history.rounds.len(), control.progress());
    tracing::debug!(number, points, phase = progress.phase.word(), "A round is planned.");
    let stored =
        store.persist(|| store.add_round(control.lease, number, round, batch_size, &progress)).await?;
    if stored { Ok(()) } else { Err(Halt::Stopped) }
}

/// A point that has only some of its outputs counts as answered, so it needs a warning of its own.
fn note_failed_outputs(control: &Control, job: &Job, history: &History) {
    let count = history.output_count();
    let answered =
        || history.samples().filter(|sample| sample.role != Role::Given && !sample.answer.is_failure());
    let gaps = |output| answered().filter(|sample| sample.answer.get(output).is_none()).count();
    let failures = (0..count).map(|output| (output, gaps(output))).filter(|&(_, points)| points > 0);
    let names = LazyCell::new(|| job.value_names(count));
    let failures: Vec<String> =
        failures.take(5).map(|(output, points)| format!("`{}` at {points}", names[output])).collect();
    if !failures.is_empty() {
        control.note(&Warning::OutputsFailed { points: answered().count(), outputs: failures.join(", ") });
    }
}

async fn conclude(
    store: &Store,
    control: &Control,
    result: Result<Ending, Halt>,
) -> Result<Option<JobState>, StoreError> {
    let (lease, mut progress) = (control.lease, control.progress());
    let mut ending = match result {
        Ok(ending) => ending,
        Err(Halt::Failed(error)) => Ending::Failed(error),
        Err(Halt::Parked) => return store.persist(|| store.park(lease, &progress)).await,
        Err(Halt::Stopped) => return store.persist(|| store.release(lease, &progress)).await,
    };
    match &ending {
        Ending::Succeeded { .. } => progress.phase = JobPhase::Done,
        Ending::Failed(error) => tracing::warn!("{error}"),
    }
    let ended = match store.persist(|| store.end(lease, &ending, &progress)).await {
        Ok(ended) => ended,
        Err(refusal) => {
            ending = Ending::Failed(refusal.to_string());
            store.persist(|| store.end(lease, &ending, &progress)).await?
        }
    };
    Ok(ended.then(|| ending.state()))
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
