//! The jobs of a ledger or of a server, as Python holds them. Requests and answers cross as JSON.

use std::os::fd::RawFd;
use std::path::PathBuf;
use std::sync::Mutex;
use std::{mem, process};

use anyhow::Context;
use pyo3::prelude::*;
use ridgefit::internals::embedded::{self, Errand, JobId, Ledger, Wishes, parsed};
use serde_json::to_string as json;
use tokio::sync::mpsc::UnboundedReceiver;

use crate::Error;
use crate::following::Follower;
use crate::waiting::{Threads, awaited, interruption};

#[pyclass(module = "ridgefit._native")]
pub struct Connection {
    /// It is empty once closed.
    ledger: Option<Ledger>,
    /// The calls of the function that runs its job.
    errands: Mutex<Option<UnboundedReceiver<Errand>>>,
    /// The one whose threads serve it.
    process: u32,
}

#[pymethods]
impl Connection {
    #[staticmethod]
    fn remote(py: Python, url: &str, token: Option<&str>) -> PyResult<Self> {
        awaited(py, async { Ledger::remote(url, token) }).map(|ledger| Self::of(ledger, None))
    }

    /// A start is not interrupted, since half of one would keep the ledger locked.
    #[staticmethod]
    fn local(py: Python, ledger: PathBuf, slots: usize) -> PyResult<Self> {
        let runtime = &Threads::here(py)?.runtime;
        let (ledger, errands) =
            py.detach(|| runtime.block_on(Ledger::local(&ledger, slots))).map_err(crate::error)?;
        Ok(Self::of(ledger, Some(errands)))
    }

    fn start(
        &self,
        py: Python,
        job: &str,
        fresh: bool,
        retry_failed: bool,
        same_simulator: bool,
    ) -> PyResult<String> {
        let started = self.open()?.start(job, Wishes { fresh, retry_failed, same_simulator });
        Ok(awaited(py, started)?.id.to_string())
    }

    fn submit(&self, py: Python, job: &str) -> PyResult<String> {
        let service = &self.open()?.service;
        awaited(py, async { Ok(service.submit(parsed(job)?).await?.id.to_string()) })
    }

    fn jobs(&self, py: Python, limit: usize) -> PyResult<String> {
        let service = &self.open()?.service;
        awaited(py, async { Ok(json(&service.jobs(limit).await?)?) })
    }

    fn job(&self, py: Python, id: &str) -> PyResult<String> {
        let (service, id) = (&self.open()?.service, job_id(id)?);
        awaited(py, async { Ok(json(&service.job(id).await?)?) })
    }

    fn request(&self, py: Python, id: &str) -> PyResult<String> {
        let (service, id) = (&self.open()?.service, job_id(id)?);
        awaited(py, async { Ok(json(&service.request(id).await?)?) })
    }

    fn cancel(&self, py: Python, id: &str) -> PyResult<()> {
        let (service, id) = (&self.open()?.service, job_id(id)?);
        awaited(py, async { Ok(service.cancel(id).await.map(drop)?) })
    }

    fn resume(&self, py: Python, id: &str, changes: &str) -> PyResult<()> {
        let (service, id) = (&self.open()?.service, job_id(id)?);
        awaited(py, async { Ok(service.resume(id, parsed(changes)?).await.map(drop)?) })
    }

    /// Gives the warnings on their tables.
    fn add_runs(&self, py: Python, id: &str, changes: &str) -> PyResult<Vec<String>> {
        let (service, id) = (&self.open()?.service, job_id(id)?);
        awaited(py, async { Ok(service.add_runs(id, parsed(changes)?).await?.warnings) })
    }

    fn ask(&self, py: Python, id: &str, count: Option<usize>) -> PyResult<String> {
        let (service, id) = (&self.open()?.service, job_id(id)?);
        awaited(py, async { Ok(json(&service.ask(id, count).await?)?) })
    }

    /// Ctrl-C gives up on a server, which may be out of reach. A ledger stores the answers first.
    fn tell(&self, py: Python, id: &str, answers: &str) -> PyResult<()> {
        let (runtime, ledger, id) = (&Threads::here(py)?.runtime, self.open()?, job_id(id)?);
        let told = async { Ok(ledger.service.tell(id, parsed(answers)?).await.map(drop)?) };
        match ledger.own {
            Some(_) => py.detach(|| runtime.block_on(told)).map_err(crate::error),
            None => awaited(py, told),
        }
    }

    fn samples(&self, py: Python, id: &str) -> PyResult<String> {
        let (service, id) = (&self.open()?.service, job_id(id)?);
        awaited(py, async { Ok(json(&service.samples(id).await?)?) })
    }

    fn surrogate(&self, py: Python, id: &str) -> PyResult<String> {
        let (service, id) = (&self.open()?.service, job_id(id)?);
        awaited(py, async {
            let newest = service.job(id).await?.surrogate_id.context("The job has no surrogate.")?;
            Ok(service.surrogate_document(newest).await?)
        })
    }

    /// Gives the job once it has ended, or waits for answers by hand. Meanwhile `show` gets its state and a line on
    /// its progress, and `start` gets each call of its function.
    fn follow(
        &self,
        py: Python,
        id: &str,
        show: Option<Bound<PyAny>>,
        start: Option<Bound<PyAny>>,
    ) -> PyResult<String> {
        let errands = start.as_ref().and_then(|_| self.errands.lock().unwrap().take());
        let job = Follower::new(py, self.open()?, job_id(id)?, errands)?.follow(py, show, start)?;
        json(&job).map_err(crate::error)
    }

    /// Sends nothing more, and stores the calls under way however long they take, or until Ctrl-C.
    fn drain(&self, py: Python) -> PyResult<()> {
        let (runtime, mut interrupted) = (&Threads::here(py)?.runtime, None);
        if let Some(jobs) = self.ledger.as_ref().and_then(|ledger| ledger.own.as_ref()) {
            let errands = self.errands.lock().unwrap().take();
            let hurry = async {
                drop(errands);
                interrupted = Some(interruption().await);
            };
            py.detach(|| runtime.block_on(jobs.drain(hurry)));
        }
        interrupted.map_or(Ok(()), Err)
    }

    fn lock(&self) -> PyResult<Option<RawFd>> {
        Ok(self.open()?.lock())
    }

    fn close(&mut self, py: Python) -> PyResult<()> {
        let runtime = &Threads::here(py)?.runtime;
        if let Some(ledger) = self.ledger.take() {
            py.detach(|| runtime.block_on(ledger.close_unless_hurried(async {})));
        }
        Ok(())
    }
}

impl Connection {
    fn of(ledger: Ledger, errands: Option<UnboundedReceiver<Errand>>) -> Self {
        Self { ledger: Some(ledger), errands: errands.into(), process: process::id() }
    }

    fn open(&self) -> PyResult<&Ledger> {
        if self.process != process::id() {
            return Err(Error::new_err(
                "This study or client belongs to the parent process. Use it there, or make another here.",
            ));
        }
        self.ledger.as_ref().ok_or_else(|| {
            Error::new_err("This study is closed. Make another with the same `ledger` to go on.")
        })
    }
}

impl Drop for Connection {
    /// A forked child leaves its parent's files and sockets alone.
    fn drop(&mut self) {
        if self.process != process::id() {
            mem::forget((self.ledger.take(), mem::take(&mut self.errands)));
        }
    }
}

fn job_id(text: &str) -> PyResult<JobId> {
    text.parse()
        .map_err(|_| Error::new_err(format!("{text:?} is no id of a job. `Client.jobs` lists the jobs.")))
}

/// Fails if the job has, or was cancelled.
#[pyfunction]
pub fn check(job: &str) -> PyResult<()> {
    embedded::check(&serde_json::from_str(job).map_err(crate::error)?).map_err(crate::error)
}

/// A line on the job's progress.
#[pyfunction]
pub fn status(job: &str) -> PyResult<String> {
    Ok(crate::following::line(&serde_json::from_str(job).map_err(crate::error)?))
}
