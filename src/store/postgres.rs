//! Sessions with PostgreSQL: their time limits, and how they follow a failover.

use std::time::Duration;

use sqlx::pool::PoolOptions;
use sqlx::{AnyConnection, AssertSqlSafe, ColumnIndex, Connection, Database, Decode, Executor, Row, Type};

/// How long to wait for a connection, or for a sign of life from one.
pub const WAIT: Duration = Duration::from_secs(5);
/// A replica that freezes inside a transaction would otherwise keep its locks from the one that takes over.
const IDLE_SECONDS: usize = 4;
/// Bytes a second on the slowest link that an upload is allowed time for.
const SLOWEST_LINK: usize = 10_000;
pub const READ_ONLY: &str = "SHOW transaction_read_only";

/// A pool that keeps no session with a server that has turned read-only, so that the next one finds the new primary.
pub fn pool<DB: Database>(connections: u32) -> PoolOptions<DB>
where
    for<'c> &'c mut DB::Connection: Executor<'c, Database = DB>,
    for<'r> String: Decode<'r, DB> + Type<DB>,
    usize: ColumnIndex<DB::Row>,
{
    PoolOptions::<DB>::new()
        .max_connections(connections)
        .acquire_timeout(WAIT)
        .after_connect(|connection, _| {
            let setting = format!("SET idle_in_transaction_session_timeout = '{IDLE_SECONDS}s'");
            Box::pin(async move { connection.execute(AssertSqlSafe(setting)).await.map(drop) })
        })
        .test_before_acquire(false)
        .before_acquire(|connection, _| {
            Box::pin(
                async move { Ok(connection.fetch_one(READ_ONLY).await?.try_get::<String, _>(0)? == "off") },
            )
        })
        // The pool's own check has no time limit, so a cut network would tie the connection up.
        .after_release(|connection, _| {
            Box::pin(async move {
                let answer = tokio::time::timeout(WAIT, connection.ping()).await;
                answer.map_err(|elapsed| sqlx::Error::Io(elapsed.into()))?.map(|()| true)
            })
        })
}

/// Gives a transaction the time to send this many bytes. The server counts it as idle until the last has come.
pub async fn allow_upload(transaction: &mut AnyConnection, bytes: usize) -> sqlx::Result<()> {
    if bytes >= SLOWEST_LINK && transaction.backend_name() == sqlx::Postgres::NAME {
        let seconds = IDLE_SECONDS + bytes / SLOWEST_LINK;
        let setting = format!("SET LOCAL idle_in_transaction_session_timeout = '{seconds}s'");
        transaction.execute(AssertSqlSafe(setting)).await?;
    }
    Ok(())
}
