//! A service as Python holds it.

use std::os::fd::RawFd;
use std::path::PathBuf;
use std::{mem, process};

use pyo3::prelude::*;
use ridgefit::internals::embedded;

use crate::Error;
use crate::waiting::{Threads, awaited};

#[pyclass(module = "ridgefit._native")]
pub struct Connection {
    /// It is empty once closed.
    inner: Option<embedded::Connection>,
    /// The one whose threads serve it.
    process: u32,
}

#[pymethods]
impl Connection {
    #[staticmethod]
    fn remote(py: Python, url: &str, token: Option<&str>) -> PyResult<Self> {
        awaited(py, async { embedded::Connection::remote(url, token) }).map(Self::of)
    }

    /// A start is not interrupted, since half a service would keep the ledger locked.
    #[staticmethod]
    fn local(py: Python, ledger: PathBuf) -> PyResult<Self> {
        let runtime = &Threads::here(py)?.runtime;
        py.detach(|| runtime.block_on(embedded::Connection::local(&ledger)))
            .map(Self::of)
            .map_err(crate::error)
    }

    fn start(&self, py: Python, job: &str, fresh: bool, retry_failed: bool) -> PyResult<String> {
        awaited(py, self.open()?.start(job, fresh, retry_failed))
    }

    fn call(&self, py: Python, method: &str, path: &str, body: Option<&str>) -> PyResult<String> {
        awaited(py, self.open()?.call(method, path, body))
    }

    fn lock(&self) -> PyResult<Option<RawFd>> {
        Ok(self.open()?.lock())
    }

    fn close(&mut self, py: Python) -> PyResult<()> {
        let runtime = &Threads::here(py)?.runtime;
        if let Some(connection) = self.inner.take() {
            py.detach(|| runtime.block_on(connection.close()));
        }
        Ok(())
    }
}

impl Connection {
    fn of(inner: embedded::Connection) -> Self {
        Self { inner: Some(inner), process: process::id() }
    }

    fn open(&self) -> PyResult<&embedded::Connection> {
        if self.process != process::id() {
            return Err(Error::new_err(
                "This study or client belongs to the parent process. Use it there, or make another here.",
            ));
        }
        self.inner.as_ref().ok_or_else(|| {
            Error::new_err("This study is closed. Make another with the same `ledger` to go on.")
        })
    }
}

impl Drop for Connection {
    /// A forked child leaves its parent's files and sockets alone.
    fn drop(&mut self) {
        mem::forget(self.inner.take_if(|_| self.process != process::id()));
    }
}
