//! What users do to jobs: create, read, cancel, reopen and delete them.

use ridgefit_core::notice::Notice;
use serde_json::to_string as json;
use sqlx::Row;

use super::postgres::allow_upload;
use super::record::{count, from_word};
use super::{
    Additions, Definition, JobRecord, Progress, Result, Store, StoredEvaluator, now, off_thread, results,
    runs, samples,
};
use crate::protocol::{JobId, JobState, Settings};

/// The client's key for a submission, and a digest of what it submitted.
#[derive(Clone, Debug)]
pub struct Idempotency {
    pub key: String,
    pub fingerprint: String,
}

pub struct NewJob {
    pub definition: Definition,
    pub settings: Settings,
    pub warnings: Vec<Notice>,
    pub progress: Progress,
    /// They become the first rounds.
    pub runs: Additions,
    pub sealed_webhook: Option<String>,
    pub idempotency: Option<Idempotency>,
}

pub struct Reopening {
    pub definition: Definition,
    pub settings: Settings,
    pub progress: Progress,
    pub retry_failed: bool,
    /// The batch size has changed, so the points still to be sent form new requests.
    pub regroup: bool,
    /// The stored result then answers another question.
    pub has_new_goal: bool,
    pub runs: Option<Additions>,
}

impl Store {
    /// Gives `None` when another job has the same idempotency key.
    pub async fn create(&self, new: NewJob) -> Result<Option<JobId>> {
        let id = JobId::fresh();
        let Definition { job, evaluator } = new.definition;
        let job = off_thread(move || Ok(json(&job)?)).await?;
        let (key, fingerprint) = new.idempotency.map(|given| (given.key, given.fingerprint)).unzip();
        let mut transaction = self.writer.begin().await?;
        let inserted = sqlx::query(
            "INSERT INTO jobs (id, idempotency_key, fingerprint, state, created_at, settings, warnings,
                               progress, sealed_webhook)
             VALUES ($1, $2, $3, 'queued', $4, $5, $6, $7, $8) ON CONFLICT (idempotency_key) DO NOTHING",
        )
        .bind(id.to_string())
        .bind(key)
        .bind(fingerprint)
        .bind(now())
        .bind(json(&new.settings)?)
        .bind(json(&new.warnings)?)
        .bind(json(&new.progress)?)
        .bind(new.sealed_webhook);
        if inserted.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(None);
        }
        write_definition(&mut transaction, id, job, evaluator).await?;
        let batch_size = new.settings.evaluator.map_or(1, |evaluator| evaluator.batch_size);
        runs::add(&mut transaction, id, new.runs, batch_size).await?;
        transaction.commit().await?;
        Ok(Some(id))
    }

    /// The job that was submitted under this key, with its fingerprint.
    pub async fn submitted_as(&self, key: &str) -> Result<Option<(JobId, String)>> {
        let query = sqlx::query_as("SELECT id, fingerprint FROM jobs WHERE idempotency_key = $1").bind(key);
        let found: Option<(String, String)> = query.fetch_optional(&self.reader).await?;
        found.map(|(id, fingerprint)| Ok((id.parse()?, fingerprint))).transpose()
    }

    pub async fn job(&self, id: JobId) -> Result<Option<JobRecord>> {
        let query = sqlx::query("SELECT * FROM jobs WHERE id = $1").bind(id.to_string());
        query.fetch_optional(&self.reader).await?.as_ref().map(JobRecord::from_row).transpose()
    }

    /// Newest first.
    pub async fn jobs(
        &self,
        state: Option<JobState>,
        before: Option<JobId>,
        limit: usize,
    ) -> Result<Vec<JobRecord>> {
        let query = sqlx::query(
            "SELECT * FROM jobs WHERE ($1 = '' OR state = $1) AND id < $2 ORDER BY id DESC LIMIT $3",
        )
        .bind(state.map_or("", JobState::word))
        .bind(before.map_or_else(|| uuid::Uuid::max().to_string(), |id| id.to_string()))
        .bind(limit as i64);
        query.fetch_all(&self.reader).await?.iter().map(JobRecord::from_row).collect()
    }

    /// States that no job is in are left out.
    pub async fn count_by_state(&self) -> Result<Vec<(JobState, usize)>> {
        let query = sqlx::query("SELECT state, COUNT(*) AS jobs FROM jobs GROUP BY state");
        let rows = query.fetch_all(&self.reader).await?;
        rows.iter().map(|row| Ok((from_word(row, "state")?, count(row, "jobs")?))).collect()
    }

    pub async fn count_queued(&self) -> Result<usize> {
        let query = sqlx::query("SELECT COUNT(*) AS jobs FROM jobs WHERE state = 'queued'");
        count(&query.fetch_one(&self.reader).await?, "jobs")
    }

    pub async fn definition(&self, id: JobId) -> Result<Option<Definition>> {
        let query = sqlx::query("SELECT * FROM definitions WHERE job_id = $1").bind(id.to_string());
        let Some(row) = query.fetch_optional(&self.reader).await? else { return Ok(None) };
        let job: String = row.try_get("job")?;
        let public: Option<String> = row.try_get("evaluator")?;
        let sealed_credentials = row.try_get("sealed_credentials")?;
        let evaluator = public.map(|public| StoredEvaluator { public, sealed_credentials });
        let job = off_thread(move || Ok(serde_json::from_str(&job)?)).await?;
        Ok(Some(Definition { job, evaluator }))
    }

    /// Ends a queued or parked job, and asks a running one's owner to stop. `force` does not wait for the owner.
    ///
    /// Gives whether the job ended here.
    pub async fn cancel(&self, id: JobId, force: bool) -> Result<bool> {
        let mut transaction = self.writer.begin().await?;
        // This takes the row's lock, so that the state cannot change between the two statements.
        sqlx::query("UPDATE jobs SET cancelling = 1 WHERE id = $1 AND state IN ('queued', 'running')")
            .bind(id.to_string())
            .execute(&mut *transaction)
            .await?;
        let ended = sqlx::query(
            "UPDATE jobs SET state = 'cancelled', cancelling = 0, parked = 0, epoch = epoch + 1, ended_at = $2,
                             webhook_due = $2
             WHERE id = $1 AND (state IN ('queued', $3) OR parked = 1)",
        )
        .bind(id.to_string())
        .bind(now())
        .bind(if force { "running" } else { "queued" });
        let ended = ended.execute(&mut *transaction).await?.rows_affected() > 0;
        transaction.commit().await?;
        Ok(ended)
    }

    /// Queues a job that has no owner with new settings, unless it has changed since it was read at `epoch`.
    pub async fn reopen(&self, id: JobId, epoch: i64, reopening: Reopening) -> Result<bool> {
        let Definition { job, evaluator } = reopening.definition;
        let job = off_thread(move || Ok(json(&job)?)).await?;
        let mut transaction = self.writer.begin().await?;
        let reopened = sqlx::query(
            "UPDATE jobs SET state = 'queued', epoch = epoch + 1, parked = 0, takeovers = 0, ended_at = NULL,
                             error = NULL, failed_before_resume = failed, webhook_due = NULL,
                             webhook_tries = 0, settings = $3, progress = $4
             WHERE id = $1 AND epoch = $2 AND (state <> 'running' OR parked = 1)",
        )
        .bind(id.to_string())
        .bind(epoch)
        .bind(json(&reopening.settings)?)
        .bind(json(&reopening.progress)?);
        if reopened.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(false);
        }
        write_definition(&mut transaction, id, job, evaluator).await?;
        let batch_size = reopening.settings.evaluator.map_or(1, |evaluator| evaluator.batch_size);
        if let Some(additions) = reopening.runs
            && !runs::add(&mut transaction, id, additions, batch_size).await?
        {
            return Ok(false);
        }
        if reopening.regroup {
            samples::regroup_unanswered(&mut transaction, id, batch_size).await?;
        }
        if reopening.has_new_goal {
            results::replace(&mut transaction, id, None).await?;
        }
        if reopening.retry_failed {
            samples::reopen_failed(&mut transaction, id, batch_size).await?;
        }
        transaction.commit().await?;
        Ok(true)
    }

    /// Removes a job with all that it holds, if it has ended.
    pub async fn delete(&self, id: JobId) -> Result<bool> {
        let query = sqlx::query("DELETE FROM jobs WHERE id = $1 AND state NOT IN ('queued', 'running')");
        Ok(query.bind(id.to_string()).execute(&self.writer).await?.rows_affected() > 0)
    }
}

async fn write_definition(
    connection: &mut sqlx::AnyConnection,
    id: JobId,
    job: String,
    evaluator: Option<StoredEvaluator>,
) -> Result<()> {
    let (public, sealed) = evaluator.map(|stored| (stored.public, stored.sealed_credentials)).unzip();
    allow_upload(connection, job.len() + public.as_ref().map_or(0, String::len)).await?;
    sqlx::query(
        "INSERT INTO definitions (job_id, job, evaluator, sealed_credentials) VALUES ($1, $2, $3, $4)
         ON CONFLICT (job_id) DO UPDATE
         SET job = excluded.job, evaluator = excluded.evaluator, sealed_credentials = excluded.sealed_credentials",
    )
    .bind(id.to_string())
    .bind(job)
    .bind(public)
    .bind(sealed.flatten())
    .execute(connection)
    .await?;
    Ok(())
}
