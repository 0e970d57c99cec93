//! Backups taken in the middle of a job, as `docs/guides/operations.md` describes them.

use std::fs;
use std::process::Command;

use serde_json::json;
use sqlx::sqlite::SqliteConnectOptions;
use sqlx::{ConnectOptions, Connection};

use super::output_of;
use super::trial::{CONCURRENCY, Trial};
use crate::support::{Evaluator, Service, fresh_postgres, ridge};

async fn trial_with_a_secret(service: &Service) -> Trial {
    Trial::start_with(service, Evaluator::of(ridge), json!({"evaluator": {"headers": {"X-Licence": "7"}}}))
        .await
}

#[tokio::test]
async fn a_copy_of_a_live_sqlite_file_and_its_key_finishes_the_job() {
    let original = Service::start().await;
    let trial = trial_with_a_secret(&original).await;
    let folder = tempfile::tempdir().unwrap();
    let backup = folder.path().join("backup.db").to_str().unwrap().to_owned();

    let live = SqliteConnectOptions::new().filename(original.folder.path().join("ridgefit.db"));
    let mut connection = live.connect().await.unwrap();
    sqlx::query("VACUUM INTO $1").bind(&backup).execute(&mut connection).await.unwrap();
    connection.close().await.unwrap();
    fs::copy(original.folder.path().join("ridgefit.db.key"), format!("{backup}.key")).unwrap();
    drop(original);

    trial.assert_ends_unbroken(&Service::start_with(&["--database", &backup]).await, CONCURRENCY).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn a_dump_of_a_live_postgres_database_finishes_the_job() {
    let serve = async |database| {
        Service::start_with(&["--database", database, "--secret-key", "0123456789abcdef"]).await
    };
    let (live, restored) = (fresh_postgres().await, fresh_postgres().await);
    let original = serve(&live).await;
    let trial = trial_with_a_secret(&original).await;
    let dump = tempfile::NamedTempFile::new().unwrap();

    output_of(Command::new("pg_dump").args(["--format=custom", &live, "--file"]).arg(dump.path()));
    drop(original);
    output_of(Command::new("pg_restore").args(["--no-owner", "--dbname", &restored]).arg(dump.path()));

    trial.assert_ends_unbroken(&serve(&restored).await, CONCURRENCY).await;
}
