//! How `run`, `fit` and `demo` end: the files that were asked for, and a summary.

use std::path::{Path, PathBuf};

use anyhow::Context;
use ridgefit_core::cancel::Cancel;
use ridgefit_core::surrogate::Surrogate;

use super::summary::summary;
use super::{console, overwrite};
use crate::jobs::Service;
use crate::protocol::JobView;
use crate::web;

#[derive(clap::Args)]
pub struct Results {
    /// Write the surrogate to this file, for `predict` and `statistics`; `-` prints it
    #[arg(long, short, value_name = "FILE")]
    pub output: Option<PathBuf>,

    /// Write a page about the surrogate that needs no other file, to send to a colleague
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
}

impl Results {
    /// `inputs` are the files that the command reads.
    pub fn check(&self, mut inputs: Vec<PathBuf>) -> anyhow::Result<()> {
        for path in [&self.output, &self.report].into_iter().flatten() {
            check(path, &inputs)?;
            inputs.push(path.clone());
        }
        Ok(())
    }

    /// Those of the job's newest surrogate.
    pub async fn deliver_from(&self, service: &dyn Service, job: &JobView) -> anyhow::Result<()> {
        let document =
            service.surrogate_document(job.surrogate_id.context("The job has no surrogate.")?).await?;
        self.deliver(&Surrogate::from_json(&document)?, &document)
    }

    /// `document` is the surrogate as JSON.
    pub fn deliver(&self, surrogate: &Surrogate, document: &str) -> anyhow::Result<()> {
        if let Some(path) = &self.output {
            write(path, format!("{document}\n"), "the surrogate")?;
        }
        if let Some(path) = &self.report {
            write(path, web::report(surrogate, &Cancel::default()), "the report")?;
        }
        if [&self.output, &self.report].into_iter().flatten().any(|path| path == "-" || path == "/dev/stdout")
        {
            console::say(summary(surrogate).trim_end());
            return Ok(());
        }
        console::print(&summary(surrogate))
    }
}

pub fn check(path: &Path, inputs: &[PathBuf]) -> anyhow::Result<()> {
    if path == "-" || path == "/dev/stdout" { Ok(()) } else { overwrite::check(path, inputs) }
}

/// `-` prints it.
pub fn write(path: &Path, content: impl AsRef<[u8]>, what: &str) -> anyhow::Result<()> {
    if path == "-" {
        return console::print(&content);
    }
    overwrite::write(path, content.as_ref())?;
    console::say(format_args!("Wrote {what} to {}.", path.display()));
    Ok(())
}
