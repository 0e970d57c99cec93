//! `ridgefit ask` and `ridgefit tell`.

use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use clap::ValueEnum;
use ridgefit_core::words::counted;

use super::client::Client;
use super::job_file::JobFile;
use super::results::Results;
use super::run::Place;
use super::{console, progress};
use crate::protocol::{FieldError, JobState, JobView, Pending};
use crate::table::{Decimal, pending_csv};

const POLL: Duration = Duration::from_millis(50);

const EXAMPLE: &str = r#"Example, for a job with `evaluator = { protocol = "manual" }`:
  ridgefit ask job.toml > points.csv
  (run the points, and add a column for each output)
  ridgefit tell job.toml points.csv --output surrogate.json"#;

/// Print the points that a manual job waits for, as CSV
///
/// It starts the job if need be, and prints the same points until they are answered. Once the job has ended, it prints
/// only the header.
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct AskArgs {
    #[command(flatten)]
    place: Place,
    /// Start afresh, and use no answer of an earlier job of this file
    #[arg(long)]
    fresh: bool,
    /// Ask again for the points that failed. Each costs a call
    #[arg(long, conflicts_with = "fresh")]
    retry_failed: bool,
}

/// Give a manual job answers, from a table with `id` and a column for each output
///
/// Any part of a round will do, in any order. A row with no value yet stays pending; write `failed` for a run that
/// failed. When the job ends, this gives its summary.
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct TellArgs {
    #[command(flatten)]
    place: Place,
    /// The table; `-` reads standard input
    #[arg(value_name = "RESULTS.csv")]
    table: PathBuf,
    /// The decimal mark, where the table leaves a number such as 1,234 in doubt
    #[arg(long, value_enum, value_name = "MARK")]
    decimal: Option<Decimal>,
    #[command(flatten)]
    results: Results,
}

pub async fn ask(args: AskArgs) -> anyhow::Result<()> {
    let file = manual_file(&args.place)?;
    let ask = async |client: &Client, earlier: Option<JobView>| {
        let job = args.place.start(client, &file, earlier, args.retry_failed).await?;
        let (job, pending) = next_points(client, job).await?;
        console::print(&pending_csv(&pending))?;
        match pending.points.len() {
            0 => console::say(
                "The job has ended. `ridgefit tell` with its last table and `--output FILE` writes the surrogate.",
            ),
            count => console::say(format_args!(
                "{} to run; {} of {} calls are spent.",
                counted(count, "point"),
                job.calls.spent(),
                job.calls.planned
            )),
        }
        Ok(())
    };
    args.place.open().await?.unless_fresh(args.fresh).with(ask).await
}

pub async fn tell(args: TellArgs) -> anyhow::Result<()> {
    let (file, mut table) = (manual_file(&args.place)?, Vec::new());
    args.results.check(Some(&args.place.job))?;
    args.results.check(Some(&args.table))?;
    console::open(&args.table)?
        .read_to_end(&mut table)
        .with_context(|| format!("Cannot read {}", args.table.display()))?;
    let tell = async |client: &Client, earlier: Option<JobView>| {
        let id = earlier.context("This job has asked for no points yet. Run `ridgefit ask` first.")?.id;
        // The answers belong to the job that asked for them, whatever the file says by now.
        let decimal = args.decimal.and_then(|mark| mark.to_possible_value());
        let receipt = client
            .tell(id, table, decimal.as_ref().map(|mark| mark.get_name()))
            .await
            .with_context(|| args.table.display().to_string())?;
        receipt.warnings.iter().for_each(console::warn);
        console::say(format_args!(
            "Stored {}; {} were known already.",
            counted(receipt.stored, "answer"),
            receipt.repeated
        ));
        let job = args.place.start(client, &file, Some(client.job(id).await?), false).await?;
        let (job, pending) = next_points(client, job).await?;
        if job.state == JobState::Succeeded {
            let (surrogate, document) = client.surrogate(&job).await?;
            return args.results.deliver(&surrogate, &document);
        }
        let which = if receipt.pending > 0 { "still lack an answer" } else { "make the next round" };
        console::say(format_args!(
            "Points that {which}: {}. `ridgefit ask` prints them.",
            pending.points.len()
        ));
        Ok(())
    };
    args.place.open().await?.with(tell).await
}

fn manual_file(place: &Place) -> anyhow::Result<JobFile> {
    let mut file = JobFile::read(&place.job)?;
    match &file.request.evaluator {
        None => file.document.value["evaluator"] = serde_json::json!({"protocol": "manual"}),
        Some(evaluator) if evaluator.is_manual() => {}
        Some(_) => {
            let problem =
                "this is not manual. Set its `protocol` to `manual`, with no `url`; or use `ridgefit run`.";
            return Err(file.document.blame(&FieldError::new("evaluator", problem)));
        }
    }
    Ok(file)
}

/// Waits until the job has planned its next round, or has ended. It fails if the job does.
async fn next_points(client: &Client, mut job: JobView) -> anyhow::Result<(JobView, Pending)> {
    loop {
        let pending = client.pending(job.id).await?;
        if job.state.has_ended() {
            return Ok((progress::follow(client, job).await?, pending));
        }
        if job.waiting.is_some() && !pending.points.is_empty() {
            return Ok((job, pending));
        }
        tokio::time::sleep(POLL).await;
        job = client.job(job.id).await?;
    }
}
