//! The queue by which apalis hands jobs to replicas. A task is a queued job's [`Lease`].
//!
//! A task can be repeated or outlive its use, and does no harm then: only one `take` of a lease succeeds.

use std::time::Duration;

use apalis::prelude::TaskBuilder;
use apalis_postgres::queries::push_tasks;
use apalis_postgres::{Config, PostgresStorage};
use sqlx::{Executor, PgPool};

use super::{Lease, OpenError, Result, StoreError, driver, postgres};
use crate::access::SecretUrl;

const QUEUE: &str = "ridgefit";

#[derive(Clone)]
pub struct SharedQueue {
    pool: PgPool,
}

impl SharedQueue {
    pub async fn open(url: &SecretUrl) -> Result<Self, OpenError> {
        let options = driver::options(url.expose()).map_err(|cause| OpenError::unusable(url, cause))?;
        let pool = postgres::pool(4).connect_lazy_with(options);
        let refused = |cause: apalis_postgres::Error| OpenError::Queue {
            location: url.to_string(),
            cause: cause.to_string(),
        };
        PostgresStorage::setup(&pool).await.map_err(refused)?;
        Ok(Self { pool })
    }

    /// A worker fetches one task at a time, so that it hoards none that another replica could start.
    pub fn backend(&self) -> PostgresStorage<Lease> {
        let config = Config::default().queue(QUEUE).batch_size(1);
        let config = config.heartbeat_interval(Duration::from_secs(1)).missed_heartbeats(5);
        PostgresStorage::new(&self.pool).with_config(config)
    }

    /// Gives each queued job a task for its present epoch, once.
    pub async fn offer_queued(&self) -> Result<()> {
        let mut transaction = self.pool.begin().await?;
        let query = sqlx::query_as(
            "UPDATE jobs SET offered_epoch = epoch
             WHERE id IN (SELECT id FROM jobs WHERE state = 'queued' AND offered_epoch < epoch
                          FOR UPDATE SKIP LOCKED)
             RETURNING id, epoch, created_at",
        );
        let mut queued: Vec<(String, i64, i64)> = query.fetch_all(&mut *transaction).await?;
        queued.sort();
        let task = |(id, epoch, created_at): (String, i64, i64)| {
            let lease = serde_json::to_vec(&Lease { job: id.parse()?, epoch })?;
            // Tasks are fetched by time, so a job that lost its owner goes ahead of younger ones.
            // A day is taken off, lest a replica's fast clock should hold the task back.
            let since = (created_at / 1000 - 86_400).max(0) as u64;
            Ok(TaskBuilder::new(lease).run_at_timestamp(since).max_attempts(i32::MAX as _).build())
        };
        let tasks = queued.into_iter().map(task).collect::<Result<Vec<_>>>()?;
        if !tasks.is_empty() {
            let pushed = push_tasks(&mut *transaction, QUEUE, tasks).await;
            pushed.map_err(|cause| StoreError::Unavailable(sqlx::Error::Protocol(cause.to_string())))?;
        }
        Ok(transaction.commit().await?)
    }

    /// Forgets finished tasks and long-gone workers.
    pub async fn tidy(&self) -> Result<()> {
        let statements = "DELETE FROM apalis.jobs WHERE status = 'Done';
            DELETE FROM apalis.workers WHERE last_seen < now() - interval '1 day'
            AND NOT EXISTS (SELECT FROM apalis.jobs WHERE lock_by = workers.id)";
        self.pool.execute(statements).await?;
        Ok(())
    }
}
