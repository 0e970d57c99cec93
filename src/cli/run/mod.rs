//! `ridgefit run`.

mod earlier;
mod edits;
mod place;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::sync::Arc;

use anyhow::anyhow;

pub use self::earlier::Rerun;
pub use self::place::Place;
use super::console::{self, Usage};
use super::job_file::{JobFile, MoreRuns};
use super::progress;
use super::results::Results;
use super::serve::stop_signal;
use super::wishes::{Spelling, Wishes};
use crate::jobs::{JobsError, Service};
use crate::protocol::{EvaluatorSpec, FieldError, JobView, Protocol, parse_url};
use crate::wrap::{self, Wrap};

const EXAMPLES: &str = r#"Examples:
  ridgefit run job.json --output surrogate.json
  ridgefit run job.toml --format dakota -- ./driver.sh
  ridgefit run job.json --server http://ridgefit.internal:8080

where job.json holds
  {"evaluator": {"url": "http://127.0.0.1:9000/evaluate"},
   "inputs": [{"name": "span", "low": 6, "high": 10}, {"name": "load", "low": 1, "high": 1e4, "scale": "log"}],
   "budget": 60}"#;

/// Run a job to its end, against an evaluator's URL or a local program
///
/// Every answer is stored as it comes. Running the same job again goes on from there: after Ctrl-C, after a
/// failure, with a larger budget, or with other bounds.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    results: Results,
    #[command(flatten)]
    wishes: Wishes,
    #[command(flatten)]
    runs: MoreRuns,

    /// A program to wrap as the evaluator, as `ridgefit wrap` does. The job then needs no URL
    #[arg(last = true, value_name = "COMMAND", conflicts_with = "server")]
    command: Vec<OsString>,

    #[command(flatten)]
    wrapping: wrap::Options,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let mut file = JobFile::read(&args.place.job)?.with_runs(&args.runs)?;
    if file.request.evaluator.as_ref().is_some_and(EvaluatorSpec::is_manual) {
        let problem =
            "`run` calls the simulator itself. For a manual job, use `ridgefit ask` and `ridgefit tell`.";
        return Err(file.document.blame(&FieldError::new("evaluator.protocol", problem)));
    }
    let has_url = file.request.evaluator.as_ref().is_some_and(|evaluator| evaluator.url.is_some());
    if !has_url && args.command.is_empty() {
        let problem = "this is missing. Give the simulator's address, or end the command with `-- PROGRAM`.";
        return Err(file.document.blame(&FieldError::new("evaluator.url", problem)));
    }
    let wrap = if args.command.is_empty() { None } else { Some(args.wrap_program(&mut file)?) };
    let programs = wrap.iter().flat_map(|wrap| wrap.inputs());
    args.results
        .check(args.place.files().into_iter().chain(file.tables.clone()).chain(programs).collect())?;
    match &args.place.server {
        Some(server) => {
            args.on_server(
                &file,
                &parse_url("--server", server).map_err(|error| Usage(error.to_string()))?.to_string(),
            )
            .await?
        }
        None => args.in_process(&file, wrap).await?,
    }
    if args.results.output.is_none() {
        console::say("To save the surrogate, run this again with `--output FILE`. That costs no call.");
    }
    Ok(())
}

impl Args {
    async fn start(&self, service: &dyn Service, file: &JobFile) -> anyhow::Result<JobView> {
        self.place.start(Rerun { service, file, wishes: self.wishes, spelling: &Spelling::FLAGS }).await
    }

    async fn in_process(&self, file: &JobFile, wrap: Option<Arc<Wrap>>) -> anyhow::Result<()> {
        let (path, stop) = (self.place.ledger(), stop_signal());
        let ledger = self.place.open(wrap.clone().map(|wrap| Arc::new(wrap) as _)).await?;
        let (service, name) = (&*ledger.service, path.display());
        let finish = async {
            let explained = |error: anyhow::Error| match error.downcast_ref() {
                Some(JobsError::Store(_)) => error.context(format!("Cannot use the ledger {name}")),
                _ => anyhow!("{error:#}\nIts answers are kept in {name}. Run it again to go on."),
            };
            let job = progress::follow(service, self.start(service, file).await?, &Spelling::FLAGS).await;
            self.results.deliver_from(service, &job.map_err(explained)?).await
        };
        tokio::select! {
            finished = finish => {
                ledger.close_unless_hurried(async {}).await;
                return finished;
            }
            () = stop => {}
        }
        if let Some(wrap) = wrap {
            super::wrap::wind_down(&wrap, ledger.close()).await;
        } else {
            let again = stop_signal();
            console::say("Waiting for the answers in flight. Press Ctrl-C again to give them up.");
            ledger.close_unless_hurried(again).await;
        }
        anyhow::bail!(
            "Interrupted. The answers so far are kept in {name}. Run the same command again to go on."
        )
    }

    /// Makes the program the job's evaluator.
    fn wrap_program(&self, file: &mut JobFile) -> anyhow::Result<Arc<Wrap>> {
        let evaluator = file.request.evaluator.clone().unwrap_or_default();
        if evaluator.protocol() == Protocol::Umbridge {
            let problem =
                "The job names a UM-Bridge model. Start its server yourself, and leave out `-- COMMAND`.";
            return Err(Usage(problem.into()).into());
        }
        let mut options = self.wrapping.clone();
        let concurrency = evaluator
            .concurrency
            .or(options.parallel.map(NonZeroUsize::get))
            .unwrap_or(evaluator.concurrency());
        options.parallel = options.parallel.or(NonZeroUsize::new(concurrency));
        // Only wrap can end a run. A timeout at the caller would leave it holding its slot.
        options.timeout = options.timeout.or(evaluator.timeout_s);
        options.directory.get_or_insert_with(|| self.place.job.with_file_name(wrap::DEFAULT_DIRECTORY));
        let wrap = super::wrap::prepare(&self.command, &options, Some(&file.job))?;

        if let runs @ 1.. = wrap.busy() {
            console::say(format_args!(
                "Runs of an earlier command that still go on, and will be collected: {runs}."
            ));
        }
        file.set_evaluator(EvaluatorSpec {
            protocol: Some(Protocol::Local),
            identity: Some(wrap.identity()),
            concurrency: Some(concurrency),
            batch_size: evaluator.batch_size,
            gradients: evaluator.gradients,
            ..EvaluatorSpec::default()
        })?;
        Ok(wrap)
    }

    async fn on_server(&self, file: &JobFile, server: &str) -> anyhow::Result<()> {
        let stop = stop_signal();
        let follow = async |service: &dyn Service| {
            let job = self.start(service, file).await?;
            let address = format!("{}/v1/jobs/{}", server.trim_end_matches('/'), job.id);
            console::say(format_args!("The job is {address}"));
            tokio::select! {
                job = progress::follow(service, job, &Spelling::FLAGS) => self.results.deliver_from(service, &job?).await,
                () = stop => Err(anyhow!(
                    "Interrupted. The job goes on at the service: run the same command again to follow it, or POST {address}/cancel to stop it."
                )),
            }
        };
        self.place.with(follow).await
    }
}
