//! Why a call gave no values. Each `cause` holds the evaluator's own words, if it had any.

use std::time::Duration;

#[derive(Debug)]
pub enum CallError {
    /// The evaluator asks to be tried again later.
    Busy { cause: String, retry_after: Option<Duration> },
    /// No connection could be made, so nothing was sent.
    Unreachable { cause: String, remedy: &'static str },
    /// The request was sent and went wrong, through its points' fault or not.
    Broken { fault: Fault, cause: String },
    /// The job's `timeout_s` passed. The solve may still be running.
    TimedOut,
    /// The host of a function is stopping, and the point stays open.
    #[cfg(feature = "internals")]
    Withdrawn,
    /// No other try can help. The text becomes the job's error.
    Fatal(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The evaluator lives, and answered with an error.
    Error,
    /// The connection broke, here or behind a proxy. The evaluator may have died, and other requests with it.
    Cut,
    /// A proxy stopped waiting. The solve may still be running.
    GatewayTimeout,
}

impl Fault {
    /// How many of the job's `retries` it gets.
    pub fn retries(self, retries: usize) -> usize {
        if self == Self::GatewayTimeout { 0 } else { retries }
    }
}
