//! `ridgefit demo`.

use std::net::Ipv4Addr;

use anyhow::Context;
use serde_json::json;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::ledger::Ledger;
use super::results::Results;
use super::serve::stop_signal;
use super::wishes::Spelling;
use super::{console, progress};
use crate::access::{Gate, GateArgs, server};
use crate::mock::{self, Function, Mock};
use crate::protocol::from_value;

const EXAMPLE: &str = "\
Example:
  ridgefit demo --report demo.html";

/// Fit a surrogate of a small diffusion PDE, to see what ridgefit does
///
/// It starts the mock simulator on a free port, runs a job against it over HTTP, and prints the result.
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
    args.results.check(Vec::new())?;
    let scratch = tempfile::tempdir()
        .context("Cannot make a temporary folder. Set TMPDIR to one that may be written to")?;
    let mock = Mock::new(mock::Options { function: Function::Diffusion, ..Default::default() });
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.context("Cannot listen on 127.0.0.1")?;
    // Every user of the machine can reach the port, so it wants a token that only this process has.
    let (address, token) = (listener.local_addr()?, uuid::Uuid::new_v4().to_string());
    let gate = Gate::new(&GateArgs { token: Some(token.as_str().into()), ..GateArgs::default() }, address)?;
    tokio::spawn(server::serve(listener, gate.protect(mock.router()), CancellationToken::new()));
    let (simulator, path) = (format!("http://{address}/evaluate"), scratch.path().join("demo.db"));
    let ledger = Ledger::open(&path, &Default::default(), &Default::default(), None, "TMPDIR").await?;
    console::say(format_args!("The job samples a diffusion PDE at {simulator}."));

    let mut job = mock.job(&simulator);
    job["evaluator"]["headers"] = json!({"Authorization": format!("Bearer {token}")});
    job["seed"] = args.seed.into();
    if let Some(budget) = args.budget {
        job["budget"] = budget.into();
    }
    let service = &*ledger.service;
    let fit = async {
        let job =
            progress::follow(service, service.submit(from_value(job)?).await?, &Spelling::FLAGS).await?;
        args.results.deliver_from(service, &job).await
    };
    let fitted = tokio::select! {
        fitted = fit => fitted,
        () = stop_signal() => Err(anyhow::anyhow!("The demo was stopped.")),
    };
    ledger.close().await;
    fitted
}
