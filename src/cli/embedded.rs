//! The commands' machinery for a host that is no shell: the Python package. Documents cross as JSON.

use std::ffi::OsString;
use std::os::fd::{AsRawFd, RawFd};
use std::path::{Path, PathBuf};

use clap::ValueEnum;
use reqwest::Method;
use ridgefit_core::cancel::Cancel;
use ridgefit_core::notice::Notice;
use ridgefit_core::surrogate::Surrogate;
use serde_json::Value;

use super::client::Client;
use super::job_file::JobFile;
use super::run::{Opened, Rerun, open_ledger};
use super::serve::{Options, Service};
pub use super::summary::summary;
use crate::access::{OutboundArgs, Secret};
use crate::export::Format;
pub use crate::protocol::level_of;
use crate::protocol::{JobView, from_value, parse_url};
use crate::table::{Selection, read_runs};
pub use crate::web::report;

/// A service: another machine's, or one in this process that keeps a ledger.
pub struct Connection {
    service: Option<Service>,
    client: Client,
    earlier: Option<JobView>,
}

impl Connection {
    pub fn remote(url: &str, token: Option<&str>) -> anyhow::Result<Self> {
        let url = parse_url("url", &url.into())?.expose().clone();
        let client = Client::new(url, token.map(Secret::from), &OutboundArgs::default())?;
        Ok(Self { service: None, client, earlier: None })
    }

    pub async fn local(ledger: &Path) -> anyhow::Result<Self> {
        let Opened { service, client, earlier } =
            open_ledger(Options::local(ledger), ledger, "ledger").await?;
        Ok(Self { service, client, earlier })
    }

    /// Submits the job, or goes on from the ledger's last one as `ridgefit run` does. It gives the job's id.
    pub async fn start(&self, job: &str, fresh: bool, retry_failed: bool) -> anyhow::Result<String> {
        let file = JobFile::of_json(job)?;
        let rerun = Rerun { client: &self.client, file: &file, retry_failed, afresh: "pass `fresh=True`" };
        Ok(rerun.start(self.earlier.clone().filter(|_| !fresh)).await?.id.to_string())
    }

    /// The answer of a route, such as `v1/jobs`.
    pub async fn call(&self, method: &str, path: &str, body: Option<&str>) -> anyhow::Result<String> {
        let body = body.map(serde_json::from_str::<Value>).transpose()?;
        let fill = |request| body.iter().fold(request, reqwest::RequestBuilder::json);
        Ok(self.client.text(Method::from_bytes(method.as_bytes())?, path, fill).await?)
    }

    /// A forked child shares the ledger's lock until it closes this.
    pub fn lock(&self) -> Option<RawFd> {
        self.service.as_ref()?.jobs.lock().map(AsRawFd::as_raw_fd)
    }

    pub async fn close(self) {
        if let Some(service) = self.service {
            service.stop().await;
        }
    }
}

/// `options` are those of `POST /v1/fits`, as its query. The surrogate comes with the notes on the table.
pub fn fit(table: &[u8], options: &str, cancel: &Cancel) -> anyhow::Result<(Surrogate, Vec<Notice>)> {
    let runs = read_runs(table, &Selection::from_query(options)?)?;
    let notes = runs.notes.iter().map(Notice::of).collect();
    Ok((super::fit::fitted(runs, cancel)?, notes))
}

pub fn statistics(surrogate: &Surrogate, request: &str, cancel: &Cancel) -> anyhow::Result<String> {
    let request = from_value(serde_json::from_str(request)?)?;
    Ok(serde_json::to_string(&surrogate.statistics(&request, cancel)?)?)
}

pub fn export(surrogate: &Surrogate, format: &str) -> anyhow::Result<Vec<u8>> {
    let format =
        Format::from_str(format, true).map_err(|_| anyhow::anyhow!("`format`: give `c` or `fmu`."))?;
    crate::export::export(surrogate, format)
}

/// In a line, as the progress bar of `run` has it.
pub fn status(job: &str) -> anyhow::Result<String> {
    let job: JobView = serde_json::from_str(job)?;
    Ok(format!("{}: {}", job.phase.word(), super::progress::status(&job)))
}

/// Runs the `ridgefit` command, which the script `launcher` starts, and gives its exit status.
pub fn main(launcher: PathBuf, arguments: Vec<OsString>) -> u8 {
    let launcher = crate::wrap::LAUNCHER.get_or_init(|| launcher);
    super::exit_status([launcher.into()].into_iter().chain(arguments))
}
