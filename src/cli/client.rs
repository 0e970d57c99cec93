//! The service's routes, as `run` and `demo` call them.

use anyhow::Context;
use reqwest::{Method, StatusCode};
use ridgefit_core::surrogate::Surrogate;
use serde::de::DeserializeOwned;
use serde_json::Value;
use url::Url;

use crate::access::{Outbound, OutboundArgs, Secret, SecretUrl};
use crate::protocol::{JobId, JobView, Problem};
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
        let mut url = self.base.expose().clone();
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
        if let Some(body) = body {
            request = request.json(body);
        }
        let response = request.send().await.map_err(|error| unreachable(error.without_url().into()))?;
        let status = response.status();
        let text = response.text().await.map_err(|error| unreachable(error.without_url().into()))?;
        let foreign = |_| ClientError::Foreign { url: self.base.to_string(), status, start: excerpt(&text) };
        if status.is_success() {
            serde_json::from_str(&text).map_err(foreign)
        } else {
            Err(serde_json::from_str(&text).map_or_else(foreign, ClientError::Refused))
        }
    }
}
