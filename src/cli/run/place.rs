//! Where a file's job lives: in a ledger beside the file, or on a service.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::anyhow;
use reqwest::StatusCode;

use super::earlier::Rerun;
use crate::access::{OutboundArgs, Secret};
use crate::cli::console::{self, Usage};
use crate::cli::ledger::Ledger;
use crate::evaluator::Local;
use crate::jobs::{ClientError, JobsError, Service};
use crate::protocol::{JobId, JobView, parse_url};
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

impl Place {
    pub fn ledger(&self) -> PathBuf {
        self.ledger.clone().unwrap_or_else(|| self.job.with_added_extension("db"))
    }

    /// Holds the id of the job on the service.
    fn note(&self) -> PathBuf {
        self.job.with_added_extension("id")
    }

    /// Those that no result may replace.
    pub fn files(&self) -> Vec<PathBuf> {
        vec![self.job.clone(), self.ledger(), self.note()]
    }

    pub async fn open(&self, simulator: Option<Arc<dyn Local>>) -> anyhow::Result<Ledger> {
        let Some(server) = &self.server else {
            return Ledger::open(&self.ledger(), &self.outbound, &self.room, simulator, "--ledger").await;
        };
        let url = parse_url("--server", server).map_err(|error| Usage(error.to_string()))?;
        Ledger::of_server(url, self.token.clone(), &self.outbound)
    }

    /// Does `work`, and then closes the ledger however that ended.
    pub async fn with<T>(
        &self,
        work: impl AsyncFnOnce(&dyn Service) -> anyhow::Result<T>,
    ) -> anyhow::Result<T> {
        let ledger = self.open(None).await?;
        let done = work(&*ledger.service).await;
        ledger.close().await;
        done.map_err(naming_the_token)
    }

    /// The job that the file's last run left.
    pub async fn earlier(&self, service: &dyn Service) -> Result<Option<JobView>, JobsError> {
        if self.server.is_none() {
            return Ok(service.jobs(1).await?.pop());
        }
        let noted =
            std::fs::read_to_string(self.note()).ok().and_then(|text| text.trim().parse::<JobId>().ok());
        let Some(id) = noted else { return Ok(None) };
        // An id is unique, so one that this service does not know was another's, or has been deleted.
        match service.job(id).await {
            Err(JobsError::NoSuchJob(_)) => Ok(None),
            job => job.map(Some),
        }
    }

    /// Submits the job, or goes on from an earlier run of its file.
    pub async fn start(&self, rerun: Rerun<'_>) -> anyhow::Result<JobView> {
        let started = async { rerun.start(self.earlier(rerun.service).await?).await };
        let job = started.await.map_err(|error| naming_the_token(rerun.file.blame(error)))?;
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

fn naming_the_token(error: anyhow::Error) -> anyhow::Error {
    match error.downcast_ref() {
        Some(JobsError::Server(ClientError::Refused(problem)))
            if problem.status == StatusCode::UNAUTHORIZED =>
        {
            anyhow!("The service wants its token. Give it with `--token`, or in RIDGEFIT_TOKEN.")
        }
        _ => error,
    }
}
