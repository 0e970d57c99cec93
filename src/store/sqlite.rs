//! Connections to a SQLite file, with a journal that is safe on its file system.

use std::path::Path;
use std::time::Duration;

use sqlx::any::{AnyConnectOptions, AnyPoolOptions};
use sqlx::{AnyConnection, AssertSqlSafe, ConnectOptions, Executor};

use super::error::StoreError;

/// Nothing but load can hold up a SQLite connection.
const WAIT: Duration = Duration::from_secs(120);

/// FULL has each commit reach the disk before it returns.
pub fn settings(path: &Path) -> String {
    // A write-ahead log is shared through mapped memory, which network file systems do not keep in step.
    let journal = if is_on_local_disk(path) { "WAL" } else { "TRUNCATE" };
    format!(
        "PRAGMA busy_timeout = 30000; PRAGMA journal_mode = {journal}; PRAGMA synchronous = FULL; \
         PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 4194304"
    )
}

/// Clusters have many kinds of file system, so those that are known to be local are listed instead.
#[cfg(target_os = "linux")]
fn is_on_local_disk(path: &Path) -> bool {
    /// From statfs(2): ext2 to ext4, XFS, Btrfs, ZFS, F2FS, tmpfs and overlayfs.
    const LOCAL: [u32; 7] =
        [0xef53, 0x5846_5342, 0x9123_683e, 0x2fc1_2fc1, 0xf2f5_2010, 0x0102_1994, 0x794c_7630];
    rustix::fs::statfs(path).is_ok_and(|system| LOCAL.contains(&(system.f_type as u32)))
}

#[cfg(not(target_os = "linux"))]
fn is_on_local_disk(_: &Path) -> bool {
    true
}

pub fn pool(settings: &str, connections: u32) -> AnyPoolOptions {
    let settings = settings.to_owned();
    AnyPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(WAIT)
        // Connections stay open, since a full disk may not let SQLite open new ones.
        .idle_timeout(None)
        .max_lifetime(None)
        .test_before_acquire(false)
        .after_connect(move |connection, _| {
            let settings = AssertSqlSafe(settings.clone());
            Box::pin(async move { connection.execute(settings).await.map(drop) })
        })
}

/// Reads every page, so that damage is told at the start, and no paid answer is written into it.
pub async fn open_checked(options: &AnyConnectOptions, settings: &str) -> Result<AnyConnection, StoreError> {
    let mut connection = options.connect().await?;
    connection.execute(AssertSqlSafe(settings)).await?;
    let verdict: String = sqlx::query_scalar("PRAGMA quick_check(1)").fetch_one(&mut connection).await?;
    match verdict.lines().last() {
        Some("ok") => Ok(connection),
        first_fault => Err(StoreError::Corrupt(first_fault.unwrap_or_default().into())),
    }
}
