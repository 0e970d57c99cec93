//! Commits answers. Those that arrive during one commit share the next, and so its wait for the disk.

use std::collections::{BTreeMap, HashMap};
use std::sync::Mutex;

use ridgefit_core::data::Answer;
use sqlx::any::AnyRow;
use sqlx::{AnyConnection, AssertSqlSafe};
use tokio::sync::oneshot;

use super::postgres::allow_upload;
use super::{Lease, Result, Standing, Store, StoreError, blob, lease};
use crate::protocol::JobId;

/// One statement writes this many answers, since a round trip costs more than a row.
const UPDATE_ROWS: usize = 32;

/// The answers to one request.
#[derive(Clone, Debug)]
pub struct Answered {
    pub lease: Lease,
    pub key: String,
    /// Each with its point's place.
    pub answers: Vec<(usize, Answer)>,
    /// Why some of them failed, by their place.
    pub errors: Vec<(usize, String)>,
}

type Receipt = oneshot::Sender<Result<Standing>>;

/// The answers that wait for the next commit. It is `Some` while a task is committing.
#[derive(Default)]
pub(super) struct Backlog(Mutex<Option<Vec<(Answered, Receipt)>>>);

impl Store {
    /// Returns once the answers are on disk, however long the database is down or full.
    ///
    /// They are kept even from a former owner, but never replace an answer that is already there.
    pub async fn record(&self, answered: Answered) -> Result<Standing> {
        let (receipt, committed) = oneshot::channel();
        let start_committing = || {
            tokio::spawn(self.clone().commit_backlog());
            Vec::new()
        };
        self.answers.0.lock().unwrap().get_or_insert_with(start_committing).push((answered, receipt));
        committed.await.unwrap_or(Ok(Standing::Over))
    }

    async fn commit_backlog(self) {
        while let Some(group) = self.next_group() {
            let (group, receipts): (Vec<_>, Vec<_>) = group.into_iter().unzip();
            let standings = self.persist(|| self.commit(&group)).await;
            for (answered, receipt) in group.iter().zip(receipts) {
                let standing = standings.as_ref().map(|standings| standings[&answered.lease]);
                receipt.send(standing.map_err(|error| StoreError::Damaged(error.to_string()))).ok();
            }
        }
    }

    fn next_group(&self) -> Option<Vec<(Answered, Receipt)>> {
        let mut backlog = self.answers.0.lock().unwrap();
        let group = backlog.take().filter(|group| !group.is_empty())?;
        *backlog = Some(Vec::new());
        Some(group)
    }

    async fn commit(&self, group: &[Answered]) -> Result<HashMap<Lease, Standing>> {
        // Replicas lock jobs in the same order, so that their commits do not deadlock.
        let mut by_job = BTreeMap::<JobId, Vec<&Answered>>::new();
        for answered in group {
            by_job.entry(answered.lease.job).or_default().push(answered);
        }
        let mut standings = HashMap::new();
        let mut transaction = self.writer.begin().await?;
        for (job, requests) in by_job {
            let row = write_answers(&mut transaction, job, &requests).await?;
            for request in requests {
                standings.insert(request.lease, Standing::of(request.lease, row.as_ref())?);
            }
        }
        transaction.commit().await?;
        Ok(standings)
    }
}

/// Gives the job's row, which tells its owner whether to go on.
async fn write_answers(
    connection: &mut AnyConnection,
    job: JobId,
    requests: &[&Answered],
) -> Result<Option<AnyRow>> {
    let (mut successes, mut failures) = (Vec::new(), Vec::new());
    for request in requests {
        let rows =
            request.answers.iter().map(|(place, answer)| Row { place: *place, key: &request.key, answer });
        let (failed, succeeded): (Vec<_>, Vec<_>) = rows.partition(|row| row.answer.is_failure());
        successes.extend(succeeded);
        // A former owner's failure may be only a timeout that passed while it was frozen.
        if !failed.is_empty()
            && let Standing::Owner | Standing::Cancelling = lease::standing(connection, request.lease).await?
        {
            failures.extend(failed);
        }
    }
    let outputs = successes.first().map_or(0, |row| row.answer.values.len() as i64);
    let answered = write_rows(connection, job, &successes).await?;
    let failed = write_rows(connection, job, &failures).await?;
    for (place, error) in requests.iter().flat_map(|request| &request.errors) {
        let query =
            sqlx::query("UPDATE samples SET error = $3 WHERE job_id = $1 AND place = $2 AND answer = $4");
        let query = query.bind(job.to_string()).bind(*place as i64).bind(error);
        query.bind(blob::from_answer(&Answer::default())).execute(&mut *connection).await?;
    }
    let query = sqlx::query(
        "UPDATE jobs SET answered = answered + $2, failed = failed + $3, takeovers = 0,
                         output_count = CASE WHEN output_count = 0 THEN $4 ELSE output_count END
         WHERE id = $1 RETURNING state, epoch, cancelling",
    );
    let query = query.bind(job.to_string()).bind(answered).bind(failed).bind(outputs);
    Ok(query.fetch_all(connection).await?.pop())
}

struct Row<'a> {
    place: usize,
    key: &'a str,
    answer: &'a Answer,
}

/// Gives how many of the answers are new.
async fn write_rows(connection: &mut AnyConnection, job: JobId, rows: &[Row<'_>]) -> Result<i64> {
    let mut new = 0;
    for rows in rows.chunks(UPDATE_ROWS) {
        allow_upload(connection, rows.iter().map(|row| blob::size_of_answer(row.answer)).sum()).await?;
        let mut query = sqlx::query(update_statement(rows.len())).bind(job.to_string());
        for row in rows {
            query = query.bind(row.place as i64).bind(row.key).bind(blob::from_answer(row.answer));
        }
        new += query.execute(&mut *connection).await?.rows_affected() as i64;
    }
    Ok(new)
}

/// It holds only placeholders: the job, then each row's place, key and answer.
fn update_statement(rows: usize) -> AssertSqlSafe<String> {
    let places = || (0..rows).map(|row| 2 + 3 * row);
    let list = |offset| places().map(|place| format!("${}", place + offset)).collect::<Vec<_>>().join(", ");
    let cases: String = places().map(|place| format!("WHEN ${place} THEN ${} ", place + 2)).collect();
    AssertSqlSafe(format!(
        "UPDATE samples SET answer = CASE place {cases}END
         WHERE job_id = $1 AND place IN ({}) AND request_key IN ({}) AND answer IS NULL",
        list(0),
        list(1)
    ))
}
