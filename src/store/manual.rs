//! Jobs whose answers the user brings. While one waits for them it is *parked*: running, but with no owner.

use ridgefit_core::data::{Answer, Point};
use sqlx::{AnyConnection, Row};

use super::lease::{self, Standing};
use super::postgres::allow_upload;
use super::{Lease, Progress, Result, Store, blob};
use crate::protocol::{JobId, JobState, Receipt};

/// A value with fewer digits than this is not taken for the rounding of another.
const FEWEST_DIGITS: usize = 4;

pub struct Told {
    pub place: usize,
    pub answer: Answer,
    pub error: Option<String>,
}

/// Why answers were not taken, with the position of the first that is at fault.
#[derive(Debug)]
pub enum Refusal {
    NoSuchPoint(usize),
    /// With the answer that it contradicts.
    Conflict(usize, Answer),
    /// With the count of values that the job's other answers have.
    Miscounted(usize, usize),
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

    /// Stores all of the answers or none, in any state of the job, and queues a parked one that then has all it needs.
    ///
    /// A value replaces a failure, since the run may have been repeated. Nothing replaces a value.
    pub async fn tell(&self, job: JobId, answers: &[Told]) -> Result<Result<Receipt, Refusal>> {
        let (mut transaction, id) = (self.writer.begin().await?, job.to_string());
        // This takes the row's lock, so that the job cannot park itself meanwhile.
        let query = sqlx::query_scalar("UPDATE jobs SET takeovers = 0 WHERE id = $1 RETURNING output_count");
        let mut outputs: i64 = query.bind(&id).fetch_optional(&mut *transaction).await?.unwrap_or(0);
        let (mut receipt, mut answered, mut failed) = (Receipt::default(), 0i64, 0i64);
        for (position, Told { place, answer, error }) in answers.iter().enumerate() {
            let query = sqlx::query(
                "SELECT answer FROM samples WHERE job_id = $1 AND place = $2 AND role <> 'given'",
            );
            let Some(row) = query.bind(&id).bind(*place as i64).fetch_optional(&mut *transaction).await?
            else {
                return Ok(Err(Refusal::NoSuchPoint(position)));
            };
            let stored = row
                .try_get::<Option<Vec<u8>>, _>("answer")?
                .map(|stored| blob::to_answer(&stored))
                .transpose()?;
            match stored {
                Some(stored) if is_repeat(&stored, answer) => {
                    receipt.repeated += 1;
                    continue;
                }
                Some(stored) if !stored.is_failure() => return Ok(Err(Refusal::Conflict(position, stored))),
                Some(_) => failed -= 1,
                None => {}
            }
            match answer.values.len() as i64 {
                _ if answer.is_failure() => failed += 1,
                count if outputs == 0 || outputs == count => (outputs, answered) = (count, answered + 1),
                _ => return Ok(Err(Refusal::Miscounted(position, outputs as usize))),
            }
            allow_upload(&mut transaction, blob::size_of_answer(answer)).await?;
            let query =
                sqlx::query("UPDATE samples SET answer = $3, error = $4 WHERE job_id = $1 AND place = $2");
            query
                .bind(&id)
                .bind(*place as i64)
                .bind(blob::from_answer(answer))
                .bind(error.as_deref().unwrap_or_default())
                .execute(&mut *transaction)
                .await?;
            receipt.stored += 1;
        }
        let query = sqlx::query(
            "UPDATE jobs SET answered = answered + $2, failed = failed + $3, output_count = $4 WHERE id = $1",
        );
        query.bind(&id).bind(answered).bind(failed).bind(outputs).execute(&mut *transaction).await?;
        receipt.pending = count_pending(&mut transaction, job).await?;
        if receipt.pending == 0 {
            let query = sqlx::query(
                "UPDATE jobs SET state = 'queued', parked = 0, epoch = epoch + 1 WHERE id = $1 AND parked = 1",
            );
            query.bind(&id).execute(&mut *transaction).await?;
        }
        transaction.commit().await?;
        Ok(Ok(receipt))
    }

    pub async fn point(&self, job: JobId, place: usize) -> Result<Option<Point>> {
        let query = sqlx::query_scalar("SELECT point FROM samples WHERE job_id = $1 AND place = $2");
        let found: Option<Vec<u8>> =
            query.bind(job.to_string()).bind(place as i64).fetch_optional(&self.reader).await?;
        found.map(|point| blob::to_point(&point)).transpose()
    }
}

async fn count_pending(connection: &mut AnyConnection, job: JobId) -> Result<usize> {
    let query = sqlx::query_scalar("SELECT COUNT(*) FROM samples WHERE job_id = $1 AND answer IS NULL");
    let count: i64 = query.bind(job.to_string()).fetch_one(connection).await?;
    Ok(count as usize)
}

/// The same values, of which a spreadsheet may have rounded either.
fn is_repeat(stored: &Answer, told: &Answer) -> bool {
    let rounds_to = |fine: f64, coarse: f64| {
        (FEWEST_DIGITS..=16).any(|digits| format!("{fine:.*e}", digits - 1).parse() == Ok(coarse))
    };
    let is_same = |entry: usize| match (stored.get(entry), told.get(entry)) {
        (Some(a), Some(b)) => a == b || rounds_to(a, b) || rounds_to(b, a),
        (a, b) => a == b,
    };
    (0..stored.values.len().max(told.values.len())).all(is_same)
}
