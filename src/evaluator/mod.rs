//! Single calls to a simulator over HTTP. The runner decides what follows from a failure.

mod error;
mod link;
mod umbridge;

use std::sync::Arc;

use ridgefit_core::problem::Job;
use serde::Serialize;
use tokio::sync::OnceCell;

pub use self::error::{CallError, Fault};
use self::link::{Call, Link};
use crate::access::Outbound;
use crate::protocol::{EvaluatorSpec, FieldError, Protocol, Reading};

pub struct Evaluator {
    pub spec: EvaluatorSpec,
    pub link: Link,
    job: Arc<Job>,
    umbridge: OnceCell<umbridge::Model>,
}

impl Evaluator {
    pub fn new(outbound: Outbound, spec: EvaluatorSpec, job: Arc<Job>) -> Result<Self, FieldError> {
        let numbers = job.value_count().max(1) * if job.gradients { 1 + job.space.inputs().len() } else { 1 };
        Ok(Self { link: Link::new(outbound, &spec, numbers)?, spec, job, umbridge: OnceCell::new() })
    }

    pub fn is_prepared(&self) -> bool {
        self.spec.protocol() != Protocol::Umbridge || self.umbridge.initialized()
    }

    /// Learns what the protocol must know before the first point.
    pub async fn prepare(&self) -> Result<(), CallError> {
        self.umbridge_model().await.map(|_| ())
    }

    /// Gives a value for each of `points`, which yields them in physical units.
    pub async fn evaluate(
        &self,
        key: &str,
        mut points: impl ExactSizeIterator<Item = Vec<f64>>,
    ) -> Result<Reading, CallError> {
        if let Some(model) = self.umbridge_model().await? {
            return model.evaluate(&self.link, key, &points.next().unwrap_or_default(), &self.job).await;
        }
        let count = points.len();
        let body = request_body(points.map(|point| self.job.space.written(&point)), self.job.gradients);
        let call = Call { route: None, body: Some(body), key: Some(key), close: false };
        let reply = self.link.accept(self.link.send(call).await?)?;
        let cause = match Reading::parse(&reply.body) {
            Ok(values) if values.values.len() == count => return Ok(values),
            Ok(values) => format!("`values` has {} entries for {count} points.", values.values.len()),
            Err(error) if error.is_syntax => "It is not JSON.".into(),
            Err(error) => self.link.quote(error.to_string().as_bytes()),
        };
        Err(CallError::Fatal(format!(
            "The reply of the evaluator at {} is malformed. {cause} It begins: {}. Have it answer \
             {{\"values\": [y, …]}}, with one entry for each point, then resume the job.",
            self.link.url(),
            self.link.quote(&reply.body)
        )))
    }

    async fn umbridge_model(&self) -> Result<Option<&umbridge::Model>, CallError> {
        if self.spec.protocol() != Protocol::Umbridge {
            return Ok(None);
        }
        self.umbridge
            .get_or_try_init(|| umbridge::handshake(&self.link, &self.spec, self.job.space.inputs().len()))
            .await
            .map(Some)
    }
}

/// Writes one point at a time, so that a batch is never held twice.
fn request_body(points: impl Iterator<Item = impl Serialize>, wants_gradients: bool) -> Vec<u8> {
    let mut body = br#"{"points":["#.to_vec();
    for (index, point) in points.enumerate() {
        body.extend((index > 0).then_some(b','));
        serde_json::to_writer(&mut body, &point).expect("numbers can be written to memory");
    }
    body.extend(if wants_gradients { &br#"],"gradient":true}"#[..] } else { b"]}" });
    body
}
