//! `ridgefit demo`.

use anyhow::Context;

use super::results::Results;
use super::serve::{Options, stop_signal};
use super::{console, local, progress};
use crate::mock::{self, Function, Mock};

const EXAMPLE: &str = "\
Example:
  ridgefit demo --report demo.html";

/// Fit a surrogate of a small diffusion PDE, to see what ridgefit does
///
/// It starts the service and the mock simulator on free ports, runs a job over HTTP, and prints the result.
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    /// The most calls of the simulator [default: what the mock suggests]
    #[arg(long, value_name = "CALLS")]
    budget: Option<usize>,

    /// Fixes the points that are chosen
    #[arg(long, default_value_t = 1)]
    seed: u64,

    #[command(flatten)]
    results: Results,
}

pub async fn run(args: Args) -> anyhow::Result<()> {
    args.results.check(None)?;
    let scratch = tempfile::tempdir()
        .context("Cannot make a temporary folder. Set TMPDIR to one that may be written to")?;
    let mock = Mock::new(mock::Options { function: Function::Diffusion, ..Default::default() });
    let (simulator, headers) = local::evaluator(mock.router()).await?;
    let (service, client) = local::service(Options::local(&scratch.path().join("demo.db"))).await?;
    console::say(format_args!("The service at {} samples a diffusion PDE at {simulator}.", service.url));

    let mut job = mock.job(&simulator);
    job["evaluator"]["headers"] = headers;
    job["seed"] = args.seed.into();
    if let Some(budget) = args.budget {
        job["budget"] = budget.into();
    }
    let fit = async { client.surrogate(&progress::follow(&client, client.submit(&job).await?).await?).await };
    let fitted = tokio::select! {
        fitted = fit => fitted,
        () = stop_signal() => Err(anyhow::anyhow!("The demo was stopped.")),
    };
    service.stop().await;
    let (surrogate, document) = fitted?;
    args.results.deliver(&surrogate, &document)
}
