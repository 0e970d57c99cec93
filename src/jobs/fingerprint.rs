//! The digest by which a repeat under an `Idempotency-Key` is told from another job.
//!
//! Ledgers keep these digests, so the text that is hashed must never change for a job that could already be
//! written. It is the request as JSON, without the secrets, which could be guessed from a digest.

use std::collections::BTreeMap;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use ring::digest::{SHA256, digest};
use serde::Serialize;
use serde_json::value::RawValue;

// The fields of version 0.1.0. They come first, in this order, and are written even when null. Never add to
// these lists: a later field follows by itself, and only where it is given.
const OF_A_JOB: &str = "evaluator inputs dimension outputs shape method domain budget target_error step \
                        measurements noise origin_repeats tolerance refine allow_outside seed";
const OF_AN_EVALUATOR: &str = "url protocol model config concurrency batch_size timeout_s retries";
const OF_AN_INPUT: &str = "name low high scale";

pub fn fingerprint(request: &impl Serialize) -> serde_json::Result<String> {
    let text = canonical(&serde_json::to_string(request)?, OF_A_JOB)?;
    Ok(BASE64.encode(digest(&SHA256, text.as_bytes())))
}

fn canonical(object: &str, first_fields: &str) -> serde_json::Result<String> {
    let mut fields: BTreeMap<&str, &RawValue> = serde_json::from_str(object)?;
    fields.retain(|_, value| value.get() != "null");
    let first: Vec<_> = first_fields.split(' ').map(|name| (name, fields.remove(name))).collect();
    let later = fields.into_iter().map(|(name, value)| (name, Some(value)));
    let members = first.into_iter().chain(later).map(|(name, value)| {
        let value = match (name, value.map(RawValue::get)) {
            (_, None) => "null".into(),
            ("evaluator", Some(evaluator)) => canonical(evaluator, OF_AN_EVALUATOR)?,
            ("inputs", Some(inputs)) => {
                let inputs: Vec<&RawValue> = serde_json::from_str(inputs)?;
                format!("[{}]", joined(inputs.iter().map(|input| canonical(input.get(), OF_AN_INPUT)))?)
            }
            // Their inputs and outputs are kept as they were written, in any spacing and order.
            ("runs", Some(runs)) => {
                let runs: Vec<&RawValue> = serde_json::from_str(runs)?;
                joined(
                    runs.iter()
                        .map(|run| Ok(serde_json::from_str::<serde_json::Value>(run.get())?.to_string())),
                )?
            }
            (_, Some(value)) => value.into(),
        };
        Ok(format!("\"{name}\":{value}"))
    });
    Ok(format!("{{{}}}", joined(members)?))
}

fn joined(parts: impl Iterator<Item = serde_json::Result<String>>) -> serde_json::Result<String> {
    Ok(parts.collect::<Result<Vec<_>, _>>()?.join(","))
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::protocol::JobRequest;

    /// Requests, each with the digest that version 0.1.0 stored for it.
    const RELEASED: &str = include_str!("../../tests/fixtures/fingerprints.json");

    fn released() -> impl Iterator<Item = (JobRequest, String)> {
        let cases: Vec<(Value, String)> = serde_json::from_str(RELEASED).unwrap();
        assert!(!cases.is_empty());
        cases.into_iter().map(|(request, digest)| (serde_json::from_value(request).unwrap(), digest))
    }

    #[test]
    fn a_released_request_keeps_its_digest() {
        for (request, digest) in released() {
            assert_eq!(fingerprint(&request).unwrap(), digest, "{request:?}");
        }
    }

    #[test]
    fn a_later_field_counts_only_where_it_is_given() {
        for (request, digest) in released() {
            for object in ["", "/evaluator", "/inputs/0"] {
                for (value, is_same_job) in [(Value::Null, true), (json!(false), false)] {
                    let mut later = serde_json::to_value(&request).unwrap();
                    let Some(object) = later.pointer_mut(object) else { continue };
                    object["a_later_field"] = value;
                    assert_eq!(fingerprint(&later).unwrap() == digest, is_same_job, "{later}");
                }
            }
        }
    }
}
