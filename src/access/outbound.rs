//! The HTTP client for URLs that users give: evaluators and webhooks.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use reqwest::{Client, Method, RequestBuilder, redirect};
use url::Url;

use super::guard::{Guard, Refusal, Rule};
use super::trust;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// How long `vet` waits for a name. A slower one is still judged when it is called.
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(2);
/// Probes keep firewalls from dropping a silent call, and find a dead peer in about two minutes.
const KEEPALIVE: Duration = Duration::from_secs(15);
const KEEPALIVE_PROBES: u32 = 8;
/// Below the two seconds after which some servers close, so that no call races with the closing.
const IDLE_TIMEOUT: Duration = Duration::from_secs(1);

#[derive(clap::Args, Clone, Debug, Default)]
pub struct OutboundArgs {
    /// Call only these evaluators and webhooks: a host, *.domain, host:port or network, such as
    /// 10.0.0.0/8. Repeat it, or separate with commas [default: any but link-local and metadata addresses]
    #[arg(
        long,
        env = "RIDGEFIT_ALLOW_EVALUATOR",
        value_name = "HOST",
        value_delimiter = ',',
        help_heading = "Access"
    )]
    pub allow_evaluator: Vec<Rule>,

    /// A PEM file of certificate authorities, or self-signed certificates, to trust besides the usual ones
    #[arg(long, env = "RIDGEFIT_CA_FILE", value_name = "FILE", help_heading = "Access")]
    pub ca_file: Option<PathBuf>,
}

/// A client that calls only what the guard allows, follows no redirect, uses no proxy, and waits for
/// an answer without limit. Clones share their connections.
#[derive(Clone, Debug)]
pub struct Outbound {
    client: Client,
    guard: Arc<Guard>,
}

impl Outbound {
    pub fn new(args: &OutboundArgs) -> anyhow::Result<Self> {
        let guard = Arc::new(Guard { allowlist: args.allow_evaluator.clone() });
        let client = Client::builder()
            .user_agent(concat!("ridgefit/", env!("CARGO_PKG_VERSION")))
            .dns_resolver(GuardedResolver(guard.clone()))
            .tls_backend_preconfigured(trust::client_config(args.ca_file.as_deref())?)
            .redirect(redirect::Policy::none())
            .no_proxy()
            .connect_timeout(CONNECT_TIMEOUT)
            .pool_idle_timeout(IDLE_TIMEOUT)
            .tcp_keepalive(KEEPALIVE)
            .tcp_keepalive_interval(KEEPALIVE)
            .tcp_keepalive_retries(KEEPALIVE_PROBES);
        // The default drops a large request that a busy evaluator leaves unread for 30 s.
        #[cfg(target_os = "linux")]
        let client = client.tcp_user_timeout(None);
        Ok(Self { client: client.build().context("Cannot set up HTTPS")?, guard })
    }

    /// Starts a request. If a name resolves to a refused address, `Refusal::behind` finds that in the error.
    pub fn request(&self, method: Method, url: &Url) -> Result<RequestBuilder, Refusal> {
        self.guard.check_url(url)?;
        Ok(self.client.request(method, url.clone()))
    }

    /// Judges a URL at submission, without connecting. A name that does not resolve yet passes.
    pub async fn vet(&self, url: &Url) -> Result<(), Refusal> {
        self.guard.check_url(url)?;
        if let Some(name) = url.domain()
            && let Ok(Ok(addresses)) = tokio::time::timeout(LOOKUP_TIMEOUT, look_up(name)).await
        {
            self.guard.check_resolved(name, &addresses)?;
        }
        Ok(())
    }
}

async fn look_up(name: &str) -> std::io::Result<Vec<IpAddr>> {
    Ok(tokio::net::lookup_host((name, 0)).await?.map(|socket| socket.ip()).collect())
}

/// Judges the very addresses that are then dialled, so a name cannot change between check and use.
struct GuardedResolver(Arc<Guard>);

impl Resolve for GuardedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        let guard = self.0.clone();
        Box::pin(async move {
            let allowed = guard.check_resolved(name.as_str(), &look_up(name.as_str()).await?)?;
            Ok(Box::new(allowed.into_iter().map(|address| SocketAddr::new(address, 0))) as Addrs)
        })
    }
}
