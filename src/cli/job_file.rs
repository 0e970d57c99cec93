//! A job, read from its file and checked.

use std::path::Path;

use ridgefit_core::problem::Job;

use super::document::Document;
use crate::protocol::{FieldError, JobRequest, Problem, checked_job, from_value};

pub struct JobFile {
    /// Its value is what the service is sent, with the secrets that `request` would not write out.
    pub document: Document,
    pub request: JobRequest,
    pub job: Job,
}

impl JobFile {
    pub fn read(path: &Path) -> anyhow::Result<Self> {
        let document = Document::read(path)?;
        let request = from_value(document.value.clone()).map_err(|error| document.blame(&error))?;
        document.refuse_repeated_keys::<JobRequest>()?;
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
