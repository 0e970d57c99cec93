//! The commands, and the files, programs and models that people bring to them.

mod by_hand;
mod changes;
mod chaos;
mod examples;
mod export;
mod fit;
mod missing_output;
mod own_runs;
mod problems;
mod reader;
mod run;
mod run_faults;
mod umbridge;
mod wrap;
mod wrap_faults;
mod wrap_formats;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::support::{Process, Reply, client, eventually, ridgefit};

/// A user's working directory.
struct Folder(TempDir);

#[derive(Debug)]
struct Outcome {
    status: i32,
    out: String,
    err: String,
}

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    fn script(&self, name: &str, body: &str) {
        self.write(name, format!("#!/bin/sh\nhome=$RIDGEFIT_START_DIRECTORY\n{body}\n"));
        fs::set_permissions(self.path(name), PermissionsExt::from_mode(0o755)).unwrap();
    }

    /// Empty for a file that is not there.
    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// Waits until a file has this many lines.
    async fn lines(&self, name: &str, count: usize) -> Vec<String> {
        let lines = || self.read(name).lines().map(String::from).collect::<Vec<_>>();
        eventually(name, async || Some(lines()).filter(|lines| lines.len() >= count)).await
    }

    /// `ridgefit` with these arguments, which are split at spaces.
    fn command(&self, arguments: &str) -> Command {
        let mut command = ridgefit();
        command.args(arguments.split_whitespace()).current_dir(&self.0).env("LC_ALL", "C");
        command
    }

    fn run(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    /// For each job of this file, the newest first, the rows of its runs. An empty cell is NaN.
    fn stored(&self, job: &str) -> Vec<Vec<Vec<f64>>> {
        let listed = self.run(&format!("samples {job}")).ok().out;
        listed
            .lines()
            .skip(1)
            .map(|line| self.run(&format!("samples {job} {}", &line[..36])).ok().rows())
            .collect()
    }

    async fn wrap(&self, arguments: &str) -> Wrapped {
        Wrapped::start(&mut self.command(&format!("wrap --listen 127.0.0.1:0 {arguments}"))).await
    }
}

impl Outcome {
    fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { status: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
    }

    #[track_caller]
    fn ok(self) -> Self {
        assert_eq!(self.status, 0, "{}", self.err);
        self
    }

    /// Asserts the status, that nothing was printed as a result, and that the message has these parts.
    #[track_caller]
    fn refused(self, status: i32, parts: &[&str]) {
        assert_eq!((self.status, self.out.as_str()), (status, ""), "{}", self.err);
        assert_has(&self.err, parts);
    }

    /// The rows of the CSV that was printed.
    fn rows(&self) -> Vec<Vec<f64>> {
        self.out
            .lines()
            .skip(1)
            .map(|line| {
                line.split(',')
                    .map(|cell| if cell.is_empty() { f64::NAN } else { cell.parse().unwrap() })
                    .collect()
            })
            .collect()
    }
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

/// A running `ridgefit wrap`.
struct Wrapped {
    process: Process,
    url: String,
}

impl Wrapped {
    async fn start(command: &mut Command) -> Self {
        let process = Process::spawn(command);
        Self { url: format!("{}/evaluate", process.url().await), process }
    }

    fn request(&self, key: &str, points: Value) -> reqwest::RequestBuilder {
        client().post(&self.url).header("Idempotency-Key", key).json(&json!({"points": points}))
    }

    async fn evaluate(&self, key: &str, points: Value) -> Value {
        Reply::to(self.request(key, points)).await.json(200)
    }
}

/// For a script: waits until the test writes `go`, or ends and takes its folder along.
const WAIT_FOR_GO: &str = r#"while [ -d "$home" ] && [ ! -e "$home/go" ]; do sleep 0.05; done"#;

#[test]
fn every_command_has_help_with_an_example() {
    let folder = Folder::new();
    for command in ["demo", "run", "fit", "predict", "wrap", "serve", "mock", "statistics", "export"] {
        assert_has(
            &folder.run(&format!("{command} --help")).ok().out,
            &["Example", &format!("  ridgefit {command}")],
        );
    }
}

#[test]
fn wrong_usage_ends_with_2_and_a_failure_with_1() {
    let folder = Folder::new();
    folder.run("fit runs.csv").refused(2, &["--response"]);
    folder.run("wrap").refused(2, &["COMMAND"]);
    folder.run("wrap --format template -- true").refused(2, &["--template"]);
    folder.run("run job.json --format dakota").refused(2, &["COMMAND"]);
    folder.run("run job.json --server http://127.0.0.1:1 -- true").refused(2, &["--server"]);
    folder.run("predict absent.json points.csv").refused(1, &["absent.json"]);
}

#[test]
fn the_demo_works_in_any_folder_and_leaves_only_what_was_asked_for() {
    let folder = Folder::new();
    let demo = folder.run("demo --budget 24 --report demo.html").ok();
    assert_has(&demo.out, &["verdict", "validated error", "direction â", "24 calls"]);
    assert_has(&folder.read("demo.html"), &["<svg"]);
    assert_eq!(fs::read_dir(&folder.0).unwrap().count(), 1);
}
