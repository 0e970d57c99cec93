//! The command line. Each command has a module of its own name; `manual` has `ask` and `tell`.

mod demo;
mod export;
mod figures;
mod fit;
mod health;
mod manual;
mod mock;
mod predict;
mod run;
mod samples;
mod serve;
mod statistics;
mod wrap;

// What the commands share.
mod console;
mod document;
mod job_file;
mod ledger;
mod overwrite;
mod progress;
mod results;
mod summary;
mod wishes;

// The same, for the Python package.
#[cfg(feature = "internals")]
pub mod embedded;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use self::console::{OutputClosed, Usage};
use crate::wrap::{SupervisorArgs, supervise};

const EXAMPLES: &str = "\
Examples:
  ridgefit demo
  ridgefit run job.toml --output surrogate.json -- ./simulator
  ridgefit predict surrogate.json points.csv";

/// Surrogates of slow simulators with many inputs, from few calls.
#[derive(Parser)]
#[command(name = "ridgefit", version, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Run(run::Args),
    Ask(manual::AskArgs),
    Tell(manual::TellArgs),
    Samples(samples::Args),
    Fit(fit::Args),
    Predict(predict::Args),
    Statistics(statistics::Args),
    Export(export::Args),
    Wrap(wrap::Args),
    Serve(serve::Args),
    Mock(mock::Args),
    Figures(figures::Args),
    Health(health::Args),
    /// What `wrap` starts each run under
    #[command(hide = true)]
    Supervise(SupervisorArgs),
}

/// Runs the `ridgefit` command with this process's arguments.
pub fn main() -> ExitCode {
    exit_status(std::env::args_os()).into()
}

fn exit_status(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    match dispatch(Cli::parse_from(arguments).command) {
        Ok(()) => 0,
        Err(error) if error.is::<OutputClosed>() => 0,
        Err(error) => {
            console::say(format_args!("error: {error:#}"));
            if error.is::<Usage>() { 2 } else { 1 }
        }
    }
}

fn dispatch(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Demo(args) => block_on(demo::run(args)),
        Command::Run(args) => block_on(run::run(args)),
        Command::Ask(args) => block_on(manual::ask(args)),
        Command::Tell(args) => block_on(manual::tell(args)),
        Command::Samples(args) => block_on(samples::run(args)),
        Command::Fit(args) => fit::run(args),
        Command::Predict(args) => predict::run(args),
        Command::Statistics(args) => statistics::run(args),
        Command::Export(args) => export::run(args),
        Command::Wrap(args) => block_on(wrap::run(args)),
        Command::Serve(args) => block_on(serve::run(args)),
        Command::Mock(args) => block_on(mock::run(args)),
        Command::Figures(args) => figures::run(args),
        Command::Health(args) => block_on(health::run(args)),
        Command::Supervise(args) => Ok(supervise(args)?),
    }
}

/// A command that has ended does not wait for a computation that it left behind.
fn block_on(command: impl Future<Output = anyhow::Result<()>>) -> anyhow::Result<()> {
    let runtime = tokio::runtime::Runtime::new()?;
    let ended = runtime.block_on(command);
    runtime.shutdown_background();
    ended
}
