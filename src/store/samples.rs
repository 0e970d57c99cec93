//! Rounds and their points. A round is committed, with its request keys, before any of it is sent.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use futures_util::TryStreamExt;
use ridgefit_core::data::{Answer, History, Phase, PlannedRound, Point, Role, Round, Sample};
use sqlx::any::AnyRow;
use sqlx::{AnyConnection, AssertSqlSafe, Row, ValueRef};
use uuid::Uuid;

use super::postgres::allow_upload;
use super::record::{count, from_json, from_word, to_word};
use super::{Lease, Progress, Result, Store, blob, lease, results};
use crate::protocol::JobId;

/// One statement inserts this many rows, or fewer once they pass `INSERT_BYTES`.
const INSERT_ROWS: usize = 100;
const INSERT_BYTES: usize = 1 << 20;

/// Points that are sent together, under one `Idempotency-Key`.
#[derive(Clone, Debug, PartialEq)]
pub struct Request {
    pub key: String,
    /// Each point's place among all of the job's.
    pub places: Vec<usize>,
    pub points: Vec<Point>,
}

#[derive(Clone, Debug)]
pub struct StoredSample {
    pub place: usize,
    /// The `id` under which it was run by hand.
    pub ticket: Option<usize>,
    pub round: usize,
    pub sample: Sample,
    pub error: Option<String>,
}

impl Store {
    /// Gives whether the lease still held. If there is a round with this number already, nothing is added: an earlier try
    /// was committed, or the user has added runs.
    pub async fn add_round(
        &self,
        lease: Lease,
        number: usize,
        planned: &PlannedRound,
        batch_size: usize,
        progress: &Progress,
    ) -> Result<bool> {
        let mut transaction = self.writer.begin().await?;
        if !lease::report(&mut transaction, lease, progress).await? {
            return Ok(false);
        }
        if insert_round(&mut transaction, lease.job, number, &planned.round, batch_size).await?
            && planned.result.is_some()
        {
            results::replace(&mut transaction, lease.job, planned.result.as_deref()).await?;
        }
        transaction.commit().await?;
        Ok(true)
    }

    /// Adds a check beside the last round, at this `place`. Gives whether the lease still held.
    pub async fn add_check(
        &self,
        lease: Lease,
        place: usize,
        point: &Point,
        progress: &Progress,
    ) -> Result<bool> {
        let mut transaction = self.writer.begin().await?;
        if !lease::report(&mut transaction, lease, progress).await? {
            return Ok(false);
        }
        // It is there already if an earlier try was committed, and only the word of that was lost.
        if count_samples(&mut transaction, lease.job).await? == place as i64 {
            let check = Round::of(Phase::Calibrating, [(Role::Check, point.clone())]);
            let last = count_rounds(&mut transaction, lease.job).await?.saturating_sub(1);
            insert_samples(&mut transaction, lease.job, last, &check, 1).await?;
        }
        transaction.commit().await?;
        Ok(true)
    }

    /// The place of a check that has no answer yet, from this place on.
    pub async fn open_check(&self, job: JobId, from_place: usize) -> Result<Option<usize>> {
        let query = sqlx::query_scalar(
            "SELECT place FROM samples WHERE job_id = $1 AND place >= $2 AND role = 'check' AND answer IS NULL",
        );
        let query = query.bind(job.to_string()).bind(from_place as i64);
        Ok(query.fetch_optional(&self.reader).await?.map(|place: i64| place as usize))
    }

    pub async fn count_checks(&self, job: JobId) -> Result<usize> {
        let query =
            sqlx::query("SELECT COUNT(*) AS checks FROM samples WHERE job_id = $1 AND role = 'check'");
        count(&query.bind(job.to_string()).fetch_one(&self.reader).await?, "checks")
    }

    /// The requests whose answers are not stored, from this place on, in their planned order.
    pub async fn unanswered(&self, job: JobId, from_place: usize) -> Result<Vec<Request>> {
        let query = sqlx::query(
            "SELECT place, request_key, point FROM samples
             WHERE job_id = $1 AND place >= $2 AND answer IS NULL ORDER BY place",
        );
        let mut rows = query.bind(job.to_string()).bind(from_place as i64).fetch(&self.reader);
        let mut requests: Vec<Request> = Vec::new();
        let mut by_key = HashMap::new();
        while let Some(row) = rows.try_next().await? {
            // Retried points can lie between those of another request.
            let index = *by_key.entry(row.try_get::<String, _>("request_key")?).or_insert_with_key(|key| {
                requests.push(Request { key: key.clone(), places: Vec::new(), points: Vec::new() });
                requests.len() - 1
            });
            requests[index].places.push(count(&row, "place")?);
            requests[index].points.push(blob::to_point(row.try_get("point")?)?);
        }
        Ok(requests)
    }

    /// Makes these open or failed points into new requests, and takes the failures off the job's count.
    ///
    /// Gives `None` if the lease no longer holds.
    pub async fn reissue(
        &self,
        lease: Lease,
        places: &[usize],
        batch_size: usize,
        progress: &Progress,
    ) -> Result<Option<Vec<Request>>> {
        let mut transaction = self.writer.begin().await?;
        if !lease::report(&mut transaction, lease, progress).await? {
            return Ok(None);
        }
        let rows: Vec<i64> = places.iter().map(|&place| place as i64).collect();
        let failures = ask_anew(&mut transaction, lease.job, &rows, batch_size).await?;
        let query = sqlx::query("UPDATE jobs SET failed = failed - $2 WHERE id = $1");
        query.bind(lease.job.to_string()).bind(failures).execute(&mut *transaction).await?;
        transaction.commit().await?;

        let places: BTreeSet<usize> = places.iter().copied().collect();
        let mut requests = self.unanswered(lease.job, places.first().copied().unwrap_or(0)).await?;
        requests.retain(|request| places.contains(&request.places[0]));
        Ok(Some(requests))
    }

    /// The newest point to which the evaluator gave a value, with its key unless a batch shares that.
    pub async fn last_answered(&self, job: JobId) -> Result<Option<(Point, Option<String>)>> {
        let query = sqlx::query_as(
            "SELECT point, request_key,
                    (SELECT COUNT(*) FROM samples WHERE job_id = $1 AND request_key = newest.request_key)
             FROM (SELECT point, request_key FROM samples WHERE job_id = $1 AND answer <> $2 AND role <> 'given'
                   ORDER BY place DESC LIMIT 1) AS newest",
        );
        let query = query.bind(job.to_string()).bind(blob::from_answer(&Answer::default()));
        let found: Option<(Vec<u8>, String, i64)> = query.fetch_optional(&self.reader).await?;
        found
            .map(|(point, key, sharing)| Ok((blob::to_point(&point)?, (sharing == 1).then_some(key))))
            .transpose()
    }

    /// The rounds that are new to a `known` history, or have pending points in it, by their numbers. Checks are no part
    /// of them.
    pub async fn changed_rounds(&self, job: JobId, known: &History) -> Result<BTreeMap<usize, Round>> {
        let open = known.rounds.iter().enumerate().filter(|(_, round)| !round.pending.is_empty());
        let open: String = open.map(|(number, _)| format!(", {number}")).collect();
        // It adds only numbers to the statement.
        let changed = |select: &str, column: &str, rest: &str| {
            let statement =
                format!("{select} WHERE job_id = $1 AND ({column} >= $2 OR {column} IN (-1{open})) {rest}");
            sqlx::query(AssertSqlSafe(statement))
                .persistent(open.is_empty())
                .bind(job.to_string())
                .bind(known.rounds.len() as i64)
        };
        let round = |row: &AnyRow| {
            let (memo, is_extra) = (from_json(row, "memo")?, count(row, "extra")? > 0);
            Ok((count(row, "number")?, Round { memo, is_extra, ..Round::of(from_word(row, "phase")?, []) }))
        };
        let rows = changed("SELECT * FROM rounds", "number", "").fetch_all(&self.reader).await?;
        let mut rounds = rows.iter().map(round).collect::<Result<BTreeMap<_, _>>>()?;
        let mut rows = changed("SELECT * FROM samples", "round", "AND role <> 'check' ORDER BY place")
            .fetch(&self.reader);
        while let Some(row) = rows.try_next().await? {
            // A round may have been added between the two queries.
            let Some(round) = rounds.get_mut(&count(&row, "round")?) else { continue };
            let is_pending = row.try_get_raw("answer")?.is_null();
            (if is_pending { &mut round.pending } else { &mut round.samples })
                .push(stored_sample(&row)?.sample);
        }
        Ok(rounds)
    }

    pub async fn history(&self, job: JobId) -> Result<History> {
        Ok(History {
            rounds: self.changed_rounds(job, &History::default()).await?.into_values().collect(),
            retried: 0,
        })
    }

    /// Samples that have their answers, from this place on.
    pub async fn samples(&self, job: JobId, from_place: usize, limit: usize) -> Result<Vec<StoredSample>> {
        let query = sqlx::query(
            "SELECT * FROM samples
             WHERE job_id = $1 AND place >= $2 AND answer IS NOT NULL ORDER BY place LIMIT $3",
        );
        let query = query.bind(job.to_string()).bind(from_place as i64).bind(limit as i64);
        query.fetch_all(&self.reader).await?.iter().map(stored_sample).collect()
    }
}

/// Adds a round of runs that cost no call, if there are any.
pub(super) async fn add_given(connection: &mut AnyConnection, job: JobId, given: &Round) -> Result<()> {
    let Some(outputs) = given.samples.iter().map(|sample| sample.answer.values.len()).max() else {
        return Ok(());
    };
    append(connection, job, given, 1).await?;
    // Failures alone say nothing of how many values an answer has.
    let query = sqlx::query(
        "UPDATE jobs SET given = given + $2, output_count = CASE WHEN $3 > 0 THEN $3 ELSE output_count END
         WHERE id = $1",
    );
    query
        .bind(job.to_string())
        .bind(given.samples.len() as i64)
        .bind(outputs as i64)
        .execute(connection)
        .await?;
    Ok(())
}

/// Adds a round of points that the user wants run, if there are any. The job's row must be locked.
pub(super) async fn add_proposed(
    connection: &mut AnyConnection,
    job: JobId,
    points: &[Point],
    batch_size: usize,
) -> Result<()> {
    if points.is_empty() {
        return Ok(());
    }
    let round = Round::of(Phase::Exploring, points.iter().map(|point| (Role::Proposed, point.clone())));
    append(connection, job, &Round { is_extra: true, ..round }, batch_size).await
}

/// After the job's last round. Its row must be locked.
pub(super) async fn append(
    connection: &mut AnyConnection,
    job: JobId,
    round: &Round,
    batch_size: usize,
) -> Result<()> {
    let number = count_rounds(connection, job).await?;
    insert_round(connection, job, number, round, batch_size).await.map(drop)
}

pub(super) async fn count_rounds(connection: &mut AnyConnection, job: JobId) -> Result<usize> {
    let query = sqlx::query("SELECT COUNT(*) AS rounds FROM rounds WHERE job_id = $1");
    count(&query.bind(job.to_string()).fetch_one(connection).await?, "rounds")
}

async fn count_samples(connection: &mut AnyConnection, job: JobId) -> Result<i64> {
    let query = sqlx::query_scalar("SELECT sample_count FROM jobs WHERE id = $1");
    Ok(query.bind(job.to_string()).fetch_one(connection).await?)
}

pub(super) async fn regroup_unanswered(
    connection: &mut AnyConnection,
    job: JobId,
    batch_size: usize,
) -> Result<()> {
    let query =
        sqlx::query_scalar("SELECT place FROM samples WHERE job_id = $1 AND answer IS NULL ORDER BY place");
    let places: Vec<i64> = query.bind(job.to_string()).fetch_all(&mut *connection).await?;
    ask_anew(connection, job, &places, batch_size).await.map(drop)
}

/// Makes the failed points unanswered again. Asking again is deliberate, so they get new keys.
pub(super) async fn reopen_failed(
    connection: &mut AnyConnection,
    job: JobId,
    batch_size: usize,
) -> Result<()> {
    let query = sqlx::query_scalar(
        "SELECT place FROM samples WHERE job_id = $1 AND answer = $2 AND role <> 'given' ORDER BY place",
    );
    let query = query.bind(job.to_string()).bind(blob::from_answer(&Answer::default()));
    let places: Vec<i64> = query.fetch_all(&mut *connection).await?;
    ask_anew(connection, job, &places, batch_size).await?;
    sqlx::query(
        "UPDATE jobs SET retried = retried + failed, failed = 0, failed_before_resume = 0 WHERE id = $1",
    )
    .bind(job.to_string())
    .execute(connection)
    .await?;
    Ok(())
}

/// Gives how many of the points had failed. One that has a value, as from a former owner, keeps it.
async fn ask_anew(
    connection: &mut AnyConnection,
    job: JobId,
    places: &[i64],
    batch_size: usize,
) -> Result<i64> {
    let (failure, mut failures) = (blob::from_answer(&Answer::default()), 0);
    for (place, key) in places.iter().zip(fresh_keys(batch_size)) {
        let reopen = sqlx::query(
            "UPDATE samples SET answer = NULL, error = NULL WHERE job_id = $1 AND place = $2 AND answer = $3",
        );
        let reopen = reopen.bind(job.to_string()).bind(place).bind(&failure);
        failures += reopen.execute(&mut *connection).await?.rows_affected() as i64;
        let rekey = sqlx::query(
            "UPDATE samples SET request_key = $3 WHERE job_id = $1 AND place = $2 AND answer IS NULL",
        );
        rekey.bind(job.to_string()).bind(place).bind(key).execute(&mut *connection).await?;
    }
    Ok(failures)
}

/// A key for each point, shared within a batch. Random keys stay distinct even after a backup is restored.
fn fresh_keys(batch_size: usize) -> impl Iterator<Item = String> {
    std::iter::repeat_with(Uuid::new_v4).flat_map(move |key| std::iter::repeat_n(key.to_string(), batch_size))
}

/// Gives whether its number was free.
async fn insert_round(
    connection: &mut AnyConnection,
    job: JobId,
    number: usize,
    round: &Round,
    batch_size: usize,
) -> Result<bool> {
    let memo = serde_json::to_string(&round.memo)?;
    allow_upload(connection, memo.len()).await?;
    let query = sqlx::query(
        "INSERT INTO rounds (job_id, number, phase, memo, extra) VALUES ($1, $2, $3, $4, $5) ON CONFLICT DO NOTHING",
    );
    let query = query.bind(job.to_string()).bind(number as i64).bind(to_word(round.phase)?).bind(memo);
    let is_new = query.bind(i64::from(round.is_extra)).execute(&mut *connection).await?.rows_affected() > 0;
    if is_new {
        insert_samples(connection, job, number, round, batch_size).await?;
    }
    Ok(is_new)
}

async fn insert_samples(
    connection: &mut AnyConnection,
    job: JobId,
    number: usize,
    round: &Round,
    batch_size: usize,
) -> Result<()> {
    let mut place = count_samples(connection, job).await?;
    // Only a pending point has a key, and only the others have answers.
    let keys = std::iter::repeat_n(None, round.samples.len()).chain(fresh_keys(batch_size).map(Some));
    let mut samples = round.asked().zip(keys).collect::<Vec<_>>().into_iter().peekable();
    while samples.peek().is_some() {
        let (mut chunk, mut bytes) = (Vec::new(), 0);
        while chunk.len() < INSERT_ROWS
            && bytes < INSERT_BYTES
            && let Some((sample, key)) = samples.next()
        {
            let point = blob::from_point(&sample.point);
            let forecasts = (!sample.forecasts.is_empty())
                .then(|| serde_json::to_string(&sample.forecasts))
                .transpose()?;
            bytes += point.len()
                + blob::size_of_answer(&sample.answer)
                + forecasts.as_ref().map_or(0, String::len);
            chunk.push((sample, key, point, forecasts));
        }
        allow_upload(connection, bytes).await?;
        let mut query = sqlx::query(insert_statement(chunk.len())).bind(job.to_string()).bind(number as i64);
        for (sample, key, point, forecasts) in chunk {
            let answer = key.is_none().then(|| blob::from_answer(&sample.answer));
            query = query.bind(place).bind(to_word(sample.role)?).bind(key.unwrap_or_default());
            query = query.bind(answer).bind(point).bind(forecasts);
            place += 1;
        }
        query.execute(&mut *connection).await?;
    }
    let query = sqlx::query("UPDATE jobs SET sample_count = $2, takeovers = 0 WHERE id = $1");
    query.bind(job.to_string()).bind(place).execute(connection).await?;
    Ok(())
}

/// It holds only placeholders, and no data.
fn insert_statement(rows: usize) -> AssertSqlSafe<String> {
    let row = |row| {
        format!("($1, $2{})", (3..9).map(|column| format!(", ${}", 6 * row + column)).collect::<String>())
    };
    let values: Vec<String> = (0..rows).map(row).collect();
    let columns = "job_id, round, place, role, request_key, answer, point, forecasts";
    AssertSqlSafe(format!("INSERT INTO samples ({columns}) VALUES {}", values.join(", ")))
}

fn stored_sample(row: &AnyRow) -> Result<StoredSample> {
    let sample = Sample {
        role: from_word(row, "role")?,
        point: blob::to_point(row.try_get("point")?)?,
        answer: row
            .try_get::<Option<&[u8]>, _>("answer")?
            .map(blob::to_answer)
            .transpose()?
            .unwrap_or_default(),
        forecasts: row
            .try_get::<Option<&str>, _>("forecasts")?
            .map(serde_json::from_str)
            .transpose()?
            .unwrap_or_default(),
    };
    let error = row.try_get::<Option<String>, _>("error")?.filter(|error| !error.is_empty());
    let ticket = row.try_get::<Option<i64>, _>("ticket")?.map(|ticket| ticket as usize);
    Ok(StoredSample { place: count(row, "place")?, ticket, round: count(row, "round")?, sample, error })
}
