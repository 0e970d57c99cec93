//! Extractors whose refusals are [`Problem`]s.

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use ridgefit_core::problem::limits;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::field::{self, shorten};
use super::problem::Problem;
use crate::room::{self, Allowance};

/// A longer body is parsed on a blocking thread, so that other requests go on meanwhile.
const INLINE_BYTES: usize = 256 << 10;

/// A JSON body. A web page cannot send its content type to another site without that site's consent.
pub struct Json<T>(pub T);

impl<T: DeserializeOwned + Send + 'static, S: Sync> FromRequest<S> for Json<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        let is_json = has_content_type(request.headers(), "application/json");
        parse_body(is_json, read_body(request).await?).await.map(Self)
    }
}

impl<T: Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        axum::Json(self.0).into_response()
    }
}

/// A JSON body that may be left out.
pub struct JsonOrDefault<T>(pub T);

impl<T: DeserializeOwned + Default + Send + 'static, S: Sync> FromRequest<S> for JsonOrDefault<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        let is_json = has_content_type(request.headers(), "application/json");
        let body = read_body(request).await?;
        if body.is_empty() { Ok(Self(T::default())) } else { parse_body(is_json, body).await.map(Self) }
    }
}

/// `is_json` says whether the body was labelled so.
pub async fn parse_body<T: DeserializeOwned + Send + 'static>(
    is_json: bool,
    body: Bytes,
) -> Result<T, Problem> {
    if !is_json {
        let detail = "`Content-Type`: this route takes JSON. Send `Content-Type: application/json`.";
        return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail));
    }
    let (is_short, allowance) = (body.len() <= INLINE_BYTES, Allowance::current());
    let parse = move || {
        allowance.claim(parsed_size(&body).saturating_sub(body.len()))?;
        Ok(field::from_slice(&body)?)
    };
    if is_short {
        return parse();
    }
    tokio::task::spawn_blocking(parse)
        .await
        .map_err(|error| Problem::new(StatusCode::INTERNAL_SERVER_ERROR, error))?
}

/// About what JSON takes once parsed: 8 bytes for a number, and an allocation for a list or an object. No
/// request may have more of those than of points.
fn parsed_size(json: &[u8]) -> usize {
    let (mut numbers, mut allocations, mut previous) = (0, 0, b' ');
    for &byte in json {
        match byte {
            b'[' | b'{' => allocations += 1,
            b'0'..=b'9' if !matches!(previous, b'0'..=b'9' | b'.') => numbers += 1,
            _ => {}
        }
        previous = byte;
    }
    8 * numbers + 64 * limits::POINTS.min(allocations)
}

/// Parameters such as `charset` are ignored.
pub fn has_content_type(headers: &HeaderMap, expected: &str) -> bool {
    let given = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    given.split(';').next().is_some_and(|essence| essence.trim().eq_ignore_ascii_case(expected))
}

/// The whole body, unless it passes [`limits::BODY_BYTES`] or there is no room for it and a parsed copy.
pub async fn read_body(request: Request) -> Result<Bytes, Problem> {
    let (Parts { headers, .. }, body) = request.into_parts();
    let declared = headers.get(header::CONTENT_LENGTH).and_then(|value| value.to_str().ok()?.parse().ok());
    let mut chunks = body.into_data_stream();
    let mut body = Vec::new();
    if let Err(problem) = make_room(&mut body, declared.unwrap_or(0)) {
        let waits_for_consent = headers.contains_key(header::EXPECT);
        if !waits_for_consent {
            discard(chunks);
        }
        return Err(problem);
    }
    while let Some(chunk) = chunks.next().await {
        let chunk = chunk.map_err(|error| {
            Problem::new(StatusCode::BAD_REQUEST, format!("The body broke off: {error}. Send it again."))
        })?;
        if let Err(problem) = make_room(&mut body, chunk.len()) {
            discard(chunks);
            return Err(problem);
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body.into())
}

fn make_room(body: &mut Vec<u8>, more: usize) -> Result<(), Problem> {
    let length = body.len().saturating_add(more);
    if length > limits::BODY_BYTES {
        let detail =
            format!("The body passes the limit of {} MiB. Send less at once.", limits::BODY_BYTES >> 20);
        return Err(Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail));
    }
    if length > body.capacity() {
        let capacity = length.max(2 * body.capacity()).min(limits::BODY_BYTES);
        room::claim(2 * (capacity - body.capacity()))?;
        body.reserve_exact(capacity - body.len());
    }
    Ok(())
}

/// Many clients read no answer until they have sent everything, and would see only a broken pipe.
fn discard(mut chunks: axum::body::BodyDataStream) {
    let reading = async move { while let Some(Ok(_)) = chunks.next().await {} };
    tokio::spawn(tokio::time::timeout(std::time::Duration::from_secs(10), reading));
}

/// Parameters in the path. One that cannot be read names nothing, hence 404.
pub struct Path<T>(pub T);

impl<T: DeserializeOwned + Send, S: Send + Sync> FromRequestParts<S> for Path<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let parsed = axum::extract::Path::from_request_parts(parts, state).await;
        parsed.map(|path| Self(path.0)).map_err(|_| {
            let path = shorten(parts.uri.path(), 200);
            Problem::new(StatusCode::NOT_FOUND, format!("There is nothing at {path}. Check the id."))
        })
    }
}

pub struct Query<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        axum::extract::Query::try_from_uri(&parts.uri).map(|query| Self(query.0)).map_err(|rejection| {
            let text = rejection.body_text();
            let cause = shorten(text.trim_start_matches("Failed to deserialize query string: "), 300);
            Problem::new(StatusCode::BAD_REQUEST, format!("The query cannot be read: {cause}."))
        })
    }
}
