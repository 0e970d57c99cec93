//! Serves a local program as an evaluator.
//!
//! `route` takes the points, and `run` takes each from a fresh `directory` to an answer in its `record`.
//! The `program` runs under a `supervisor`, and `format` writes its files and reads its results.

mod directory;
mod format;
mod options;
mod program;
mod record;
mod route;
mod run;
mod supervisor;

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::io;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use nix::unistd::Pid;
use ridgefit_core::problem::{Job, limits};
use ring::digest::{SHA256, digest};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use self::directory::{Furniture, Root};
use self::format::Format;
#[cfg(feature = "internals")]
pub use self::format::dakota_results;
pub use self::options::{Options, SetupError};
use self::program::Program;
use self::record::Record;
pub use self::supervisor::{SupervisorArgs, supervise};

pub const DEFAULT_DIRECTORY: &str = "ridgefit-runs";

pub struct Wrap {
    program: Program,
    format: Format,
    furniture: Furniture,
    root: Root,
    timeout: Option<f64>,
    keep: bool,
    /// Tells this command's records from those of another in the same directory.
    fingerprint: String,
    parallel: usize,
    slots: Arc<Semaphore>,
    running: TaskTracker,
    supervisors: Mutex<BTreeSet<Pid>>,
    abort: CancellationToken,
    /// The slots of runs that an earlier `wrap` left going, by their records.
    earlier_runs: Mutex<HashMap<PathBuf, OwnedSemaphorePermit>>,
}

impl Wrap {
    /// Checks all that can be checked before a run. `job` gives the names.
    pub fn new(command: &[OsString], options: &Options, job: Option<&Job>) -> Result<Arc<Self>, SetupError> {
        let mut furniture = Furniture::new(options)?;
        let format = Format::new(options, job, &furniture)?;
        let program = Program::resolve(command, options, &format, &mut furniture)?;
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let parallel = options.parallel.map_or(cores.max(4), NonZeroUsize::get).min(limits::CONCURRENCY);
        let words: Vec<_> = command.iter().map(|word| word.as_encoded_bytes()).collect();
        let wrap = Arc::new(Self {
            program,
            format,
            furniture,
            root: Root::open(options.directory.as_deref().unwrap_or(Path::new(DEFAULT_DIRECTORY)))?,
            timeout: options.timeout,
            keep: options.keep,
            fingerprint: hash(&words.join(&0), 4),
            parallel,
            slots: Arc::new(Semaphore::new(parallel)),
            running: TaskTracker::new(),
            supervisors: Mutex::default(),
            abort: CancellationToken::new(),
            earlier_runs: Mutex::default(),
        });
        wrap.count_earlier_runs();
        Ok(wrap)
    }

    /// What is amiss with the templates, though they can be used.
    pub fn warnings(&self) -> &[String] {
        &self.format.warnings
    }

    /// Starts no more runs, and gives the number that go on.
    pub fn close(&self) -> usize {
        self.slots.close();
        self.running.close();
        self.running.len()
    }

    /// The processes that stand by the runs in progress. SIGTERM to one ends its run.
    pub fn supervisors(&self) -> BTreeSet<Pid> {
        locked(&self.supervisors).clone()
    }

    pub fn fingerprint(&self) -> &str {
        &self.fingerprint
    }

    /// Ends the runs that go on. Their points are run anew when they are asked for again.
    pub async fn abort(&self) {
        self.close();
        self.abort.cancel();
        self.running.wait().await;
    }

    /// Runs that an earlier `wrap` left going still count against the cap.
    fn count_earlier_runs(self: &Arc<Self>) {
        let is_ours = |path: &Path| {
            path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&self.fingerprint))
        };
        for path in record::sweep(&self.root.records()).into_iter().filter(|path| is_ours(path)) {
            let Ok(slot) = self.slots.clone().try_acquire_owned() else { return };
            locked(&self.earlier_runs).insert(path.clone(), slot);
            let wrap = self.clone();
            tokio::spawn(async move { wrap.acquire(&path).await.map(drop) });
        }
    }

    /// Whoever gets an earlier run's record frees its slot, so that no holder of a record waits for itself.
    async fn acquire(&self, path: &Path) -> io::Result<Record> {
        let record = Record::acquire(path).await;
        locked(&self.earlier_runs).remove(path);
        record
    }

    fn record_name(&self, identity: &[u8]) -> String {
        format!("{}-{}", self.fingerprint, hash(identity, 16))
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn hash(bytes: &[u8], length: usize) -> String {
    digest(&SHA256, bytes).as_ref()[..length].iter().map(|byte| format!("{byte:02x}")).collect()
}
