//! When to plan for slots that have come free while other calls are still out.
//!
//! A job goes in rounds, which its seed alone fixes, until a slot has stood idle for longer than a plan takes. From then
//! on every free slot is planned for at once. There is no clock here, so the tests run on simulated time.

#[cfg(test)]
mod tests;

use std::time::{Duration, Instant};

/// A slot may always stand idle for this long, since a busy machine can delay even an instant call by as much.
const SHORTEST_PATIENCE: Duration = Duration::from_millis(500);
/// A slot that comes free waits for half of the plan that is under way, on average, and then for its own.
const PLANS_PER_WAIT: f64 = 1.5;

#[derive(Debug, PartialEq)]
pub enum Due {
    /// For this many requests. [`Pace::planned`] must follow.
    Now(usize),
    At(Instant),
    /// Not before a request or a plan ends.
    NotYet,
}

pub struct Pace {
    /// The requests to keep out. `None` where every round waits for its slowest call.
    slots: Option<usize>,
    is_in_rounds: bool,
    idle_since: Option<Instant>,
    planning_since: Option<Instant>,
    /// How long the last plan took.
    plan: Duration,
    /// Whether a plan could give more than the last one did.
    has_news: bool,
}

impl Pace {
    pub fn new(slots: Option<usize>) -> Self {
        Self {
            slots,
            is_in_rounds: true,
            idle_since: None,
            planning_since: None,
            plan: Duration::ZERO,
            has_news: true,
        }
    }

    /// `load` counts the requests that are out or ready to go, and one takes about `call` seconds.
    pub fn next(&mut self, now: Instant, load: usize, call: Option<f64>) -> Due {
        // With nothing out, the next plan is of a whole round.
        let Some(slots) = self.slots.filter(|_| load > 0 && self.planning_since.is_none() && self.has_news)
        else {
            return Due::NotYet;
        };
        if self.is_in_rounds {
            self.idle_since = (load < slots).then(|| self.idle_since.unwrap_or(now));
            match self.idle_since.map(|since| since + self.plan.max(SHORTEST_PATIENCE)) {
                None => return Due::NotYet,
                Some(due) if now < due => return Due::At(due),
                Some(_) => self.is_in_rounds = false,
            }
        }
        // By Little's law, this share of the slots would be waiting for a plan. As many requests are planned ahead.
        let waiting = call.map_or(0.0, |call| (PLANS_PER_WAIT * self.plan.as_secs_f64() / call).min(1.0));
        match (slots + (slots as f64 * waiting).round() as usize).saturating_sub(load) {
            0 => Due::NotYet,
            free => {
                (self.planning_since, self.has_news) = (Some(now), false);
                Due::Now(free)
            }
        }
    }

    /// A request has come back.
    pub fn heard(&mut self) {
        self.has_news = true;
    }

    /// The plan that was due has ended. One that gave points may have left slots for another.
    pub fn planned(&mut self, now: Instant, has_points: bool) {
        if let Some(since) = self.planning_since.take().filter(|_| has_points) {
            (self.plan, self.has_news) = (now - since, true);
        }
    }

    /// A whole round is ready, with nothing else out.
    pub fn planned_round(&mut self, took: Duration) {
        *self = Self { is_in_rounds: self.is_in_rounds, plan: took, ..Self::new(self.slots) };
    }
}
