//! Our own protocol: `{"points": […]}` is answered by `{"values": […]}`.

use ridgefit_core::problem::Job;
use serde::Serialize;

use super::error::CallError;
use super::link::{Call, Link};
use crate::protocol::Reading;

pub async fn evaluate(
    link: &Link,
    key: &str,
    points: impl ExactSizeIterator<Item = Vec<f64>>,
    job: &Job,
) -> Result<Reading, CallError> {
    let count = points.len();
    let body = request_body(points.map(|point| job.space.written(&point)), job.gradients);
    let call = Call { route: None, body: Some(body), key: Some(key), close: false };
    let reply = link.accept(link.send(call).await?)?;
    let cause = match Reading::parse(&reply.body) {
        Ok(values) if values.values.len() == count => return Ok(values),
        Ok(values) => format!("`values` has {} entries for {count} points.", values.values.len()),
        Err(error) if error.is_syntax => "It is not JSON.".into(),
        Err(error) => link.quoter.quote(error.to_string().as_bytes()),
    };
    Err(CallError::Fatal(format!(
        "The reply of the evaluator at {} is malformed. {cause} It begins: {}. Have it answer \
         {{\"values\": [y, …]}}, with one entry for each point, then resume the job.",
        link.url(),
        link.quoter.quote(&reply.body)
    )))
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
