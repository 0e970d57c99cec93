//! `ridgefit samples`.

use std::fmt::Write;

use anyhow::ensure;

use super::client::Client;
use super::console;
use super::run::Place;
use crate::protocol::{JobId, JobView};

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
    let print = async |client: &Client, _: Option<JobView>| {
        if let Some(id) = args.id {
            return console::print(&client.samples_csv(id).await?);
        }
        let mut text = format!(
            "{:36}  {:16}  {:9}  {:>8}  {:>6}  {:>6}\n",
            "job", "submitted (UTC)", "state", "answered", "failed", "given"
        );
        for JobView { id, created_at, state, calls, .. } in client.jobs().await?.jobs {
            let (time, state) = (created_at.strftime("%Y-%m-%d %H:%M"), state.word());
            writeln!(
                text,
                "{id}  {time}  {state:9}  {:8}  {:6}  {:6}",
                calls.answered, calls.failed, calls.given
            )?;
        }
        console::print(&text)
    };
    args.place.open().await?.with(print).await
}
