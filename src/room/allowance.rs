//! A request's part of the room. Like a tracing span, it belongs to the task that answers the request.
//!
//! Whatever is about to allocate in proportion to what a user sent or stored calls [`claim`] first.

use std::sync::{Arc, Mutex};

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{Request, State};
use axum::http::header;
use axum::middleware::Next;
use axum::response::Response;
use http_body_util::BodyExt;

use super::usage::{Room, Shortage};

/// So much of each request is not counted, so that a full service can still be asked, and told to cancel.
const FREE_BYTES: usize = 64 << 10;

tokio::task_local! {
    static CURRENT: Allowance;
}

/// What one request has claimed. It is given back when the last clone is dropped.
#[derive(Clone, Default)]
pub struct Allowance(Option<Arc<Claims>>);

struct Claims {
    room: Room,
    bytes: Mutex<usize>,
}

/// Adds to what the request that is being answered may use, or refuses at once.
pub fn claim(bytes: usize) -> Result<(), Shortage> {
    Allowance::current().claim(bytes)
}

impl Allowance {
    pub(super) fn new(room: Room) -> Self {
        Self(Some(Arc::new(Claims { room, bytes: Mutex::new(0) })))
    }

    /// For work on another thread. Outside [`with_allowance`], it grants every claim.
    pub fn current() -> Self {
        CURRENT.try_with(Self::clone).unwrap_or_default()
    }

    pub fn claim(&self, more: usize) -> Result<(), Shortage> {
        let Some(claims) = &self.0 else { return Ok(()) };
        let mut bytes = claims.bytes.lock().unwrap();
        let total = bytes.saturating_add(more);
        if counted(total) > 0 {
            claims.room.grant(counted(*bytes), counted(total) - counted(*bytes))?;
        }
        *bytes = total;
        Ok(())
    }

    fn is_counted(&self) -> bool {
        self.0.as_ref().is_some_and(|claims| counted(*claims.bytes.lock().unwrap()) > 0)
    }
}

fn counted(bytes: usize) -> usize {
    bytes.saturating_sub(FREE_BYTES)
}

impl Drop for Claims {
    fn drop(&mut self) {
        let bytes = counted(*self.bytes.get_mut().unwrap());
        if bytes > 0 {
            self.room.take_back(bytes);
        }
    }
}

/// Middleware that gives each request an allowance, which lasts until the client has taken the whole answer.
pub async fn with_allowance(State(room): State<Room>, request: Request, next: Next) -> Response {
    let allowance = Allowance::new(room);
    let mut response = CURRENT.scope(allowance.clone(), next.run(request)).await;
    if !allowance.is_counted() {
        return response;
    }
    if let Some(length) = response.body().size_hint().exact() {
        response.headers_mut().insert(header::CONTENT_LENGTH, length.into());
    }
    let unsent = move |bytes| Bytes::from_owner(Unsent { bytes, _allowance: allowance.clone() });
    response.map(|body| Body::new(body.map_frame(move |frame| frame.map_data(&unsent))))
}

/// The server drops a body as soon as it has queued its bytes, so it is they that keep the allowance.
struct Unsent {
    bytes: Bytes,
    _allowance: Allowance,
}

impl AsRef<[u8]> for Unsent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
