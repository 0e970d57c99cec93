//! Why a call gave no values.

use std::time::Duration;

#[derive(Debug)]
pub enum CallError {
    /// 429 or 503: the evaluator asks for patience.
    Busy { status: u16, retry_after: Option<Duration> },
    /// No connection could be made, so nothing was sent.
    Unreachable(String),
    /// Another 5xx, or the connection broke. Another try may succeed.
    Broken(String),
    /// The job's `timeout_s` passed. The solve may still be running.
    TimedOut,
    /// No other try can help. The text becomes the job's error.
    Fatal(String),
}
