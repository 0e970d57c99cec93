//! Threads for long computations. They are few, and they yield the processor to requests and heartbeats.
//!
//! Computations take places in the order in which they came. Each has threads of its own for its parallel
//! loops, so the system shares the processors between them however many tasks one of them has. While all
//! places are taken, one more is kept for short turns, so that a small job never stands behind large ones.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rayon::{ThreadPool, ThreadPoolBuilder};
use ridgefit_core::cancel::Cancel;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

/// Work that needs longer starts again once it has a place, so this is also the most that it wastes.
const SHORT_TURN: Duration = Duration::from_secs(3);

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
    short_turn: Arc<Semaphore>,
    idle_threads: Arc<Mutex<Vec<Arc<ThreadPool>>>>,
}

/// Work on its threads. Dropping it cancels the work, which keeps its place until it has noticed.
struct Computation<T> {
    result: oneshot::Receiver<std::thread::Result<T>>,
    place: Arc<Mutex<Option<OwnedSemaphorePermit>>>,
    cancel: Cancel,
}

impl FitPool {
    pub fn new(places: usize) -> Self {
        let (places, short_turn) = (Arc::new(Semaphore::new(places)), Arc::new(Semaphore::new(1)));
        Self { places, short_turn, idle_threads: Arc::default() }
    }

    /// Dropping the future cancels the work. It may be started twice, so it must have no side effects.
    pub async fn compute<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Cancel) -> T + Clone + Send + 'static,
    ) -> Result<T, Panicked> {
        let mut place = pin!(acquire(&self.places));
        let short_turn = tokio::select! {
            biased;
            place = &mut place => return self.start(work, place)?.finish().await,
            short_turn = acquire(&self.short_turn) => short_turn,
        };
        let mut computation = self.start(work.clone(), short_turn)?;
        tokio::select! {
            biased;
            result = computation.finish() => return result,
            place = &mut place => {
                computation.move_to(place);
                return computation.finish().await;
            }
            () = tokio::time::sleep(SHORT_TURN) => drop(computation),
        }
        self.start(work, place.await)?.finish().await
    }

    fn start<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Cancel) -> T + Send + 'static,
        place: OwnedSemaphorePermit,
    ) -> Result<Computation<T>, Panicked> {
        let idle = self.idle_threads.lock().unwrap().pop();
        let threads = idle.map_or_else(new_threads, Ok)?;
        let (sender, result) = oneshot::channel();
        let computation =
            Computation { result, place: Arc::new(Mutex::new(Some(place))), cancel: Cancel::default() };
        let (cancel, place) = (computation.cancel.clone(), computation.place.clone());
        let (idle_threads, span) = (self.idle_threads.clone(), tracing::Span::current());
        threads.clone().spawn(move || {
            let result = span.in_scope(|| catch_unwind(AssertUnwindSafe(|| work(&cancel))));
            idle_threads.lock().unwrap().push(threads);
            place.lock().unwrap().take();
            sender.send(result).ok();
        });
        Ok(computation)
    }
}

impl<T> Computation<T> {
    async fn finish(&mut self) -> Result<T, Panicked> {
        Ok((&mut self.result).await.map_err(|error| Panicked(error.to_string()))??)
    }

    fn move_to(&self, place: OwnedSemaphorePermit) {
        self.place.lock().unwrap().replace(place);
    }
}

impl<T> Drop for Computation<T> {
    fn drop(&mut self) {
        self.cancel.cancel();
    }
}

async fn acquire(semaphore: &Arc<Semaphore>) -> OwnedSemaphorePermit {
    semaphore.clone().acquire_owned().await.expect("the semaphore is never closed")
}

/// One for each processor. A thread cannot take its priority back, so they must not be tokio's.
fn new_threads() -> Result<Arc<ThreadPool>, Panicked> {
    let threads = ThreadPoolBuilder::new().thread_name(|_| "fit".into()).start_handler(|_| lower_priority());
    threads.build().map(Arc::new).map_err(|error| Panicked(error.to_string()))
}

/// Only Linux gives each thread a priority of its own. A thread inherits it, so it is set, not added to.
fn lower_priority() {
    #[cfg(target_os = "linux")]
    rustix::process::setpriority_process(None, 10).ok();
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use rayon::prelude::*;
    use tokio::task::JoinHandle;

    use super::*;

    /// Work with far more tasks than there are threads, and no end. `starts` counts how often it began.
    fn endless(pool: &Arc<FitPool>, starts: &Arc<AtomicUsize>) -> JoinHandle<Result<(), Panicked>> {
        let (pool, starts) = (pool.clone(), starts.clone());
        let work = move |cancel: &Cancel| {
            starts.fetch_add(1, SeqCst);
            (0..1_000).into_par_iter().for_each(|_| {
                while cancel.check().is_ok() {
                    std::thread::sleep(Duration::from_millis(1));
                }
            });
        };
        tokio::spawn(async move { pool.compute(work).await })
    }

    async fn reach(starts: &AtomicUsize, count: usize) {
        while starts.load(SeqCst) < count {
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
    }

    #[tokio::test]
    async fn a_panic_is_an_error_and_frees_its_place() {
        let pool = FitPool::new(1);
        let error = pool.compute(|_| panic!("index {}", 7)).await.unwrap_err();
        assert!(error.to_string().contains("index 7"));
        assert_eq!(pool.places.available_permits(), 1);
    }

    #[tokio::test]
    async fn dropping_the_future_cancels_the_work() {
        let (pool, starts) = (Arc::new(FitPool::new(1)), Arc::default());
        let work = endless(&pool, &starts);
        reach(&starts, 1).await;
        work.abort();
        drop(acquire(&pool.places).await);
    }

    #[tokio::test]
    async fn short_work_gets_past_long_work_which_starts_again_in_its_turn() {
        let (pool, starts) = (Arc::new(FitPool::new(1)), Arc::default());
        let (first, _second) = (endless(&pool, &starts), endless(&pool, &starts));
        reach(&starts, 2).await;
        assert_eq!(pool.compute(|_| (1..=100).into_par_iter().sum::<u32>()).await.unwrap(), 5050);
        assert_eq!(starts.load(SeqCst), 2);
        first.abort();
        reach(&starts, 3).await;
    }
}
