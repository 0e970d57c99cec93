//! Commits answers. Those that arrive during one commit share the next, and so its wait for the disk.

use std::collections::{BTreeMap, HashMap};
use std::sync::Mutex;

use sqlx::AnyConnection;
use sqlx::any::AnyRow;
use tokio::sync::oneshot;

use super::{Lease, Result, Standing, Store, StoreError, blob, lease};
use crate::protocol::JobId;
use crate::sample::Answer;

/// The answers to one request.
#[derive(Clone, Debug)]
pub struct Answered {
    pub lease: Lease,
    pub key: String,
    /// Each with its point's place.
    pub answers: Vec<(usize, Answer)>,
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
    let (mut answered, mut failed, mut outputs) = (0, 0, 0);
    for request in requests {
        // A former owner's failure may be only a timeout that passed while it was frozen.
        let failures_count = request.answers.iter().any(|(_, answer)| answer.is_failure())
            && matches!(
                lease::standing(connection, request.lease).await?,
                Standing::Owner | Standing::Cancelling
            );
        for (place, answer) in &request.answers {
            if !answer.is_failure() {
                answered += write_answer(connection, request, *place, answer).await?;
                outputs = answer.0.len() as i64;
            } else if failures_count {
                failed += write_answer(connection, request, *place, answer).await?;
            }
        }
    }
    let query = sqlx::query(
        "UPDATE jobs SET answered = answered + $2, failed = failed + $3, takeovers = 0,
                         output_count = CASE WHEN output_count = 0 THEN $4 ELSE output_count END
         WHERE id = $1 RETURNING state, epoch, cancelling",
    );
    let query = query.bind(job.to_string()).bind(answered).bind(failed).bind(outputs);
    Ok(query.fetch_all(connection).await?.pop())
}

/// Gives 1 if the answer is new, and otherwise 0.
async fn write_answer(
    connection: &mut AnyConnection,
    request: &Answered,
    place: usize,
    answer: &Answer,
) -> Result<i64> {
    let query = sqlx::query(
        "UPDATE samples SET answer = $4 WHERE job_id = $1 AND place = $2 AND request_key = $3 AND answer IS NULL",
    );
    let query = query.bind(request.lease.job.to_string()).bind(place as i64).bind(&request.key);
    Ok(query.bind(blob::from_answer(answer)).execute(connection).await?.rows_affected() as i64)
}
