//! What the tests share: the real binary as a process, a client for it, and an evaluator to script.

mod evaluator;
mod process;
mod service;

use std::sync::Mutex;
use std::thread;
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

/// Runs a test of random faults. `CHAOS_SEEDS=100..400` picks other seeds. A seed fixes the faults, but not their timing.
pub fn for_each_seed(trial: fn(u64)) {
    const SEEDS_AT_ONCE: usize = 12;
    let range = std::env::var("CHAOS_SEEDS").unwrap_or("0..6".into());
    let (first, end) = range.split_once("..").expect("CHAOS_SEEDS is a range, such as 0..300");
    let seeds = Mutex::new(first.parse::<u64>().unwrap()..end.parse().unwrap());
    let (next_seed, failed) = (|| seeds.lock().unwrap().next(), Mutex::new(Vec::new()));
    thread::scope(|scope| {
        for _ in 0..SEEDS_AT_ONCE {
            scope.spawn(|| {
                while let Some(seed) = next_seed() {
                    let run = thread::Builder::new().name(format!("seed {seed}")).spawn(move || trial(seed));
                    if run.unwrap().join().is_err() {
                        failed.lock().unwrap().push(seed);
                    }
                }
            });
        }
    });
    assert_eq!(*failed.lock().unwrap(), [0; 0], "these seeds failed");
}
