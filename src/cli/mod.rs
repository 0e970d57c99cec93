//! The command line.

mod figures;
mod health;
mod mock;
mod serve;
mod statistics;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Surrogates of slow simulators with many inputs, from few calls.
#[derive(Parser)]
#[command(name = "ridgefit", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Serve(serve::Args),
    Mock(mock::Args),
    Statistics(statistics::Args),
    Figures(figures::Args),
    Health(health::Args),
}

/// Runs the `ridgefit` command with this process's arguments.
pub fn main() -> ExitCode {
    match run(Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

#[tokio::main]
async fn run(command: Command) -> anyhow::Result<()> {
    match command {
        Command::Serve(args) => serve::run(args).await,
        Command::Mock(args) => mock::run(args).await,
        Command::Statistics(args) => statistics::run(args),
        Command::Figures(args) => figures::run(args),
        Command::Health(args) => health::run(args).await,
    }
}
