//! The ledger: every job, point, answer and surrogate, in SQLite or PostgreSQL through the same SQL.
//!
//! `jobs` is what users do to a job, `lease` is what its owner does, and `answers` commits what the
//! evaluator said. The tables are described in `migrations/`.

mod answers;
mod blob;
mod driver;
mod error;
mod jobs;
mod lease;
mod manual;
mod open;
mod postgres;
mod queue;
mod record;
mod results;
mod runs;
mod samples;
mod seats;
mod sqlite;
mod surrogates;
#[cfg(test)]
mod tests;
mod webhooks;

use std::fs::File;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBuilder};
use sqlx::AnyPool;

pub use self::answers::Answered;
pub use self::error::StoreError;
pub use self::jobs::{Idempotency, NewJob, Reopening};
pub use self::lease::{Ending, Lease, Standing};
pub use self::manual::{Move, Refusal, Told};
pub use self::open::{Location, OpenError};
pub use self::queue::SharedQueue;
pub use self::record::{Definition, JobRecord, Progress, StoredEvaluator, StoredNotice};
pub use self::runs::{Additions, KnownRun};
pub use self::samples::{Request, StoredSample};
pub use self::seats::Seat;
pub use self::webhooks::Webhook;

/// How long a first try may take on PostgreSQL, where a cut network gives no error.
const FIRST_PATIENCE: Duration = Duration::from_secs(15);

type Result<T, E = StoreError> = std::result::Result<T, E>;

#[derive(Clone)]
pub struct Store {
    reader: AnyPool,
    /// On SQLite it has one connection, so writers take turns here and never meet a locked file.
    writer: AnyPool,
    answers: Arc<answers::Backlog>,
    trouble: Arc<Mutex<Trouble>>,
    /// What was first found to be corrupt. A job may be unable to store even its own failure then.
    corruption: Arc<OnceLock<String>>,
    /// Keeps a second process off a SQLite file. PostgreSQL, which replicas share, has none.
    lock: Option<Arc<File>>,
}

/// The operations that are waiting for the database to come back.
#[derive(Default)]
struct Trouble {
    operations: usize,
    cause: String,
}

/// Counts an operation in [`Trouble`] for as long as it lives.
struct Troubled<'a>(&'a Mutex<Trouble>);

impl<'a> Troubled<'a> {
    fn new(trouble: &'a Mutex<Trouble>, error: &StoreError) -> Self {
        let mut state = trouble.lock().unwrap();
        if state.operations == 0 {
            tracing::error!("{error} Jobs wait, and keep the answers that they hold.");
        }
        *state = Trouble { operations: state.operations + 1, cause: error.to_string() };
        Self(trouble)
    }
}

impl Drop for Troubled<'_> {
    fn drop(&mut self) {
        self.0.lock().unwrap().operations -= 1;
    }
}

impl Store {
    /// Whether other replicas may be using the same database.
    pub fn is_shared(&self) -> bool {
        self.lock.is_none()
    }

    #[cfg(feature = "internals")]
    pub fn lock(&self) -> Option<&File> {
        self.lock.as_deref()
    }

    /// Repeats an operation for as long as the database is down or full. It must be safe to repeat.
    pub async fn persist<T, F: Future<Output = Result<T>>>(&self, operation: impl Fn() -> F) -> Result<T> {
        let mut pauses = ExponentialBuilder::new()
            .with_min_delay(Duration::from_millis(50))
            .with_max_delay(Duration::from_secs(1))
            .without_max_times()
            .build();
        let mut patience = if self.is_shared() { FIRST_PATIENCE } else { Duration::MAX };
        let mut troubled = None;
        loop {
            let error = match tokio::time::timeout(patience, operation()).await {
                Ok(Err(error @ StoreError::Unavailable(_))) => error,
                Ok(Err(StoreError::Corrupt(fault))) => {
                    self.corruption.get_or_init(|| fault.clone());
                    return Err(StoreError::Corrupt(fault));
                }
                Ok(result) => return result,
                Err(elapsed) => {
                    patience = patience.saturating_mul(2);
                    StoreError::Unavailable(sqlx::Error::Io(elapsed.into()))
                }
            };
            troubled.get_or_insert_with(|| Troubled::new(&self.trouble, &error));
            tokio::time::sleep(pauses.next().unwrap_or_default()).await;
        }
    }

    /// Why [`Self::persist`] is waiting, if it is.
    pub fn trouble(&self) -> Option<String> {
        let trouble = self.trouble.lock().unwrap();
        (trouble.operations > 0).then(|| trouble.cause.clone())
    }

    /// Fails unless the database answers, takes writes, and has shown no corruption.
    pub async fn ping(&self) -> Result<()> {
        if let Some(fault) = self.corruption.get() {
            return Err(StoreError::Corrupt(fault.clone()));
        }
        let question = if self.is_shared() { postgres::READ_ONLY } else { "SELECT 'off'" };
        match sqlx::query_scalar::<_, String>(question).fetch_one(&self.reader).await?.as_str() {
            "off" => Ok(()),
            _ => Err(StoreError::Unavailable(sqlx::Error::Configuration("the server is read-only".into()))),
        }
    }

    /// On SQLite this folds the write-ahead log into the file, and frees the file though a task may still hold a clone.
    pub async fn close(&self) {
        self.reader.close().await;
        self.writer.close().await;
        if let Some(lock) = &self.lock {
            lock.unlock().ok();
        }
    }
}

fn now() -> i64 {
    jiff::Timestamp::now().as_millisecond()
}

/// Megabytes of JSON would hold up the thread that serves requests.
async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(|error| StoreError::Damaged(error.to_string()))?
}
