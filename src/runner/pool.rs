//! Threads for long computations. They are few, and they yield the processor to requests and heartbeats.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use ridgefit_core::cancel::Cancel;
use tokio::sync::{Semaphore, oneshot};

#[derive(Debug, thiserror::Error)]
#[error("ridgefit met a fault of its own: {0}. No answer is lost. Please report this.")]
pub struct Panicked(String);

impl From<Box<dyn Any + Send>> for Panicked {
    fn from(panic: Box<dyn Any + Send>) -> Self {
        let message =
            panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Self(message.unwrap_or("a panic").into())
    }
}

pub struct FitPool {
    places: Arc<Semaphore>,
}

impl FitPool {
    pub fn new(threads: usize) -> Self {
        // Fits spread their loops over rayon's threads. This fails only when those exist already.
        rayon::ThreadPoolBuilder::new().start_handler(|_| lower_priority()).build_global().ok();
        Self { places: Arc::new(Semaphore::new(threads)) }
    }

    /// Waits for a free place and computes there. Dropping the future cancels the work.
    pub async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Cancel) -> T + Send + 'static,
    ) -> Result<T, Panicked> {
        let place = self.places.clone().acquire_owned().await.expect("the semaphore is never closed");
        let guard = CancelOnDrop(Cancel::default());
        let (cancel, span) = (guard.0.clone(), tracing::Span::current());
        let (sender, result) = oneshot::channel();
        // A thread cannot take its priority back, so it must not be one of tokio's.
        let thread = std::thread::Builder::new().name("fit".into()).spawn(move || {
            lower_priority();
            sender.send(span.in_scope(|| catch_unwind(AssertUnwindSafe(|| work(&cancel))))).ok();
            drop(place);
        });
        thread.map_err(|error| Panicked(error.to_string()))?;
        Ok(result.await.map_err(|error| Panicked(error.to_string()))??)
    }
}

struct CancelOnDrop(Cancel);

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        self.0.cancel();
    }
}

/// Only Linux gives each thread a priority of its own. A thread inherits it, so it is set, not added to.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    rustix::process::setpriority_process(None, 10).ok();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_is_an_error_and_frees_its_place() {
        let pool = FitPool::new(1);
        let error = pool.compute(|_| panic!("index {}", 7)).await.unwrap_err();
        assert!(error.to_string().contains("index 7"));
        assert_eq!(pool.compute(|_| 3).await.unwrap(), 3);
    }

    #[tokio::test]
    async fn dropping_the_future_cancels_the_work() {
        let pool = FitPool::new(1);
        let (started, has_started) = oneshot::channel();
        let endless = pool.compute(|cancel| {
            started.send(()).unwrap();
            while cancel.check().is_ok() {
                std::thread::yield_now();
            }
        });
        tokio::select! {
            _ = endless => panic!("the work ended by itself"),
            _ = has_started => {}
        }
        assert_eq!(pool.compute(|_| 3).await.unwrap(), 3);
    }
}
