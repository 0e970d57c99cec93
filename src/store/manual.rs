//! Jobs whose answers the user brings. While one waits for them it is *parked*: running, but with no owner.
//!
//! A point gets a *ticket* when it is first handed out. Users know that as its `id`, and no two in a ledger are equal.

use std::collections::{BTreeSet, HashMap};
use std::ops::{Range, RangeInclusive};

use ridgefit_core::data::{Answer, Point, Role};
use sqlx::{AnyConnection, Row};

use super::lease::{self, Standing};
use super::postgres::allow_upload;
use super::record::{count, from_json, from_word};
use super::{Lease, Progress, Result, Store, blob, runs};
use crate::protocol::{JobId, JobState, Receipt};

pub struct Told {
    pub job: JobId,
    pub place: usize,
    pub answer: Answer,
    pub error: Option<String>,
    /// It does not speak of every output, so it can only complete a stored answer.
    pub is_partial: bool,
    pub moved: Option<Move>,
}

/// The inputs of a run that was made elsewhere than asked.
pub struct Move {
    pub physical: Vec<f64>,
    pub is_baseline: bool,
}

/// Why an answer was not taken.
#[derive(Debug)]
pub enum Refusal {
    /// With the answer that it contradicts.
    Conflict(Answer),
    /// With the count of values that the job's other answers have.
    Miscounted(usize),
    NothingToComplete,
}

/// A job's counts, as answers change them.
struct Counts {
    answered: i64,
    failed: i64,
    outputs: i64,
}

impl Store {
    /// The owner gives the job up until its round is answered. That may have happened already, or a cancel.
    pub async fn park(&self, lease: Lease, progress: &Progress) -> Result<Option<JobState>> {
        let mut transaction = self.writer.begin().await?;
        if !lease::report(&mut transaction, lease, progress).await? {
            return Ok(None);
        }
        let is_wanted = lease::standing(&mut transaction, lease).await? == Standing::Owner;
        let state = if is_wanted && count_pending(&mut transaction, lease.job).await? > 0 {
            let query = sqlx::query("UPDATE jobs SET parked = 1, epoch = epoch + 1 WHERE id = $1");
            query.bind(lease.job.to_string()).execute(&mut *transaction).await?;
            JobState::Running
        } else {
            lease::disown(&mut transaction, lease).await?
        };
        transaction.commit().await?;
        Ok(Some(state))
    }

    /// The points that are out, each with its ticket, as far as that lies in this range.
    pub async fn pending(&self, job: JobId, tickets: Range<usize>) -> Result<Vec<(usize, Point)>> {
        let query = sqlx::query_as(
            "SELECT ticket, point FROM samples
             WHERE job_id = $1 AND ticket >= $2 AND ticket < $3 AND answer IS NULL ORDER BY ticket",
        );
        let [first, last] = [tickets.start, tickets.end].map(bounded);
        let rows: Vec<(i64, Vec<u8>)> =
            query.bind(job.to_string()).bind(first).bind(last).fetch_all(&self.reader).await?;
        rows.into_iter().map(|(ticket, point)| Ok((ticket as usize, blob::to_point(&point)?))).collect()
    }

    /// Gives tickets to at `most` so many open points that have none, and gives those. `None` unless the job is parked.
    pub async fn hand_out(&self, job: JobId, most: usize) -> Result<Option<Range<usize>>> {
        let mut transaction = self.writer.begin().await?;
        // This takes the row's lock, so that no point is withdrawn meanwhile.
        let query =
            sqlx::query("UPDATE jobs SET takeovers = 0 WHERE id = $1 AND parked = 1").bind(job.to_string());
        if query.execute(&mut *transaction).await?.rows_affected() == 0 {
            return Ok(None);
        }
        let query = sqlx::query_as(
            "SELECT COALESCE(MIN(place), 0), COALESCE(MAX(place), -1) FROM (SELECT place FROM samples
             WHERE job_id = $1 AND answer IS NULL AND ticket IS NULL ORDER BY place LIMIT $2) AS unseen",
        );
        let (first, last): (i64, i64) =
            query.bind(job.to_string()).bind(most as i64).fetch_one(&mut *transaction).await?;
        if last < first {
            return Ok(Some(0..0));
        }
        let query = sqlx::query_scalar("UPDATE tickets SET issued = issued + $1 RETURNING issued");
        let issued: i64 = query.bind(last + 1 - first).fetch_one(&mut *transaction).await?;
        let query = sqlx::query(
            "UPDATE samples SET ticket = place + $2 WHERE job_id = $1 AND answer IS NULL AND ticket IS NULL AND place <= $3",
        );
        query.bind(job.to_string()).bind(issued - (last + 1)).bind(last).execute(&mut *transaction).await?;
        transaction.commit().await?;
        Ok(Some((issued - (last + 1 - first)) as usize..issued as usize))
    }

    /// Has the job plan, from all its answers so far, until `count` points that nobody was given are open.
    ///
    /// An owner may be planning a round that is no longer wanted. It has no calls in flight, and loses the job.
    pub async fn want(&self, job: JobId, count: usize) -> Result<()> {
        let mut transaction = self.writer.begin().await?;
        let query = sqlx::query(
            "UPDATE jobs SET state = 'queued', parked = 0, epoch = epoch + 1
             WHERE id = $1 AND state IN ('queued', 'running') AND cancelling = 0 RETURNING progress",
        );
        let Some(row) = query.bind(job.to_string()).fetch_all(&mut *transaction).await?.pop() else {
            return Ok(());
        };
        withdraw_unseen(&mut transaction, job).await?;
        let query =
            sqlx::query_scalar("SELECT COUNT(ticket) FROM samples WHERE job_id = $1 AND answer IS NULL");
        let out: i64 = query.bind(job.to_string()).fetch_one(&mut *transaction).await?;
        let progress = Progress { wanted: Some(out as usize + count), ..from_json(&row, "progress")? };
        let query = sqlx::query("UPDATE jobs SET progress = $2 WHERE id = $1").bind(job.to_string());
        query.bind(serde_json::to_string(&progress)?).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    /// How many points the job has ever handed out.
    pub async fn count_tickets(&self, job: JobId) -> Result<usize> {
        let query = sqlx::query("SELECT COUNT(ticket) AS tickets FROM samples WHERE job_id = $1");
        count(&query.bind(job.to_string()).fetch_one(&self.reader).await?, "tickets")
    }

    /// How many points [`withdraw_unseen`] would take back.
    pub async fn count_unseen(&self, job: JobId) -> Result<usize> {
        count_unseen(&mut *self.reader.acquire().await?, job).await
    }

    /// By ticket, the places of those of the job's points whose tickets lie in this range.
    pub async fn places(&self, job: JobId, tickets: RangeInclusive<usize>) -> Result<HashMap<usize, usize>> {
        let query = sqlx::query_as(
            "SELECT ticket, place FROM samples WHERE job_id = $1 AND ticket BETWEEN $2 AND $3",
        );
        let [first, last] = [*tickets.start(), *tickets.end()].map(bounded);
        let query = query.bind(job.to_string()).bind(first).bind(last);
        let rows: Vec<(i64, i64)> = query.fetch_all(&self.reader).await?;
        Ok(rows.into_iter().map(|(ticket, place)| (ticket as usize, place as usize)).collect())
    }

    pub async fn point(&self, job: JobId, place: usize) -> Result<(Role, Point)> {
        let query = sqlx::query("SELECT role, point FROM samples WHERE job_id = $1 AND place = $2");
        let row = query.bind(job.to_string()).bind(place as i64).fetch_one(&self.reader).await?;
        Ok((from_word(&row, "role")?, blob::to_point(row.try_get("point")?)?))
    }

    /// Stores all of the answers or none, in any state of their jobs. A refusal has the position of its answer.
    ///
    /// A value replaces a failure or fills a gap, since the run may have been repeated. Nothing replaces a value.
    pub async fn tell(
        &self,
        addressee: JobId,
        answers: &[Told],
    ) -> Result<Result<Receipt, (usize, Refusal)>> {
        let (mut transaction, mut receipt) = (self.writer.begin().await?, Receipt::default());
        // In one order, so that two requests do not deadlock.
        for job in BTreeSet::from_iter(answers.iter().map(|told| told.job)) {
            let (stored, repeated) = match take_all(&mut transaction, job, answers).await? {
                Ok(counts) => counts,
                Err(refusal) => return Ok(Err(refusal)),
            };
            (receipt.stored, receipt.repeated) = (receipt.stored + stored, receipt.repeated + repeated);
            if job == addressee && stored > 0 {
                plan_anew(&mut transaction, job).await?;
            }
            if count_pending(&mut transaction, job).await? == 0 {
                let query = sqlx::query(
                    "UPDATE jobs SET state = 'queued', parked = 0, epoch = epoch + 1 WHERE id = $1 AND parked = 1",
                );
                query.bind(job.to_string()).execute(&mut *transaction).await?;
            }
        }
        receipt.pending = count_pending(&mut transaction, addressee).await?;
        transaction.commit().await?;
        Ok(Ok(receipt))
    }
}

/// Those of the `answers` that are the job's. Gives how many held anything new, and how many did not.
pub(super) async fn take_all(
    connection: &mut AnyConnection,
    job: JobId,
    answers: &[Told],
) -> Result<Result<(usize, usize), (usize, Refusal)>> {
    // This takes the row's lock, so that the job cannot park itself meanwhile.
    let query = sqlx::query_as(
        "UPDATE jobs SET takeovers = 0 WHERE id = $1 RETURNING answered, failed, output_count",
    );
    let (answered, failed, outputs) = query.bind(job.to_string()).fetch_one(&mut *connection).await?;
    let (mut counts, mut stored, mut repeated) = (Counts { answered, failed, outputs }, 0, 0);
    for (position, told) in answers.iter().enumerate().filter(|(_, told)| told.job == job) {
        match take(connection, told, &mut counts).await? {
            Ok(false) if told.moved.is_none() => repeated += 1,
            Ok(_) => stored += 1,
            Err(refusal) => return Ok(Err((position, refusal))),
        }
        if let Some(Move { physical, is_baseline }) = &told.moved {
            let query = sqlx::query(
                "UPDATE samples SET asked = COALESCE(asked, point), point = $3, forecasts = NULL
                 WHERE job_id = $1 AND place = $2",
            );
            let point = blob::from_point(&Point::Physical(physical.clone()));
            query.bind(job.to_string()).bind(told.place as i64).bind(point).execute(&mut *connection).await?;
            if *is_baseline {
                runs::replace_baseline(connection, job, physical.clone()).await?;
            }
        }
    }
    let query = sqlx::query("UPDATE jobs SET answered = $2, failed = $3, output_count = $4 WHERE id = $1");
    let query = query.bind(job.to_string()).bind(counts.answered).bind(counts.failed).bind(counts.outputs);
    query.execute(connection).await?;
    Ok(Ok((stored, repeated)))
}

/// Gives whether the answer held anything new.
async fn take(
    connection: &mut AnyConnection,
    told: &Told,
    counts: &mut Counts,
) -> Result<Result<bool, Refusal>> {
    let query = sqlx::query_scalar("SELECT answer FROM samples WHERE job_id = $1 AND place = $2");
    let query = query.bind(told.job.to_string()).bind(told.place as i64);
    let stored: Option<Vec<u8>> = query.fetch_one(&mut *connection).await?;
    let (is_failure, count) = (told.answer.is_failure(), told.answer.values.len() as i64);
    if !is_failure && ![0, count].contains(&counts.outputs) {
        return Ok(Err(Refusal::Miscounted(counts.outputs as usize)));
    }
    let answer = match stored.map(|stored| blob::to_answer(&stored)).transpose()? {
        Some(mut stored) if !stored.is_failure() => {
            if is_failure && !told.is_partial || stored.contradiction(&told.answer).is_some() {
                return Ok(Err(Refusal::Conflict(stored)));
            }
            if !stored.complete(&told.answer) {
                return Ok(Ok(false));
            }
            stored
        }
        Some(_) if is_failure => return Ok(Ok(false)),
        _ if told.is_partial => return Ok(Err(Refusal::NothingToComplete)),
        failure => {
            counts.failed += i64::from(is_failure) - i64::from(failure.is_some());
            if !is_failure {
                (counts.answered, counts.outputs) = (counts.answered + 1, count);
            }
            told.answer.clone()
        }
    };
    write_answer(connection, told.job, told.place, &answer, told.error.as_deref()).await?;
    Ok(Ok(true))
}

async fn write_answer(
    connection: &mut AnyConnection,
    job: JobId,
    place: usize,
    answer: &Answer,
    error: Option<&str>,
) -> Result<()> {
    allow_upload(connection, blob::size_of_answer(answer)).await?;
    let query = sqlx::query("UPDATE samples SET answer = $3, error = $4 WHERE job_id = $1 AND place = $2");
    let query = query.bind(job.to_string()).bind(place as i64).bind(blob::from_answer(answer));
    query.bind(error.unwrap_or_default()).execute(connection).await?;
    Ok(())
}

/// The job's runs have changed, so a plan that is being made of them, or the result that was, is out of date.
pub(super) async fn plan_anew(connection: &mut AnyConnection, job: JobId) -> Result<()> {
    let query = sqlx::query(
        "UPDATE jobs SET state = 'queued', epoch = epoch + 1, ended_at = NULL, webhook_due = NULL, webhook_tries = 0
         WHERE id = $1 AND (state = 'succeeded' OR state = 'running' AND parked = 0 AND cancelling = 0)",
    );
    query.bind(job.to_string()).execute(connection).await?;
    Ok(())
}

/// The points of the last round, if the job chose them all and none has been handed out or answered.
async fn count_unseen(connection: &mut AnyConnection, job: JobId) -> Result<usize> {
    let query = sqlx::query(
        "SELECT progress, sample_count, (SELECT COUNT(*) FROM samples WHERE job_id = $1 AND round = last_round) AS points,
                (SELECT COUNT(*) FROM samples WHERE job_id = $1 AND round = last_round
                 AND answer IS NULL AND ticket IS NULL AND role NOT IN ('proposed', 'check')) AS unseen
         FROM jobs, (SELECT MAX(number) AS last_round FROM rounds WHERE job_id = $1) AS newest WHERE id = $1",
    );
    let row = query.bind(job.to_string()).fetch_one(connection).await?;
    let (unseen, progress): (_, Progress) = (count(&row, "unseen")?, from_json(&row, "progress")?);
    // A check of the simulator counts from a place, which must stay within the samples.
    let is_free = progress.check_from.unwrap_or(0) + unseen <= count(&row, "sample_count")?;
    Ok(if is_free && unseen == count(&row, "points")? { unseen } else { 0 })
}

/// Takes those back, and gives their count. The job's row must be locked, and its epoch raised.
pub(super) async fn withdraw_unseen(connection: &mut AnyConnection, job: JobId) -> Result<usize> {
    let unseen = count_unseen(connection, job).await?;
    if unseen > 0 {
        let query = sqlx::query("UPDATE jobs SET sample_count = sample_count - $2 WHERE id = $1");
        query.bind(job.to_string()).bind(unseen as i64).execute(&mut *connection).await?;
        for statement in [
            "DELETE FROM samples WHERE job_id = $1 AND round = (SELECT MAX(number) FROM rounds WHERE job_id = $1)",
            "DELETE FROM rounds WHERE job_id = $1 AND number = (SELECT MAX(number) FROM rounds WHERE job_id = $1)",
        ] {
            sqlx::query(statement).bind(job.to_string()).execute(&mut *connection).await?;
        }
    }
    Ok(unseen)
}

fn bounded(ticket: usize) -> i64 {
    ticket.try_into().unwrap_or(i64::MAX)
}

async fn count_pending(connection: &mut AnyConnection, job: JobId) -> Result<usize> {
    let query = sqlx::query_scalar("SELECT COUNT(*) FROM samples WHERE job_id = $1 AND answer IS NULL");
    let count: i64 = query.bind(job.to_string()).fetch_one(connection).await?;
    Ok(count as usize)
}
