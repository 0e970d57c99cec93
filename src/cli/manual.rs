//! `ridgefit ask` and `ridgefit tell`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::Context;
use ridgefit_core::words::counted;

use super::job_file::{JobFile, MoreRuns};
use super::results::Results;
use super::run::{Place, Rerun};
use super::wishes::{Spelling, Wishes};
use super::{console, progress};
use crate::jobs::Service;
use crate::protocol::{AnswerList, EvaluatorSpec, FieldError, JobState, JobView, Protocol};
use crate::table::{Decimal, pending_csv};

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
    #[command(flatten)]
    wishes: Wishes,
    #[command(flatten)]
    runs: MoreRuns,
    /// Print this many new points, planned from all the answers so far, though others may still be out
    #[arg(long, value_name = "N")]
    count: Option<NonZeroUsize>,
}

/// Give a manual job answers, from a table with `id` and a column for each output
///
/// Any part of a round will do, in any order. A row with no value yet stays pending; write `failed` for a run that
/// failed. A run that was made at other inputs than asked has those in its row, and `yes` in a column `moved`. When the
/// job ends, this gives its summary.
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
    let file = manual_file(&args.place)?.with_runs(&args.runs)?;
    let ask = async |service: &dyn Service| {
        let job = go_on(&args.place, service, &file, args.wishes).await?;
        let pending = service.ask(job.id, args.count.map(NonZeroUsize::get)).await?;
        let job = service.job(job.id).await?;
        progress::check(&job, &Spelling::FLAGS)?;
        // What was made of the user's tables is of use only before the points are run.
        if file.request.runs.is_some() && job.calls.spent() == 0 && !job.state.has_ended() {
            job.warnings.iter().for_each(console::warn);
        }
        console::print(&pending_csv(&pending))?;
        match pending.points.len() {
            0 if !job.state.has_ended() => {
                console::say("No more points for now. `ridgefit ask` prints those that are out.")
            }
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
    args.place.with(ask).await
}

pub async fn tell(args: TellArgs) -> anyhow::Result<()> {
    let file = manual_file(&args.place)?;
    args.results.check([args.place.files(), file.tables.clone(), vec![args.table.clone()]].concat())?;
    let table = console::bytes(&args.table)?;
    let tell = async |service: &dyn Service| {
        let job = args.place.earlier(service).await?;
        let id = job.context("This job has asked for no points yet. Run `ridgefit ask` first.")?.id;
        // The answers belong to the job that asked for them, whatever the file says by now.
        let receipt = service.tell_table(id, table.into(), args.decimal).await;
        let receipt = receipt.with_context(|| args.table.display().to_string())?;
        receipt.warnings.iter().for_each(console::warn);
        console::say(format_args!(
            "Stored {}; {} were known already.",
            counted(receipt.stored, "answer"),
            receipt.repeated
        ));
        let told = at_rest(service, service.job(id).await?).await?;
        if told.change_of_simulator().is_some() {
            return progress::check(&told, &Spelling::FLAGS);
        }
        let job = go_on(&args.place, service, &file, Wishes::default()).await?;
        if job.state == JobState::Succeeded {
            return args.results.deliver_from(service, &job).await;
        }
        let which = if receipt.pending > 0 { "still lack an answer" } else { "make the next round" };
        // Listing them would hand them out. An empty list of answers only counts them.
        let open = service.tell(job.id, AnswerList { answers: Vec::new() }).await?.pending;
        console::say(format_args!("Points that {which}: {open}. `ridgefit ask` prints them."));
        Ok(())
    };
    args.place.with(tell).await
}

fn manual_file(place: &Place) -> anyhow::Result<JobFile> {
    let mut file = JobFile::read(&place.job)?;
    match &file.request.evaluator {
        None => file
            .set_evaluator(EvaluatorSpec { protocol: Some(Protocol::Manual), ..EvaluatorSpec::default() })?,
        Some(evaluator) if evaluator.is_manual() => {}
        Some(_) => {
            let problem =
                "this is not manual. Set its `protocol` to `manual`, with no `url`; or use `ridgefit run`.";
            return Err(file.document.blame(&FieldError::new("evaluator", problem)));
        }
    }
    Ok(file)
}

/// Goes on with the file's job until that has planned its next round, or has ended. It fails if the job does.
async fn go_on(
    place: &Place,
    service: &dyn Service,
    file: &JobFile,
    wishes: Wishes,
) -> anyhow::Result<JobView> {
    let spelling = &Spelling::FLAGS;
    let job = at_rest(service, place.start(Rerun { service, file, wishes, spelling }).await?).await?;
    progress::follow(service, job, spelling).await
}

/// With no word of its progress.
async fn at_rest(service: &dyn Service, mut job: JobView) -> anyhow::Result<JobView> {
    while !job.is_at_rest() {
        job = progress::look(service, job).await?;
    }
    Ok(job)
}
