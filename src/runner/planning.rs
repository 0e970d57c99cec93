//! Has the core plan a round from what the ledger holds, and stores that before any of it is sent.

use std::cell::LazyCell;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use ridgefit_core::cancel::Cancel;
use ridgefit_core::data::{History, Phase, PlannedRound, Role};
use ridgefit_core::plan::{self, Slots, Step};
use ridgefit_core::problem::Job;
use tokio::sync::Mutex;

use super::admission::Admission;
use super::control::Control;
use super::crash_guard::CrashGuard;
use super::halt::Halt;
use super::recheck::{self, Checking};
use super::resources::Resources;
use super::warning::Warning;
use crate::protocol::JobPhase;
use crate::store::{Ending, JobRecord, Request};

pub struct Planning<'a> {
    resources: Resources<'a>,
    control: &'a Control,
    crash_guard: CrashGuard<'a>,
    is_manual: bool,
    /// `None` for a fit, which has no evaluator.
    batch_size: Option<usize>,
    /// One plan is made at a time.
    state: Mutex<State<'a>>,
    /// Failures were taken back, so rounds that seemed complete are not.
    is_stale: AtomicBool,
}

struct State<'a> {
    admission: Admission<'a>,
    job: Arc<Job>,
    history: Arc<History>,
}

enum Outcome {
    Added,
    /// Nothing more can be planned before an answer comes.
    Waits,
    Ends(Ending),
}

impl<'a> Planning<'a> {
    pub async fn new(
        resources: Resources<'a>,
        control: &'a Control,
        crash_guard: CrashGuard<'a>,
        admission: Admission<'a>,
        record: &JobRecord,
        job: Arc<Job>,
        batch_size: Option<usize>,
    ) -> Result<Self, Halt> {
        let store = resources.store;
        let retried = record.calls.retried + store.persist(|| store.count_checks(record.id)).await?;
        let state =
            Mutex::new(State { admission, job, history: Arc::new(History { rounds: Vec::new(), retried }) });
        let (is_manual, is_stale) = (record.is_manual(), AtomicBool::new(false));
        Ok(Self { resources, control, crash_guard, is_manual, batch_size, state, is_stale })
    }

    /// With nothing in flight: the requests that await their answers, once a round is among them.
    pub async fn advance(&self) -> Result<ControlFlow<Ending, Vec<Request>>, Halt> {
        let state = &mut *self.state.lock().await;
        let advance = async {
            loop {
                let (check, is_alone) = match recheck::check(self.resources, self.control, &state.job).await?
                {
                    Checking::Added => {
                        Arc::make_mut(&mut state.history).retried += 1;
                        continue;
                    }
                    Checking::Open { place, is_alone } => (Some(place), is_alone),
                    Checking::Done => (None, false),
                };
                self.refresh(state).await?;
                // By hand, a trip for one point costs as much as a round, so the first check goes with the next.
                let may_plan =
                    check.is_none() || self.is_manual && (is_alone || self.control.edit().wanted.is_some());
                let open = state.history.pending().count() + usize::from(check.is_some());
                if let Some(slots) = self.slots(&state.history, open).filter(|_| may_plan) {
                    match self.plan(state, slots).await? {
                        Outcome::Added => continue,
                        Outcome::Ends(ending) if check.is_none() => return Ok(ControlFlow::Break(ending)),
                        Outcome::Ends(_) | Outcome::Waits => {}
                    }
                }
                self.control.edit().wanted = None;
                let mut requests = self.unanswered().await?;
                requests.retain(|request| check.is_none_or(|place| request.places.contains(&place)));
                return Ok(ControlFlow::Continue(requests));
            }
        };
        self.crash_guard.watch(advance).await
    }

    /// Plans for this many free points while others are in flight. Gives every request that awaits its answers.
    pub async fn fill(&self, free: usize) -> Result<Vec<Request>, Halt> {
        let state = &mut *self.state.lock().await;
        let known = state.history.rounds.len();
        self.refresh(state).await?;
        let mut new = state.history.rounds.iter().skip(known).flat_map(|round| &round.pending);
        // The user's own points go first. With nothing pending the job may be at its end, which `advance` sees to.
        if new.all(|sample| sample.role != Role::Proposed) && state.history.pending().next().is_some() {
            self.crash_guard.watch(self.plan(state, Slots::Free(free))).await?;
        }
        self.unanswered().await
    }

    pub fn forget(&self) {
        self.is_stale.store(true, Ordering::Relaxed);
    }

    /// What to plan for, with this many points `open`. The user's own points share a round with ours.
    fn slots(&self, history: &History, open: usize) -> Option<Slots> {
        match self.control.edit().wanted {
            Some(wanted) => (wanted > open).then(|| Slots::Free(wanted - open)),
            None => history.pending().all(|sample| sample.role == Role::Proposed).then_some(Slots::Round),
        }
    }

    async fn unanswered(&self) -> Result<Vec<Request>, Halt> {
        let store = self.resources.store;
        Ok(store.persist(|| store.unanswered(self.control.lease.job, 0)).await?)
    }

    /// Answers are read back, since a former owner may have stored some of them first.
    async fn refresh(&self, state: &mut State<'a>) -> Result<(), Halt> {
        let (store, id, history) =
            (self.resources.store, self.control.lease.job, Arc::make_mut(&mut state.history));
        let mut changed = store.persist(|| store.changed_rounds(id, history)).await?;
        // With their runs, the user may have filled gaps in earlier ones, or given the job a baseline.
        let has_gained =
            !history.rounds.is_empty() && changed.values().any(|round| round.phase == Phase::Loading);
        if self.is_stale.swap(false, Ordering::Relaxed) || has_gained {
            history.rounds.clear();
            changed = store.persist(|| store.changed_rounds(id, history)).await?;
            state.job = Arc::new(store.persist(|| store.definition(id)).await?.ok_or(Halt::Stopped)?.job);
        }
        for (number, round) in changed {
            match history.rounds.get_mut(number) {
                Some(known) => *known = round,
                None => history.rounds.push(round),
            }
        }
        note_failed_outputs(self.control, &state.job, history);
        Ok(())
    }

    async fn plan(&self, state: &mut State<'a>, slots: Slots) -> Result<Outcome, Halt> {
        let (control, job, history) = (self.control, state.job.clone(), state.history.clone());
        let memory = Arc::new(state.admission.compute(history.output_count()).await?);
        if control.stop.is_cancelled() {
            return Err(Halt::Stopped);
        }
        if history.pending().next().is_none() {
            control.edit().phase = JobPhase::Fitting;
        }
        let computing = self.resources.pool.compute(move |cancel: &Cancel| {
            // Cancelled work keeps its memory until it has noticed.
            let _memory = memory;
            let started = Instant::now();
            let next = match plan::next(&job, &history, slots, cancel)? {
                Step::Ask(planned) => ControlFlow::Continue(planned),
                Step::Wait => ControlFlow::Break(Outcome::Waits),
                Step::Finish(surrogate) => {
                    ControlFlow::Break(Outcome::Ends(Ending::succeeded(&surrogate, history.rounds.len())?))
                }
            };
            metrics::histogram!("ridgefit_fit_seconds").record(started.elapsed());
            Ok::<_, Halt>(next)
        });
        match control.stop.run_until_cancelled(computing).await.ok_or(Halt::Stopped)??? {
            ControlFlow::Continue(planned) => self.add_round(state, &planned).await.map(|()| Outcome::Added),
            ControlFlow::Break(outcome) => Ok(outcome),
        }
    }

    async fn add_round(
        &self,
        State { job, history, .. }: &State<'a>,
        planned: &PlannedRound,
    ) -> Result<(), Halt> {
        let (store, control) = (self.resources.store, self.control);
        // A plan promises this. Calls are too dear to take it on trust.
        let (points, left) = (planned.round.pending.len(), job.budget.saturating_sub(history.calls()));
        let Some(batch_size) = self.batch_size.filter(|_| (1..=left).contains(&points)) else {
            return Err(Halt::Failed(format!(
                "`budget`: the next round needs {points} calls, and {left} are left. Resume the job with a \
                 larger budget."
            )));
        };
        {
            let mut progress = control.edit();
            (progress.phase, progress.expected_calls) = (planned.round.phase.into(), planned.expected_calls);
        }
        let (number, progress) = (history.rounds.len(), control.progress());
        tracing::debug!(number, points, phase = progress.phase.word(), "A round is planned.");
        let stored =
            store.persist(|| store.add_round(control.lease, number, planned, batch_size, &progress)).await?;
        if stored { Ok(()) } else { Err(Halt::Stopped) }
    }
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
