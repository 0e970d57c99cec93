//! `ridgefit serve`.

use std::io::{self, IsTerminal, Write};
use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Context;
use clap::builder::RangedU64ValueParser;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;
use tracing_subscriber::EnvFilter;

use crate::access::{Gate, GateArgs, Outbound, OutboundArgs, Secret, Vault, VaultArgs, server};
use crate::api;
use crate::jobs::{Jobs, Setup};
use crate::room::{Room, RoomArgs};
use crate::runner::{Capacity, Scope};
use crate::store::Location;

const QUEUED_JOBS: usize = 10_000;
const DRAIN_SECONDS: u64 = 30;
/// After the drain, the time left for requests that are being answered.
pub const LAST_REQUESTS: Duration = Duration::from_secs(2);

/// Run the service: it takes jobs over HTTP, samples their simulators, and serves the surrogates
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ridgefit serve --listen 127.0.0.1:8080 --database ridgefit.db")]
pub struct Args {
    /// The address to listen on. Beyond loopback, it needs --token or --no-auth
    #[arg(long, env = "RIDGEFIT_LISTEN", default_value = "127.0.0.1:8080", value_name = "ADDR", value_parser = address)]
    listen: SocketAddr,

    /// How logs are written to standard error. RUST_LOG sets their level
    #[arg(long, env = "RIDGEFIT_LOG_FORMAT", value_enum, default_value_t, value_name = "FORMAT")]
    log_format: LogFormat,

    #[command(flatten)]
    options: Options,
}

#[derive(Clone, Copy, Default, clap::ValueEnum)]
enum LogFormat {
    #[default]
    Text,
    Json,
}

#[derive(clap::Args)]
struct Options {
    /// A SQLite file, or a postgres:// URL that any number of replicas share
    #[arg(
        long,
        env = "RIDGEFIT_DATABASE",
        hide_env_values = true,
        default_value = "ridgefit.db",
        value_name = "FILE|URL"
    )]
    database: Secret,

    /// On SIGTERM or Ctrl-C, how long to wait for the calls in flight
    #[arg(long, env = "RIDGEFIT_DRAIN_SECONDS", default_value_t = DRAIN_SECONDS, value_name = "SECONDS")]
    drain_seconds: u64,

    /// The most jobs that this process runs at once; others stay queued
    #[arg(long, env = "RIDGEFIT_MAX_RUNNING_JOBS", default_value_t = Capacity::RUNNING_JOBS, value_name = "N", value_parser = count(), help_heading = "Limits")]
    max_running_jobs: usize,

    /// The most jobs that may be queued; further ones are refused
    #[arg(long, env = "RIDGEFIT_MAX_QUEUED_JOBS", default_value_t = QUEUED_JOBS, value_name = "N", value_parser = count(), help_heading = "Limits")]
    max_queued_jobs: usize,

    /// The most requests in flight to one host and port, across jobs and replicas [default: no cap]
    #[arg(long, env = "RIDGEFIT_MAX_CALLS_PER_EVALUATOR", value_name = "N", value_parser = count(), help_heading = "Limits")]
    max_calls_per_evaluator: Option<usize>,

    /// The most fits that compute at once [default: the number of processors, and at least 2]
    #[arg(long, env = "RIDGEFIT_FIT_THREADS", value_name = "N", value_parser = count(), help_heading = "Limits")]
    fit_threads: Option<usize>,

    /// How long a client may send nothing, or take nothing of its answer, before its connection is closed
    #[arg(long, env = "RIDGEFIT_STALL_SECONDS", default_value_t = server::STALL_SECONDS, value_name = "SECONDS", value_parser = clap::value_parser!(u64).range(1..=1_000_000), help_heading = "Limits")]
    stall_seconds: u64,

    #[command(flatten)]
    room: RoomArgs,
    #[command(flatten)]
    gate: GateArgs,
    #[command(flatten)]
    outbound: OutboundArgs,
    #[command(flatten)]
    vault: VaultArgs,
}

fn count() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=1_000_000)
}

/// Takes a host's name too, such as `localhost:8080`.
pub fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let addresses = std::net::ToSocketAddrs::to_socket_addrs(text).ok();
    addresses
        .and_then(|found| found.min_by_key(SocketAddr::is_ipv6))
        .ok_or("give a host and a port, such as 127.0.0.1:8080")
}

impl Options {
    fn setup(&self) -> anyhow::Result<Setup> {
        let location: Location = self.database.expose().parse()?;
        Ok(Setup {
            outbound: Outbound::new(&self.outbound)?,
            vault: Vault::new(&self.vault, location.file())?,
            location,
            capacity: Capacity {
                running_jobs: self.max_running_jobs,
                calls_per_evaluator: self.max_calls_per_evaluator,
                fit_threads: self.fit_threads.unwrap_or(Capacity::default().fit_threads),
            },
            room: Room::of_this_process(&self.room),
            max_queued_jobs: self.max_queued_jobs,
            scope: Scope::Everything,
        })
    }
}

/// Ends at the next Ctrl-C or SIGTERM. It listens from this call on, even before it is awaited.
pub fn stop_signal() -> impl Future<Output = ()> {
    let signals = [SignalKind::interrupt(), SignalKind::terminate()].map(signal);
    async {
        let [Ok(mut interrupt), Ok(mut terminate)] = signals else { return std::future::pending().await };
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    }
}

pub async fn run(Args { listen, log_format, options }: Args) -> anyhow::Result<()> {
    start_logging(log_format);
    api::health::install_metrics();
    // Once this signal is caught, a limit on file size acts like a full disk, rather than killing the process.
    let _caught = signal(SignalKind::from_raw(nix::sys::signal::Signal::SIGXFSZ as i32))?;
    let listener = TcpListener::bind(listen).await;
    let listener =
        listener.with_context(|| format!("Cannot listen on {listen}. Choose another `--listen`"))?;
    let (stopped, address) = (stop_signal(), listener.local_addr()?);
    let gate = Gate::new(&options.gate, address)?;
    let (jobs, closing) = (Jobs::open(options.setup()?).await?, CancellationToken::new());
    let (router, stall) =
        (gate.protect(api::router(jobs.clone())), Duration::from_secs(options.stall_seconds));
    let server = tokio::spawn(server::serve_with(listener, router, stall, closing.clone()));
    match log_format {
        // In one write, so that a script that follows the log never reads half an address.
        LogFormat::Text => io::stderr().write_all(format!("listening on http://{address}\n").as_bytes())?,
        LogFormat::Json => tracing::info!("listening on http://{address}"),
    }
    stopped.await;
    // Requests are still answered during the drain. Unfinished jobs go on at the next start.
    let drain_seconds = options.drain_seconds;
    let hurry = async {
        let second_signal = stop_signal();
        tracing::info!("Stopping. Calls in flight get {drain_seconds} s; a second signal abandons them.");
        second_signal.await;
    };
    jobs.drain(async { drop(tokio::time::timeout(Duration::from_secs(drain_seconds), hurry).await) }).await;
    closing.cancel();
    tokio::time::timeout(LAST_REQUESTS, server).await.ok();
    tokio::time::timeout(LAST_REQUESTS, jobs.close()).await.ok();
    Ok(())
}

fn start_logging(format: LogFormat) {
    let filter = EnvFilter::try_from_default_env()
        .unwrap_or_else(|_| "error,ridgefit=info,rustls_platform_verifier=off".into());
    // Reporting a failed write would panic when standard error is on the disk that is full.
    let logs =
        tracing_subscriber::fmt().with_env_filter(filter).with_writer(io::stderr).log_internal_errors(false);
    match format {
        LogFormat::Text => logs.with_target(false).with_ansi(io::stderr().is_terminal()).init(),
        LogFormat::Json => logs.json().flatten_event(true).with_span_list(false).init(),
    }
}
