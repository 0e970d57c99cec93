//! Waits for Rust without the GIL, and still lets Ctrl-C through.

use std::pin::pin;
use std::process;
use std::sync::Mutex;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use ridgefit_core::cancel::Cancel;
use tokio::runtime::Runtime;

use crate::error;

const BETWEEN_LOOKS: Duration = Duration::from_millis(50);

/// A fork copies no threads, so the child, such as a worker of `multiprocessing`, starts its own.
pub struct Threads {
    process: u32,
    pub runtime: Runtime,
    pool: ThreadPool,
}

impl Threads {
    /// It takes the GIL, so that no fork finds the mutex locked.
    pub fn here(_: Python) -> PyResult<&'static Self> {
        static LATEST: Mutex<Option<&Threads>> = Mutex::new(None);
        let (mut latest, process) = (LATEST.lock().unwrap(), process::id());
        if let Some(threads) = latest.filter(|threads| threads.process == process) {
            return Ok(threads);
        }
        let (runtime, pool) = (Runtime::new()?, ThreadPoolBuilder::new().build().map_err(error)?);
        Ok(latest.insert(Box::leak(Box::new(Self { process, runtime, pool }))))
    }
}

pub fn awaited<T: Send>(py: Python, future: impl Future<Output = anyhow::Result<T>> + Send) -> PyResult<T> {
    let runtime = &Threads::here(py)?.runtime;
    // Ctrl-C drops the future. A transaction that it has open needs the runtime to roll back.
    let _context = runtime.enter();
    let mut future = pin!(future);
    loop {
        match py.detach(|| runtime.block_on(async { tokio::time::timeout(BETWEEN_LOOKS, &mut future).await }))
        {
            Ok(done) => return done.map_err(error),
            Err(_) => py.check_signals()?,
        }
    }
}

/// Ends at Ctrl-C, with its exception. Only the main thread sees that, so it must be the one to await this.
pub async fn interruption() -> PyErr {
    loop {
        tokio::time::sleep(BETWEEN_LOOKS).await;
        if let Err(error) = Python::attach(|py| py.check_signals()) {
            return error;
        }
    }
}

pub fn computed<T: Send>(py: Python, work: impl FnOnce(&Cancel) -> anyhow::Result<T> + Send) -> PyResult<T> {
    let (pool, cancel) = (&Threads::here(py)?.pool, &Cancel::default());
    py.detach(|| {
        std::thread::scope(|scope| {
            let (sender, receiver) = channel();
            scope.spawn(move || sender.send(pool.install(|| work(cancel))).ok());
            loop {
                match receiver.recv_timeout(BETWEEN_LOOKS) {
                    Ok(done) => return done.map_err(error),
                    Err(RecvTimeoutError::Timeout) => {
                        Python::attach(|py| py.check_signals()).inspect_err(|_| cancel.cancel())?
                    }
                    Err(ended) => return Err(error(ended)),
                }
            }
        })
    })
}
