//! Waits for a job on Python's own thread, which meanwhile starts the calls that the runner asks of a function.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use ridgefit::internals::embedded::{self, Errand, JobId, JobView, Ledger, OUTAGE, Outcome};
use tokio::sync::mpsc::UnboundedReceiver;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;

use crate::waiting::{Threads, awaited};
use crate::{Error, error};

/// A service waits out an outage for ever. A script's user is better told, and can go on at no cost.
const OUTAGE_PATIENCE: Duration = Duration::from_secs(15);

/// One call of the function, which Python ends in one of these ways, on any thread.
#[pyclass(frozen, module = "ridgefit._native")]
pub struct Call {
    /// It differs for a deliberate repeat of a point.
    #[pyo3(get)]
    key: String,
    /// As JSON.
    #[pyo3(get)]
    point: String,
    reply: Mutex<Option<oneshot::Sender<Outcome>>>,
}

#[pymethods]
impl Call {
    fn returned(&self, value: &str, gradient: &str) {
        self.end(Some(match (serde_json::from_str(value), serde_json::from_str(gradient)) {
            (Ok(value), gradient) => Outcome::Returned { value, gradient: gradient.unwrap_or_default() },
            (Err(cause), _) => Outcome::Raised(format!("Its value cannot be read: {cause}")),
        }));
    }

    fn raised(&self, error: String) {
        self.end(Some(Outcome::Raised(error)));
    }

    fn lost(&self, cause: String) {
        self.end(Some(Outcome::Lost(cause)));
    }

    /// Hands the call over, unless it has been withdrawn. From then on only the taker can end it.
    fn take(&self) -> Option<Self> {
        let reply = self.reply.lock().unwrap().take()?;
        Some(Self { key: self.key.clone(), point: self.point.clone(), reply: Some(reply).into() })
    }

    /// Its point stays open.
    fn withdraw(&self) {
        self.end(None);
    }
}

impl Call {
    fn end(&self, outcome: Option<Outcome>) {
        if let Some((reply, outcome)) = self.reply.lock().unwrap().take().zip(outcome) {
            reply.send(outcome).ok();
        }
    }
}

pub struct Follower<'a> {
    ledger: &'a Ledger,
    job: JobView,
    errands: Option<UnboundedReceiver<Errand>>,
    outage_since: Option<Instant>,
}

enum Event {
    Errand(Errand),
    Look(Box<JobView>),
}

impl<'a> Follower<'a> {
    pub fn new(
        py: Python,
        ledger: &'a Ledger,
        id: JobId,
        errands: Option<UnboundedReceiver<Errand>>,
    ) -> PyResult<Self> {
        let job = awaited(py, async { Ok(ledger.service.job(id).await?) })?;
        Ok(Self { ledger, job, errands, outage_since: None })
    }

    pub fn follow(
        mut self,
        py: Python,
        show: Option<Bound<PyAny>>,
        start: Option<Bound<PyAny>>,
    ) -> PyResult<JobView> {
        loop {
            show.iter()
                .try_for_each(|show| show.call1((self.job.state.word(), line(&self.job))).map(drop))?;
            if self.job.is_at_rest() {
                return Ok(self.job);
            }
            // In a task of its own, so that it holds nothing of the ledger while this thread is in the function.
            let (service, job) = (self.ledger.service.clone(), self.job.clone());
            let mut look =
                Threads::here(py)?.runtime.spawn(async move { Ok(embedded::look(&*service, job).await?) });
            self.job = loop {
                let event = awaited(py, self.next_event(&mut look))?;
                py.check_signals()?;
                match event {
                    Event::Look(job) => break *job,
                    Event::Errand(errand) => {
                        self.run(py, errand, start.as_ref().expect("only then are there errands"))?
                    }
                }
            };
        }
    }

    async fn next_event(&mut self, look: &mut JoinHandle<anyhow::Result<JobView>>) -> anyhow::Result<Event> {
        tokio::select! {
            biased;
            job = look => Ok(Event::Look(job??.into())),
            Some(errand) = async { self.errands.as_mut()?.recv().await } => Ok(Event::Errand(errand)),
        }
    }

    fn run(&mut self, py: Python, errand: Errand, start: &Bound<PyAny>) -> PyResult<()> {
        match errand {
            Errand::Call { key, point, reply } => {
                let point = serde_json::to_string(&point).map_err(error)?;
                let call = Bound::new(py, Call { key, point, reply: Some(reply).into() })?;
                start.call1((&call,)).map(drop).inspect_err(|_| call.get().withdraw())
            }
            Errand::GoesOn { after, reply } => {
                let job = awaited(py, async { Ok(self.ledger.service.job(self.job.id).await?) })?;
                let is_outage = job.waiting_code.as_deref() == Some(OUTAGE);
                self.outage_since = is_outage.then(|| self.outage_since.unwrap_or_else(Instant::now));
                if self.outage_since.is_some_and(|since| since.elapsed() >= OUTAGE_PATIENCE) {
                    return Err(Error::new_err(format!(
                        "The function keeps failing wherever it is called, as when a licence has expired: {after}. These \
                         failures use no budget. Mend the cause, and run the job again."
                    )));
                }
                reply.send(()).ok();
                Ok(())
            }
        }
    }
}

/// As the progress bar of `ridgefit run` has it.
pub fn line(job: &JobView) -> String {
    format!("{}: {}", job.phase.word(), embedded::status(job, None))
}
