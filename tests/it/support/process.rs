//! A child process whose standard error is kept, and which ends with the test.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use nix::sys::signal::{self, Signal};
use nix::unistd::Pid;

use super::eventually;

/// The real binary, without the `RIDGEFIT_*` variables of whoever runs the tests.
pub fn ridgefit() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_ridgefit"));
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("RIDGEFIT_")) {
        command.env_remove(name);
    }
    command.env_remove("RUST_LOG");
    command
}

pub struct Process {
    child: Child,
    log: Arc<Mutex<String>>,
    reader: JoinHandle<()>,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let mut child = command.stdin(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
        let (stderr, log) = (BufReader::new(child.stderr.take().unwrap()), Arc::<Mutex<String>>::default());
        let lines = log.clone();
        let reader = thread::spawn(move || {
            for line in stderr.split(b'\n').map_while(Result::ok) {
                *lines.lock().unwrap() += &format!("{}\n", String::from_utf8_lossy(&line));
            }
        });
        Self { child, log, reader }
    }

    /// Standard error so far.
    pub fn log(&self) -> String {
        self.log.lock().unwrap().clone()
    }

    /// Waits until standard error holds `text`, and gives the rest of that line.
    pub async fn logged(&self, text: &str) -> String {
        eventually(text, async || {
            let (has_ended, log) = (self.reader.is_finished(), self.log());
            let rest =
                log.split_once(text).map(|(_, rest)| rest.lines().next().unwrap_or_default().to_owned());
            assert!(rest.is_some() || !has_ended, "the process ended without saying {text:?}");
            rest
        })
        .await
    }

    /// Waits for a server to start, and gives `http://host:port`.
    pub async fn url(&self) -> String {
        let rest = self.logged("listening on http://").await;
        format!("http://{}", rest.split(['/', '"', ' ', ',']).next().unwrap())
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        signal::kill(Pid::from_raw(self.pid() as i32), signal).unwrap();
    }

    /// Waits for the process to end by itself, and for the last of its standard error.
    pub async fn wait(&mut self) -> ExitStatus {
        let ended = async || self.child.try_wait().unwrap().filter(|_| self.reader.is_finished());
        eventually("the process to end", ended).await
    }

    /// SIGKILL.
    pub fn kill(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if thread::panicking() {
            eprintln!("--- standard error of process {}\n{}", self.pid(), self.log());
        }
    }
}
