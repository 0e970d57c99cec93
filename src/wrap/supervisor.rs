//! The small process that stands by each run, so that the run and its timeout outlive `wrap`.
//!
//! It starts in the run's directory, with the run's record as its standard output.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::io::ErrorKind::{ExecutableFileBusy, OutOfMemory, QuotaExceeded, StorageFull, WouldBlock};
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use tokio::process::{Child, Command};
use tokio::signal::unix::{SignalKind, signal};

use super::directory::{STDERR, STDIN, STDOUT};
use super::record::{Ending, Entry};

/// The time that a run gets between SIGTERM and SIGKILL, in which to give back a licence.
const GRACE: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct SupervisorArgs {
    #[arg(long)]
    timeout: Option<f64>,
    #[arg(last = true, required = true)]
    command: Vec<OsString>,
}

/// The command that runs `words` under a supervisor, in a process group of its own that Ctrl-C does not reach.
pub fn command(words: Vec<OsString>, timeout: Option<f64>, record: File) -> Command {
    // After an upgrade, only Linux's link still leads to the binary that is running.
    let binary = std::env::current_exe().ok().filter(|path| path.exists());
    let mut command = Command::new(binary.unwrap_or_else(|| PathBuf::from("/proc/self/exe")));
    command
        .arg("supervise")
        .args(timeout.map(|seconds| format!("--timeout={seconds}")))
        .arg("--")
        .args(words);
    command.stdin(Stdio::null()).stdout(record).stderr(Stdio::null()).process_group(0);
    command.env_remove("RIDGEFIT_TOKEN").env_remove("RIDGEFIT_SECRET_KEY");
    command
}

/// Records how the run ended. SIGTERM stops the run and records nothing, so that it is run again.
#[tokio::main(flavor = "current_thread")]
pub async fn supervise(args: SupervisorArgs) -> io::Result<()> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut child = match spawn(&args.command) {
        Ok(child) => child,
        // These are the machine's fault, and pass. With nothing recorded, the point is asked for again.
        Err(error)
            if matches!(
                error.kind(),
                StorageFull | QuotaExceeded | WouldBlock | OutOfMemory | ExecutableFileBusy
            ) =>
        {
            return Err(error);
        }
        Err(error) => return Entry::Ended(Ending::NotStarted(error.to_string())).append_to(io::stdout()),
    };
    let limit =
        args.timeout.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).unwrap_or(Duration::MAX);
    let ending = tokio::select! {
        biased;
        _ = terminate.recv() => return end_group(&mut child).await,
        status = child.wait() => ending(status?),
        () = tokio::time::sleep(limit) => {
            end_group(&mut child).await?;
            Ending::TimedOut(limit.as_secs_f64())
        }
    };
    Entry::Ended(ending).append_to(io::stdout())
}

fn spawn(words: &[OsString]) -> io::Result<Child> {
    Command::new(&words[0])
        .args(&words[1..])
        .stdin(File::open(STDIN).map_or_else(|_| Stdio::null(), Stdio::from))
        .stdout(File::create(STDOUT)?)
        .stderr(File::create(STDERR)?)
        .process_group(0)
        .spawn()
}

fn ending(status: ExitStatus) -> Ending {
    status.code().map_or_else(|| Ending::Signalled(status.signal().unwrap_or_default()), Ending::Exited)
}

async fn end_group(child: &mut Child) -> io::Result<()> {
    let Some(group) = pid(child) else { return Ok(()) };
    killpg(group, Signal::SIGTERM).ok();
    let emptied = async {
        child.wait().await.ok();
        while killpg(group, None).is_ok() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
    };
    if tokio::time::timeout(GRACE, emptied).await.is_err() {
        killpg(group, Signal::SIGKILL).ok();
    }
    child.wait().await.map(drop)
}

/// `None` once the child has been waited for.
pub fn pid(child: &Child) -> Option<Pid> {
    child.id().and_then(|id| i32::try_from(id).ok()).map(Pid::from_raw)
}
