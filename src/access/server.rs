//! Serves routes over HTTP/1, so that no client can hold a connection that it does not use.

use std::future::ready;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::middleware::map_request;
use axum::serve::Listener;
use futures_util::{StreamExt, stream};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::{Instant, timeout};
use tokio_io_timeout::TimeoutStream;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use crate::room::machine;

/// How long a client may send nothing, or take nothing of its answer. Waiting for an answer is not stalling.
pub const STALL_SECONDS: u64 = 30;
/// In bytes a second. A body that trickles in more slowly has stalled.
const SLOWEST_UPLOAD: f64 = 1000.0;

/// After `closing`, it ends once the requests that have begun are answered.
pub async fn serve(listener: TcpListener, router: Router, closing: CancellationToken) {
    serve_with(listener, router, Duration::from_secs(STALL_SECONDS), closing).await;
}

pub async fn serve_with(
    mut listener: TcpListener,
    router: Router,
    stall: Duration,
    closing: CancellationToken,
) {
    let router =
        router.layer(map_request(move |request: Request| ready(request.map(|body| paced(body, stall)))));
    let (seats, connections) =
        (Arc::new(Semaphore::new(machine::incoming_connections())), TaskTracker::new());
    let accepting = async {
        // Further clients wait in the listener's backlog, where they take no file.
        while let Ok(seat) = seats.clone().acquire_owned().await {
            let (stream, _) = Listener::accept(&mut listener).await;
            let conversation = converse(stream, router.clone(), stall, closing.clone());
            connections.spawn(async move {
                conversation.await;
                drop(seat);
            });
        }
    };
    closing.run_until_cancelled(accepting).await;
    drop(listener);
    connections.close();
    connections.wait().await;
}

async fn converse(stream: TcpStream, router: Router, stall: Duration, closing: CancellationToken) {
    stream.set_nodelay(true).ok();
    let mut stream = TimeoutStream::new(stream);
    stream.set_write_timeout(Some(stall));
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(stall)
        .serve_connection(TokioIo::new(Box::pin(stream)), TowerToHyperService::new(router));
    let mut connection = pin!(connection);
    if closing.run_until_cancelled(connection.as_mut()).await.is_none() {
        connection.as_mut().graceful_shutdown();
        connection.await.ok();
    }
}

/// Waiting uses up the patience, and each byte restores a little of it.
fn paced(body: Body, stall: Duration) -> Body {
    if body.is_end_stream() {
        return body;
    }
    let next = move |(mut chunks, patience): (axum::body::BodyDataStream, Duration)| async move {
        let asked = Instant::now();
        let chunk = timeout(patience, chunks.next()).await.map_err(|_| axum::Error::new("it stalled"))?;
        Ok::<_, axum::Error>(chunk.transpose()?.map(|chunk| {
            let earned = Duration::from_secs_f64(chunk.len() as f64 / SLOWEST_UPLOAD);
            (chunk, (chunks, (patience.saturating_sub(asked.elapsed()) + earned).min(stall)))
        }))
    };
    Body::from_stream(stream::try_unfold((body.into_data_stream(), stall), next))
}
