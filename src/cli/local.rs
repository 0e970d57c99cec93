//! Servers that a command starts for its own use, on free ports of loopback.
//!
//! Every user of the machine can reach those ports, so each server wants a token that only this process has.

use std::net::Ipv4Addr;

use anyhow::Context;
use axum::Router;
use serde_json::{Value, json};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::client::Client;
use super::serve::{Options, Service};
use crate::access::{Gate, GateArgs, server};

/// The service, and a client of it.
pub async fn service(options: Options) -> anyhow::Result<(Service, Client)> {
    crate::wrap::survive_the_size_limit();
    let (outbound, token) = (options.outbound.clone(), Uuid::new_v4().to_string());
    let service = Service::start(free_port().await?, Options { gate: gate(&token), ..options }).await?;
    let client = Client::new(service.url.parse()?, Some(token.into()), &outbound)?;
    Ok((service, client))
}

/// Serves an evaluator until the process ends, and gives its URL and the `headers` that a job needs for it.
pub async fn evaluator(router: Router) -> anyhow::Result<(String, Value)> {
    let (listener, token) = (free_port().await?, Uuid::new_v4().to_string());
    let address = listener.local_addr()?;
    let router = Gate::new(&gate(&token), address)?.protect(router);
    tokio::spawn(server::serve(listener, router, CancellationToken::new()));
    Ok((format!("http://{address}/evaluate"), json!({"Authorization": format!("Bearer {token}")})))
}

fn gate(token: &str) -> GateArgs {
    GateArgs { token: Some(token.into()), ..GateArgs::default() }
}

async fn free_port() -> anyhow::Result<TcpListener> {
    TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.context("Cannot listen on 127.0.0.1")
}
