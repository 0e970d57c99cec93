//! A PostgreSQL server that one test owns, and so may stop.

use std::os::unix::fs::{PermissionsExt, chown};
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
    folder: TempDir,
}

impl Postgres {
    pub async fn create() -> Self {
        let folder = server_folder();
        output_of(tool("initdb", &folder).args([
            "--auth=trust",
            "--username=postgres",
            "--no-locale",
            "--no-sync",
            "-EUTF8",
        ]));
        Self::start_in(folder).await
    }

    /// A read-only server that follows this one until it is promoted.
    pub async fn standby(&self) -> Self {
        let folder = server_folder();
        let flags =
            ["--pgdata=.", "--write-recovery-conf", "--checkpoint=fast", "--no-sync", "--dbname", &self.url];
        output_of(tool("pg_basebackup", &folder).args(flags));
        Self::start_in(folder).await
    }

    async fn start_in(folder: TempDir) -> Self {
        let (reservation, port) = reserve_port();
        let mut command = tool("postgres", &folder);
        command.args(["-h", "127.0.0.1", "-p", &port.to_string(), "-k", "."]);
        let process = start(&mut command).await;
        let url = format!("postgres://postgres@127.0.0.1:{port}/postgres");
        Self { url, process, command, _reservation: reservation, folder }
    }

    /// Gives what the last statement printed.
    pub fn sql(&self, statements: &[&str]) -> String {
        let commands = statements.iter().flat_map(|statement| ["--command", statement]);
        output_of(tool("psql", &self.folder).args(["-qAt", "-vON_ERROR_STOP=1", &self.url]).args(commands))
            .trim()
            .into()
    }

    /// Debian's PgBouncer before this server, with its default settings. Gives its URL too.
    pub async fn pgbouncer(&self) -> (Process, String) {
        let (_reservation, port) = reserve_port();
        let server = url::Url::parse(&self.url).unwrap().port().unwrap();
        let settings = format!(
            "[databases]\npostgres = host=127.0.0.1 port={server} user=postgres\n[pgbouncer]\n\
             listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        );
        std::fs::write(self.folder.path().join("pgbouncer.ini"), settings).unwrap();
        let process = Process::spawn(tool("/usr/sbin/pgbouncer", &self.folder).arg("pgbouncer.ini"));
        process.logged("process up").await;
        (process, format!("postgres://postgres@127.0.0.1:{port}/postgres"))
    }

    /// From now on, this user must give its password.
    pub fn require_password_of(&self, user: &str) {
        let rules = format!("host all {user} 127.0.0.1/32 scram-sha-256\nhost all all 127.0.0.1/32 trust\n");
        std::fs::write(self.folder.path().join("pg_hba.conf"), rules).unwrap();
        self.sql(&["SELECT pg_reload_conf()"]);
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

/// Not under TMPDIR, which PostgreSQL's own user may be unable to enter.
fn server_folder() -> TempDir {
    let folder =
        tempfile::Builder::new().permissions(PermissionsExt::from_mode(0o700)).tempdir_in("/tmp").unwrap();
    chown(&folder, Some(server_user()), None).unwrap();
    folder
}

fn tool(name: &str, folder: &TempDir) -> Command {
    let mut command = Command::new(program(name));
    command.uid(server_user()).current_dir(folder).env("PGDATA", folder.path());
    command
}

fn reserve_port() -> (TcpSocket, u16) {
    let reservation = TcpSocket::new_v4().unwrap();
    reservation.set_reuseaddr(true).unwrap();
    reservation.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let port = reservation.local_addr().unwrap().port();
    (reservation, port)
}

async fn start(command: &mut Command) -> Process {
    let process = Process::spawn(command);
    process.logged("ready to accept").await;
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
