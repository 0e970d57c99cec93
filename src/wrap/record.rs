//! What is known of one run, in a file that outlives `wrap`.
//!
//! A record is lines of JSON that are only ever added to. Whoever works on the run holds the file's lock,
//! and the run's supervisor inherits it, so waiting for the lock joins the run from any process.

use std::fs::{self, File, TryLockError};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::protocol::Values;

const LOCK_POLL: Duration = Duration::from_millis(25);
/// A key is repeated soon after a crash, or not at all.
const KEPT_FOR: Duration = Duration::from_hours(30 * 24);

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ending {
    Exited(i32),
    Signalled(i32),
    TimedOut(f64),
    NotStarted(String),
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Entry {
    Started { run: u64 },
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

pub enum State {
    /// Never started, or stopped before its end.
    Open,
    Ended {
        run: u64,
        ending: Ending,
    },
    Answered(Values),
}

/// Holds the lock until it is dropped.
pub struct Record {
    pub file: File,
}

impl Record {
    /// Waits until nobody else works on this run.
    pub async fn acquire(path: &Path) -> io::Result<Self> {
        let file = File::options().read(true).append(true).create(true).open(path)?;
        loop {
            match file.try_lock() {
                Ok(()) => return Ok(Self { file }),
                Err(TryLockError::WouldBlock) => tokio::time::sleep(LOCK_POLL).await,
                Err(TryLockError::Error(error)) => return Err(error),
            }
        }
    }

    pub fn state(&self) -> io::Result<State> {
        (&self.file).rewind()?;
        let mut bytes = Vec::new();
        io::copy(&mut &self.file, &mut bytes)?;
        let (mut state, mut run) = (State::Open, 0);
        for entry in bytes.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice(line).ok()) {
            match entry {
                Entry::Started { run: number } => (state, run) = (State::Open, number),
                Entry::Ended(ending) => state = State::Ended { run, ending },
                Entry::Answered(values) => state = State::Answered(values),
            }
        }
        Ok(state)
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
