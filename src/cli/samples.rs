//! `ridgefit samples`.

use std::fmt::Write;

use anyhow::ensure;

use super::console;
use super::run::Place;
use crate::jobs::Service;
use crate::protocol::{JobId, JobView};

const LISTED_JOBS: usize = 1_000;

const EXAMPLES: &str = "\
Examples:
  ridgefit samples job.toml
  ridgefit samples job.toml JOB_ID > runs.csv";

/// List the jobs that a file has run, or print the runs of one as CSV
///
/// Those that `--fresh` left behind are among them. `fit` takes the table, and `start_from` takes the id.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    place: Place,
    /// The job whose runs to print
    #[arg(value_name = "JOB_ID")]
    id: Option<JobId>,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let ledger = args.place.ledger();
    ensure!(
        args.place.server.is_some() || ledger.exists(),
        "There is no ledger {}. Run the job first, or give `--ledger`.",
        ledger.display()
    );
    let print = async |service: &dyn Service| {
        if let Some(id) = args.id {
            return console::print(&service.samples_csv(id).await?);
        }
        let mut text = format!(
            "{:36}  {:16}  {:9}  {:>8}  {:>6}  {:>6}\n",
            "job", "submitted (UTC)", "state", "answered", "failed", "given"
        );
        for JobView { id, created_at, state, calls, .. } in service.jobs(LISTED_JOBS).await? {
            let (time, state) = (created_at.strftime("%Y-%m-%d %H:%M"), state.word());
            writeln!(
                text,
                "{id}  {time}  {state:9}  {:8}  {:6}  {:6}",
                calls.answered, calls.failed, calls.given
            )?;
        }
        console::print(&text)
    };
    args.place.with(print).await
}
