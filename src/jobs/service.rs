//! What commands and Python can ask of the jobs, whether those are in this process or on a server.

use std::pin::pin;
use std::time::Duration;

use async_trait::async_trait;
use axum::body::Bytes;
use futures_util::TryStreamExt;
use serde_json::value::{RawValue, to_raw_value};

use super::{Jobs, Result};
use crate::protocol::{
    AnswerList, AskRequest, JobFilter, JobId, JobRequest, JobView, Pending, Receipt, ResumeRequest,
    SampleRange, SurrogateId,
};
use crate::runner::Scope;
use crate::store::StoreError;
use crate::table::{Decimal, Dialect};

/// [`Jobs`] has it by calling itself, as routes and pages do. [`super::Client`] has it by calling those routes.
#[async_trait]
#[cfg_attr(not(feature = "internals"), expect(dead_code, reason = "only Python calls some"))]
pub trait Service: Send + Sync {
    /// Whether jobs run only while this process asks them to, so that an unfinished one must be resumed.
    fn is_private(&self) -> bool;

    async fn submit(&self, request: JobRequest) -> Result<JobView>;
    async fn resume(&self, id: JobId, changes: ResumeRequest) -> Result<JobView>;
    async fn cancel(&self, id: JobId) -> Result<JobView>;
    async fn add_runs(&self, id: JobId, changes: ResumeRequest) -> Result<Receipt>;

    async fn job(&self, id: JobId) -> Result<JobView>;
    /// The job once it [is at rest](JobView::is_at_rest), or as it stands when `patience` ends.
    async fn wait(&self, id: JobId, patience: Duration) -> Result<JobView>;
    /// The newest first.
    async fn jobs(&self, limit: usize) -> Result<Vec<JobView>>;
    /// The job's fields, with every default filled in.
    async fn request(&self, id: JobId) -> Result<JobRequest>;

    /// All the points that are out, or with a `count` so many new ones.
    async fn ask(&self, id: JobId, count: Option<usize>) -> Result<Pending>;
    async fn tell(&self, id: JobId, answers: AnswerList) -> Result<Receipt>;
    async fn tell_table(&self, id: JobId, table: Bytes, decimal: Option<Decimal>) -> Result<Receipt>;

    /// Each as JSON.
    async fn samples(&self, id: JobId) -> Result<Vec<Box<RawValue>>>;
    async fn samples_csv(&self, id: JobId) -> Result<String>;
    async fn surrogate_document(&self, id: SurrogateId) -> Result<String>;
}

#[async_trait]
impl Service for Jobs {
    fn is_private(&self) -> bool {
        matches!(self.runner.scope, Scope::Invited(..))
    }

    async fn submit(&self, request: JobRequest) -> Result<JobView> {
        self.submit(request, None).await
    }

    async fn resume(&self, id: JobId, changes: ResumeRequest) -> Result<JobView> {
        self.resume(id, changes).await
    }

    async fn cancel(&self, id: JobId) -> Result<JobView> {
        self.cancel(id, false).await
    }

    async fn add_runs(&self, id: JobId, changes: ResumeRequest) -> Result<Receipt> {
        self.add_runs(id, changes).await
    }

    async fn job(&self, id: JobId) -> Result<JobView> {
        self.get(id).await
    }

    async fn wait(&self, id: JobId, patience: Duration) -> Result<JobView> {
        let mut deadline = pin!(tokio::time::sleep(patience));
        loop {
            // A job in a damaged ledger may be unable to store its own failure, and so never end.
            if let Err(damage @ StoreError::Corrupt(_)) = self.store().ping().await {
                return Err(damage.into());
            }
            let released = self.runner.released.notified();
            let job = self.get(id).await?;
            if job.is_at_rest() || deadline.is_elapsed() {
                return Ok(job);
            }
            tokio::select! { () = released => {}, () = &mut deadline => {} }
        }
    }

    async fn jobs(&self, limit: usize) -> Result<Vec<JobView>> {
        Ok(self.list(JobFilter { limit: Some(limit), ..JobFilter::default() }).await?.jobs)
    }

    async fn request(&self, id: JobId) -> Result<JobRequest> {
        self.request(id).await
    }

    async fn ask(&self, id: JobId, count: Option<usize>) -> Result<Pending> {
        match count {
            Some(count) => self.ask(id, AskRequest { count }).await,
            None => self.pending(id).await,
        }
    }

    async fn tell(&self, id: JobId, answers: AnswerList) -> Result<Receipt> {
        self.tell(id, answers).await
    }

    async fn tell_table(&self, id: JobId, table: Bytes, decimal: Option<Decimal>) -> Result<Receipt> {
        self.tell_table(id, table, Dialect { decimal, ..Dialect::default() }).await
    }

    async fn samples(&self, id: JobId) -> Result<Vec<Box<RawValue>>> {
        let (mut samples, mut offset) = (Vec::new(), 0);
        loop {
            let page = self.samples(id, SampleRange { offset, limit: None }).await?;
            samples.extend(
                page.samples.iter().map(|sample| to_raw_value(sample).expect("samples are plain data")),
            );
            match page.samples.last().filter(|_| page.next.is_some()) {
                Some(last) => offset = last.index as u32 + 1,
                None => return Ok(samples),
            }
        }
    }

    async fn samples_csv(&self, id: JobId) -> Result<String> {
        self.samples_csv(id).await?.try_collect().await
    }

    async fn surrogate_document(&self, id: SurrogateId) -> Result<String> {
        self.surrogate_document(id).await
    }
}
