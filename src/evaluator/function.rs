//! A function of the host program, which is Python. Only the host's own thread may start it, so each call goes there
//! as an [`Errand`], and its [`Outcome`] comes back from whichever thread has it.

use std::sync::atomic::{AtomicBool, Ordering};

use async_trait::async_trait;
use ridgefit_core::problem::field::shorten;
use ridgefit_core::problem::{InputValue, Job};
use serde_json::Value as Json;
use tokio::sync::{mpsc, oneshot};

use super::{CallError, Fault, Local};
use crate::protocol::{Reading, ReturnedValue, Slopes, Value};

/// Dropping one leaves its point open.
pub enum Errand {
    Call {
        key: String,
        point: Vec<InputValue>,
        reply: oneshot::Sender<Outcome>,
    },
    /// Asks whether the host goes on after this failure. Ctrl-C reaches its workers too, and what it makes them raise is no point's fault.
    GoesOn {
        after: String,
        reply: oneshot::Sender<()>,
    },
}

pub enum Outcome {
    Returned {
        value: Json,
        gradient: Json,
    },
    Raised(String),
    /// The executor lost the call, as when a worker dies.
    Lost(String),
}

pub struct Function {
    errands: mpsc::UnboundedSender<Errand>,
    slots: usize,
    /// Until it has, a value with a mistake is more likely a slip in the code than a run that half failed.
    has_given_a_whole_value: AtomicBool,
}

impl Function {
    pub fn new(slots: usize) -> (Self, mpsc::UnboundedReceiver<Errand>) {
        let (errands, inbox) = mpsc::unbounded_channel();
        (Self { errands, slots, has_given_a_whole_value: AtomicBool::new(false) }, inbox)
    }

    async fn ask<T>(&self, errand: impl FnOnce(oneshot::Sender<T>) -> Errand) -> Result<T, CallError> {
        let (reply, replied) = oneshot::channel();
        self.errands.send(errand(reply)).ok();
        replied.await.map_err(|_| CallError::Withdrawn)
    }

    /// A bad part spoils only its own output.
    fn read(&self, value: &Json, gradient: &Json, job: &Job) -> Reading {
        let returned = ReturnedValue::read(value, job);
        let mistake = returned.mistake.or(returned.absent);
        let has_numbers = returned.values.iter().any(|value| value.is_finite());
        let is_trusted =
            self.has_given_a_whole_value.fetch_or(has_numbers && mistake.is_none(), Ordering::Relaxed);
        match mistake.map(|mistake| format!("{mistake} It was {}", shorten(&value.to_string(), 300))) {
            Some(mistake) if !(is_trusted && has_numbers) => {
                Reading { misshapen: 1, ..failure(format!("A value cannot be used: {mistake}")) }
            }
            mistake => Reading {
                values: vec![Value(returned.values)],
                gradients: Vec::from_iter(Slopes::read(gradient, job)),
                warnings: Vec::from_iter(
                    mistake.map(|mistake| format!("A value is used only in part: {mistake}")),
                ),
                ..Reading::default()
            },
        }
    }
}

#[async_trait]
impl Local for Function {
    fn name(&self) -> &'static str {
        "the function"
    }

    fn slots(&self) -> usize {
        self.slots
    }

    /// Its job has no batches.
    async fn evaluate(&self, key: &str, points: Vec<Vec<f64>>, job: &Job) -> Result<Reading, CallError> {
        let (key, point) = (key.into(), job.space.written(&points[0]));
        let outcome = self.ask(|reply| Errand::Call { key, point, reply }).await?;
        if let Outcome::Raised(cause) | Outcome::Lost(cause) = &outcome {
            self.ask(|reply| Errand::GoesOn { after: shorten(cause.trim_end_matches('.'), 600), reply })
                .await?;
        }
        match outcome {
            Outcome::Returned { value, gradient } => Ok(self.read(&value, &gradient, job)),
            Outcome::Raised(error) => Ok(failure(error)),
            Outcome::Lost(cause) => Err(CallError::Broken { fault: Fault::Cut, cause }),
        }
    }
}

fn failure(error: String) -> Reading {
    Reading { values: vec![Value::default()], errors: vec![error], ..Reading::default() }
}
