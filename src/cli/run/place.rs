//! Where a file's job lives: in a ledger beside the file, or on a service.

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};

use super::earlier::Rerun;
use crate::access::{OutboundArgs, Secret};
use crate::cli::client::{Client, ClientError};
use crate::cli::console::{self, Usage};
use crate::cli::job_file::JobFile;
use crate::cli::local;
use crate::cli::serve::{Options, Service};
use crate::protocol::{JobFilter, JobId, JobView, parse_url};
use crate::room::RoomArgs;

#[derive(clap::Args)]
pub struct Place {
    /// A job, in JSON or TOML
    #[arg(value_name = "JOB_FILE")]
    pub job: PathBuf,
    /// Run the job on this service, and not in this process
    #[arg(long, value_name = "URL", conflicts_with = "ledger")]
    pub server: Option<Secret>,
    /// The token of the service that `--server` names
    #[arg(long, env = "RIDGEFIT_TOKEN", hide_env_values = true)]
    token: Option<Secret>,
    /// The file that stores the answers [default: JOB_FILE.db]
    #[arg(long, value_name = "FILE")]
    ledger: Option<PathBuf>,
    #[command(flatten)]
    outbound: OutboundArgs,
    #[command(flatten)]
    room: RoomArgs,
}

pub struct Opened {
    /// The one that this process runs, unless the job is on another.
    pub service: Option<Service>,
    pub client: Client,
    /// The job that the file's last run left.
    pub earlier: Option<JobView>,
}

impl Place {
    pub fn ledger(&self) -> PathBuf {
        self.ledger.clone().unwrap_or_else(|| self.job.with_added_extension("db"))
    }

    /// Holds the id of the job on the service.
    fn note(&self) -> PathBuf {
        self.job.with_added_extension("id")
    }

    pub async fn open(&self) -> anyhow::Result<Opened> {
        let Some(server) = &self.server else {
            let (ledger, outbound, room) = (self.ledger(), self.outbound.clone(), self.room.clone());
            return open_ledger(Options { outbound, room, ..Options::local(&ledger) }, &ledger, "--ledger")
                .await;
        };
        let url = parse_url("--server", server).map_err(|error| Usage(error.to_string()))?;
        let client = Client::new(url.expose().clone(), self.token.clone(), &self.outbound)?;
        // An id is unique, so one that this service does not know was another's, or has been deleted.
        let earlier = match std::fs::read_to_string(self.note())
            .ok()
            .and_then(|text| text.trim().parse::<JobId>().ok())
        {
            Some(id) => match client.job(id).await {
                Err(ClientError::Refused(problem)) if problem.status == 404 => None,
                job => Some(job?),
            },
            None => None,
        };
        Ok(Opened { service: None, client, earlier })
    }

    /// Submits the job, or goes on from an `earlier` run of its file.
    pub async fn start(
        &self,
        client: &Client,
        file: &JobFile,
        earlier: Option<JobView>,
        retry_failed: bool,
    ) -> anyhow::Result<JobView> {
        let started = Rerun { client, file, retry_failed, afresh: "add `--fresh`" }.start(earlier).await;
        let job = started.map_err(|error| match error.downcast_ref() {
            Some(ClientError::Refused(problem)) if problem.status == 401 => {
                anyhow!("The service wants its token. Give it with `--token`, or in RIDGEFIT_TOKEN.")
            }
            Some(ClientError::Refused(problem)) => file.blame_for(problem),
            _ => error,
        })?;
        if self.server.is_some()
            && let Err(error) = std::fs::write(self.note(), format!("{}\n", job.id))
        {
            console::warn(format_args!(
                "Cannot write {}: {error}. Another run will start afresh.",
                self.note().display()
            ));
        }
        Ok(job)
    }
}

/// Starts a service on it. `option` is how the user names another.
pub async fn open_ledger(options: Options, ledger: &Path, option: &str) -> anyhow::Result<Opened> {
    // The job waits until it has been compared with the file, and has the wrapped program's new port.
    let started = local::service(Options { resume_unfinished: false, ..options }).await;
    let (service, client) = started
        .with_context(|| format!("Cannot use the ledger {} (`{option}` names another)", ledger.display()))?;
    let earlier = service.jobs.list(JobFilter { limit: Some(1), ..JobFilter::default() }).await?.jobs.pop();
    Ok(Opened { service: Some(service), client, earlier })
}

impl Opened {
    /// Does `work`, and then closes the ledger however that ended.
    pub async fn with<T>(
        mut self,
        work: impl AsyncFnOnce(&Client, Option<JobView>) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let done = work(&self.client, self.earlier.take()).await;
        if let Some(service) = self.service {
            service.stop().await;
        }
        done
    }

    /// The earlier job, unless the user wants a `fresh` start.
    pub fn unless_fresh(mut self, fresh: bool) -> Self {
        if let Some(job) = self.earlier.take_if(|_| fresh).filter(|job| job.calls.answered > 0) {
            let answers = job.calls.answered;
            console::say(format_args!(
                "The {answers} answers of the job {} are kept. `ridgefit samples` lists and exports them.",
                job.id
            ));
        }
        self
    }
}
