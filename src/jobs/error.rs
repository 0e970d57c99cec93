//! Why something could not be done with a job, and the status that says so.

use axum::http::StatusCode;
use ridgefit_core::plan::StrategyError;

use super::client::ClientError;
use crate::access::VaultError;
use crate::protocol::{FieldError, JobId, Problem, SurrogateId};
use crate::room::Shortage;
use crate::runner::Panicked;
use crate::runner::credentials::CredentialsError;
use crate::store::StoreError;
use crate::table::TableError;

#[derive(Debug, thiserror::Error)]
pub enum JobsError {
    #[error("There is no job {0}. `GET /v1/jobs` lists the jobs.")]
    NoSuchJob(JobId),
    #[error("There is no surrogate {0}. Use the `surrogate_id` of a job that has succeeded.")]
    NoSuchSurrogate(SurrogateId),
    #[error(transparent)]
    Invalid(#[from] FieldError),
    #[error(transparent)]
    Unworkable(#[from] StrategyError),
    #[error("The job {id} has not ended. Wait for it or cancel it, then {action} it.")]
    NotEnded { id: JobId, action: &'static str },
    #[error(
        "The job {0} is not manual: it gets its answers from its evaluator. Submit one whose `evaluator.protocol` is `manual`."
    )]
    NotManual(JobId),
    #[error("{0}")]
    Conflict(String),
    #[error("{0} jobs are queued, which is the limit. Submit this one later, or raise `--max-queued-jobs`.")]
    QueueFull(usize),
    #[error(transparent)]
    Shortage(#[from] Shortage),
    #[error(transparent)]
    Table(#[from] TableError),
    #[error("{0}")]
    NotReady(String),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Vault(#[from] VaultError),
    #[error(transparent)]
    Panicked(#[from] Panicked),
    #[error(transparent)]
    Server(#[from] ClientError),
}

impl JobsError {
    /// The field of the request that is at fault, if one is.
    pub fn field(&self) -> Option<&str> {
        match self {
            Self::Invalid(error) => Some(&error.field),
            Self::Unworkable(error) => error.field(),
            Self::Shortage(Shortage::TooManyConnections { .. }) => Some("evaluator.concurrency"),
            Self::Server(ClientError::Refused(problem)) => problem.field.as_deref(),
            _ => None,
        }
    }
}

impl From<CredentialsError> for JobsError {
    fn from(error: CredentialsError) -> Self {
        match error {
            CredentialsError::Vault(error) => error.into(),
            CredentialsError::Store(error) => error.into(),
        }
    }
}

impl From<JobsError> for Problem {
    fn from(error: JobsError) -> Self {
        let status = match error {
            JobsError::Invalid(error) => return error.into(),
            JobsError::Shortage(shortage) => return shortage.into(),
            JobsError::NoSuchJob(_) | JobsError::NoSuchSurrogate(_) => StatusCode::NOT_FOUND,
            JobsError::Unworkable(_) | JobsError::Table(_) => StatusCode::UNPROCESSABLE_ENTITY,
            JobsError::NotEnded { .. }
            | JobsError::NotManual(_)
            | JobsError::Conflict(_)
            | JobsError::Vault(VaultError::WrongKey) => StatusCode::CONFLICT,
            JobsError::QueueFull(_) => StatusCode::TOO_MANY_REQUESTS,
            JobsError::NotReady(_) | JobsError::Store(StoreError::Unavailable(_)) => {
                StatusCode::SERVICE_UNAVAILABLE
            }
            JobsError::Store(_) | JobsError::Vault(_) | JobsError::Panicked(_) | JobsError::Server(_) => {
                tracing::error!("{error}");
                StatusCode::INTERNAL_SERVER_ERROR
            }
        };
        Self { field: error.field().map(String::from), ..Self::new(status, &error) }
    }
}
