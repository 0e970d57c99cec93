//! An evaluator inside the test: it answers as it is told, and keeps a log of what it was asked.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::thread;

use axum::extract::DefaultBodyLimit;
use axum::http::HeaderMap;
use axum::response::{IntoResponse, Response};
use axum::{Json, Router, routing};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tokio::net::TcpSocket;
use tokio::sync::{oneshot, watch};

use super::eventually;

/// tanh(⟨a,x⟩ − 1), where a is 0 after its fifth entry.
pub fn ridge(point: &[f64]) -> f64 {
    let a = [0.4, -0.3, 0.15, 0.1, -0.05];
    (a.iter().zip(point).map(|(a, x)| a * x).sum::<f64>() - 1.0).tanh()
}

/// The reply that has `function`'s value for each point of the call. NaN is written as `null`.
pub fn values<T: Serialize>(call: &Call, function: impl Fn(&[f64]) -> T) -> Response {
    let values: Vec<T> = call.points.iter().map(|point| function(point)).collect();
    Json(json!({"values": values})).into_response()
}

/// Breaks the connection with no reply, by ending the task that serves it.
pub fn reset() -> Response {
    std::panic::resume_unwind(Box::new(()))
}

/// One request, as it arrived.
#[derive(Clone, Debug)]
pub struct Call {
    /// How many requests came before it.
    pub number: usize,
    pub key: String,
    pub points: Vec<Vec<f64>>,
    pub headers: HeaderMap,
}

#[derive(Deserialize)]
struct Body {
    points: Vec<Vec<f64>>,
}

pub struct Evaluator {
    pub url: String,
    calls: Arc<Mutex<Vec<Call>>>,
    /// Requests with this number or a later one wait.
    held_from: watch::Sender<usize>,
    router: Router,
    /// Keeps the port ours while nothing listens on it.
    reservation: TcpSocket,
    server: Option<(oneshot::Sender<()>, thread::JoinHandle<()>)>,
}

impl Evaluator {
    pub fn of<T: Serialize + 'static>(
        function: impl Fn(&[f64]) -> T + Clone + Send + Sync + 'static,
    ) -> Self {
        Self::scripted(move |call| std::future::ready(values(&call, &function)))
    }

    pub fn scripted<F>(script: impl Fn(Call) -> F + Clone + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Response> + Send + 'static,
    {
        let calls = Arc::<Mutex<Vec<Call>>>::default();
        let (held_from, mut gate) = watch::channel(usize::MAX);
        let log = calls.clone();
        let handler = async move |headers: HeaderMap, Json(Body { points }): Json<Body>| {
            let key = headers.get("idempotency-key").map_or("", |key| key.to_str().unwrap()).to_owned();
            let call = {
                let mut log = log.lock().unwrap();
                let call = Call { number: log.len(), key, points, headers };
                log.push(call.clone());
                call
            };
            gate.wait_for(|&held_from| call.number < held_from).await.ok();
            script(call).await
        };
        let router =
            Router::new().route("/evaluate", routing::post(handler)).layer(DefaultBodyLimit::disable());
        let reservation = shared_socket(([127, 0, 0, 1], 0).into());
        let url = format!("http://{}/evaluate", reservation.local_addr().unwrap());
        let mut evaluator = Self { url, calls, held_from, router, reservation, server: None };
        evaluator.listen();
        evaluator
    }

    /// A small job for this evaluator. `fields` replace its own, and add to its `evaluator`.
    pub fn job(&self, fields: Value) -> Value {
        let mut job =
            json!({"dimension": 5, "method": "coordinate", "budget": 40, "seed": 1, "evaluator": {}});
        job.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        job["evaluator"].as_object_mut().unwrap().entry("url").or_insert(self.url.clone().into());
        if fields.get("inputs").is_some() {
            job["dimension"] = Value::Null;
        }
        job.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        job
    }

    pub fn calls(&self) -> Vec<Call> {
        self.calls.lock().unwrap().clone()
    }

    pub fn count(&self) -> usize {
        self.calls.lock().unwrap().len()
    }

    /// Waits until this many requests have arrived.
    pub async fn reached(&self, count: usize) {
        eventually("requests at the evaluator", async || (self.count() >= count).then_some(())).await;
    }

    /// Leaves requests unanswered from this number on, and lets all earlier ones go.
    pub fn hold_from(&self, number: usize) {
        self.held_from.send_replace(number);
    }

    pub fn release(&self) {
        self.hold_from(usize::MAX);
    }

    /// Breaks all connections, and refuses new ones until [`Self::listen`].
    pub fn stop(&mut self) {
        if let Some((stop, thread)) = self.server.take() {
            drop(stop);
            thread.join().unwrap();
        }
    }

    /// The server has a runtime of its own, so that ending that ends every connection.
    pub fn listen(&mut self) {
        let listener = shared_socket(self.reservation.local_addr().unwrap()).listen(1024).unwrap();
        let (listener, router) = (listener.into_std().unwrap(), self.router.clone());
        let (stop, stopped) = oneshot::channel();
        let thread = thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
            runtime.block_on(async {
                tokio::spawn(
                    axum::serve(tokio::net::TcpListener::from_std(listener).unwrap(), router).into_future(),
                );
                stopped.await.ok();
            });
        });
        self.server = Some((stop, thread));
    }
}

/// Two such sockets may be bound to one port, as long as at most one listens.
fn shared_socket(address: SocketAddr) -> TcpSocket {
    let socket = TcpSocket::new_v4().unwrap();
    socket.set_reuseaddr(true).unwrap();
    socket.bind(address).unwrap();
    socket
}
