//! The HTTP under both protocols: one request, its capped reply, and what its status means.

use std::convert::Infallible;
use std::error::Error;
use std::time::{Duration, SystemTime};

use futures_util::{FutureExt, stream};
use reqwest::header::{self, HeaderMap, HeaderValue};
use reqwest::{Body, Method, RequestBuilder, StatusCode};
use serde::Deserialize;
use tokio::sync::oneshot;

use super::error::{CallError, Fault};
use super::quote::{QUOTED_BYTES, Quoter};
use crate::access::{Outbound, Refusal, SecretUrl, explain_tls};
use crate::protocol::umbridge::Failure;
use crate::protocol::{EvaluatorSpec, FieldError};

/// A reply may have this many bytes, and `REPLY_BYTES_PER_POINT` more for each point of a batch.
const REPLY_BYTES: usize = 8 << 20;
const REPLY_BYTES_PER_POINT: usize = 32 << 10;
/// With every digit, and indented.
const BYTES_PER_NUMBER: usize = 40;
const MOST_REPLY_BYTES: usize = 128 << 20;
const REASON_CHARACTERS: usize = 600;

pub struct Call<'a> {
    /// A path segment to add to the evaluator's URL.
    pub route: Option<&'a str>,
    /// JSON to POST. Without it, the call is a GET.
    pub body: Option<Vec<u8>>,
    /// The `Idempotency-Key`.
    pub key: Option<&'a str>,
    /// Asks the server to close the connection afterwards.
    pub close: bool,
}

pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

/// The forms of an error in which only a part is worth showing.
#[derive(Deserialize)]
#[serde(untagged)]
enum Complaint {
    Problem { detail: String },
    Umbridge(Failure),
}

pub struct Link {
    outbound: Outbound,
    url: SecretUrl,
    headers: HeaderMap,
    pub quoter: Quoter,
    timeout: Option<Duration>,
    reply_bytes: usize,
}

impl Link {
    /// `numbers` is the length of a reply for one point, as far as is known.
    pub fn new(outbound: Outbound, spec: &EvaluatorSpec, numbers: usize) -> Result<Self, FieldError> {
        let url = spec.url()?;
        Ok(Self {
            outbound,
            quoter: Quoter::new(spec, &url),
            url,
            headers: spec.header_map()?,
            timeout: spec.timeout(),
            reply_bytes: (REPLY_BYTES
                + spec.batch_size() * REPLY_BYTES_PER_POINT.max(numbers * BYTES_PER_NUMBER))
            .min(MOST_REPLY_BYTES),
        })
    }

    /// It prints without credentials.
    pub fn url(&self) -> &SecretUrl {
        &self.url
    }

    /// Gives the reply whatever its status; [`Self::accept`] judges that.
    pub async fn send(&self, call: Call<'_>) -> Result<Reply, CallError> {
        let request = self.request(&call)?;
        let Some(timeout) = self.timeout else {
            return self.exchange(call.body.into_iter().fold(request, RequestBuilder::body)).await;
        };
        let (request, connected) = with_watched_body(request, call.body);
        tokio::select! {
            biased;
            reply = self.exchange(request) => reply,
            () = connected.then(|_| tokio::time::sleep(timeout)) => Err(CallError::TimedOut),
        }
    }

    /// Lets a 2xx pass.
    pub fn accept(&self, reply: Reply) -> Result<Reply, CallError> {
        let cause = || format!("{}: {}", reply.status, self.reason(&reply));
        let broken = |fault| Err(CallError::Broken { fault, cause: cause() });
        let remedy = match reply.status.as_u16() {
            200..=299 => return Ok(reply),
            408 | 409 | 425 | 429 | 503 => {
                return Err(CallError::Busy { cause: cause(), retry_after: retry_after(&reply.headers) });
            }
            // Those from 520 are Cloudflare's for the same two things.
            502 | 520..=523 => return broken(Fault::Cut),
            504 | 524 => return broken(Fault::GatewayTimeout),
            500.. => return broken(Fault::Error),
            300..=399 => {
                let target = reply.headers.get(header::LOCATION).map_or(&[][..], |value| value.as_bytes());
                format!(
                    "Redirects are not followed. Resume the job with {} as `evaluator.url`.",
                    self.quoter.quote(target)
                )
            }
            401 | 403 => "Resume the job with credentials in `evaluator.headers`.".into(),
            404 | 405 => {
                "Check the path in `evaluator.url`, and `evaluator.protocol`, then resume the job.".into()
            }
            _ => "Mend the cause, then resume the job.".into(),
        };
        Err(CallError::Fatal(format!("The evaluator at {} answered {}. {remedy}", self.url, cause())))
    }

    /// The evaluator's own words on an error. UM-Bridge's C++ server and load balancer put them in a header.
    pub fn reason(&self, reply: &Reply) -> String {
        let in_header = reply.headers.get("exception_what").map(|what| what.as_bytes());
        let text = match (in_header, serde_json::from_slice(&reply.body)) {
            (None, Ok(Complaint::Problem { detail })) => detail,
            (None, Ok(Complaint::Umbridge(Failure { error }))) => {
                format!("{}: {}", error.kind, error.message)
            }
            _ => String::from_utf8_lossy(in_header.unwrap_or(&reply.body)).into(),
        };
        self.quoter.abridge(&text, REASON_CHARACTERS)
    }

    fn request(&self, call: &Call<'_>) -> Result<RequestBuilder, CallError> {
        let mut url = self.url.expose().clone();
        if let (Some(route), Ok(mut path)) = (call.route, url.path_segments_mut()) {
            path.pop_if_empty().push(route);
        }
        let method = if call.body.is_some() { Method::POST } else { Method::GET };
        let mut request = self.outbound.request(method, &url).map_err(|refusal| refused(&refusal))?;
        request = request.headers(self.headers.clone());
        if let Some(body) = &call.body {
            request = request
                .header(header::CONTENT_TYPE, "application/json")
                .header(header::CONTENT_LENGTH, body.len());
        }
        if let Some(key) = call.key {
            request = request.header("Idempotency-Key", key);
        }
        Ok(if call.close { request.header(header::CONNECTION, "close") } else { request })
    }

    async fn exchange(&self, request: RequestBuilder) -> Result<Reply, CallError> {
        let mut response = request.send().await.map_err(classify)?;
        let (status, mut body) = (response.status(), Vec::new());
        // The client takes this header off the replies that it unpacks.
        let encoding = response.headers().get(header::CONTENT_ENCODING);
        if let Some(encoding) = encoding.filter(|&encoding| status.is_success() && is_packed(encoding)) {
            return Err(CallError::Fatal(format!(
                "The reply of the evaluator at {} cannot be read, since its `Content-Encoding` is {}. Have it, \
                 or its proxy, use gzip, deflate or none, then resume the job.",
                self.url,
                self.quoter.quote(encoding.as_bytes())
            )));
        }
        let unreadable = |error| CallError::Broken {
            fault: Fault::Error,
            cause: format!("{status}, but its body cannot be read: {}", deepest_cause(error)),
        };
        while let Some(chunk) = response.chunk().await.map_err(unreadable)? {
            body.extend_from_slice(&chunk);
            if !status.is_success() && body.len() > QUOTED_BYTES {
                break;
            }
            if body.len() > self.reply_bytes {
                return Err(CallError::Fatal(format!(
                    "The reply of the evaluator at {} passes the limit of {} MiB. It begins: {}. Have it \
                     send only the values, then resume the job.",
                    self.url,
                    self.reply_bytes >> 20,
                    self.quoter.quote(&body)
                )));
            }
        }
        Ok(Reply { status, headers: std::mem::take(response.headers_mut()), body })
    }
}

/// Tells when the body is first read. Until then there is no connection, so no point can have timed out.
fn with_watched_body(
    request: RequestBuilder,
    body: Option<Vec<u8>>,
) -> (RequestBuilder, oneshot::Receiver<()>) {
    let (connecting, connected) = oneshot::channel();
    let Some(body) = body else { return (request, connected) };
    let chunks = stream::once(async move {
        drop(connecting);
        Ok::<_, Infallible>(body)
    });
    (request.body(Body::wrap_stream(chunks)), connected)
}

fn classify(error: reqwest::Error) -> CallError {
    if let Some(refusal) = Refusal::behind(&error) {
        return refused(refusal);
    }
    if !error.is_connect() {
        return CallError::Broken { fault: Fault::Cut, cause: deepest_cause(error) };
    }
    let remedy = "Start the evaluator, or check that the service can reach that address";
    let (cause, remedy) = explain_tls(&error).unwrap_or_else(|| (deepest_cause(error), remedy));
    CallError::Unreachable { cause, remedy }
}

fn deepest_cause(error: reqwest::Error) -> String {
    let error = error.without_url();
    let deepest = std::iter::successors(Some(&error as &dyn Error), |&error| error.source()).last();
    deepest.map(ToString::to_string).unwrap_or_default()
}

/// Some servers put a character set in `Content-Encoding`, so only the known compressions count.
fn is_packed(encoding: &HeaderValue) -> bool {
    ["br", "zstd", "compress"].iter().any(|name| encoding == name)
}

fn refused(refusal: &Refusal) -> CallError {
    CallError::Fatal(format!("`evaluator.url`: {refusal}"))
}

/// `Retry-After` holds seconds or a date.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(header::RETRY_AFTER)?.to_str().ok()?.trim();
    match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).ok(),
    }
}
