//! `ridgefit run`.

mod earlier;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use ridgefit_core::surrogate::Surrogate;
use serde_json::json;

use self::earlier::Rerun;
use super::client::{Client, ClientError};
use super::console::{self, Usage};
use super::job_file::JobFile;
use super::results::Results;
use super::serve::{Options, stop_signal};
use super::{local, progress};
use crate::access::{OutboundArgs, Secret};
use crate::jobs::{Jobs, JobsError};
use crate::protocol::{FieldError, JobFilter, JobId, JobView, Protocol, parse_url};
use crate::room::RoomArgs;
use crate::store::StoreError;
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
/// failure, or with a larger budget.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A job, in JSON or TOML
    #[arg(value_name = "JOB_FILE")]
    job: PathBuf,

    /// Run the job on this service, and not in this process
    #[arg(long, value_name = "URL", conflicts_with_all = ["command", "ledger"])]
    server: Option<Secret>,

    /// The token of the service that `--server` names
    #[arg(long, env = "RIDGEFIT_TOKEN", hide_env_values = true)]
    token: Option<Secret>,

    #[command(flatten)]
    results: Results,

    /// The file that stores the answers [default: JOB_FILE.db]
    #[arg(long, value_name = "FILE")]
    ledger: Option<PathBuf>,

    /// Start afresh, and use no answer of an earlier run of this file
    #[arg(long)]
    fresh: bool,

    /// Ask again for the points that failed in an earlier run. Each costs a call
    #[arg(long, conflicts_with = "fresh")]
    retry_failed: bool,

    /// A program to wrap as the evaluator, as `ridgefit wrap` does. The job then needs no URL
    #[arg(last = true, value_name = "COMMAND")]
    command: Vec<OsString>,

    #[command(flatten)]
    wrapping: wrap::Options,

    #[command(flatten)]
    outbound: OutboundArgs,

    #[command(flatten)]
    room: RoomArgs,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let mut file = JobFile::read(&args.job)?;
    args.results.check(Some(&args.job))?;
    let has_url = file.request.evaluator.as_ref().is_some_and(|evaluator| evaluator.url.is_some());
    if !has_url && args.command.is_empty() {
        let problem = "this is missing. Give the simulator's address, or end the command with `-- PROGRAM`.";
        return Err(file.document.blame(&FieldError::new("evaluator.url", problem)));
    }
    let (surrogate, document) = match &args.server {
        Some(server) => args.on_server(server, &file).await?,
        None => args.in_process(&mut file).await?,
    };
    args.results.deliver(&surrogate, &document)?;
    if args.results.output.is_none() {
        console::say("To save the surrogate, run this again with `--output FILE`. That costs no call.");
    }
    Ok(())
}

impl Args {
    async fn in_process(&self, file: &mut JobFile) -> anyhow::Result<(Surrogate, String)> {
        let wrap = if self.command.is_empty() { None } else { Some(self.wrap_program(file).await?) };
        let ledger = self.ledger.clone().unwrap_or_else(|| self.job.with_added_extension("db"));
        // The job waits until it has been compared with the file, and has the wrapped program's new port.
        let options = Options {
            resume_unfinished: false,
            outbound: self.outbound.clone(),
            room: self.room.clone(),
            ..Options::local(&ledger)
        };
        let stop = stop_signal();
        let (service, client) = local::service(options).await.with_context(|| {
            format!("Cannot use the ledger {} (`--ledger` names another)", ledger.display())
        })?;
        let newest =
            service.jobs.list(JobFilter { limit: Some(1), ..JobFilter::default() }).await?.jobs.pop();

        let finish = async {
            let job = self.start(&client, file, newest).await?;
            let kept = |error| {
                anyhow!("{error:#}\nIts answers are kept in {}. Run it again to go on.", ledger.display())
            };
            client.surrogate(&progress::follow(&client, job).await.map_err(kept)?).await
        };
        tokio::select! {
            finished = finish => {
                service.stop().await;
                return finished;
            }
            damage = damage_to(&service.jobs) => anyhow::bail!("Cannot use the ledger {}. {damage}", ledger.display()),
            () = stop => {}
        }
        if let Some(wrap) = wrap {
            super::wrap::wind_down(&wrap, service.stop()).await;
        } else {
            let again = stop_signal();
            console::say("Waiting for the answers in flight. Press Ctrl-C again to give them up.");
            tokio::select! { () = service.stop() => {}, () = again => {} }
        }
        anyhow::bail!(
            "Interrupted. The answers so far are kept in {}. Run the same command again to go on.",
            ledger.display()
        )
    }

    /// Serves the program, and points the job at it.
    async fn wrap_program(&self, file: &mut JobFile) -> anyhow::Result<Arc<Wrap>> {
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
        options.directory.get_or_insert_with(|| self.job.with_file_name(wrap::DEFAULT_DIRECTORY));
        let wrap = super::wrap::prepare(&self.command, &options, Some(&file.job))?;

        let (url, headers) = local::evaluator(wrap::router(&wrap)).await?;
        // The fingerprint lets a later run see that the command has changed.
        let url = format!("{url}?command={}", wrap.fingerprint());
        file.document.value["evaluator"] = json!({"url": url, "headers": headers, "concurrency": concurrency, "batch_size": evaluator.batch_size});
        Ok(wrap)
    }

    async fn on_server(&self, server: &Secret, file: &JobFile) -> anyhow::Result<(Surrogate, String)> {
        let url = parse_url("--server", server).map_err(|error| Usage(error.to_string()))?;
        let client = Client::new(url.expose().clone(), self.token.clone(), &self.outbound)?;
        let stop = stop_signal();
        // An id is unique, so one that this service does not know was another's, or has been deleted.
        let note = self.job.with_added_extension("id");
        let earlier =
            match std::fs::read_to_string(&note).ok().and_then(|text| text.trim().parse::<JobId>().ok()) {
                Some(id) => match client.job(id).await {
                    Err(ClientError::Refused(problem)) if problem.status == 404 => None,
                    job => Some(job?),
                },
                None => None,
            };
        let job = self.start(&client, file, earlier).await?;
        let address = format!("{}/v1/jobs/{}", client.base.to_string().trim_end_matches('/'), job.id);
        console::say(format_args!("The job is {address}"));
        if let Err(error) = std::fs::write(&note, format!("{}\n", job.id)) {
            console::warn(format_args!(
                "Cannot write {}: {error}. Another run will start afresh.",
                note.display()
            ));
        }
        tokio::select! {
            job = progress::follow(&client, job) => client.surrogate(&job?).await,
            () = stop => Err(anyhow!(
                "Interrupted. The job goes on at the service: run the same command again to follow it, or POST {address}/cancel to stop it."
            )),
        }
    }

    /// Submits the job, or goes on with the earlier run of its file.
    async fn start(
        &self,
        client: &Client,
        file: &JobFile,
        earlier: Option<JobView>,
    ) -> anyhow::Result<JobView> {
        let started = match earlier.filter(|job| !self.fresh && earlier::is_worth_keeping(job)) {
            Some(job) => Rerun { client, file, retry_failed: self.retry_failed }.go_on(job).await,
            None => client.submit(&file.document.value).await.map_err(Into::into),
        };
        started.map_err(|error| match error.downcast_ref() {
            Some(ClientError::Refused(problem)) if problem.status == 401 => {
                anyhow!("The service wants its token. Give it with `--token`, or in RIDGEFIT_TOKEN.")
            }
            Some(ClientError::Refused(problem)) => file.blame_for(problem),
            _ => error,
        })
    }
}

/// Ends once the ledger proves corrupt. The job may then be unable to store its own failure, and so never end.
async fn damage_to(jobs: &Jobs) -> StoreError {
    loop {
        tokio::time::sleep(Duration::from_secs(1)).await;
        if let Err(JobsError::Store(damage @ StoreError::Corrupt(_))) = jobs.check_ready().await {
            return damage;
        }
    }
}
