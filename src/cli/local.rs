//! Servers that a command starts for its own use, on free ports of loopback.

use std::net::Ipv4Addr;

use anyhow::Context;
use axum::Router;
use tokio::net::TcpListener;

use super::client::Client;
use super::serve::{Options, Service};
use crate::access::{Gate, GateArgs};

/// The service, and a client of it.
pub async fn service(options: Options) -> anyhow::Result<(Service, Client)> {
    let outbound = options.outbound.clone();
    let service = Service::start(free_port().await?, options).await?;
    let client = Client::new(service.url.parse()?, None, &outbound)?;
    Ok((service, client))
}

/// Serves an evaluator until the process ends, and gives its URL.
pub async fn evaluator(router: Router) -> anyhow::Result<String> {
    let listener = free_port().await?;
    let address = listener.local_addr()?;
    let router = Gate::new(&GateArgs::default(), address)?.protect(router);
    tokio::spawn(axum::serve(listener, router).into_future());
    Ok(format!("http://{address}/evaluate"))
}

async fn free_port() -> anyhow::Result<TcpListener> {
    TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.context("Cannot listen on 127.0.0.1")
}
