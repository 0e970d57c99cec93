//! A job that fits runs which the user already has. It is an `auto` job with a budget of 0.

use std::io::{self, Read};

use axum::body::Bytes;
use ridgefit_core::cancel::Cancel;
use ridgefit_core::notice::Notice;

use super::blocking::blocking;
use super::{Jobs, Result};
use crate::protocol::{JobView, Settings};
use crate::room::Allowance;
use crate::store::{Additions, Definition, NewJob, Progress};
use crate::table::{Runs, Selection, read_runs_within, unpacked_size};

impl Jobs {
    pub async fn submit_fit(&self, table: Bytes, selection: Selection) -> Result<JobView> {
        self.check_queue().await?;
        let allowance = Allowance::current();
        let Runs { job, samples, notes } = blocking(move |cancel| {
            allowance.claim(2 * unpacked_size(&table)?)?;
            let source = UntilCancelled { bytes: &table, cancel };
            read_runs_within(source, None, &selection, |bytes| Ok(allowance.claim(bytes)?))
        })
        .await?;
        let new = NewJob {
            settings: Settings::new(&job, None),
            progress: Progress::default(),
            definition: Definition { job, evaluator: None },
            warnings: notes.iter().map(Notice::of).collect(),
            runs: Additions { given: samples, ..Additions::default() },
            sealed_webhook: None,
            idempotency: None,
        };
        self.create(new, None).await
    }
}

struct UntilCancelled<'a> {
    bytes: &'a [u8],
    cancel: &'a Cancel,
}

impl Read for UntilCancelled<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.cancel.check().map_err(io::Error::other)?;
        self.bytes.read(buffer)
    }
}
