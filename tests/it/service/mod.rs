//! The service's routes, and the way it runs jobs.

mod failures;
mod fields;
mod goals;
mod gradients;
mod lifecycle;
mod manual;
mod own_runs;
mod problems;
mod rechecks;
mod recovery;
mod replicas;
mod results;
mod sharing;
mod slots;
mod spec;
mod validation;

use std::collections::HashSet;

use serde_json::Value;

use crate::support::{Call, Evaluator};

#[track_caller]
fn assert_mentions(text: impl ToString, parts: &[&str]) {
    let text = text.to_string();
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in {text}");
    }
}

fn numbers(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).unwrap()
}

/// The calls whose key the evaluator had seen before. Each must repeat that key's points.
fn repeats(evaluator: &Evaluator) -> Vec<Call> {
    let calls = evaluator.calls();
    let mut keys = HashSet::new();
    let repeats: Vec<Call> = calls.iter().filter(|call| !keys.insert(&call.key)).cloned().collect();
    for repeat in &repeats {
        assert_eq!(calls.iter().find(|call| call.key == repeat.key).unwrap().points, repeat.points);
    }
    repeats
}
