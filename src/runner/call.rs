//! What follows when a call goes wrong: wait, try again, give its points up, or fail the job.

use std::convert::Infallible;
use std::sync::Mutex;
use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};
use tokio::time::{Instant, sleep, sleep_until};

use super::control::{Control, InFlight, TICK, Waiting};
use super::halt::Halt;
use super::licences::{Licence, Licences};
use crate::evaluator::{CallError, Evaluator};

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
    GaveUp { topic: &'static str, reason: String },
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
    /// `Retry-After` holds back all of them.
    not_before: Instant,
    timed_requests: f64,
}

/// What one request has met so far.
struct Setbacks {
    busy: ExponentialBackoff,
    unreachable: ExponentialBackoff,
    unreachable_since: Option<Instant>,
    broken: ExponentialBackoff,
}

enum Remedy {
    Wait { pause: Duration, why: &'static str },
    GiveUp { topic: &'static str, reason: String },
}

const BUSY: &str = "The evaluator is busy, and has asked the job to wait.";

impl<'a> Caller<'a> {
    pub fn new(
        control: &'a Control,
        evaluator: &'a Evaluator,
        licences: &'a Licences,
        has_answered: bool,
    ) -> Self {
        let memory = Mutex::new(Memory { has_answered, not_before: Instant::now(), timed_requests: 0.0 });
        Self { control, evaluator, licences, memory }
    }

    /// No point can be sent without the protocol's handshake, so giving that up fails the job.
    pub async fn prepare(&self) -> Result<(), Halt> {
        if self.evaluator.is_prepared() {
            return Ok(());
        }
        match self.call(0, || self.evaluator.prepare()).await?.0 {
            Outcome::Replied(()) => Ok(()),
            Outcome::GaveUp { reason, .. } => Err(Halt::Failed(format!(
                "The evaluator at {} could not describe its model. {reason} Mend that, then resume the job.",
                self.evaluator.link.url()
            ))),
        }
    }

    /// Tries `attempt` until it is answered or given up. When the job stops first, its points stay open.
    pub async fn call<T, F: Future<Output = Result<T, CallError>>>(
        &self,
        points: usize,
        attempt: impl Fn() -> F,
    ) -> Result<(Outcome<T>, Slot<'a>), Halt> {
        let mut setbacks = Setbacks::new(self.evaluator.spec.retries());
        let mut waiting = None;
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
            let error = match result {
                Ok(reply) => {
                    self.record_time(points, started.elapsed());
                    return Ok((Outcome::Replied(reply), slot));
                }
                Err(error) => error,
            };
            match self.remedy(error, started, &mut setbacks)? {
                Remedy::GiveUp { topic, reason } => return Ok((Outcome::GaveUp { topic, reason }, slot)),
                Remedy::Wait { pause, why } => {
                    drop(slot);
                    waiting = Some(self.control.waiting(why));
                    metrics::counter!("ridgefit_request_retries_total").increment(1);
                    self.unless_stopped(sleep(pause)).await?;
                }
            }
        }
    }

    fn remedy(&self, error: CallError, started: Instant, setbacks: &mut Setbacks) -> Result<Remedy, Halt> {
        if !matches!(error, CallError::Unreachable(_)) {
            setbacks.unreachable_since = None;
        }
        Ok(match error {
            CallError::Fatal(error) => return Err(Halt::Failed(error)),
            CallError::Busy { status, retry_after } => self.wait_while_busy(status, retry_after, setbacks),
            CallError::Unreachable(cause) => self.wait_for_contact(&cause, started, setbacks)?,
            CallError::Broken(cause) => match setbacks.broken.next() {
                Some(pause) => Remedy::Wait { pause, why: "A request went wrong, and will be sent again." },
                None => {
                    let retries = self.evaluator.spec.retries();
                    let reason = format!("A request went wrong, also after {retries} retries ({cause}).");
                    Remedy::GiveUp { topic: "broken", reason }
                }
            },
            CallError::TimedOut => {
                let seconds = self.evaluator.spec.timeout_s.unwrap_or_default();
                let reason = format!(
                    "A request timed out after the {seconds} s of `evaluator.timeout_s`. It is not sent \
                     again, since the solve may still be running."
                );
                Remedy::GiveUp { topic: "timeout", reason }
            }
        })
    }

    fn wait_while_busy(&self, status: u16, retry_after: Option<Duration>, setbacks: &mut Setbacks) -> Remedy {
        let text = format!(
            "The evaluator was busy (status {status}). The job waits whenever it is, honouring \
             `Retry-After`, and no point fails. A lower `evaluator.concurrency` may help."
        );
        self.control.note("busy", text);
        let Some(pause) = retry_after else {
            return Remedy::Wait { pause: setbacks.busy.next().unwrap_or(TICK), why: BUSY };
        };
        let pause = pause.clamp(SHORTEST_PAUSE, LONGEST_RETRY_AFTER);
        let mut memory = self.memory.lock().unwrap();
        memory.not_before = memory.not_before.max(Instant::now() + pause);
        Remedy::Wait { pause, why: BUSY }
    }

    fn wait_for_contact(
        &self,
        cause: &str,
        started: Instant,
        setbacks: &mut Setbacks,
    ) -> Result<Remedy, Halt> {
        let url = self.evaluator.link.url();
        let since = *setbacks.unreachable_since.get_or_insert(started);
        if self.memory.lock().unwrap().has_answered {
            let text = format!(
                "The evaluator at {url} was unreachable ({cause}). The job waits whenever it cannot connect, \
                 and uses no budget meanwhile."
            );
            self.control.note("unreachable", text);
        } else if since.elapsed() > FIRST_CONTACT {
            let remedy = if cause.contains("certificate") {
                "Give the service the certificate's authority with `--ca-file`, and use the name in the \
                 certificate"
            } else {
                "Start the evaluator, or check that the service can reach that address"
            };
            let error =
                format!("`evaluator.url`: cannot connect to {url} ({cause}). {remedy}, then resume the job.");
            return Err(Halt::Failed(error));
        }
        let pause = setbacks.unreachable.next().unwrap_or(TICK);
        Ok(Remedy::Wait { pause, why: "The evaluator cannot be reached. The job keeps trying." })
    }

    /// Waits for a licence, and for the end of any `Retry-After`.
    async fn take_turn(&self) -> Result<Option<Licence>, Halt> {
        let not_before = || self.memory.lock().unwrap().not_before;
        loop {
            if not_before() > Instant::now() {
                let _waiting = self.control.waiting(BUSY);
                sleep_until(not_before()).await;
            }
            let mut acquiring =
                std::pin::pin!(self.licences.acquire(self.evaluator.link.url().expose(), self.control.lease));
            let licence = match tokio::time::timeout(TICK, &mut acquiring).await {
                Ok(licence) => licence?,
                Err(_) => {
                    let _waiting =
                        self.control.waiting("The service's cap on calls to this evaluator is reached.");
                    acquiring.await?
                }
            };
            self.control.surely_owner().await;
            if not_before() <= Instant::now() {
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
                let text = format!(
                    "A call was slow: it took over {} s, far longer than the usual {:.1?}. The job waits for \
                     such calls. To give up on them, cancel it with `force` and resume it with \
                     `evaluator.timeout_s`.",
                    elapsed.as_secs(),
                    Duration::from_secs_f64(usual)
                );
                self.control.note("slow", text);
                let _waiting = self.control.waiting("A call is taking far longer than the others.");
                return std::future::pending().await;
            }
            sleep(TICK).await;
        }
    }

    /// A handshake has no points, and says nothing of how long they take.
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

impl Setbacks {
    fn new(retries: usize) -> Self {
        let pauses = |longest| {
            let builder = ExponentialBuilder::new().with_min_delay(SHORTEST_PAUSE).with_jitter();
            builder.with_max_delay(Duration::from_secs(longest))
        };
        Self {
            busy: pauses(10).without_max_times().build(),
            unreachable: pauses(2).without_max_times().build(),
            unreachable_since: None,
            broken: pauses(30).with_max_times(retries).build(),
        }
    }
}
