//! A job as the ledger holds it. The JSON in these types is a stored format: only add to it.

use std::collections::BTreeMap;

use jiff::Timestamp;
use ridgefit_core::notice::Notice;
use ridgefit_core::problem::Job;
use ridgefit_core::surrogate::Verdict;
use serde::Deserialize;
use serde::Serialize;
use serde::de::DeserializeOwned;
use sqlx::Row;
use sqlx::any::AnyRow;

use super::{Result, StoreError};
use crate::protocol::{Calls, JobId, JobPhase, JobState, Protocol, Settings, SurrogateId};

#[derive(Clone, Debug)]
pub struct Definition {
    pub job: Job,
    pub evaluator: Option<StoredEvaluator>,
}

#[derive(Clone, Debug)]
pub struct StoredEvaluator {
    /// The request's `evaluator` as JSON, without its secrets.
    pub public: String,
    pub sealed_credentials: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum StoredNotice {
    Coded(Notice),
    /// From a release that had no codes.
    Sentence(String),
}

impl From<StoredNotice> for Notice {
    fn from(stored: StoredNotice) -> Self {
        match stored {
            StoredNotice::Coded(notice) => notice,
            StoredNotice::Sentence(message) => Self { code: "uncoded".into(), output: None, message },
        }
    }
}

/// What the job's owner reports.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Progress {
    pub phase: JobPhase,
    pub expected_calls: usize,
    pub in_flight: usize,
    /// How long a request has lately taken.
    pub request_seconds: Option<f64>,
    pub waiting: Option<StoredNotice>,
    /// By code, so that a new one replaces an older one of its kind.
    pub notes: BTreeMap<String, StoredNotice>,
    /// The computations in a row that were begun and never ended, since their process died.
    pub unfinished_computations: usize,
    /// While the simulator has yet to show that it is unchanged: the place from which checks count for that.
    pub check_from: Option<usize>,
    /// How many points a job by hand is to have open, while its user waits for more.
    pub wanted: Option<usize>,
}

/// What a job's surrogates say, kept beside it so that a list of jobs need not read them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Outcome {
    pub surrogate_ids: Vec<SurrogateId>,
    pub verdict: Option<Verdict>,
    pub nrmse: Option<f64>,
    pub warnings: Vec<StoredNotice>,
}

#[derive(Clone, Debug)]
pub struct JobRecord {
    pub id: JobId,
    pub state: JobState,
    pub cancelling: bool,
    /// It is manual, and waits for its answers.
    pub parked: bool,
    pub epoch: i64,
    pub takeovers: usize,
    pub created_at: Timestamp,
    pub started_at: Option<Timestamp>,
    pub ended_at: Option<Timestamp>,
    pub settings: Settings,
    /// Those from submission.
    pub warnings: Vec<StoredNotice>,
    pub progress: Progress,
    pub outcome: Outcome,
    pub error: Option<String>,
    /// `planned` counts only the stored points, and `in_flight` is 0.
    pub calls: Calls,
    pub sample_count: usize,
    /// 0 until a point has succeeded.
    pub output_count: usize,
    pub failed_before_resume: usize,
}

impl JobRecord {
    pub fn is_manual(&self) -> bool {
        self.settings.evaluator.as_ref().is_some_and(|evaluator| evaluator.protocol == Protocol::Manual)
    }

    /// Whether an owner may have calls in flight.
    pub fn is_calling(&self) -> bool {
        self.state == JobState::Running && !self.is_manual()
    }

    pub(super) fn from_row(row: &AnyRow) -> Result<Self> {
        let time = |column| -> Result<_> {
            let milliseconds: Option<i64> = row.try_get(column)?;
            Ok(milliseconds.and_then(|milliseconds| Timestamp::from_millisecond(milliseconds).ok()))
        };
        let (given, retried, sample_count) =
            (count(row, "given")?, count(row, "retried")?, count(row, "sample_count")?);
        Ok(Self {
            id: row.try_get::<String, _>("id")?.parse()?,
            state: from_word(row, "state")?,
            cancelling: count(row, "cancelling")? > 0,
            parked: count(row, "parked")? > 0,
            epoch: row.try_get("epoch")?,
            takeovers: count(row, "takeovers")?,
            created_at: time("created_at")?.unwrap_or_default(),
            started_at: time("started_at")?,
            ended_at: time("ended_at")?,
            settings: from_json(row, "settings")?,
            warnings: from_json(row, "warnings")?,
            progress: from_json(row, "progress")?,
            outcome: from_json(row, "outcome")?,
            error: row.try_get("error")?,
            calls: Calls {
                answered: count(row, "answered")?,
                failed: count(row, "failed")?,
                in_flight: 0,
                planned: sample_count - given + retried,
                retried,
                given,
            },
            sample_count,
            output_count: count(row, "output_count")?,
            failed_before_resume: count(row, "failed_before_resume")?,
        })
    }
}

pub(super) fn count(row: &AnyRow, column: &str) -> Result<usize> {
    let number: i64 = row.try_get(column)?;
    number.try_into().map_err(|_| StoreError::Damaged(format!("`{column}` is {number}")))
}

pub(super) fn from_json<T: DeserializeOwned>(row: &AnyRow, column: &str) -> Result<T> {
    Ok(serde_json::from_str(&row.try_get::<String, _>(column)?)?)
}

/// Reads an enum by the name that it has in JSON.
pub(super) fn from_word<T: DeserializeOwned>(row: &AnyRow, column: &str) -> Result<T> {
    Ok(serde_json::from_value(row.try_get::<String, _>(column)?.into())?)
}

pub(super) fn to_word(value: impl Serialize) -> Result<String> {
    Ok(serde_json::from_value(serde_json::to_value(value)?)?)
}
