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

use super::Problem;
use super::field::{self, shorten};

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

async fn parse_body<T: DeserializeOwned + Send + 'static>(is_json: bool, body: Bytes) -> Result<T, Problem> {
    if !is_json {
        let detail = "`Content-Type`: this route takes JSON. Send `Content-Type: application/json`.";
        return Err(Problem::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, detail));
    }
    if body.len() <= INLINE_BYTES {
        return Ok(field::from_slice(&body)?);
    }
    let parsed = tokio::task::spawn_blocking(move || field::from_slice(&body)).await;
    Ok(parsed.map_err(|error| Problem::new(StatusCode::INTERNAL_SERVER_ERROR, error))??)
}

/// Parameters such as `charset` are ignored.
pub fn has_content_type(headers: &HeaderMap, expected: &str) -> bool {
    let given = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok()).unwrap_or_default();
    given.split(';').next().is_some_and(|essence| essence.trim().eq_ignore_ascii_case(expected))
}

/// The whole body, unless it passes [`limits::BODY_BYTES`].
pub async fn read_body(request: Request) -> Result<Bytes, Problem> {
    let too_large = || {
        let detail =
            format!("The body passes the limit of {} MiB. Send less at once.", limits::BODY_BYTES >> 20);
        Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail)
    };
    let (Parts { headers, .. }, body) = request.into_parts();
    let declared = headers.get(header::CONTENT_LENGTH).and_then(|value| value.to_str().ok()?.parse().ok());
    let declared: usize = declared.unwrap_or(0);
    let waits_for_consent = headers.contains_key(header::EXPECT);
    let mut chunks = body.into_data_stream();
    if declared > limits::BODY_BYTES {
        if !waits_for_consent {
            discard(chunks);
        }
        return Err(too_large());
    }
    let mut body = Vec::with_capacity(declared.min(INLINE_BYTES));
    while let Some(chunk) = chunks.next().await {
        let chunk = chunk.map_err(|error| {
            Problem::new(StatusCode::BAD_REQUEST, format!("The body broke off: {error}. Send it again."))
        })?;
        if body.len() + chunk.len() > limits::BODY_BYTES {
            discard(chunks);
            return Err(too_large());
        }
        body.extend_from_slice(&chunk);
    }
    Ok(body.into())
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
