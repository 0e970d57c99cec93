//! The service left alone: faults, access, limits, backups and what an operator sees.

mod access;
mod backup;
mod chaos;
mod crashes;
mod databases;
mod evaluators;
mod fixtures;
mod limits;
mod mock;
mod monitoring;
mod postgres;
mod relay;
mod replicas;
mod room;
mod secrets;
mod trial;

use std::process::Command;

use crate::support::{Process, ridgefit};

/// `serve` on a free port, started through a program that sets something up and then runs its arguments.
fn serve_through(launcher: &[&str]) -> Command {
    let plain = ridgefit();
    let mut command = Command::new(launcher[0]);
    command.args(&launcher[1..]).arg(plain.get_program()).args(["serve", "--listen", "127.0.0.1:0"]);
    for (name, _) in plain.get_envs() {
        command.env_remove(name);
    }
    command
}

/// What `serve` says when it refuses to start with these flags.
async fn refusal_to_serve(flags: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let mut command = ridgefit();
    command.arg("serve").args(flags).env("RIDGEFIT_LISTEN", "127.0.0.1:0").current_dir(&folder);
    let mut process = Process::spawn(&mut command);
    assert_eq!(process.wait().await.code(), Some(1));
    process.log()
}

/// Runs a tool to its end, and gives what it printed.
fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
