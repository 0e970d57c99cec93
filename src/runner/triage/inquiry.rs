//! The pace of tries while everything fails: one at a time, with every third a check.

use std::time::{Duration, Instant};

use crate::evaluator::Fault;

pub const SHORTEST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// The bounds of a pause where a try that fails may still occupy the solver.
const SHORTEST_DEAR_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_DEAR_PAUSE: Duration = Duration::from_secs(900);
const SHORTEST_PATIENCE: Duration = Duration::from_secs(5);
const TURNS_PER_CHECK: usize = 3;

#[derive(Clone, Copy)]
pub struct Inquiry {
    pub since: Instant,
    /// The number of the last try that was sent before it.
    pub opened_at: u64,
    /// How many tries it has sent.
    pub turns: usize,
    /// When the next may go.
    pub due: Instant,
    /// A try that lasts this long is probably being solved, so a fresh request need not wait for its end.
    patience: Duration,
    /// A check has failed.
    pub is_outage: bool,
    pub only_checks: bool,
}

impl Inquiry {
    pub fn new(opened_at: u64, now: Instant) -> Self {
        let patience = SHORTEST_PATIENCE;
        Self { since: now, opened_at, turns: 0, due: now, patience, is_outage: false, only_checks: false }
    }

    pub fn wants_check(&self) -> bool {
        self.only_checks || self.turns % TURNS_PER_CHECK == TURNS_PER_CHECK - 1
    }

    pub fn after_sending(self, now: Instant) -> Self {
        Self { turns: self.turns + 1, due: now + self.patience, ..self }
    }

    /// A try has failed after `took`, and `open` requests are left.
    pub fn failed(&mut self, fault: Fault, took: Duration, open: usize, now: Instant) {
        self.patience = SHORTEST_PATIENCE.max(2 * took);
        let age = now - self.since;
        let pause = if self.only_checks || fault == Fault::GatewayTimeout {
            age.clamp(SHORTEST_DEAR_PAUSE, LONGEST_DEAR_PAUSE)
        } else {
            (age / 8).clamp(SHORTEST_PAUSE, LONGEST_PAUSE)
        };
        self.due = if self.checks_at_once(open) { now } else { now + pause };
    }

    /// A check follows a failure at once, so that the end of an outage nearly always meets an open request,
    /// whose solve is not wasted. But if each open request takes the server down, only a check that waits
    /// can show it. The fewer they are, the likelier that is, and the more checks wait.
    fn checks_at_once(&self, open: usize) -> bool {
        let checks = self.turns / TURNS_PER_CHECK + 1;
        let waits = self.is_outage && checks.is_multiple_of(open.clamp(1, 4).pow(2));
        self.wants_check() && !self.only_checks && !waits
    }
}
