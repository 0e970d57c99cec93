//! What is known of one run, in a file that outlives `wrap`.
//!
//! A record is lines of JSON that are only ever added to. Whoever works on the run holds the file's lock,
//! and the run's supervisor and shell inherit it, so waiting for the lock joins the run from any process.

use std::fs::{self, File, TryLockError};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::disk;
use crate::protocol::Values;

/// A key is repeated soon after a crash, or not at all.
const KEPT_FOR: Duration = Duration::from_hours(30 * 24);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Exited(i32),
    Signalled(i32),
    TimedOut(f64),
    NotStarted(String),
    /// The disk was full at the end, so nothing that the run wrote can be trusted.
    NoRoom,
}

impl Ending {
    /// From a status as a shell gives it, which is 128 + n after signal n.
    pub fn of(status: i32, directory: &Path) -> Self {
        match status {
            _ if disk::check_room(directory).is_err() => Self::NoRoom,
            129..160 => Self::Signalled(status - 128),
            _ => Self::Exited(status),
        }
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Timeout {
    pub seconds: f64,
    pub from: Timestamp,
}

impl Timeout {
    pub fn has_passed(self) -> bool {
        Timestamp::now().duration_since(self.from).as_secs_f64() > self.seconds
    }
}

/// A stored format: only add to it.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Entry {
    Started {
        run: u64,
        timeout: Option<Timeout>,
    },
    /// The digest of the set-up that the answer holds for.
    Setup(String),
    /// The program's status, from its shell. It counts where the supervisor did not live to see the end.
    Status(i32),
    Ended(Ending),
    Answered(Values),
}

impl Entry {
    /// The line break before it parts it from a line that a crash cut short.
    pub fn append_to(&self, mut file: impl Write) -> io::Result<()> {
        file.write_all(format!("\n{}\n", serde_json::to_string(self)?).as_bytes())?;
        file.flush()
    }
}

/// What a record says of the run that it started last.
#[derive(Default)]
pub struct Run {
    pub number: u64,
    pub timeout: Option<Timeout>,
    pub setup: Option<String>,
    pub status: Option<i32>,
    pub ending: Option<Ending>,
    pub answer: Option<Values>,
}

/// Holds the lock, once it has it, until it is dropped.
pub struct Record {
    pub file: File,
}

impl Record {
    pub fn open(path: &Path) -> io::Result<Self> {
        fs::create_dir_all(path.parent().unwrap_or(path))?;
        Ok(Self { file: File::options().read(true).append(true).create(true).open(path)? })
    }

    /// Gives `false` while someone else works on this run.
    pub fn try_lock(&self) -> io::Result<bool> {
        match self.file.try_lock() {
            Ok(()) => Ok(true),
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    pub fn append(&self, entry: Entry) -> io::Result<()> {
        entry.append_to(&self.file)
    }

    pub fn last_run(&self) -> io::Result<Option<Run>> {
        (&self.file).rewind()?;
        let mut bytes = Vec::new();
        io::copy(&mut &self.file, &mut bytes)?;
        let mut last = None;
        for entry in bytes.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok()) {
            match (entry, &mut last) {
                (Entry::Started { run, timeout }, _) => {
                    last = Some(Run { number: run, timeout, ..Run::default() })
                }
                (_, None) => {}
                (Entry::Setup(digest), Some(run)) => run.setup = Some(digest),
                (Entry::Status(status), Some(run)) => run.status = Some(status),
                (Entry::Ended(ending), Some(run)) => run.ending = Some(ending),
                (Entry::Answered(values), Some(run)) => run.answer = Some(values),
            }
        }
        Ok(last)
    }
}

/// Removes old records, and gives those whose runs still go on.
pub fn sweep(folder: &Path) -> Vec<PathBuf> {
    let mut busy = Vec::new();
    for path in fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()) {
        let Ok(file) = File::open(&path) else { continue };
        let age = file
            .metadata()
            .and_then(|metadata| metadata.modified())
            .ok()
            .and_then(|time| time.elapsed().ok());
        if matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)) {
            busy.push(path);
        } else if age.is_some_and(|age| age > KEPT_FOR) {
            fs::remove_file(path).ok();
        }
    }
    busy
}
