//! A job, read from its file and checked.

use std::path::{Path, PathBuf};

use anyhow::Context;
use ridgefit_core::problem::{Job, Measured, OutputSpec};

use super::console;
use super::document::Document;
use crate::jobs::JobsError;
use crate::protocol::{EvaluatorSpec, JobRequest, checked_job, from_value, suit_to};
use crate::table::read_measured;

pub struct JobFile {
    pub document: Document,
    pub request: JobRequest,
    pub job: Job,
    /// Those from which measurements were read.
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
        let tables = read_measurements(&mut request, path)?;
        let job = checked_job(&request).map_err(|error| document.blame(&error))?;
        Ok(Self { document, request, job, tables })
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
