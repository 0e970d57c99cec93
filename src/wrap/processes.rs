//! Finds and ends all the processes of a run, those in sessions of their own too, through Linux's `/proc`.

use std::collections::HashSet;
use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

/// Each process of a run inherits this variable, which names the run's directory.
pub const MARK: &str = "RIDGEFIT_RUN_DIRECTORY";
/// The time that a run gets between SIGTERM and SIGKILL, in which to give back a licence.
const GRACE: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(50);

#[derive(Clone, Copy)]
struct Process {
    pid: Pid,
    parent: Pid,
    /// In ticks since the boot. It tells a process from a later one with the same id.
    started: u64,
    is_zombie: bool,
}

impl Process {
    fn read(pid: i32) -> Option<Self> {
        let stat = fs::read(format!("/proc/{pid}/stat")).ok()?;
        // See proc_pid_stat(5). The name before these fields may hold any byte.
        let fields: Vec<&str> =
            str::from_utf8(stat.rsplit(|&byte| byte == b')').next()?).ok()?.split(' ').collect();
        Some(Self {
            pid: Pid::from_raw(pid),
            is_zombie: *fields.get(1)? == "Z",
            parent: Pid::from_raw(fields.get(2)?.parse().ok()?),
            started: fields.get(20)?.parse().ok()?,
        })
    }

    /// Oldest first.
    fn all() -> Vec<Self> {
        let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
        let mut all: Vec<_> =
            entries.filter_map(|entry| Self::read(entry.file_name().to_str()?.parse().ok()?)).collect();
        all.sort_by_key(|process| (process.started, process.pid));
        all
    }

    /// Whether its `environ` or its `cmdline` has this entry.
    fn has(&self, list: &str, entry: &[u8]) -> bool {
        let entries = fs::read(format!("/proc/{}/{list}", self.pid)).unwrap_or_default();
        entries.split(|&byte| byte == 0).any(|each| each == entry)
    }
}

/// It may have ended, and wait to be reaped.
pub fn oldest_child() -> Option<Pid> {
    Process::all().iter().find(|process| process.parent == Pid::this()).map(|process| process.pid)
}

/// Some processes and all their descendants. One that has been seen stays a member when its parent ends.
pub struct Tree {
    members: Vec<Process>,
    /// Stands for the members where there is no `/proc`.
    group: Option<Pid>,
}

impl Tree {
    /// What this process has started, first of all the leader of `group`.
    pub fn below_us(group: Pid) -> Self {
        let us = Process::read(Pid::this().as_raw());
        Self { members: us.into_iter().collect(), group: us.is_none().then_some(group) }
    }

    /// The processes on this machine that bear the [`MARK`] of a run.
    pub fn of_run(directory: &Path) -> Self {
        let mark = [MARK.as_bytes(), b"=", directory.as_os_str().as_encoded_bytes()].concat();
        let members = Process::all().into_iter().filter(|process| process.has("environ", &mark)).collect();
        Self { members, group: None }
    }

    pub fn is_empty(&self) -> bool {
        self.members.is_empty()
    }

    /// Whether the oldest member has this among its arguments.
    pub fn began_with(&self, argument: &str) -> bool {
        self.members.first().is_some_and(|process| process.has("cmdline", argument.as_bytes()))
    }

    /// SIGTERM, and SIGKILL for what is left after a while. It gives up on a process that even that does not end.
    pub async fn end(mut self) {
        self.signal(Some(Signal::SIGTERM));
        for signal in [None, Some(Signal::SIGKILL)] {
            let since = Instant::now();
            while self.signal(signal) && since.elapsed() < GRACE {
                tokio::time::sleep(POLL).await;
            }
        }
    }

    /// Gives whether any process was there to get it.
    fn signal(&mut self, signal: Option<Signal>) -> bool {
        self.refresh();
        let living = self.members.iter().filter(|process| !process.is_zombie && process.pid != Pid::this());
        let group = self.group.map(|leader| Pid::from_raw(-leader.as_raw()));
        living.map(|process| process.pid).chain(group).filter(|&pid| kill(pid, signal).is_ok()).count() > 0
    }

    fn refresh(&mut self) {
        let known: HashSet<_> = self.members.iter().map(|process| (process.pid, process.started)).collect();
        let mut parents = HashSet::new();
        // A parent is older than its children, so one pass finds them all.
        self.members = Process::all();
        self.members.retain(|process| {
            (known.contains(&(process.pid, process.started)) || parents.contains(&process.parent))
                && parents.insert(process.pid)
        });
    }
}
