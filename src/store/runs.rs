//! Runs that come from outside a job's plan: the user's own, a table to fit, or those of an earlier job.

use futures_util::TryStreamExt;
use ridgefit_core::data::{Memo, Point, Round, Sample};
use ridgefit_core::problem::Job;
use sqlx::{AnyConnection, Row};

use super::manual::{self, Told};
use super::postgres::allow_upload;
use super::record::{count, from_word};
use super::{JobRecord, Result, Store, blob, off_thread, samples};
use crate::protocol::JobId;

/// What a job gains from some runs. It is stored whole or not at all.
#[derive(Default)]
pub struct Additions {
    /// Runs that cost no call.
    pub given: Vec<Sample>,
    /// That of their round.
    pub memo: Memo,
    /// To be run before any other.
    pub points: Vec<Point>,
    /// Answers to points that the job has, or values that those lack.
    pub told: Vec<Told>,
    /// For a job that has none.
    pub baseline: Option<Vec<f64>>,
    /// The points of a last round that nobody has seen. It was planned without these runs, and makes way for them.
    pub unseen: usize,
    /// How many given and proposed samples the job had when these were found to be new.
    pub known: usize,
}

/// A sample, with an empty answer if it `is_open`.
pub struct KnownRun {
    pub place: usize,
    pub sample: Sample,
    pub is_open: bool,
    /// Where it was asked for, if it was run elsewhere.
    pub asked: Option<Point>,
}

impl Store {
    /// All but the checks.
    pub async fn known_runs(&self, job: JobId) -> Result<Vec<KnownRun>> {
        let query = sqlx::query("SELECT * FROM samples WHERE job_id = $1 AND role <> 'check' ORDER BY place");
        let (mut rows, mut runs) = (query.bind(job.to_string()).fetch(&self.reader), Vec::new());
        while let Some(row) = rows.try_next().await? {
            let answer = row.try_get::<Option<&[u8]>, _>("answer")?.map(blob::to_answer).transpose()?;
            let (role, point) = (from_word(&row, "role")?, blob::to_point(row.try_get("point")?)?);
            runs.push(KnownRun {
                place: count(&row, "place")?,
                is_open: answer.is_none(),
                sample: Sample::new(role, point, answer.unwrap_or_default()),
                asked: row.try_get::<Option<&[u8]>, _>("asked")?.map(blob::to_point).transpose()?,
            });
        }
        Ok(runs)
    }

    /// An owner that calls a simulator keeps the job, since another would send its calls in flight again.
    ///
    /// Gives `false`, and does nothing, if the job has changed too much since its `record` was read.
    pub async fn add_runs(&self, record: &JobRecord, additions: Additions) -> Result<bool> {
        let mut transaction = self.writer.begin().await?;
        // This takes the row's lock.
        let query = sqlx::query(
            "UPDATE jobs SET takeovers = 0 WHERE id = $1 AND epoch = $2 AND ($3 = 0 OR sample_count - given + retried + $3 <= $4)",
        );
        let query = query.bind(record.id.to_string()).bind(record.epoch).bind(additions.points.len() as i64);
        let query = query.bind((record.settings.budget + additions.unseen) as i64);
        let batch_size = record.settings.evaluator.as_ref().map_or(1, |evaluator| evaluator.batch_size);
        if query.execute(&mut *transaction).await?.rows_affected() == 0
            || !add(&mut transaction, record.id, additions, batch_size).await?
        {
            return Ok(false);
        }
        if record.is_manual() {
            manual::plan_anew(&mut transaction, record.id).await?;
        } else {
            // Its owner looks only for rounds, and a baseline or a value that fills a gap brings none of its own.
            samples::append(&mut transaction, record.id, &Round::given(Vec::new()), 1).await?;
        }
        transaction.commit().await?;
        Ok(true)
    }
}

/// The job's row must be locked. After `false`, the transaction must be dropped: the additions are out of date.
pub(super) async fn add(
    connection: &mut AnyConnection,
    job: JobId,
    additions: Additions,
    batch_size: usize,
) -> Result<bool> {
    let Additions { given, memo, points, told, baseline, unseen, known } = additions;
    let query = sqlx::query(
        "SELECT COUNT(*) AS runs FROM samples WHERE job_id = $1 AND role IN ('given', 'proposed')",
    );
    if count(&query.bind(job.to_string()).fetch_one(&mut *connection).await?, "runs")? != known
        || unseen > 0 && manual::withdraw_unseen(connection, job).await? != unseen
        || manual::take_all(connection, job, &told).await?.is_err()
    {
        return Ok(false);
    }
    samples::add_given(connection, job, &Round { memo, ..Round::given(given) }).await?;
    samples::add_proposed(connection, job, &points, batch_size).await?;
    let Some(baseline) = baseline else { return Ok(true) };
    Ok(replace_baseline(connection, job, baseline).await?.is_none())
}

/// Gives the one that the job had.
pub(super) async fn replace_baseline(
    connection: &mut AnyConnection,
    job: JobId,
    baseline: Vec<f64>,
) -> Result<Option<Vec<f64>>> {
    let query = sqlx::query_scalar("SELECT job FROM definitions WHERE job_id = $1").bind(job.to_string());
    let stored: String = query.fetch_one(&mut *connection).await?;
    let (former, changed) = off_thread(move || {
        let mut job: Job = serde_json::from_str(&stored)?;
        Ok((job.baseline.replace(baseline), serde_json::to_string(&job)?))
    })
    .await?;
    allow_upload(connection, changed.len()).await?;
    let query = sqlx::query("UPDATE definitions SET job = $2 WHERE job_id = $1");
    query.bind(job.to_string()).bind(changed).execute(connection).await?;
    Ok(former)
}
