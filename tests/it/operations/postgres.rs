//! A PostgreSQL server that one test owns, and so may stop.

use std::os::unix::fs::chown;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use nix::sys::signal::Signal;
use tempfile::TempDir;
use tokio::net::TcpSocket;

use super::output_of;
use crate::support::Process;

pub struct Postgres {
    pub url: String,
    process: Process,
    command: Command,
    /// Keeps the port ours while the server is down.
    _reservation: TcpSocket,
    _folder: TempDir,
}

impl Postgres {
    pub async fn create() -> Self {
        // Not under TMPDIR, which PostgreSQL's own user may be unable to enter.
        let folder = TempDir::new_in("/tmp").unwrap();
        let user = server_user();
        chown(&folder, Some(user), None).unwrap();
        let tool = |name| {
            let mut command = Command::new(program(name));
            command.uid(user).current_dir(&folder).env("PGDATA", folder.path());
            command
        };
        output_of(tool("initdb").args([
            "--auth=trust",
            "--username=postgres",
            "--no-locale",
            "--no-sync",
            "-EUTF8",
        ]));

        let reservation = TcpSocket::new_v4().unwrap();
        reservation.set_reuseaddr(true).unwrap();
        reservation.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let port = reservation.local_addr().unwrap().port();
        let mut command = tool("postgres");
        command.args(["-h", "127.0.0.1", "-p", &port.to_string(), "-k", "."]);
        let process = start(&mut command).await;
        let url = format!("postgres://postgres@127.0.0.1:{port}/postgres");
        Self { url, process, command, _reservation: reservation, _folder: folder }
    }

    /// Ends the server as a crash would, so that the next start must recover.
    pub async fn crash(&mut self) {
        self.process.signal(Signal::SIGQUIT);
        self.process.wait().await;
    }

    pub async fn restart(&mut self) {
        self.process = start(&mut self.command).await;
    }
}

async fn start(command: &mut Command) -> Process {
    let process = Process::spawn(command);
    process.logged("ready to accept connections").await;
    process
}

/// PostgreSQL refuses to run as root.
fn server_user() -> u32 {
    let id = |names: &[&str]| output_of(Command::new("id").arg("-u").args(names)).trim().parse().unwrap();
    match id(&[]) {
        0 => id(&["postgres"]),
        own => own,
    }
}

/// Debian keeps the server's programs off the path.
fn program(name: &str) -> PathBuf {
    let versions = std::fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    versions
        .map(|version| version.path().join("bin").join(name))
        .filter(|path| path.exists())
        .max()
        .unwrap_or(name.into())
}
