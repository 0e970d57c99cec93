//! Opens a database and brings its tables up to date.

use std::fmt;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use sqlx::any::{AnyConnectOptions, AnyPoolOptions};
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::{AnyConnection, AnyPool, ConnectOptions, Connection, Executor};
use url::Url;

use super::Store;
use crate::access::SecretUrl;

static MIGRATIONS: Migrator = sqlx::migrate!("src/store/migrations");

/// FULL has each commit reach the disk before it returns.
const SQLITE_SETTINGS: &str = "PRAGMA busy_timeout = 30000; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
    PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 4194304";
const SQLITE_READERS: u32 = 4;
/// Nothing but load can hold up a SQLite connection.
const SQLITE_WAIT: Duration = Duration::from_secs(120);

/// A replica that freezes inside a transaction would otherwise keep its locks from the one that takes over.
pub(super) const POSTGRES_SETTINGS: &str = "SET idle_in_transaction_session_timeout = '4s'";
const POSTGRES_CONNECTIONS: u32 = 6;
pub(super) const POSTGRES_WAIT: Duration = Duration::from_secs(5);
/// A server that starts together with the service gets this long to come up.
const POSTGRES_START: Duration = Duration::from_secs(20);

/// Where the ledger is.
#[derive(Clone, Debug)]
pub enum Location {
    File(PathBuf),
    Postgres(SecretUrl),
}

impl FromStr for Location {
    type Err = OpenError;

    fn from_str(text: &str) -> Result<Self, OpenError> {
        match text.split_once("://") {
            None if !text.is_empty() => Ok(Self::File(text.into())),
            Some(("postgres" | "postgresql", _)) => {
                Url::parse(text).map(|url| Self::Postgres(url.into())).map_err(OpenError::Url)
            }
            _ => Err(OpenError::Kind),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::File(path) => path.display().fmt(formatter),
            Self::Postgres(url) => url.fmt(formatter),
        }
    }
}

impl Location {
    pub fn file(&self) -> Option<&Path> {
        match self {
            Self::File(path) => Some(path),
            Self::Postgres(_) => None,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("`--database`: give the path of a file, or a postgres:// URL.")]
    Kind,
    #[error("`--database`: the URL cannot be read: {0}. Write it like postgres://user:password@host/name.")]
    Url(url::ParseError),
    #[error(
        "Another ridgefit is using {0}. Stop it or use another file; to share jobs between processes, use \
         PostgreSQL."
    )]
    InUse(String),
    #[error(
        "The database {location} has version {found}, and ridgefit {} reads up to version {known}. A newer \
         ridgefit wrote it: upgrade this one.",
        env!("CARGO_PKG_VERSION")
    )]
    Newer { location: String, found: i64, known: i64 },
    #[error(
        "Cannot open the database {location}: {cause}. Check `--database`, and that you may write there."
    )]
    Unusable { location: String, cause: String },
}

impl OpenError {
    pub(super) fn unusable(location: &impl ToString, cause: impl ToString) -> Self {
        Self::Unusable { location: location.to_string(), cause: cause.to_string() }
    }
}

impl Store {
    pub async fn open(location: &Location) -> Result<Self, OpenError> {
        sqlx::any::install_default_drivers();
        let unusable = |cause: sqlx::Error| OpenError::unusable(location, cause);
        let (reader, writer, lock) = match location {
            Location::File(path) => {
                let (path, lock) = lock_file(path)?;
                let url =
                    format!("sqlite:{}", utf8_percent_encode(&path.to_string_lossy(), NON_ALPHANUMERIC));
                let options = AnyConnectOptions::from_str(&url).map_err(unusable)?;
                let pool = |connections| pool(&options, SQLITE_SETTINGS, connections, SQLITE_WAIT);
                migrate(&options, SQLITE_SETTINGS, location).await?;
                (pool(SQLITE_READERS), pool(1), Some(Arc::new(lock)))
            }
            Location::Postgres(url) => {
                let options = AnyConnectOptions::from_url(url.expose()).map_err(unusable)?;
                let pool = || pool(&options, POSTGRES_SETTINGS, POSTGRES_CONNECTIONS, POSTGRES_WAIT);
                migrate(&options, POSTGRES_SETTINGS, location).await?;
                (pool(), pool(), None)
            }
        };
        Ok(Self { reader, writer, lock, answers: Arc::default(), trouble: Arc::default() })
    }
}

/// Gives the file's one true path, and a lock that ends with this process.
///
/// The lock is on a file of its own, because closing any handle on the database drops SQLite's locks.
fn lock_file(path: &Path) -> Result<(PathBuf, File), OpenError> {
    let unusable = |cause| OpenError::unusable(&path.display(), cause);
    let create = |path: &Path| File::options().create(true).append(true).open(path).map_err(unusable);
    if !path.is_file() {
        create(path)?;
    }
    let true_path = path.canonicalize().map_err(unusable)?;
    let lock = create(&true_path.with_added_extension("lock"))?;
    match lock.try_lock() {
        Ok(()) => Ok((true_path, lock)),
        Err(TryLockError::WouldBlock) => Err(OpenError::InUse(path.display().to_string())),
        Err(TryLockError::Error(cause)) => Err(unusable(cause)),
    }
}

fn pool(options: &AnyConnectOptions, settings: &'static str, connections: u32, wait: Duration) -> AnyPool {
    let is_remote = options.database_url.scheme() != "sqlite";
    // Connections stay open, since a full disk may not let SQLite open new ones.
    AnyPoolOptions::new()
        .max_connections(connections)
        .acquire_timeout(wait)
        .idle_timeout(None)
        .max_lifetime(None)
        .test_before_acquire(is_remote)
        // The pool's own check has no time limit, so a cut network would tie the connection up.
        .after_release(move |connection, _| {
            Box::pin(async move {
                if is_remote {
                    let answer = tokio::time::timeout(wait, connection.ping()).await;
                    answer.map_err(|elapsed| sqlx::Error::Io(elapsed.into()))??;
                }
                Ok(true)
            })
        })
        .after_connect(move |connection, _| {
            Box::pin(async move { connection.execute(settings).await.map(drop) })
        })
        .connect_lazy_with(options.clone().disable_statement_logging())
}

async fn migrate(
    options: &AnyConnectOptions,
    settings: &'static str,
    location: &Location,
) -> Result<(), OpenError> {
    let unusable = |cause: sqlx::Error| OpenError::unusable(location, cause);
    let mut connection = connect(options).await.map_err(unusable)?;
    connection.execute(settings).await.map_err(unusable)?;
    match MIGRATIONS.run(&mut connection).await {
        Ok(()) => connection.close().await.map_err(unusable),
        Err(MigrateError::VersionMissing(_)) => {
            let newest = sqlx::query_scalar("SELECT MAX(version) FROM _sqlx_migrations");
            let found = newest.fetch_one(&mut connection).await.map_err(unusable)?;
            let known = MIGRATIONS.iter().map(|migration| migration.version).max().unwrap_or(0);
            Err(OpenError::Newer { location: location.to_string(), found, known })
        }
        Err(cause) => Err(OpenError::unusable(location, cause)),
    }
}

async fn connect(options: &AnyConnectOptions) -> sqlx::Result<AnyConnection> {
    const STARTING_UP: &str = "57P03";
    let deadline = tokio::time::Instant::now() + POSTGRES_START;
    loop {
        let attempt = tokio::time::timeout(POSTGRES_WAIT * 2, options.connect()).await;
        let error = match attempt.unwrap_or_else(|elapsed| Err(sqlx::Error::Io(elapsed.into()))) {
            Ok(connection) => return Ok(connection),
            Err(error) => error,
        };
        let code = error.as_database_error().and_then(|error| error.code());
        let may_come_up = matches!(error, sqlx::Error::Io(_)) || code.as_deref() == Some(STARTING_UP);
        if !may_come_up || tokio::time::Instant::now() > deadline {
            return Err(error);
        }
        tracing::warn!("Waiting for the database: {error}");
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}
