//! What the tests share: the real binary as a process, a client for it, and an evaluator to script.

mod evaluator;
mod process;
mod service;

use std::time::{Duration, Instant};

use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};

pub use self::evaluator::{Call, Evaluator, reset, ridge, values};
pub use self::process::{Process, ridgefit};
pub use self::service::{Reply, Service, client};

/// Far longer than anything should take, even on a loaded machine.
pub const PATIENCE: Duration = Duration::from_secs(180);

/// Polls until `probe` gives something.
pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = probe().await {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "waited in vain for {what}");
        tokio::time::sleep(
            (started.elapsed() / 10).clamp(Duration::from_millis(5), Duration::from_millis(100)),
        )
        .await;
    }
}

/// The URL of a new, empty database on the server at `RIDGEFIT_TEST_POSTGRES`.
pub async fn fresh_postgres() -> String {
    let server = std::env::var("RIDGEFIT_TEST_POSTGRES").expect("RIDGEFIT_TEST_POSTGRES is not set");
    let name = format!("ridgefit_{}", uuid::Uuid::new_v4().simple());
    let mut connection = PgConnection::connect(&server).await.unwrap();
    connection.execute(AssertSqlSafe(format!("CREATE DATABASE {name}"))).await.unwrap();
    let mut url = url::Url::parse(&server).unwrap();
    url.set_path(&name);
    url.into()
}
