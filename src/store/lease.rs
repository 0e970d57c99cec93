//! Ownership. A job has one owner, and each of the owner's writes checks that the epoch is still its own.

use ridgefit_core::problem::GoalResult;
use ridgefit_core::surrogate::Surrogate;
use serde::{Deserialize, Serialize};
use serde_json::to_string as json;
use sqlx::any::AnyRow;
use sqlx::{AnyConnection, Row};

use super::postgres::allow_upload;
use super::record::{Outcome, StoredNotice, count, from_json, from_word};
use super::samples::count_rounds;
use super::{Progress, Result, Store, now, results};
use crate::protocol::{JobId, JobState, SurrogateId};

/// A job at one epoch. It is void once the job has changed hands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Lease {
    pub job: JobId,
    pub epoch: i64,
}

/// Where the holder of a lease stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Owner,
    /// The user wants no more calls sent.
    Cancelling,
    /// The job goes on under another owner, who can use any answer that still arrives.
    Replaced,
    /// The job has ended or is gone.
    Over,
}

impl Standing {
    /// From the job's `state`, `epoch` and `cancelling`.
    pub(super) fn of(lease: Lease, job: Option<&AnyRow>) -> Result<Self> {
        let Some(row) = job else { return Ok(Self::Over) };
        Ok(if from_word::<JobState>(row, "state")?.has_ended() {
            Self::Over
        } else if row.try_get::<i64, _>("epoch")? != lease.epoch {
            Self::Replaced
        } else if count(row, "cancelling")? > 0 {
            Self::Cancelling
        } else {
            Self::Owner
        })
    }
}

pub enum Ending {
    /// It rests on the job's first `rounds`.
    Succeeded {
        rounds: usize,
        id: SurrogateId,
        document: String,
        outcome: Outcome,
        result: Option<Box<GoalResult>>,
    },
    Failed(String),
}

impl Ending {
    pub fn succeeded(surrogate: &Surrogate, rounds: usize) -> Result<Self> {
        let validations = surrogate.fitted_outputs().map(|output| &output.validation);
        let worst = validations.max_by(|a, b| a.verdict.cmp(&b.verdict).then(a.nrmse.total_cmp(&b.nrmse)));
        let outcome = Outcome {
            surrogate_ids: Vec::new(),
            verdict: worst.map(|validation| validation.verdict),
            nrmse: worst.map(|validation| validation.nrmse),
            warnings: surrogate.notices.iter().cloned().map(StoredNotice::Coded).collect(),
        };
        Ok(Self::Succeeded {
            rounds,
            id: SurrogateId::fresh(),
            document: json(surrogate)?,
            outcome,
            result: surrogate.result.clone(),
        })
    }

    pub fn state(&self) -> JobState {
        match self {
            Self::Succeeded { .. } => JobState::Succeeded,
            Self::Failed(_) => JobState::Failed,
        }
    }
}

impl Store {
    /// The oldest jobs that wait for an owner.
    pub async fn queued(&self, limit: usize) -> Result<Vec<Lease>> {
        let query = sqlx::query_as("SELECT id, epoch FROM jobs WHERE state = 'queued' ORDER BY id LIMIT $1");
        let rows: Vec<(String, i64)> = query.bind(limit as i64).fetch_all(&self.reader).await?;
        rows.into_iter().map(|(id, epoch)| Ok(Lease { job: id.parse()?, epoch })).collect()
    }

    /// The jobs that have an owner, each with the number of its heartbeats.
    pub async fn running(&self) -> Result<Vec<(Lease, i64)>> {
        let query =
            sqlx::query_as("SELECT id, epoch, beats FROM jobs WHERE state = 'running' AND parked = 0");
        let rows: Vec<(String, i64, i64)> = query.fetch_all(&self.reader).await?;
        rows.into_iter().map(|(id, epoch, beats)| Ok((Lease { job: id.parse()?, epoch }, beats))).collect()
    }

    /// Of all who try to take a queued job, one gets the new lease.
    pub async fn take(&self, queued: Lease) -> Result<Option<Lease>> {
        let query = sqlx::query(
            "UPDATE jobs SET state = 'running', epoch = epoch + 1, started_at = COALESCE(started_at, $3)
             WHERE id = $1 AND epoch = $2 AND state = 'queued'",
        );
        let query = query.bind(queued.job.to_string()).bind(queued.epoch).bind(now());
        let taken = query.execute(&self.writer).await?.rows_affected() > 0;
        Ok(taken.then_some(Lease { epoch: queued.epoch + 1, ..queued }))
    }

    /// Shows that the owner lives, and stores its progress.
    pub async fn beat(&self, lease: Lease, progress: &Progress) -> Result<()> {
        report(&mut *self.writer.acquire().await?, lease, progress).await.map(drop)
    }

    pub async fn standing(&self, lease: Lease) -> Result<Standing> {
        standing(&mut *self.reader.acquire().await?, lease).await
    }

    /// The owner gives the job up. It ends if it was cancelled, and is queued again otherwise.
    pub async fn release(&self, lease: Lease, progress: &Progress) -> Result<Option<JobState>> {
        let mut transaction = self.writer.begin().await?;
        if !report(&mut transaction, lease, progress).await? {
            return Ok(None);
        }
        let state = disown(&mut transaction, lease).await?;
        transaction.commit().await?;
        Ok(Some(state))
    }

    /// Like [`Self::release`], for an owner that is lost. It does nothing if `beats` has since grown.
    pub async fn reclaim(&self, lease: Lease, beats: i64) -> Result<Option<JobState>> {
        let mut transaction = self.writer.begin().await?;
        let query = sqlx::query(
            "UPDATE jobs SET takeovers = takeovers + 1
             WHERE id = $1 AND epoch = $2 AND beats = $3 AND state = 'running'",
        );
        let query = query.bind(lease.job.to_string()).bind(lease.epoch).bind(beats);
        if query.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(None);
        }
        let state = disown(&mut transaction, lease).await?;
        transaction.commit().await?;
        Ok(Some(state))
    }

    /// `None` if the lease no longer holds. A job that was given more runs meanwhile is queued again instead.
    pub async fn end(&self, lease: Lease, ending: &Ending, progress: &Progress) -> Result<Option<JobState>> {
        let mut transaction = self.writer.begin().await?;
        if !report(&mut transaction, lease, progress).await? {
            return Ok(None);
        }
        let error = match ending {
            Ending::Succeeded { rounds, id, document, outcome, result } => {
                if *rounds != count_rounds(&mut transaction, lease.job).await? {
                    let state = disown(&mut transaction, lease).await?;
                    transaction.commit().await?;
                    return Ok(Some(state));
                }
                results::replace(&mut transaction, lease.job, result.as_deref()).await?;
                add_surrogate(&mut transaction, lease.job, *id, document, outcome).await?;
                None
            }
            // PostgreSQL's text cannot hold a NUL.
            Ending::Failed(error) => Some(error.replace('\0', " ")),
        };
        sqlx::query(
            "UPDATE jobs SET state = $2, error = $3, cancelling = 0, epoch = epoch + 1, ended_at = $4,
                             webhook_due = $4
             WHERE id = $1",
        )
        .bind(lease.job.to_string())
        .bind(ending.state().word())
        .bind(error)
        .bind(now())
        .execute(&mut *transaction)
        .await?;
        transaction.commit().await?;
        Ok(Some(ending.state()))
    }
}

/// The fence. It gives whether the lease holds, and in a transaction it keeps it so until the commit.
pub(super) async fn report(
    connection: &mut AnyConnection,
    lease: Lease,
    progress: &Progress,
) -> Result<bool> {
    let query = sqlx::query(
        "UPDATE jobs SET beats = beats + 1, progress = $3 WHERE id = $1 AND epoch = $2 AND state = 'running'",
    );
    let query = query.bind(lease.job.to_string()).bind(lease.epoch).bind(json(progress)?);
    Ok(query.execute(connection).await?.rows_affected() > 0)
}

pub(super) async fn standing(connection: &mut AnyConnection, lease: Lease) -> Result<Standing> {
    let query =
        sqlx::query("SELECT state, epoch, cancelling FROM jobs WHERE id = $1").bind(lease.job.to_string());
    Standing::of(lease, query.fetch_optional(connection).await?.as_ref())
}

pub(super) async fn disown(connection: &mut AnyConnection, lease: Lease) -> Result<JobState> {
    let cancelled = standing(connection, lease).await? == Standing::Cancelling;
    let state = if cancelled { JobState::Cancelled } else { JobState::Queued };
    sqlx::query(
        "UPDATE jobs SET state = $2, cancelling = 0, epoch = epoch + 1, ended_at = $3, webhook_due = $3
         WHERE id = $1",
    )
    .bind(lease.job.to_string())
    .bind(state.word())
    .bind(cancelled.then(now))
    .execute(connection)
    .await?;
    Ok(state)
}

async fn add_surrogate(
    connection: &mut AnyConnection,
    job: JobId,
    id: SurrogateId,
    document: &str,
    outcome: &Outcome,
) -> Result<()> {
    allow_upload(connection, document.len()).await?;
    let insert = sqlx::query("INSERT INTO surrogates (id, job_id, document) VALUES ($1, $2, $3)");
    insert.bind(id.to_string()).bind(job.to_string()).bind(document).execute(&mut *connection).await?;

    let select = sqlx::query("SELECT outcome FROM jobs WHERE id = $1").bind(job.to_string());
    let Outcome { mut surrogate_ids, .. } = from_json(&select.fetch_one(&mut *connection).await?, "outcome")?;
    surrogate_ids.push(id);
    let update = sqlx::query("UPDATE jobs SET outcome = $2 WHERE id = $1").bind(job.to_string());
    update.bind(json(&Outcome { surrogate_ids, ..outcome.clone() })?).execute(connection).await?;
    Ok(())
}
