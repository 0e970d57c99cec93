//! `ridgefit health`.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use anyhow::Context;
use reqwest::Method;

use super::serve::address;
use crate::access::{Outbound, OutboundArgs};

const PATIENCE: Duration = Duration::from_secs(4);

/// Exit with 0 if a server on this machine is alive; for health checks in an image without curl
#[derive(clap::Args)]
#[command(after_help = "Example:\n  ridgefit health --listen 127.0.0.1:8080 --ready")]
pub struct Args {
    /// The address that the server listens on
    #[arg(long, env = "RIDGEFIT_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:8080", value_parser = address)]
    listen: SocketAddr,

    /// Ask whether the service can take jobs, which needs its database
    #[arg(long)]
    ready: bool,
}

pub async fn run(Args { mut listen, ready }: Args) -> anyhow::Result<()> {
    if listen.ip().is_unspecified() {
        listen.set_ip(if listen.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
    }
    let url = format!("http://{listen}/{}", if ready { "readyz" } else { "healthz" }).parse()?;
    let request = Outbound::new(&OutboundArgs::default())?.request(Method::GET, &url)?.timeout(PATIENCE);
    let reply =
        request.send().await.with_context(|| format!("Nothing answers at {listen}. Check `--listen`"))?;
    let status = reply.status();
    anyhow::ensure!(status.is_success(), "{url} answers {status}: {}", reply.text().await?);
    Ok(())
}
