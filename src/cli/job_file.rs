//! A job, read from its file and checked.

use std::path::Path;

use anyhow::Context;
use ridgefit_core::problem::{Job, Measured, OutputSpec};

use super::console;
use super::document::Document;
use crate::protocol::{FieldError, JobRequest, Problem, checked_job, from_value};
use crate::table::read_measured;

pub struct JobFile {
    /// Its value is what the service is sent, with the secrets that `request` would not write out.
    pub document: Document,
    pub request: JobRequest,
    pub job: Job,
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

    fn of(mut document: Document, path: &Path) -> anyhow::Result<Self> {
        let mut request = from_value(document.value.clone()).map_err(|error| document.blame(&error))?;
        document.refuse_repeated_keys::<JobRequest>()?;
        read_measurements(&mut request, &mut document, path)?;
        let job = checked_job(&request).map_err(|error| document.blame(&error))?;
        Ok(Self { document, request, job })
    }

    /// The service's refusal of this job, with the line of the field that it begins with.
    pub fn blame_for(&self, problem: &Problem) -> anyhow::Error {
        match problem.detail.strip_prefix('`').and_then(|rest| rest.split_once("`: ")) {
            Some((field, cause)) => self.document.blame(&FieldError::new(field, cause)),
            None => anyhow::anyhow!("{problem}"),
        }
    }
}

/// Puts values in place of each table that the goal names. Its path is from the job's folder.
fn read_measurements(request: &mut JobRequest, document: &mut Document, job: &Path) -> anyhow::Result<()> {
    let outputs = request.outputs.clone().unwrap_or_else(|| vec![OutputSpec::from("y")]);
    for (name, measured) in request.goal.iter_mut().flat_map(|goal| &mut goal.measured).flatten() {
        let output = outputs.iter().find(|output| output.name == *name && output.form.check("").is_ok());
        let (Measured::Table(table), Some(output)) = (&*measured, output) else { continue };
        let table = job.with_file_name("").join(table);
        let (values, notes) =
            read_measured(console::open(&table)?, output).with_context(|| table.display().to_string())?;
        notes.iter().for_each(console::warn);
        document.value["goal"]["match"][name] = serde_json::to_value(&values)?;
        *measured = Measured::Values(values);
    }
    Ok(())
}
