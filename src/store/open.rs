//! Opens a database and brings its tables up to date.

use std::fmt;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use sqlx::any::AnyConnectOptions;
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::{AnyConnection, ConnectOptions, Connection};
use url::Url;

use super::{Store, StoreError, driver, postgres, sqlite};
use crate::access::SecretUrl;

static MIGRATIONS: Migrator = sqlx::migrate!("src/store/migrations");

const SQLITE_READERS: u32 = 4;
const POSTGRES_CONNECTIONS: u32 = 6;
/// A server that starts together with the service gets this long to come up.
const POSTGRES_START: Duration = Duration::from_secs(20);

const PASSWORDS: &str =
    "In a password, write `/` as %2F, `?` as %3F and `#` as %23, or give it in PGPASSWORD instead.";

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
            Some(("postgres" | "postgresql", rest)) => {
                // The part after such a character would be taken for a path, and shown in messages.
                let credentials = rest.split_once('@').map_or("", |(credentials, _)| credentials);
                if credentials.contains(':')
                    && credentials.contains(['/', '?', '#'])
                    && !credentials.contains('=')
                {
                    return Err(OpenError::Password);
                }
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
    #[error(
        "`--database`: the URL cannot be read: {0}. Write it like postgres://user:password@host/name. {PASSWORDS}"
    )]
    Url(url::ParseError),
    #[error("`--database`: the URL's password has a character that ends it early. {PASSWORDS}")]
    Password,
    #[error("Cannot open {location}. {cause}")]
    Damaged { location: String, cause: StoreError },
    #[error(
        "Cannot set up the queue in the database {location}: {cause}. It needs the extensions pgcrypto and hstore. \
         Install PostgreSQL's contrib package, and let the user own the database or create them for it."
    )]
    Queue { location: String, cause: String },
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
        driver::install();
        let unusable = |cause: sqlx::Error| OpenError::unusable(location, cause);
        let (reader, writer, lock) = match location {
            Location::File(path) => {
                let (path, lock) = lock_file(path)?;
                let url =
                    format!("sqlite:{}", utf8_percent_encode(&path.to_string_lossy(), NON_ALPHANUMERIC));
                let options =
                    AnyConnectOptions::from_str(&url).map_err(unusable)?.disable_statement_logging();
                let settings = sqlite::settings(&path);
                let checked = sqlite::open_checked(&options, &settings).await.map_err(|error| match error {
                    StoreError::Unavailable(cause) => unusable(cause),
                    cause => OpenError::Damaged { location: location.to_string(), cause },
                });
                migrate(checked?, location).await?;
                let pool =
                    |connections| sqlite::pool(&settings, connections).connect_lazy_with(options.clone());
                (pool(SQLITE_READERS), pool(1), Some(Arc::new(lock)))
            }
            Location::Postgres(url) => {
                let options = AnyConnectOptions::from_url(url.expose()).map_err(unusable)?;
                migrate(connect(&options).await.map_err(unusable)?, location).await?;
                let pool = || postgres::pool(POSTGRES_CONNECTIONS).connect_lazy_with(options.clone());
                (pool(), pool(), None)
            }
        };
        let (answers, trouble, corruption) = Default::default();
        Ok(Self { reader, writer, lock, answers, trouble, corruption })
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

async fn migrate(mut connection: AnyConnection, location: &Location) -> Result<(), OpenError> {
    let unusable = |cause: sqlx::Error| OpenError::unusable(location, cause);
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
        let attempt = tokio::time::timeout(postgres::WAIT * 2, options.connect()).await;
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
