//! The service's routes, as commands call them.

use anyhow::Context;
use reqwest::header::{ACCEPT, CONTENT_TYPE};
use reqwest::{Method, RequestBuilder, StatusCode};
use ridgefit_core::surrogate::Surrogate;
use serde::de::DeserializeOwned;
use serde_json::Value;
use url::Url;

use crate::access::{Outbound, OutboundArgs, Secret, SecretUrl};
use crate::protocol::{JobId, JobList, JobView, Pending, Problem, Receipt};
use crate::table::excerpt;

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
    pub base: SecretUrl,
    token: Option<Secret>,
}

impl Client {
    pub fn new(base: Url, token: Option<Secret>, outbound: &OutboundArgs) -> anyhow::Result<Self> {
        Ok(Self { outbound: Outbound::new(outbound)?, base: base.into(), token })
    }

    pub async fn submit(&self, job: &Value) -> Result<JobView, ClientError> {
        self.call(Method::POST, "v1/jobs", Some(job)).await
    }

    pub async fn job(&self, id: JobId) -> Result<JobView, ClientError> {
        self.call(Method::GET, &format!("v1/jobs/{id}"), None).await
    }

    /// The job's fields, with every default filled in.
    pub async fn request(&self, id: JobId) -> Result<Value, ClientError> {
        self.call(Method::GET, &format!("v1/jobs/{id}/request"), None).await
    }

    pub async fn resume(&self, id: JobId, changes: &Value) -> Result<JobView, ClientError> {
        self.call(Method::POST, &format!("v1/jobs/{id}/resume"), Some(changes)).await
    }

    pub async fn cancel(&self, id: JobId) -> Result<JobView, ClientError> {
        self.call(Method::POST, &format!("v1/jobs/{id}/cancel"), None).await
    }

    pub async fn jobs(&self) -> Result<JobList, ClientError> {
        self.call(Method::GET, "v1/jobs", None).await
    }

    pub async fn samples_csv(&self, id: JobId) -> Result<String, ClientError> {
        self.text(Method::GET, &format!("v1/jobs/{id}/samples"), |request| request.header(ACCEPT, "text/csv"))
            .await
    }

    pub async fn pending(&self, id: JobId) -> Result<Pending, ClientError> {
        self.call(Method::GET, &format!("v1/jobs/{id}/pending"), None).await
    }

    /// `decimal` is the word for the table's decimal mark.
    pub async fn tell(
        &self,
        id: JobId,
        table: Vec<u8>,
        decimal: Option<&str>,
    ) -> Result<Receipt, ClientError> {
        let path = format!(
            "v1/jobs/{id}/answers{}",
            decimal.map(|mark| format!("?decimal={mark}")).unwrap_or_default()
        );
        self.parse(
            &self
                .text(Method::POST, &path, |request| request.header(CONTENT_TYPE, "text/csv").body(table))
                .await?,
        )
    }

    /// The job's newest surrogate, and its document as the service has it.
    pub async fn surrogate(&self, job: &JobView) -> anyhow::Result<(Surrogate, String)> {
        let id = job.surrogate_id.context("The job has no surrogate.")?;
        let document: Box<serde_json::value::RawValue> =
            self.call(Method::GET, &format!("v1/surrogates/{id}"), None).await?;
        Ok((Surrogate::from_json(document.get())?, document.get().into()))
    }

    async fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &str,
        body: Option<&Value>,
    ) -> Result<T, ClientError> {
        self.parse(
            &self.text(method, path, |request| body.into_iter().fold(request, RequestBuilder::json)).await?,
        )
    }

    fn parse<T: DeserializeOwned>(&self, text: &str) -> Result<T, ClientError> {
        serde_json::from_str(text).map_err(|_| self.foreign(StatusCode::OK, text))
    }

    fn foreign(&self, status: StatusCode, text: &str) -> ClientError {
        ClientError::Foreign { url: self.base.to_string(), status, start: excerpt(text) }
    }

    pub async fn text(
        &self,
        method: Method,
        path: &str,
        fill: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<String, ClientError> {
        let (mut url, (path, query)) = (
            self.base.expose().clone(),
            path.split_once('?').map_or((path, None), |(path, query)| (path, Some(query))),
        );
        query.inspect(|&query| url.set_query(Some(query)));
        url.set_path(&format!("{}/{path}", url.path().trim_end_matches('/')));
        let unreachable = |error: anyhow::Error| ClientError::Unreachable {
            url: self.base.to_string(),
            cause: error.root_cause().to_string(),
        };
        let mut request =
            self.outbound.request(method, &url).map_err(|refusal| unreachable(refusal.into()))?;
        if let Some(token) = &self.token {
            request = request.bearer_auth(token.expose().trim());
        }
        let response = fill(request).send().await.map_err(|error| unreachable(error.without_url().into()))?;
        let status = response.status();
        let text = response.text().await.map_err(|error| unreachable(error.without_url().into()))?;
        if status.is_success() {
            Ok(text)
        } else {
            Err(serde_json::from_str(&text)
                .map_or_else(|_| self.foreign(status, &text), ClientError::Refused))
        }
    }
}
