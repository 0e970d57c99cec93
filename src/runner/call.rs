//! One try of a request. It waits out all that costs nothing: a cap, a busy evaluator, a refused connection.

use std::convert::Infallible;
use std::sync::Mutex;
use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};
use tokio::time::{Instant, sleep, sleep_until};

use super::control::{Control, InFlight, TICK, Waiting};
use super::halt::Halt;
use super::licences::{Licence, Licences};
use super::warning::Warning;
use crate::evaluator::{CallError, Evaluator, Fault};

/// How long an evaluator that has never answered may be unreachable. One more try can take 10 s.
const FIRST_CONTACT: Duration = Duration::from_secs(8);
const SHORTEST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(24 * 3600);
/// A call is slow after this many times the usual time, but not before `SHORTEST_SLOW_CALL`.
const SLOW_FACTOR: f64 = 10.0;
const SHORTEST_SLOW_CALL: Duration = Duration::from_secs(5);
/// The usual time is a mean over about this many recent requests.
const TIMED_REQUESTS: f64 = 20.0;

pub enum Outcome<T> {
    Replied(T),
    Broken { fault: Fault, cause: String },
    TimedOut,
}

/// Keeps a request counted as in flight, and its licence taken.
pub struct Slot<'a> {
    _in_flight: InFlight<'a>,
    _licence: Option<Licence>,
}

pub struct Caller<'a> {
    control: &'a Control,
    evaluator: &'a Evaluator,
    licences: &'a Licences,
    memory: Mutex<Memory>,
}

/// What the job's requests know together.
struct Memory {
    has_answered: bool,
    /// `Retry-After` holds back all of them, for this reason.
    not_before: Option<(Instant, Warning)>,
    timed_requests: f64,
}

impl<'a> Caller<'a> {
    pub fn new(
        control: &'a Control,
        evaluator: &'a Evaluator,
        licences: &'a Licences,
        has_answered: bool,
    ) -> Self {
        let memory = Mutex::new(Memory { has_answered, not_before: None, timed_requests: 0.0 });
        Self { control, evaluator, licences, memory }
    }

    /// No point can be sent without the protocol's handshake, so giving that up fails the job.
    pub async fn prepare(&self) -> Result<(), Halt> {
        let (evaluator, mut pauses, mut errors) = (&self.evaluator.name, pauses(30), 0);
        let mut _waiting;
        while !self.evaluator.is_prepared() {
            let (fault, cause) = match self.call(0, || self.evaluator.prepare()).await?.0 {
                Outcome::Replied(()) => break,
                Outcome::Broken { fault, cause } => (fault, cause),
                Outcome::TimedOut => (Fault::GatewayTimeout, "`evaluator.timeout_s` passed".into()),
            };
            errors += usize::from(fault != Fault::Cut);
            if errors > fault.retries(self.evaluator.spec.retries()) {
                return Err(Halt::Failed(format!(
                    "The model of {evaluator} could not be described ({cause}). Mend that, then resume the job."
                )));
            }
            _waiting = self.control.waiting(&Warning::Outage { evaluator: evaluator.clone(), cause });
            self.unless_stopped(sleep(pauses.next().unwrap_or(TICK))).await?;
        }
        Ok(())
    }

    /// Repeats `attempt` until the evaluator has taken it. When the job stops first, its points stay open.
    pub async fn call<T, F: Future<Output = Result<T, CallError>>>(
        &self,
        points: usize,
        attempt: impl Fn() -> F,
    ) -> Result<(Outcome<T>, Slot<'a>), Halt> {
        let (mut while_busy, mut while_unreachable) = (pauses(10), pauses(2));
        let (mut waiting, mut unreachable_since) = (None, None);
        loop {
            let licence = self.unless_stopped(self.take_turn()).await??;
            let slot = Slot { _in_flight: self.control.in_flight(points), _licence: licence };
            let started = Instant::now();
            let result = tokio::select! {
                biased;
                result = attempt() => result,
                () = self.control.abandon.cancelled() => return Err(Halt::Stopped),
                never = self.watch_call(started, waiting.take()) => match never {},
            };
            let (why, pause) = match result {
                Ok(reply) => {
                    self.record_time(points, started.elapsed());
                    return Ok((Outcome::Replied(reply), slot));
                }
                Err(CallError::Broken { fault, cause }) => {
                    return Ok((Outcome::Broken { fault, cause }, slot));
                }
                Err(CallError::TimedOut) => return Ok((Outcome::TimedOut, slot)),
                #[cfg(feature = "internals")]
                Err(CallError::Withdrawn) => return Err(Halt::Stopped),
                Err(CallError::Fatal(error)) => return Err(Halt::Failed(error)),
                Err(CallError::Busy { cause, retry_after }) => {
                    unreachable_since = None;
                    (self.heed_busy(cause, retry_after), retry_after.or_else(|| while_busy.next()))
                }
                Err(CallError::Unreachable { cause, remedy }) => {
                    let since = *unreachable_since.get_or_insert(started);
                    (self.heed_unreachable(cause, remedy, since)?, while_unreachable.next())
                }
            };
            drop(slot);
            waiting = Some(self.control.waiting(&why));
            metrics::counter!("ridgefit_request_retries_total").increment(1);
            let pause = pause.unwrap_or(TICK).clamp(SHORTEST_PAUSE, LONGEST_RETRY_AFTER);
            self.unless_stopped(sleep(pause)).await?;
        }
    }

    fn heed_busy(&self, cause: String, retry_after: Option<Duration>) -> Warning {
        let why = Warning::Busy { cause };
        self.control.note(&why);
        if let Some(until) = retry_after.map(|pause| Instant::now() + pause.min(LONGEST_RETRY_AFTER)) {
            let not_before = &mut self.memory.lock().unwrap().not_before;
            if not_before.as_ref().is_none_or(|(earlier, _)| *earlier < until) {
                *not_before = Some((until, why.clone()));
            }
        }
        why
    }

    /// An evaluator that was never there is more likely a wrong address than an outage.
    fn heed_unreachable(&self, cause: String, remedy: &str, since: Instant) -> Result<Warning, Halt> {
        let (evaluator, has_answered) = (&self.evaluator.name, self.memory.lock().unwrap().has_answered);
        if !has_answered && since.elapsed() > FIRST_CONTACT {
            let error = format!(
                "`evaluator.url`: cannot connect to {evaluator} ({cause}). {remedy}, then resume the job."
            );
            return Err(Halt::Failed(error));
        }
        let why = Warning::Unreachable { evaluator: evaluator.clone(), cause };
        if has_answered {
            self.control.note(&why);
        }
        Ok(why)
    }

    /// Waits for a licence, and for the end of any `Retry-After`.
    async fn take_turn(&self) -> Result<Option<Licence>, Halt> {
        let held_back =
            || self.memory.lock().unwrap().not_before.clone().filter(|(until, _)| *until > Instant::now());
        loop {
            if let Some((until, why)) = held_back() {
                let _waiting = self.control.waiting(&why);
                sleep_until(until).await;
            }
            let mut acquiring =
                std::pin::pin!(self.licences.acquire(self.evaluator.url(), self.control.lease));
            let licence = match tokio::time::timeout(TICK, &mut acquiring).await {
                Ok(licence) => licence?,
                Err(_) => {
                    let _waiting = self.control.waiting(&Warning::CapReached);
                    acquiring.await?
                }
            };
            self.control.surely_owner().await;
            if held_back().is_none() {
                return Ok(licence);
            }
        }
    }

    async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Result<T, Halt> {
        let result = self.control.stop.run_until_cancelled(work).await;
        result.filter(|_| !self.control.stop.is_cancelled()).ok_or(Halt::Stopped)
    }

    /// Warns if the call is slow. One that lasts has got past whatever the last try was waiting for.
    async fn watch_call(&self, started: Instant, earlier: Option<Waiting<'_>>) -> Infallible {
        sleep(TICK).await;
        drop(earlier);
        loop {
            let (usual, elapsed) = (self.control.edit().request_seconds, started.elapsed());
            if let Some(usual) = usual
                && elapsed > SHORTEST_SLOW_CALL
                && elapsed.as_secs_f64() > SLOW_FACTOR * usual
            {
                let why = Warning::Slow { seconds: elapsed.as_secs(), usual: Duration::from_secs_f64(usual) };
                self.control.note(&why);
                let _waiting = self.control.waiting(&why);
                return std::future::pending().await;
            }
            sleep(TICK).await;
        }
    }

    /// A handshake or a check has no points that count, and stays out of the estimate.
    fn record_time(&self, points: usize, time: Duration) {
        if points == 0 {
            return;
        }
        metrics::histogram!("ridgefit_call_seconds").record(time);
        let mut memory = self.memory.lock().unwrap();
        memory.has_answered = true;
        memory.timed_requests = (memory.timed_requests + 1.0).min(TIMED_REQUESTS);
        let mut progress = self.control.edit();
        let usual = progress.request_seconds.get_or_insert(0.0);
        *usual += (time.as_secs_f64() - *usual) / memory.timed_requests;
    }
}

fn pauses(longest_seconds: u64) -> ExponentialBackoff {
    let builder = ExponentialBuilder::new().with_min_delay(SHORTEST_PAUSE).with_jitter();
    builder.with_max_delay(Duration::from_secs(longest_seconds)).without_max_times().build()
}
