//! Drives a UM-Bridge model.

use super::{CallError, Link};
use crate::protocol::{EvaluatorSpec, Values};

pub struct Model;

pub async fn handshake(_link: &Link, _spec: &EvaluatorSpec, _inputs: usize) -> Result<Model, CallError> {
    Err(CallError::Fatal("`evaluator.protocol`: this build does not speak UM-Bridge.".into()))
}

impl Model {
    pub async fn evaluate(&self, _link: &Link, _key: &str, _point: &[f64]) -> Result<Values, CallError> {
        Err(CallError::Fatal("`evaluator.protocol`: this build does not speak UM-Bridge.".into()))
    }
}
