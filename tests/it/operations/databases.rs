//! PostgreSQL as sites have it: with a standby, a pooler, a slow link, an odd password or few rights.
//! And SQLite off a local disk.

use std::path::Path;
use std::time::Duration;

use serde_json::json;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use url::Url;

use super::postgres::Postgres;
use super::trial::{ARRIVED, Trial};
use super::{refusal_to_serve, serve_through};
use crate::support::{Evaluator, Service, eventually, fresh_postgres, ridge, ridgefit};

/// One address for whichever server `target` names, as a virtual IP is. Open connections stay where they are.
/// What the client sends goes at about `bytes_a_second`.
async fn address_for(target: watch::Receiver<String>, bytes_a_second: f64) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mut url = Url::parse(&target.borrow()).unwrap();
    url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let address = Url::parse(&target.borrow()).unwrap().socket_addrs(|| Some(5432)).unwrap();
            let server = TcpStream::connect(&*address).await.unwrap();
            client.set_nodelay(true).and(server.set_nodelay(true)).unwrap();
            let ((mut from_client, mut to_client), (mut from_server, mut to_server)) =
                (client.into_split(), server.into_split());
            tokio::spawn(async move { tokio::io::copy(&mut from_server, &mut to_client).await });
            tokio::spawn(async move {
                let mut buffer = [0; 4096];
                while let Ok(length @ 1..) = from_client.read(&mut buffer).await
                    && to_server.write_all(&buffer[..length]).await.is_ok()
                {
                    tokio::time::sleep(Duration::from_secs_f64(length as f64 / bytes_a_second)).await;
                }
            });
        }
    });
    url.into()
}

async fn runs_a_job(service: &Service) {
    let evaluator = Evaluator::of(ridge);
    service.succeeded(&service.submit(&evaluator.job(json!({}))).await).await;
}

/// The old server stays up and keeps its sessions, but turns read-only: before the new one is ready, or after.
async fn fail_over(has_gap: bool) {
    let mut old = Postgres::create().await;
    let mut new = old.standby().await;
    let (primary, target) = watch::channel(old.url.clone());
    let service = Service::start_with(&["--database", &address_for(target, f64::INFINITY).await]).await;
    let trial = Trial::start(&service).await;
    let fence =
        || old.sql(&["ALTER SYSTEM SET default_transaction_read_only = on", "SELECT pg_reload_conf()"]);

    if has_gap {
        fence();
        eventually("a refusal", async || (service.get("/readyz").await.status == 503).then_some(())).await;
        trial.evaluator.release();
        trial.says(&service, "read-only").await;
        assert_eq!(trial.evaluator.count(), ARRIVED);
    }
    let has_caught_up =
        format!("SELECT pg_last_wal_replay_lsn() >= '{}'", old.sql(&["SELECT pg_current_wal_flush_lsn()"]));
    eventually("the standby", async || (new.sql(&[&has_caught_up]) == "t").then_some(())).await;
    new.sql(&["SELECT pg_promote()"]);
    primary.send_replace(new.url.clone());
    fence();
    eventually("the fence", async || (old.sql(&["SHOW transaction_read_only"]) == "on").then_some(())).await;

    trial.assert_ends_unbroken(&service, 0).await;
    // The queue has moved too.
    runs_a_job(&service).await;
    assert_eq!(new.sql(&["SELECT COUNT(*) FROM surrogates"]), "2");
    tokio::join!(old.crash(), new.crash());
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn jobs_wait_for_a_new_primary_and_lose_no_answer() {
    fail_over(true).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn sessions_leave_a_server_that_turns_read_only() {
    fail_over(false).await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs and PgBouncer"]
async fn pgbouncer_serves_with_its_default_settings() {
    let mut postgres = Postgres::create().await;
    let (_pgbouncer, url) = postgres.pgbouncer().await;
    runs_a_job(&Service::start_with(&["--database", &url]).await).await;
    postgres.crash().await;
}

#[tokio::test]
#[ignore = "needs PostgreSQL"]
async fn an_upload_may_take_longer_than_a_transaction_may_idle() {
    let (_fixed, target) = watch::channel(fresh_postgres().await);
    let service = Service::start_with(&["--database", &address_for(target, 40_000.0).await]).await;
    // The names alone take over 6 s to send, once in the job and once in its surrogate.
    let input = |number| json!({"name": format!("{number:x>250}"), "low": 0, "high": i32::from(number < 3)});
    let evaluator = Evaluator::of(ridge);
    let job = evaluator.job(json!({"inputs": (0..1000).map(input).collect::<Vec<_>>(), "budget": 16}));
    assert_eq!(service.succeeded(&service.submit(&job).await).await["calls"]["answered"], evaluator.count());
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn an_odd_password_works_and_missing_extensions_are_named() {
    let mut postgres = Postgres::create().await;
    let password = "12/s3cret@#?%41";
    postgres.sql(&[&format!("CREATE USER ada PASSWORD '{password}'"), "GRANT ALL ON SCHEMA public TO ada"]);
    postgres.require_password_of("ada");
    let url = |credentials: &str| postgres.url.replace("postgres@", &format!("{credentials}@"));

    let refusal = refusal_to_serve(&["--database", &url(&format!("ada:{password}"))]).await;
    assert!(refusal.contains("PGPASSWORD") && !refusal.contains("s3cret"), "{refusal}");
    let refusal = refusal_to_serve(&["--database", &url("ada:12%2Fs3cret%40%23%3F%2541")]).await;
    assert!(refusal.contains("pgcrypto") && refusal.contains("own the database"), "{refusal}");

    postgres.sql(&["ALTER DATABASE postgres OWNER TO ada"]);
    let mut command = ridgefit();
    command.args(["serve", "--listen", "127.0.0.1:0", "--database", &url("ada")]).env("PGPASSWORD", password);
    runs_a_job(&Service::from_command(command).await).await;
    postgres.crash().await;
}

#[tokio::test]
#[ignore = "needs Linux and the right to mount a ramfs"]
async fn off_a_local_disk_sqlite_keeps_no_write_ahead_log() {
    // Like NFS, ramfs is not among the file systems known to be local. The mount is private to the service.
    let old = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/0.1.0/ridgefit.db");
    let wal = "printf '\\2\\2' | dd of=ridgefit.db bs=1 seek=18 conv=notrunc";
    let script = format!(
        r#"mkdir disk && mount -t ramfs ramfs disk && cd disk && cp '{old}' . && {wal} && exec "$0" "$@""#
    );
    let service = Service::from_command(serve_through(&["unshare", "--mount", "sh", "-c", &script])).await;
    tokio::join!(runs_a_job(&service), runs_a_job(&service), runs_a_job(&service));
    let has = |end| Path::new(&format!("/proc/{}/cwd/ridgefit.db-{end}", service.process.pid())).exists();
    assert_eq!([has("journal"), has("wal"), has("shm")], [true, false, false]);
}
