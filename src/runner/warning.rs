//! What a job tells its user while it runs: as one of its notices, as what it is waiting for, or as both.

use std::time::Duration;

use strum::{AsRefStr, VariantNames};

#[derive(Clone, Debug, PartialEq, thiserror::Error, AsRefStr, VariantNames)]
#[strum(serialize_all = "snake_case")]
pub enum Warning {
    // Of waits, which use no budget.
    #[error(
        "The job waits for the answers to its pending points. Fetch those with `ridgefit ask`, or from `pending`."
    )]
    AnswersPending,
    #[error(
        "The evaluator was busy ({cause}). The job waits whenever it is, honouring `Retry-After`, and no \
         point fails. If it is overloaded, a lower `evaluator.concurrency` may help."
    )]
    #[strum(serialize = "evaluator_busy")]
    Busy { cause: String },
    #[error(
        "For a time, {evaluator} was unreachable ({cause}). The job waits whenever it cannot connect, and \
         uses no budget meanwhile."
    )]
    #[strum(serialize = "evaluator_unreachable")]
    Unreachable { evaluator: String, cause: String },
    #[error(
        "Every request to {evaluator} failed for a time ({cause}). The job waits out such an \
         outage, and uses no budget meanwhile. If it lasts, check the evaluator and any proxy before it."
    )]
    #[strum(serialize = "evaluator_outage")]
    Outage { evaluator: String, cause: String },
    #[error("A request went wrong ({cause}). The job is finding out whether others do too.")]
    Retrying { cause: String },
    #[error(
        "A call was slow: it took over {seconds} s, far longer than the usual {usual:.1?}. The job waits for \
         such calls. To give up on them, cancel it with `force` and resume it with `evaluator.timeout_s`."
    )]
    #[strum(serialize = "slow_call")]
    Slow { seconds: u64, usual: Duration },
    #[error("The service's cap on calls to this evaluator is reached.")]
    CapReached,
    #[error("The job is failing, and waits for its answers in flight.")]
    Failing,
    #[error("The service died while this job and others computed, so they now take turns.")]
    TakingTurns,
    #[error(
        "Other jobs have the memory or the connections that this one needs. To run more at once, raise `--max-memory` or `ulimit -Hn`."
    )]
    NoRoom,
    /// The sentence is the database's error.
    #[error("{0}")]
    DatabaseUnavailable(String),

    // Of the check that the simulator is the same.
    #[error("The simulator has changed: a repeat of an earlier run {change}.")]
    SimulatorChanged { change: String },
    #[error(
        "No earlier run was repeated to see that the simulator is unchanged, since the budget has no call to spare or \
         the job allows none of their points."
    )]
    NotRechecked,

    // Of points that fail.
    #[error("{failed} of {points} points failed. To ask for them again, resume with `retry_failed`.")]
    PointsFailed { failed: usize, points: usize },
    #[error("Of {points} answered points, an output failed at some: {outputs}.")]
    OutputsFailed { points: usize, outputs: String },
    #[error(
        "A request went wrong, also after {retries} retries ({cause}), while the evaluator answered others. \
         Its point counts as failed."
    )]
    PointBreaksEvaluator { retries: usize, cause: String },
    #[error("A batch kept going wrong ({cause}), so its points are sent one by one.")]
    BatchSplit { cause: String },
    #[error(
        "A request timed out at a gateway ({cause}), while the evaluator answered others. It is not sent \
         again, since the solve may still be running, and its points count as failed. Raise the proxy's \
         timeout, such as nginx's `proxy_read_timeout`."
    )]
    GatewayTimeout { cause: String },
    #[error(
        "A request timed out after the {seconds} s of `evaluator.timeout_s`. It is not sent again, since the \
         solve may still be running. Its points count as failed."
    )]
    TimedOut { seconds: f64 },
    #[error(
        "The evaluator gave {entry} in place of a number, a list of numbers or null. Such an entry counts \
         as null."
    )]
    UnreadableValue { entry: String },
    #[error("A value has {found} outputs, and {origin} {expected}: {value}. Such a value is not used.")]
    WrongOutputCount { found: usize, origin: &'static str, expected: usize, value: String },
    #[error(
        "A value came with {} rows of {} slopes, where {} of {} were expected. It is kept, without its gradient. Give one \
         list for each value, with a slope for every input, fixed ones too.",
        found[0], found[1], expected[0], expected[1]
    )]
    WrongSlopeCount { found: [usize; 2], expected: [usize; 2] },
    #[error("The evaluator says: {0}")]
    EvaluatorSays(String),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_every_code_once() {
        let manual = include_str!("../../docs/reference/notices.md");
        for code in Warning::VARIANTS {
            assert_eq!(manual.matches(&format!("| `{code}` |")).count(), 1, "{code}");
        }
    }
}
