//! What goes wrong with the ledger, and whether waiting can mend it.

use sqlx::error::ErrorKind;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error(
        "The database is not available ({0}). Check that it is up and takes writes, and that its disk has room."
    )]
    Unavailable(sqlx::Error),
    /// One job's data is at fault.
    #[error("The database holds or refuses something unexpected: {0}. Restore a backup, or delete the job.")]
    Damaged(String),
    /// The file or the tables are.
    #[error(
        "The database is damaged: {0}. Restore a backup. Without one, `sqlite3 FILE .recover | sqlite3 NEW_FILE` \
         saves what it can of a SQLite file."
    )]
    Corrupt(String),
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        match &error {
            sqlx::Error::Database(cause) => {
                let code = cause.code().unwrap_or_default();
                if is_corruption(&code, cause.message()) {
                    Self::Corrupt(cause.message().into())
                } else if cause.kind() != ErrorKind::Other || is_bad_data(&code) {
                    Self::Damaged(error.to_string())
                } else {
                    Self::Unavailable(error)
                }
            }
            sqlx::Error::ColumnDecode { .. } | sqlx::Error::Decode(_) | sqlx::Error::ColumnNotFound(_) => {
                Self::Damaged(error.to_string())
            }
            _ => Self::Unavailable(error),
        }
    }
}

/// PostgreSQL's codes have five characters. SQLite's are shorter numbers, whose last byte is their class.
fn sqlite_class(code: &str) -> Option<u32> {
    code.parse::<u32>().ok().filter(|_| code.len() < 5).map(|code| code & 0xff)
}

/// Broken pages or indexes, no database at all, or a table or column that is gone.
fn is_corruption(code: &str, message: &str) -> bool {
    match sqlite_class(code) {
        // This class also holds errors that pass, such as a commit after a full disk ended the transaction.
        Some(1) => {
            ["no such table", "no such column", "has no column"].iter().any(|part| message.contains(part))
        }
        Some(class) => matches!(class, 11 | 26),
        None => ["XX001", "XX002", "42P01", "42703"].contains(&code),
    }
}

/// A value that is wrong or too large, or a broken constraint.
fn is_bad_data(code: &str) -> bool {
    match sqlite_class(code) {
        Some(class) => matches!(class, 18..=20),
        None => ["22", "23", "54"].iter().any(|class| code.starts_with(class)),
    }
}

impl From<serde_json::Error> for StoreError {
    fn from(error: serde_json::Error) -> Self {
        Self::Damaged(error.to_string())
    }
}

impl From<uuid::Error> for StoreError {
    fn from(error: uuid::Error) -> Self {
        Self::Damaged(error.to_string())
    }
}
