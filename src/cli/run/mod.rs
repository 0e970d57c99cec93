//! `ridgefit run`.

mod earlier;
mod place;

use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use anyhow::anyhow;
use ridgefit_core::surrogate::Surrogate;
use serde_json::json;

pub use self::place::{Opened, Place};
#[cfg(feature = "internals")]
pub use self::{earlier::Rerun, place::open_ledger};
use super::console::{self, Usage};
use super::job_file::JobFile;
use super::results::Results;
use super::serve::stop_signal;
use super::{local, progress};
use crate::jobs::{Jobs, JobsError};
use crate::protocol::{EvaluatorSpec, FieldError, Protocol};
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
/// failure, with a larger budget, or with other bounds.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    place: Place,
    #[command(flatten)]
    results: Results,
    /// Start afresh, and use no answer of an earlier run of this file
    #[arg(long)]
    fresh: bool,

    /// Ask again for the points that failed in an earlier run. Each costs a call
    #[arg(long, conflicts_with = "fresh")]
    retry_failed: bool,

    /// A program to wrap as the evaluator, as `ridgefit wrap` does. The job then needs no URL
    #[arg(last = true, value_name = "COMMAND", conflicts_with = "server")]
    command: Vec<OsString>,

    #[command(flatten)]
    wrapping: wrap::Options,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    let mut file = JobFile::read(&args.place.job)?;
    args.results.check(Some(&args.place.job))?;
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
    let (surrogate, document) = match &args.place.server {
        Some(_) => args.on_server(&file).await?,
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
        let (ledger, stop) = (self.place.ledger(), stop_signal());
        let Opened { service, client, earlier } = self.place.open().await?.unless_fresh(self.fresh);
        let service = service.expect("there is no other server");
        let finish = async {
            let job = self.place.start(&client, file, earlier, self.retry_failed).await?;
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
        options.directory.get_or_insert_with(|| self.place.job.with_file_name(wrap::DEFAULT_DIRECTORY));
        let wrap = super::wrap::prepare(&self.command, &options, Some(&file.job))?;

        let (url, headers) = local::evaluator(wrap::router(&wrap)).await?;
        // The fingerprint lets a later run see that the command has changed.
        let url = format!("{url}?command={}", wrap.fingerprint());
        file.document.value["evaluator"] = json!({"url": url, "headers": headers, "concurrency": concurrency, "batch_size": evaluator.batch_size, "gradients": evaluator.gradients});
        Ok(wrap)
    }

    async fn on_server(&self, file: &JobFile) -> anyhow::Result<(Surrogate, String)> {
        let stop = stop_signal();
        let Opened { client, earlier, .. } = self.place.open().await?.unless_fresh(self.fresh);
        let job = self.place.start(&client, file, earlier, self.retry_failed).await?;
        let address = format!("{}/v1/jobs/{}", client.base.to_string().trim_end_matches('/'), job.id);
        console::say(format_args!("The job is {address}"));
        tokio::select! {
            job = progress::follow(&client, job) => client.surrogate(&job?).await,
            () = stop => Err(anyhow!(
                "Interrupted. The job goes on at the service: run the same command again to follow it, or POST {address}/cancel to stop it."
            )),
        }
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
