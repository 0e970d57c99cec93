//! `ridgefit mock`.

use std::net::SocketAddr;

use anyhow::Context;
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::serve::{address, stop_signal};
use crate::access::server;
use crate::mock::{Mock, Options};

const EXAMPLE: &str = "\
Routes:
  POST /evaluate  Answers points of any dimension; ?outputs=3 gives several values each
  GET /truth      The a that a fit should find, for ?dimension=100
  GET /job        A job that fits this mock
  GET /calls      Counts of the calls seen; DELETE starts them anew

Example:
  ridgefit mock --function diffusion --delay 0.1 &
  curl -s localhost:9000/job > job.json
  ridgefit run job.json";

/// Serve a stand-in simulator, to try the service without a solver
#[derive(clap::Args)]
#[command(after_help = EXAMPLE)]
pub struct Args {
    /// The address to listen on
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9000", value_parser = address)]
    listen: SocketAddr,

    #[command(flatten)]
    options: Options,
}

pub async fn run(Args { listen, options }: Args) -> anyhow::Result<()> {
    // A container's first process ignores the signals that it does not handle.
    let stopped = stop_signal();
    let listener = TcpListener::bind(listen)
        .await
        .with_context(|| format!("Cannot listen on {listen}. Choose another address with `--listen`"))?;
    // In one write, so that a script never reads half of the address.
    let announcement = format!("listening on http://{}\n", listener.local_addr()?);
    eprint!("{announcement}");
    tokio::select! {
        () = server::serve(listener, Mock::new(options).router(), CancellationToken::new()) => {}
        () = stopped => {}
    }
    Ok(())
}
