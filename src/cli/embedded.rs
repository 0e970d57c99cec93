//! The commands' machinery for a host that is no shell: the Python package. Documents cross as JSON.

use std::ffi::OsString;
use std::os::fd::{AsRawFd, RawFd};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Context;
use clap::ValueEnum;
use ridgefit_core::cancel::Cancel;
use ridgefit_core::notice::Notice;
use ridgefit_core::problem::OutputSpec;
use ridgefit_core::surrogate::Surrogate;
use serde::de::DeserializeOwned;
use tokio::sync::mpsc::UnboundedReceiver;

use super::job_file::JobFile;
pub use super::ledger::Ledger;
use super::overwrite;
pub use super::progress::{look, status};
use super::run::Rerun;
pub use super::summary::summary;
use super::wishes::Spelling;
pub use super::wishes::Wishes;
use crate::access::{OutboundArgs, Secret};
use crate::evaluator::function::Function;
pub use crate::evaluator::function::{Errand, Outcome};
use crate::export::Format;
pub use crate::protocol::{JobId, JobView, OUTAGE, level_of, level_of_number};
use crate::protocol::{from_value, parse_url};
use crate::room::RoomArgs;
pub use crate::table::Column;
use crate::table::{Frame, Selection, measured_in, read_runs, read_runs_of};
pub use crate::web::report;

const KEYWORDS: Spelling =
    Spelling { fresh: "pass `fresh=True`", same_simulator: "pass `same_simulator=True`" };

pub enum Table {
    File(Vec<u8>),
    Columns(Vec<(String, Column)>),
}

impl Ledger {
    pub fn remote(url: &str, token: Option<&str>) -> anyhow::Result<Self> {
        Self::of_server(parse_url("url", &url.into())?, token.map(Secret::from), &OutboundArgs::default())
    }

    /// Its jobs may have the host's function as their evaluator, with so many `slots`. The calls come as errands.
    pub async fn local(path: &Path, slots: usize) -> anyhow::Result<(Self, UnboundedReceiver<Errand>)> {
        let (function, errands) = Function::new(slots);
        let (outbound, room) = (OutboundArgs::default(), RoomArgs::default());
        Ok((Self::open(path, &outbound, &room, Some(Arc::new(function)), "ledger").await?, errands))
    }

    /// Submits the job, or goes on from the ledger's last one as `ridgefit run` does.
    pub async fn start(&self, job: &str, wishes: Wishes) -> anyhow::Result<JobView> {
        let (service, file) = (&*self.service, &JobFile::of_json(job)?);
        Rerun { service, file, wishes, spelling: &KEYWORDS }.start(service.jobs(1).await?.pop()).await
    }

    /// A forked child shares the ledger's lock until it closes this.
    pub fn lock(&self) -> Option<RawFd> {
        self.own.as_ref()?.lock().map(AsRawFd::as_raw_fd)
    }
}

/// A request, whose mistakes name their field.
pub fn parsed<T: DeserializeOwned>(json: &str) -> anyhow::Result<T> {
    Ok(from_value(serde_json::from_str(json)?)?)
}

/// Fails if the job has, or was cancelled.
pub fn check(job: &JobView) -> anyhow::Result<()> {
    super::progress::check(job, &KEYWORDS)
}

/// `options` are those of `POST /v1/fits`, as its query. The surrogate comes with the notes on the table.
pub fn fit(table: Table, options: &str, cancel: &Cancel) -> anyhow::Result<(Surrogate, Vec<Notice>)> {
    let selection = Selection::from_query(options)?;
    let runs = match table {
        Table::File(bytes) => read_runs(&bytes[..], &selection)?,
        Table::Columns(columns) => read_runs_of(Frame::new(columns)?, &selection)?,
    };
    let notes = runs.notes.iter().map(Notice::of).collect();
    Ok((super::fit::fitted(runs, cancel)?, notes))
}

/// The measurements of the output with this `name`, from columns that are read as a file of them is.
pub fn measured(columns: Vec<(String, Column)>, name: &str, outputs: &str) -> anyhow::Result<String> {
    let outputs: Vec<OutputSpec> = serde_json::from_str(outputs).context("`outputs`")?;
    let output = outputs.iter().find(|output| output.name == name && output.form.check("").is_ok());
    let output =
        output.with_context(|| format!("`goal`: `outputs` has no curve `{name}`. List it there."))?;
    let read = Frame::new(columns).and_then(|frame| measured_in(frame, output, &outputs));
    let (values, _) =
        read.with_context(|| format!("`goal`: the measurements of `{name}`, by their index"))?;
    Ok(serde_json::to_string(&values)?)
}

pub fn statistics(surrogate: &Surrogate, request: &str, cancel: &Cancel) -> anyhow::Result<String> {
    Ok(serde_json::to_string(&surrogate.statistics(&parsed(request)?, cancel)?)?)
}

pub fn export(surrogate: &Surrogate, format: &str) -> anyhow::Result<Vec<u8>> {
    let format =
        Format::from_str(format, true).map_err(|_| anyhow::anyhow!("`format`: give `c` or `fmu`."))?;
    crate::export::export(surrogate, format)
}

/// As a command writes its results: never over a ledger, a job or one of the `inputs`.
pub fn write(path: &Path, content: &[u8], inputs: &[PathBuf]) -> anyhow::Result<()> {
    overwrite::check(path, inputs).and_then(|()| overwrite::write(path, content))
}

/// Runs the `ridgefit` command, which the script `launcher` starts, and gives its exit status.
pub fn main(launcher: PathBuf, arguments: Vec<OsString>) -> u8 {
    let launcher = crate::wrap::LAUNCHER.get_or_init(|| launcher);
    super::exit_status([launcher.into()].into_iter().chain(arguments))
}
