//! A job, read from its file and checked.

use std::path::{Path, PathBuf};

use anyhow::Context;
use ridgefit_core::problem::{Job, Measured, OutputSpec};

use super::console;
use super::document::Document;
use crate::jobs::JobsError;
use crate::protocol::{EvaluatorSpec, JobRequest, RunSpec, checked_job, from_value, suit_to};
use crate::table::read_measured;

#[derive(clap::Args)]
pub struct MoreRuns {
    /// Add a table of runs that you have, or of points to run, as the job's `runs` does. Known rows cost nothing
    #[arg(long, value_name = "RUNS.csv")]
    runs: Vec<PathBuf>,
}

pub struct JobFile {
    pub document: Document,
    pub request: JobRequest,
    pub job: Job,
    /// Those from which measurements or runs were read.
    pub tables: Vec<PathBuf>,
}

impl JobFile {
    pub fn read(path: &Path) -> anyhow::Result<Self> {
        Self::of(Document::read(path)?, path)
    }

    /// One that a program gave. Its tables are found from the working directory.
    #[cfg(feature = "internals")]
    pub fn of_json(text: &str) -> anyhow::Result<Self> {
        Self::of(Document::unfiled(serde_json::from_str(text)?), Path::new("job"))
    }

    fn of(document: Document, path: &Path) -> anyhow::Result<Self> {
        let mut request = from_value(document.value.clone()).map_err(|error| document.blame(&error))?;
        document.refuse_repeated_keys::<JobRequest>()?;
        let mut tables = read_measurements(&mut request, path)?;
        for (entry, run) in request.runs.iter_mut().flat_map(|runs| &mut runs.0).enumerate() {
            if let (Some(name), None, None) = (&run.file, &run.table, &run.base64) {
                let table = path.with_file_name("").join(name);
                let blame =
                    |error| document.at_field(&format!("runs[{entry}]"), format!("`runs`: {error:#}"));
                *run = std::mem::take(run).with_bytes(&console::bytes(&table).map_err(blame)?);
                tables.push(table);
            }
        }
        let job = checked_job(&request).map_err(|error| document.blame(&error))?;
        Ok(Self { document, request, job, tables })
    }

    /// These tables follow the file's own `runs`.
    pub fn with_runs(mut self, MoreRuns { runs: tables }: &MoreRuns) -> anyhow::Result<Self> {
        for path in tables {
            let table = RunSpec { file: Some(path.display().to_string()), ..RunSpec::default() };
            self.request.runs.get_or_insert_default().0.push(table.with_bytes(&console::bytes(path)?));
            self.tables.push(path.clone());
        }
        Ok(self)
    }

    /// With this evaluator in place of the file's.
    pub fn set_evaluator(&mut self, evaluator: EvaluatorSpec) -> anyhow::Result<()> {
        suit_to(&mut self.job, &evaluator).map_err(|error| self.document.blame(&error))?;
        self.request.evaluator = Some(evaluator);
        Ok(())
    }

    /// If it is the service's refusal of a field, with that field's line.
    pub fn blame(&self, error: anyhow::Error) -> anyhow::Error {
        match error.downcast_ref().and_then(JobsError::field) {
            Some(field) => self.document.at_field(field, error.to_string()),
            None => error,
        }
    }
}

/// Puts values in place of each table that the goal names, and gives their paths. Those are from the job's folder.
fn read_measurements(request: &mut JobRequest, job: &Path) -> anyhow::Result<Vec<PathBuf>> {
    let mut tables = Vec::new();
    let outputs = request.outputs.clone().unwrap_or_else(|| vec![OutputSpec::from("y")]);
    for (name, measured) in request.goal.iter_mut().flat_map(|goal| &mut goal.measured).flatten() {
        let output = outputs.iter().find(|output| output.name == *name && output.form.check("").is_ok());
        let (Measured::Table(table), Some(output)) = (&*measured, output) else { continue };
        let table = job.with_file_name("").join(table);
        let (values, notes) = read_measured(console::open(&table)?, output, &outputs)
            .with_context(|| table.display().to_string())?;
        notes.iter().for_each(console::warn);
        *measured = Measured::Values(values);
        tables.push(table);
    }
    Ok(tables)
}
