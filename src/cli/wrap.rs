//! `ridgefit wrap`.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use ridgefit_core::problem::Job;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::console::{self, Usage};
use super::job_file::JobFile;
use super::serve::{address, stop_signal};
use crate::access::{Gate, GateArgs, server};
use crate::wrap::{Options, SetupError, Wrap, router};

/// After a signal, the time in which a second one ends the runs.
const SECOND_THOUGHTS: Duration = Duration::from_secs(5);

const EXAMPLES: &str = "\
Examples:
  ridgefit wrap --listen 127.0.0.1:9000 -- python3 beam.py
  ridgefit wrap --format dakota --job job.json --copy mesh.inp -- ./driver.sh
  ridgefit wrap --job job.json --template beam.inp.tmpl --results-file beam.out \\
      --pattern 'MAX SAG =' -- solver beam.inp";

/// Serve a local program as an evaluator, at /evaluate
///
/// By default the program gets one point as a line of numbers on standard input, and prints its values. Each run
/// has a directory of its own, which is kept if the run fails.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// The address to listen on
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:9000", value_parser = address)]
    listen: SocketAddr,

    /// A JSON or TOML job, which names the inputs and outputs
    #[arg(long, value_name = "FILE")]
    job: Option<PathBuf>,

    /// The program and its arguments. No shell comes between
    #[arg(last = true, required = true, value_name = "COMMAND")]
    command: Vec<OsString>,

    #[command(flatten)]
    options: Options,

    #[command(flatten)]
    gate: GateArgs,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    tracing_subscriber::fmt()
        .with_writer(std::io::stderr)
        .with_ansi(false)
        .with_target(false)
        .log_internal_errors(false)
        .init();
    let gate = Gate::new(&args.gate, args.listen)?;
    let file = args.job.as_deref().map(JobFile::read).transpose()?;
    let wrap = prepare(&args.command, &args.options, file.as_ref().map(|file| &file.job))?;
    wrap.warnings().iter().for_each(console::warn);

    let listener = TcpListener::bind(args.listen).await;
    let listener = listener.with_context(|| {
        format!("Cannot listen on {}. Choose another address with `--listen`", args.listen)
    })?;
    let stop = stop_signal();
    console::say(format_args!("listening on http://{}", listener.local_addr()?));
    let stopping = CancellationToken::new();
    let server = tokio::spawn(server::serve(listener, gate.protect(router(&wrap)), stopping.clone()));

    stop.await;
    stopping.cancel();
    wind_down(&wrap, async { drop(server.await) }).await;
    Ok(())
}

pub fn prepare(command: &[OsString], options: &Options, job: Option<&Job>) -> anyhow::Result<Arc<Wrap>> {
    Wrap::new(command, options, job).map_err(|error| match error {
        SetupError::Usage(problem) => Usage(problem.into()).into(),
        error => error.into(),
    })
}

/// Waits a little for `drained`. Runs that take longer go on without us, unless a second signal ends them.
pub async fn wind_down(wrap: &Wrap, drained: impl Future<Output = ()>) {
    let (again, runs) = (stop_signal(), wrap.close());
    if runs > 0 {
        let seconds = SECOND_THOUGHTS.as_secs();
        console::say(format_args!(
            "Runs in progress: {runs}. They go on, unless you press Ctrl-C again within {seconds} s."
        ));
    }
    tokio::select! {
        _ = tokio::time::timeout(SECOND_THOUGHTS, drained) => {}
        () = again => wrap.abort().await,
    }
    let left = wrap.supervisors();
    if !left.is_empty() {
        let ids = left.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ");
        console::say(format_args!(
            "The same command collects the results of the runs that go on. To end them: kill {ids}"
        ));
    }
}
