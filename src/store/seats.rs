//! Seats at an evaluator, by which replicas share one cap on requests in flight.
//!
//! A seat counts only while its job's lease holds, so a dead replica's seats free themselves.

use sqlx::{Any, Transaction};
use uuid::Uuid;

use super::{Lease, Result, Store};

#[derive(Clone, Debug)]
pub struct Seat {
    id: String,
    origin: String,
    lease: Lease,
}

impl Seat {
    pub fn new(origin: String, lease: Lease) -> Self {
        Self { id: Uuid::new_v4().to_string(), origin, lease }
    }
}

impl Store {
    /// Gives whether the seat is now among the `cap` at its origin. It needs PostgreSQL.
    pub async fn take_seat(&self, seat: &Seat, cap: usize) -> Result<bool> {
        let mut transaction = self.lock_origin(seat).await?;
        sqlx::query(
            "DELETE FROM seats WHERE origin = $1
             AND (id = $2
                  OR NOT EXISTS (SELECT 1 FROM jobs WHERE jobs.id = job_id AND jobs.epoch = seats.epoch))",
        )
        .bind(&seat.origin)
        .bind(&seat.id)
        .execute(&mut *transaction)
        .await?;
        let taken = sqlx::query(
            "INSERT INTO seats (id, origin, job_id, epoch)
             SELECT $1, $2, $3, $4 WHERE (SELECT COUNT(*) FROM seats WHERE origin = $2) < $5",
        )
        .bind(&seat.id)
        .bind(&seat.origin)
        .bind(seat.lease.job.to_string())
        .bind(seat.lease.epoch)
        .bind(cap as i64);
        let taken = taken.execute(&mut *transaction).await?.rows_affected() > 0;
        transaction.commit().await?;
        Ok(taken)
    }

    pub async fn leave_seat(&self, seat: &Seat) -> Result<()> {
        let mut transaction = self.lock_origin(seat).await?;
        sqlx::query("DELETE FROM seats WHERE id = $1").bind(&seat.id).execute(&mut *transaction).await?;
        Ok(transaction.commit().await?)
    }

    async fn lock_origin(&self, seat: &Seat) -> Result<Transaction<'static, Any>> {
        let mut transaction = self.writer.begin().await?;
        let lock = sqlx::query("SELECT 1 FROM pg_advisory_xact_lock(1, hashtext($1))");
        lock.bind(&seat.origin).execute(&mut *transaction).await?;
        Ok(transaction)
    }
}
