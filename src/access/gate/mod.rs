//! Decides who may call a server of ours: the token, and the checks that keep web pages out.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderName, Method, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;

use super::Secret;
use super::session::{self, Token};

/// Probes carry no token, and these routes tell nothing about any job.
const OPEN_PATHS: [&str; 2] = ["/healthz", "/readyz"];

#[derive(clap::Args, Clone, Debug, Default)]
pub struct GateArgs {
    /// Require this token, as `Authorization: Bearer TOKEN`. Prefer the variable, which `ps` does not show
    #[arg(long, env = "RIDGEFIT_TOKEN", hide_env_values = true, help_heading = "Access")]
    pub token: Option<Secret>,

    /// Listen beyond loopback without a token, so that anyone who reaches the port may use it
    #[arg(long, env = "RIDGEFIT_NO_AUTH", value_parser = clap::builder::BoolishValueParser::new(), help_heading = "Access")]
    pub no_auth: bool,

    /// A host name by which clients reach this server, such as a proxy's. Repeat it, or separate with commas
    #[arg(
        long,
        env = "RIDGEFIT_ALLOW_HOST",
        value_name = "NAME",
        value_delimiter = ',',
        help_heading = "Access"
    )]
    pub allow_host: Vec<String>,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum GateError {
    #[error(
        "`--listen` {0} can be reached from other machines, and no token is set. Set `--token` or \
         RIDGEFIT_TOKEN, listen on 127.0.0.1, or pass `--no-auth` if everyone who can reach the port is trusted."
    )]
    Unprotected(SocketAddr),
    #[error("`--token` must be printable ASCII, and not empty. Make one with `openssl rand -hex 24`.")]
    UnusableToken,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
enum Denial {
    #[error(
        "`Host`: this server does not answer to the name `{0}`. Use its address, or start it with \
         `--allow-host {0}`."
    )]
    Host(String),
    #[error(
        "`Origin`: a page from {0} may not call this server. Use the server's own pages. Behind a proxy, \
         pass `Host` on, or name the public host with `--allow-host`."
    )]
    Origin(String),
    #[error(
        "`Authorization`: the token is missing or wrong. Send `Authorization: Bearer TOKEN` with the server's token."
    )]
    Token,
}

/// The checks in front of every route.
#[derive(Clone)]
pub struct Gate {
    token: Option<Token>,
    hosts: Vec<String>,
    on_loopback: bool,
}

impl Gate {
    /// Refuses to guard an address beyond loopback with neither a token nor the opt-out.
    pub fn new(args: &GateArgs, listen: SocketAddr) -> Result<Self, GateError> {
        let on_loopback = listen.ip().to_canonical().is_loopback();
        let token = match args.token.as_ref().map(|token| token.expose().trim()) {
            // Compose files pass a variable that is not set as an empty one.
            Some("") if args.no_auth => None,
            Some(text) if text.is_empty() || !text.bytes().all(|byte| matches!(byte, b' '..=b'~')) => {
                return Err(GateError::UnusableToken);
            }
            Some(text) => Some(Token::new(text)),
            None if on_loopback || args.no_auth => None,
            None => return Err(GateError::Unprotected(listen)),
        };
        let hosts = args.allow_host.iter().map(|host| host_name(host.trim())).filter(|name| !name.is_empty());
        Ok(Self { token, hosts: hosts.collect(), on_loopback })
    }

    /// Puts the gate in front of all of `router`, its fallback included. Add no routes afterwards.
    pub fn protect(self, router: Router) -> Router {
        router.layer(middleware::from_fn_with_state(Arc::new(self), admit))
    }

    fn check_source(&self, headers: &HeaderMap) -> Result<(), Denial> {
        let host = text(headers, header::HOST);
        if let Some(name) = host.as_deref().map(host_name)
            && !self.answers_to(&name)
        {
            return Err(Denial::Host(name));
        }
        match text(headers, header::ORIGIN) {
            Some(origin) if !self.is_own_origin(&origin, host.as_deref()) => Err(Denial::Origin(origin)),
            _ => Ok(()),
        }
    }

    /// A page can point its own domain at us (DNS rebinding), so pass only names that no stranger owns.
    fn answers_to(&self, name: &str) -> bool {
        let is_address = name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        let is_local = name == "localhost" || name.ends_with(".localhost");
        // A name without a dot is a machine or container on the same network. With a token any name is
        // safe, since a stranger's page has neither the token nor our cookie.
        let is_safe_on_a_network = !name.contains('.') || (self.token.is_some() && self.hosts.is_empty());
        is_address || is_local || self.lists(name) || (!self.on_loopback && is_safe_on_a_network)
    }

    fn is_own_origin(&self, origin: &str, host: Option<&str>) -> bool {
        origin.split_once("://").is_some_and(|(_, authority)| {
            let name = host_name(authority);
            // Another port of the name that we were called by is another site, listed or not.
            let through_proxy =
                self.lists(&name) && host.is_none_or(|host| host_name(host) != name || !host.contains(':'));
            host.is_some_and(|host| host.eq_ignore_ascii_case(authority)) || through_proxy
        })
    }

    fn lists(&self, name: &str) -> bool {
        self.hosts.iter().any(|host| host == name)
    }
}

async fn admit(State(gate): State<Arc<Gate>>, request: Request, next: Next) -> Response {
    if let Err(denial) = gate.check_source(request.headers()) {
        return denial.into_response();
    }
    let Some(token) = &gate.token else {
        return next.run(request).await;
    };
    if request.method() == Method::POST && request.uri().path() == session::SIGN_IN_PATH {
        session::sign_in(token, request).await
    } else if OPEN_PATHS.contains(&request.uri().path())
        || offered_token(request.headers()).is_some_and(|offered| token.matches(&offered))
        || token.has_session(&request)
    {
        next.run(request).await
    } else if wants_page(&request) {
        session::sign_in_page(request.uri().path_and_query().map_or("/", |path| path.as_str()), false)
    } else {
        Denial::Token.into_response()
    }
}

/// A bearer token, or the password in `http://user:TOKEN@host`, for clients that can set no header.
fn offered_token(headers: &HeaderMap) -> Option<String> {
    let authorization = text(headers, header::AUTHORIZATION)?;
    let (scheme, credentials) = authorization.split_once(' ')?;
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" => Some(credentials.to_owned()),
        "basic" => {
            let pair = String::from_utf8(BASE64.decode(credentials.trim()).ok()?).ok()?;
            pair.split_once(':').map(|(_, password)| password.to_owned())
        }
        _ => None,
    }
}

fn wants_page(request: &Request) -> bool {
    request.method() == Method::GET
        && text(request.headers(), header::ACCEPT).is_some_and(|accept| accept.starts_with("text/html"))
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<String> {
    headers.get(name).map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned())
}

/// `Example.org.:8080` gives `example.org`.
fn host_name(authority: &str) -> String {
    let parsed = authority.parse::<Authority>().ok().filter(|_| !authority.contains('@'));
    parsed.as_ref().map_or(authority, Authority::host).trim_end_matches('.').to_ascii_lowercase()
}

impl IntoResponse for Denial {
    fn into_response(self) -> Response {
        let status = if self == Self::Token { StatusCode::UNAUTHORIZED } else { StatusCode::FORBIDDEN };
        let problem = serde_json::json!({
            "type": "about:blank",
            "title": status.canonical_reason(),
            "status": status.as_u16(),
            "detail": self.to_string(),
        });
        let challenge = (self == Self::Token).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        (status, challenge, [(header::CONTENT_TYPE, "application/problem+json")], problem.to_string())
            .into_response()
    }
}

#[cfg(test)]
mod tests;
