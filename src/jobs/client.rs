//! The jobs of a server, through its routes.

use std::time::{Duration, Instant};

use async_trait::async_trait;
use axum::body::Bytes;
use reqwest::header::{ACCEPT, CONTENT_TYPE};
use reqwest::{Method, RequestBuilder, StatusCode};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use url::Url;

use super::{JobsError, Result, Service};
use crate::access::{Outbound, OutboundArgs, Secret, SecretUrl};
use crate::protocol::{
    AnswerList, EvaluatorSpec, JobId, JobList, JobRequest, JobView, Pending, Problem, Receipt, ResumeRequest,
    SurrogateId,
};
use crate::table::{Decimal, excerpt};

/// A server cannot call us, so it is asked: soon at first, and then at pauses that double.
const FIRST_PAUSE: Duration = Duration::from_millis(20);

#[derive(Debug, thiserror::Error)]
pub enum ClientError {
    #[error("Cannot reach the service at {url}: {cause}. Check that `ridgefit serve` runs there.")]
    Unreachable { url: String, cause: String },
    #[error(transparent)]
    Refused(Problem),
    #[error("{url} answered {status}: {start}. Check that this is the address of a ridgefit service.")]
    Foreign { url: String, status: StatusCode, start: String },
}

impl ClientError {
    /// Whether the service may be restarting.
    pub fn may_pass(&self) -> bool {
        match self {
            Self::Unreachable { .. } => true,
            // The service's own 500 is a fault that stays, such as a damaged ledger.
            Self::Refused(problem) => problem.status > 500,
            Self::Foreign { status, .. } => status.is_server_error(),
        }
    }
}

pub struct Client {
    outbound: Outbound,
    base: SecretUrl,
    token: Option<Secret>,
}

#[async_trait]
impl Service for Client {
    fn is_private(&self) -> bool {
        false
    }

    async fn submit(&self, request: JobRequest) -> Result<JobView> {
        let mut body = json!(request);
        body["evaluator"] = json!(request.evaluator.as_ref().map(EvaluatorSpec::with_secrets));
        body["webhook"] = json!(request.webhook.as_ref().map(Secret::expose));
        self.post("v1/jobs", body).await
    }

    async fn resume(&self, id: JobId, changes: ResumeRequest) -> Result<JobView> {
        self.post(&format!("v1/jobs/{id}/resume"), with_secrets(&changes)).await
    }

    async fn add_runs(&self, id: JobId, changes: ResumeRequest) -> Result<Receipt> {
        self.post(&format!("v1/jobs/{id}/runs"), with_secrets(&changes)).await
    }

    async fn cancel(&self, id: JobId) -> Result<JobView> {
        self.parse(&self.text(Method::POST, &format!("v1/jobs/{id}/cancel"), |request| request).await?)
    }

    async fn job(&self, id: JobId) -> Result<JobView> {
        match self.get(&format!("v1/jobs/{id}")).await {
            Err(JobsError::Server(ClientError::Refused(problem)))
                if problem.status == StatusCode::NOT_FOUND =>
            {
                Err(JobsError::NoSuchJob(id))
            }
            job => job,
        }
    }

    async fn wait(&self, id: JobId, patience: Duration) -> Result<JobView> {
        let (started, mut pause) = (Instant::now(), FIRST_PAUSE);
        loop {
            let job = self.job(id).await?;
            if job.is_at_rest() || started.elapsed() >= patience {
                return Ok(job);
            }
            tokio::time::sleep(pause.min(patience.saturating_sub(started.elapsed()))).await;
            pause *= 2;
        }
    }

    async fn jobs(&self, limit: usize) -> Result<Vec<JobView>> {
        Ok(self.get::<JobList>(&format!("v1/jobs?limit={limit}")).await?.jobs)
    }

    async fn request(&self, id: JobId) -> Result<JobRequest> {
        self.get(&format!("v1/jobs/{id}/request")).await
    }

    async fn ask(&self, id: JobId, count: Option<usize>) -> Result<Pending> {
        match count {
            Some(count) => self.post(&format!("v1/jobs/{id}/ask"), json!({"count": count})).await,
            None => self.get(&format!("v1/jobs/{id}/pending")).await,
        }
    }

    async fn tell(&self, id: JobId, answers: AnswerList) -> Result<Receipt> {
        self.post(&format!("v1/jobs/{id}/answers"), json!(answers)).await
    }

    async fn tell_table(&self, id: JobId, table: Bytes, decimal: Option<Decimal>) -> Result<Receipt> {
        let query = decimal
            .map_or("", |mark| if mark == Decimal::Point { "?decimal=point" } else { "?decimal=comma" });
        let upload = |request: RequestBuilder| request.header(CONTENT_TYPE, "text/csv").body(table);
        self.parse(&self.text(Method::POST, &format!("v1/jobs/{id}/answers{query}"), upload).await?)
    }

    async fn samples(&self, id: JobId) -> Result<Vec<Box<RawValue>>> {
        #[derive(Deserialize)]
        struct Page {
            samples: Vec<Box<RawValue>>,
            next: Option<String>,
        }
        let (mut samples, mut next) = (Vec::new(), Some(format!("v1/jobs/{id}/samples")));
        while let Some(path) = next {
            let page: Page = self.get(path.trim_start_matches('/')).await?;
            samples.extend(page.samples);
            next = page.next;
        }
        Ok(samples)
    }

    async fn samples_csv(&self, id: JobId) -> Result<String> {
        self.text(Method::GET, &format!("v1/jobs/{id}/samples"), |request| request.header(ACCEPT, "text/csv"))
            .await
    }

    async fn surrogate_document(&self, id: SurrogateId) -> Result<String> {
        Ok(self.get::<Box<RawValue>>(&format!("v1/surrogates/{id}")).await?.get().into())
    }
}

fn with_secrets(changes: &ResumeRequest) -> Value {
    let mut body = json!(changes);
    body["evaluator"] = json!(changes.evaluator.as_ref().map(EvaluatorSpec::with_secrets));
    body
}

impl Client {
    pub fn new(base: SecretUrl, token: Option<Secret>, outbound: &OutboundArgs) -> anyhow::Result<Self> {
        Ok(Self { outbound: Outbound::new(outbound)?, base, token })
    }

    async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        self.parse(&self.text(Method::GET, path, |request| request).await?)
    }

    async fn post<T: DeserializeOwned>(&self, path: &str, body: Value) -> Result<T> {
        self.parse(&self.text(Method::POST, path, |request| request.json(&body)).await?)
    }

    fn parse<T: DeserializeOwned>(&self, text: &str) -> Result<T> {
        Ok(serde_json::from_str(text).map_err(|_| self.foreign(StatusCode::OK, text))?)
    }

    fn foreign(&self, status: StatusCode, text: &str) -> ClientError {
        ClientError::Foreign { url: self.base.to_string(), status, start: excerpt(text) }
    }

    fn url(&self, route: &str) -> Url {
        let (mut url, (path, query)) =
            (self.base.expose().clone(), route.split_once('?').unwrap_or((route, "")));
        if !query.is_empty() {
            url.set_query(Some(query));
        }
        url.set_path(&format!("{}/{path}", url.path().trim_end_matches('/')));
        url
    }

    async fn text(
        &self,
        method: Method,
        route: &str,
        fill: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<String> {
        let unreachable = |error: anyhow::Error| ClientError::Unreachable {
            url: self.base.to_string(),
            cause: error.root_cause().to_string(),
        };
        let mut request =
            self.outbound.request(method, &self.url(route)).map_err(|refusal| unreachable(refusal.into()))?;
        if let Some(token) = &self.token {
            request = request.bearer_auth(token.expose().trim());
        }
        let response = fill(request).send().await.map_err(|error| unreachable(error.without_url().into()))?;
        let status = response.status();
        let text = response.text().await.map_err(|error| unreachable(error.without_url().into()))?;
        if status.is_success() {
            return Ok(text);
        }
        Err(serde_json::from_str(&text)
            .map_or_else(|_| self.foreign(status, &text), ClientError::Refused)
            .into())
    }
}
