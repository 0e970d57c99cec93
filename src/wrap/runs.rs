//! Gives each point its run: a stored one, one that goes on, or a new one when its turn comes.

use std::collections::{BTreeSet, HashMap};
use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fs, io};

use jiff::Timestamp;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use ridgefit_core::problem::{Job, limits};
use tokio::process::{Child, Command};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::block_in_place;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::answers::Answers;
use super::options::{Options, SetupError};
use super::processes::Tree;
use super::record::{self, Ending, Entry, Record, Timeout};
use super::setup::Setup;
use super::{disk, supervisor};
use crate::protocol::{Identity, Values};

const LOCK_POLL: Duration = Duration::from_millis(25);
/// How often a run that someone else started is checked for being past its timeout.
const ORPHAN_POLL: Duration = Duration::from_millis(500);

/// None of these is the point's fault, so the caller is told to ask again.
#[derive(Debug, thiserror::Error)]
pub enum RunError {
    #[error("wrap is stopping. Send the request again once it is back.")]
    Stopping,
    #[error("The run was stopped before its end. Send the request again.")]
    Stopped,
    #[error("wrap has no room for a run's files: {0}. Make room on the disk of its `--directory`.")]
    NoRoom(io::Error),
    #[error("wrap cannot set up a run: {0}. Check that file, and the permissions in its `--directory`.")]
    Io(io::Error),
}

impl From<io::Error> for RunError {
    fn from(error: io::Error) -> Self {
        if disk::is_lack_of_room(&error) { Self::NoRoom(error) } else { Self::Io(error) }
    }
}

pub struct Wrap {
    pub(super) setup: Arc<Setup>,
    pub(super) parallel: usize,
    answers: Answers,
    slots: Arc<Semaphore>,
    /// The slots of the runs that go on, by their records.
    taken_slots: Mutex<HashMap<PathBuf, OwnedSemaphorePermit>>,
    running: TaskTracker,
    supervisors: Mutex<BTreeSet<Pid>>,
    abort: CancellationToken,
}

impl Wrap {
    pub fn new(command: &[OsString], options: &Options, job: Option<&Job>) -> Result<Arc<Self>, SetupError> {
        disk::survive_the_size_limit();
        let setup = Arc::new(Setup::new(command, options, job)?);
        let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let parallel = options.parallel.map_or(cores.max(4), NonZeroUsize::get).min(limits::CONCURRENCY);
        let wrap = Arc::new(Self {
            answers: Answers::new(setup.clone()),
            setup,
            parallel,
            slots: Arc::new(Semaphore::new(parallel)),
            taken_slots: Mutex::default(),
            running: TaskTracker::new(),
            supervisors: Mutex::default(),
            abort: CancellationToken::new(),
        });
        wrap.watch_earlier_runs();
        Ok(wrap)
    }

    /// What is amiss with the templates, though they can be used.
    pub fn warnings(&self) -> &[String] {
        &self.setup.format.warnings
    }

    pub fn identity(&self) -> Identity {
        self.setup.identity()
    }

    /// The user's files that its runs need.
    pub fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        self.setup.inputs()
    }

    /// How many runs go on, those that an earlier `wrap` left too.
    pub fn busy(&self) -> usize {
        locked(&self.taken_slots).len()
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

    /// Ends the runs that go on. Their points are run anew when they are asked for again.
    pub async fn abort(&self) {
        self.close();
        self.abort.cancel();
        self.running.wait().await;
    }

    /// Gives the stored answer of the run with this id, or joins it, or starts it.
    pub(super) async fn answer(
        self: Arc<Self>,
        id: Option<Vec<u8>>,
        point: Vec<f64>,
    ) -> Result<Values, RunError> {
        let name = self.setup.record_name(id.as_deref().unwrap_or(uuid::Uuid::new_v4().as_bytes()));
        let path = self.setup.root.records().join(name);
        let record = self.acquire(&path).await?;
        if let Some(values) = self.recall(&record, &point).await? {
            return Ok(values);
        }
        let record = self.execute(record, &path, &point).await?;
        let run = record.last_run()?.ok_or(RunError::Stopped)?;
        let values = block_in_place(|| self.answers.collect(&record, run, &point));
        if id.is_none() {
            fs::remove_file(path).ok();
        }
        values?.ok_or(RunError::Stopped)
    }

    /// The same for a run that has been started before. It starts none.
    pub(super) async fn begun(&self, id: &[u8], point: &[f64]) -> Option<Values> {
        let path = self.setup.root.records().join(self.setup.record_name(id));
        if !path.exists() || self.setup.format.input_count().is_some_and(|count| count != point.len()) {
            return None;
        }
        self.recall(&self.acquire(&path).await.ok()?, point).await.ok()?
    }

    async fn recall(&self, record: &Record, point: &[f64]) -> io::Result<Option<Values>> {
        let Some(run) = record.last_run()? else { return Ok(None) };
        if run.ending.is_none() && run.status.is_none() {
            // Nobody is left to tell how it ends, so it would only take a licence from the new run.
            Tree::of_run(&self.setup.root.directory(run.number)).end().await;
        }
        block_in_place(|| self.answers.recall(record, run, point))
    }

    /// Hands the record to a new run, and gets it back when that has ended.
    async fn execute(&self, record: Record, path: &Path, point: &[f64]) -> Result<Record, RunError> {
        let slot = self.slots.clone().acquire_owned().await.map_err(|_| RunError::Stopping)?;
        let _counted = self.running.token();
        let (mut supervisor, pid) = block_in_place(|| {
            let run = self.setup.prepare(point)?;
            self.start(&record, run).inspect_err(|_| drop(fs::remove_dir_all(self.setup.root.directory(run))))
        })?;
        locked(&self.taken_slots).insert(path.into(), slot);
        drop(record);
        if self.abort.run_until_cancelled(supervisor.wait()).await.is_none() {
            kill(pid, Signal::SIGTERM).ok();
            supervisor.wait().await.ok();
        }
        locked(&self.supervisors).remove(&pid);
        // If the supervisor was killed, this waits for the program.
        Ok(self.acquire(path).await?)
    }

    fn start(&self, record: &Record, run: u64) -> io::Result<(Child, Pid)> {
        let timeout = self.setup.timeout.map(|seconds| Timeout { seconds, from: Timestamp::now() });
        record.append(Entry::Started { run, timeout })?;
        record.append(Entry::Setup(self.setup.digest()))?;
        // One start at a time: until its exec, a child holds open the program that another run has just copied,
        // which could then not be executed.
        let mut supervisors = locked(&self.supervisors);
        let child = Command::from(self.setup.command(run, record.file.try_clone()?)).spawn()?;
        let pid = Pid::from_raw(child.id().expect("it has not been waited for").cast_signed());
        supervisors.insert(pid);
        Ok((child, pid))
    }

    /// Runs that an earlier `wrap` left going still count against the cap, and still have their timeout.
    fn watch_earlier_runs(self: &Arc<Self>) {
        let is_ours = |path: &PathBuf| {
            path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(&self.setup.fingerprint))
        };
        for path in record::sweep(&self.setup.root.records()).into_iter().filter(is_ours) {
            locked(&self.taken_slots)
                .extend(self.slots.clone().try_acquire_owned().map(|slot| (path.clone(), slot)));
            let wrap = self.clone();
            tokio::spawn(async move { wrap.acquire(&path).await.map(drop) });
        }
    }

    /// Waits until nobody else works on a run. That frees its slot, so no holder of a record waits for itself.
    async fn acquire(&self, path: &Path) -> io::Result<Record> {
        let acquired = async {
            let (record, mut looked) = (Record::open(path)?, Instant::now());
            while !record.try_lock()? {
                tokio::time::sleep(LOCK_POLL).await;
                if looked.elapsed() > ORPHAN_POLL {
                    self.end_overdue_orphan(&record).await?;
                    looked = Instant::now();
                }
            }
            Ok(record)
        };
        let record = acquired.await;
        locked(&self.taken_slots).remove(path);
        record
    }

    /// Does for a run whose supervisor was killed what that would have done.
    async fn end_overdue_orphan(&self, record: &Record) -> io::Result<()> {
        let Some(run) = record.last_run()?.filter(|run| run.status.is_none()) else { return Ok(()) };
        let overdue = run.timeout.filter(|timeout| timeout.has_passed());
        if overdue.is_none() && !self.abort.is_cancelled() {
            return Ok(());
        }
        let tree = Tree::of_run(&self.setup.root.directory(run.number));
        if !tree.is_empty() && !tree.began_with(supervisor::SUBCOMMAND) {
            overdue
                .map(|timeout| record.append(Entry::Ended(Ending::TimedOut(timeout.seconds))))
                .transpose()?;
            tree.end().await;
        }
        Ok(())
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
