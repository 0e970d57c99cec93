//! The small process that stands by each run, so that the run and its timeout outlive `wrap`.
//!
//! It starts in the run's directory, with the run's record as its standard output. It starts the program
//! through a shell, which records the status too: only a parent can learn that, and `pkill ridgefit` spares it.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::time::Duration;

use nix::unistd::Pid;
use rustix::process::{WaitOptions, WaitStatus};
use tokio::signal::unix::{Signal, SignalKind, signal};

use super::directory::{STDERR, STDIN, STDOUT};
use super::disk;
use super::processes::{self, Tree};
use super::record::{Ending, Entry};

pub const SUBCOMMAND: &str = "supervise";
/// How long helpers that the program leaves behind, such as a `tee`, get to finish writing.
const SETTLING: Duration = Duration::from_secs(2);

/// Bash comes first, since dash drops exported functions such as `module`. With `-p` it reads no start-up file.
const SHELLS: [&[&str]; 2] = [&["/bin/bash", "-p"], &["/bin/sh"]];
/// Runs its arguments untouched, and writes an [`Entry::Status`] unless the run was told to stop.
const SCRIPT: &str = r#"trap 'exec >/dev/null' HUP INT TERM
"$@" >"$RIDGEFIT_STDOUT" 2>"$RIDGEFIT_STDERR"
set -- $?; printf '\n{"status":%d}\n' "$1"; exit "$1""#;

/// The script that starts the command, where the running binary is an interpreter.
pub static LAUNCHER: OnceLock<PathBuf> = OnceLock::new();

#[derive(clap::Args)]
pub struct SupervisorArgs {
    #[arg(long)]
    timeout: Option<f64>,
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

/// The command that runs `words` under a supervisor, in a process group of its own that Ctrl-C does not reach.
pub fn command(words: Vec<OsString>, directory: &Path, timeout: Option<f64>, record: File) -> Command {
    // After an upgrade, only Linux's link still leads to the binary that is running.
    let binary = std::env::current_exe().ok().filter(|path| path.exists());
    let binary = LAUNCHER.get().cloned().or(binary);
    let mut command = Command::new(binary.unwrap_or_else(|| PathBuf::from("/proc/self/exe")));
    command.arg(SUBCOMMAND).args(timeout.map(|seconds| format!("--timeout={seconds}"))).arg("--").args(words);
    command.stdin(Stdio::null()).stdout(record).stderr(Stdio::null()).process_group(0);
    command.current_dir(directory).env(processes::MARK, directory);
    command.env_remove("RIDGEFIT_TOKEN").env_remove("RIDGEFIT_SECRET_KEY");
    command
}

/// Records how the run ended. SIGTERM stops the run and records nothing, so that it is run again.
#[tokio::main(flavor = "current_thread")]
pub async fn supervise(args: SupervisorArgs) -> io::Result<()> {
    let (mut terminate, mut children) = (signal(SignalKind::terminate())?, signal(SignalKind::child())?);
    disk::survive_the_size_limit();
    // A process whose parent ends then becomes our child, and so stays in the tree.
    #[cfg(target_os = "linux")]
    rustix::process::set_child_subreaper(Some(rustix::process::getpid()))?;

    let shell = match spawn(&args.command) {
        Ok(shell) => shell,
        Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::PermissionDenied) => {
            return Entry::Ended(Ending::NotStarted(error.to_string())).append_to(io::stdout());
        }
        // The others are the machine's fault, and pass. With nothing recorded, the point is asked for again.
        Err(error) => return Err(error),
    };
    let limit =
        args.timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).unwrap_or(Duration::MAX);
    let ending = tokio::select! {
        biased;
        _ = terminate.recv() => None,
        status = program_status(shell, &mut children) => {
            let status = status?;
            tokio::time::timeout(SETTLING, reap_until(None, &mut children)).await.ok();
            return Entry::Ended(Ending::of(status, Path::new("."))).append_to(io::stdout());
        }
        () = tokio::time::sleep(limit) => Some(Ending::TimedOut(limit.as_secs_f64())),
    };
    tokio::join!(
        Tree::below_us(shell).end(),
        tokio::time::timeout(SETTLING, reap_until(None, &mut children))
    )
    .1
    .ok();
    ending.map_or(Ok(()), |ending| Entry::Ended(ending).append_to(io::stdout()))
}

/// Where there is no shell, as in our own image, the program is started directly.
fn spawn(words: &[OsString]) -> io::Result<Pid> {
    let (stdout, stderr) = (File::create(STDOUT)?, File::create(STDERR)?);
    let mut command;
    if let Some(shell) = SHELLS.iter().find(|shell| Path::new(shell[0]).exists()) {
        command = Command::new(shell[0]);
        command.args(&shell[1..]).args(["-c", SCRIPT, "sh"]).args(words);
        command.env("RIDGEFIT_STDOUT", STDOUT).env("RIDGEFIT_STDERR", STDERR);
    } else {
        command = Command::new(&words[0]);
        command.args(&words[1..]).stdout(stdout).stderr(stderr);
    }
    let child = command
        .stdin(File::open(STDIN).map_or_else(|_| Stdio::null(), Stdio::from))
        .process_group(0)
        .spawn()?;
    Ok(Pid::from_raw(child.id().cast_signed()))
}

/// The status as a shell gives it. If the shell itself is killed, the program becomes our child.
async fn program_status(shell: Pid, children: &mut Signal) -> io::Result<i32> {
    let mut status = reap_until(Some(shell), children).await?;
    if status.signaled()
        && let Some(program) = processes::oldest_child()
    {
        status = reap_until(Some(program), children).await?;
    }
    Ok(status.exit_status().unwrap_or_else(|| 128 + status.terminating_signal().unwrap_or_default()))
}

/// Reaps children until `awaited` is among them. It fails once there is none left.
async fn reap_until(awaited: Option<Pid>, children: &mut Signal) -> io::Result<WaitStatus> {
    loop {
        match rustix::process::wait(WaitOptions::NOHANG)? {
            Some((pid, status)) if Some(pid.as_raw_nonzero().get()) == awaited.map(Pid::as_raw) => {
                return Ok(status);
            }
            Some(_) => {}
            None => drop(children.recv().await),
        }
    }
}
