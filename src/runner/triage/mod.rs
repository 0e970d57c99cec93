//! Which request goes next, and whether one that went wrong is to blame or the evaluator is down.
//!
//! A failure alone cannot tell the two apart. So a request is given up only if it fails, the evaluator then
//! answers a *witness* that was sent later, and the request fails again. Other open requests are the
//! witnesses, since they must be solved anyway. When none is left, or several in a row have failed, a
//! *check* asks again for a point that is known to work. If that fails too it is an *outage*, in which no
//! failure counts.
//!
//! There is no socket or clock here, so the tests run on simulated time.

mod inquiry;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};
use std::time::{Duration, Instant};

use self::inquiry::{Inquiry, SHORTEST_PAUSE};
use crate::evaluator::Fault;

/// After this many different requests have failed in a row, the rest go one at a time.
const ALARMING_STREAK: usize = 3;
const LONGEST_RETRY_PAUSE: Duration = Duration::from_secs(30);

pub enum Next<R> {
    Send(Try<R>),
    /// The request is to blame for its failures.
    GiveUp(R),
    /// Nothing is to be done before a try ends, or before this time.
    Wait(Option<Instant>),
    Done,
}

/// One sending of a request, or a check.
pub struct Try<R> {
    /// `None` asks for a check.
    pub request: Option<R>,
    record: Option<Record>,
    /// Tries are numbered as they are sent, from 1.
    number: u64,
    sent: Instant,
    /// The evaluator had just been seen to work.
    is_fair: bool,
}

/// How a request has gone wrong so far.
#[derive(Clone, Copy)]
struct Record {
    fault: Fault,
    failures: usize,
    /// The failures of fair tries. No outage excuses them, since the request may be what causes the outage.
    fair_failures: usize,
    /// Only a try with a higher number can be its witness.
    accused_at: u64,
    due: Instant,
}

#[derive(Clone, Copy, PartialEq)]
enum Flight {
    First,
    Retry,
    /// A last try that may take the server down. Nothing goes beside it, so nothing else gets the blame.
    Alone,
}

pub struct Triage<R> {
    concurrency: usize,
    retries: usize,
    fresh: VecDeque<R>,
    suspects: VecDeque<(R, Record)>,
    in_flight: BTreeMap<u64, Flight>,
    /// The numbers of the newest try that was sent, that was answered, and that was sent before a failure.
    last_sent: u64,
    last_answered: u64,
    last_before_failure: u64,
    /// Nothing has gone wrong since the last answer.
    is_sound: bool,
    /// The requests that have had their first failure since the last answer.
    streak: usize,
    inquiry: Option<Inquiry>,
}

impl<R> Triage<R> {
    pub fn new(concurrency: usize, retries: usize) -> Self {
        Self {
            concurrency,
            retries,
            fresh: VecDeque::new(),
            suspects: VecDeque::new(),
            in_flight: BTreeMap::new(),
            last_sent: 0,
            last_answered: 0,
            last_before_failure: 0,
            is_sound: true,
            streak: 0,
            inquiry: None,
        }
    }

    pub fn add(&mut self, requests: impl IntoIterator<Item = R>) {
        self.fresh.extend(requests);
    }

    pub fn next(&mut self, now: Instant) -> Next<R> {
        let is_guilty = |record: &Record| record.failures > self.allowed(record) && self.is_witnessed(record);
        if let Some((request, _)) = self.find(is_guilty).and_then(|index| self.suspects.remove(index)) {
            return Next::GiveUp(request);
        }
        if self.open() == 0 && self.in_flight.is_empty() && !self.is_in_doubt() {
            return Next::Done;
        }
        if self.in_flight.len() >= self.concurrency || self.is_flying(Flight::Alone) {
            return Next::Wait(None);
        }
        match self.inquiry {
            Some(inquiry) => self.next_in_inquiry(inquiry, now),
            None => self.next_as_usual(now),
        }
    }

    /// The try brought a value, which shows that the evaluator works.
    pub fn answered(&mut self, attempt: &Try<R>) {
        self.in_flight.remove(&attempt.number);
        self.last_answered = self.last_answered.max(attempt.number);
        (self.is_sound, self.streak, self.inquiry) = (true, 0, None);
    }

    /// The try has ended for good with no value, which shows nothing about the evaluator.
    pub fn came_back_empty(&mut self, attempt: &Try<R>) {
        self.in_flight.remove(&attempt.number);
    }

    /// Stops all but checks, until one is answered: the evaluator replies, but perhaps never with a value.
    pub fn doubt(&mut self, now: Instant) {
        self.inquiry.get_or_insert(Inquiry::new(self.last_sent, now)).only_checks = true;
    }

    /// Gives the request back if that was its last try.
    pub fn failed(&mut self, attempt: Try<R>, fault: Fault, now: Instant) -> Option<R> {
        let Try { request, record: earlier, number, sent, is_fair } = attempt;
        self.in_flight.remove(&number);
        let is_check = request.is_none();
        if let Some(request) = request {
            let record = Record::after_failure(earlier, fault, is_fair, self.last_sent, now);
            if is_fair && earlier.is_some() && record.failures > self.allowed(&record) {
                self.is_sound &= fault != Fault::Cut;
                return Some(request);
            }
            self.streak += usize::from(earlier.is_none());
            self.suspects.push_back((request, record));
        }
        (self.is_sound, self.last_before_failure) = (false, self.last_sent);

        if is_check || self.streak >= ALARMING_STREAK {
            self.inquiry.get_or_insert(Inquiry::new(self.last_sent, now));
        }
        let open = self.open();
        if let Some(inquiry) = &mut self.inquiry {
            inquiry.is_outage |= is_check;
            inquiry.failed(fault, now - sent, open, now);
        }
        if self.outage().is_some() {
            for (_, record) in &mut self.suspects {
                record.failures = record.fair_failures.min(record.fault.retries(self.retries));
            }
        }
        None
    }

    /// When the outage began, if there is one, and how many tries it has had.
    pub fn outage(&self) -> Option<(Instant, usize)> {
        self.inquiry.filter(|inquiry| inquiry.is_outage).map(|inquiry| (inquiry.since, inquiry.turns))
    }

    pub fn is_in_doubt(&self) -> bool {
        self.inquiry.is_some_and(|inquiry| inquiry.only_checks)
    }

    /// The requests that hold a slot or wait for one. `None` while the evaluator is under suspicion.
    pub fn load(&self) -> Option<usize> {
        self.inquiry.is_none().then(|| self.open() + self.in_flight.len())
    }

    /// Whether a request waits because something went wrong.
    pub fn is_held_up(&self) -> bool {
        !self.suspects.is_empty() || self.inquiry.is_some()
    }

    fn next_as_usual(&mut self, now: Instant) -> Next<R> {
        if let Some(index) = self.find(|record| self.is_on_last_try(record) && self.is_witnessed(record)) {
            return match self.suspects[index].1.fault {
                Fault::Cut if self.in_flight.is_empty() => self.retry(index, Flight::Alone, now),
                Fault::Cut => Next::Wait(None),
                _ => self.retry(index, Flight::Retry, now),
            };
        }
        if let Some(index) = self.find(|record| !self.is_on_last_try(record) && record.due <= now) {
            return self.retry(index, Flight::Retry, now);
        }
        let records = || self.suspects.iter().map(|(_, record)| record);
        let pausing = || records().filter(|record| !self.is_on_last_try(record));
        let due = pausing().map(|record| record.due).min();
        let is_retrying = due.is_some() || self.is_flying(Flight::Retry);
        // A request keeps its slot while it pauses. The last fresh one is kept back to be its witness.
        let has_room = self.in_flight.len() + pausing().count() < self.concurrency;
        if has_room && self.fresh.len() > usize::from(is_retrying) {
            return self.send_fresh(now);
        }
        match records().map(|record| record.accused_at).min() {
            Some(accused_at) if !is_retrying && !self.awaits_try_after(accused_at) => self.check(now),
            _ => Next::Wait(due),
        }
    }

    fn next_in_inquiry(&mut self, inquiry: Inquiry, now: Instant) -> Next<R> {
        if now < inquiry.due {
            return Next::Wait(Some(inquiry.due));
        }
        // One that has twice failed a working evaluator would only prolong an outage.
        let may_go = |record: &Record| {
            if inquiry.is_outage { record.fair_failures < 2 } else { !self.is_on_last_try(record) }
        };
        let next = match self.find(may_go) {
            _ if !inquiry.wants_check() && !self.fresh.is_empty() => self.send_fresh(now),
            // A suspect might take down the try that is about to succeed, and a check would be wasted.
            _ if self.awaits_try_after(self.last_before_failure.max(inquiry.opened_at)) => {
                return Next::Wait(None);
            }
            Some(index) if !inquiry.wants_check() => self.retry(index, Flight::Retry, now),
            _ => self.check(now),
        };
        self.inquiry = Some(inquiry.after_sending(now));
        next
    }

    fn send_fresh(&mut self, now: Instant) -> Next<R> {
        let request = self.fresh.pop_front();
        self.send(request, None, Flight::First, now)
    }

    fn retry(&mut self, index: usize, flight: Flight, now: Instant) -> Next<R> {
        let (request, record) = self.suspects.remove(index).unzip();
        self.send(request, record, flight, now)
    }

    fn check(&mut self, now: Instant) -> Next<R> {
        self.send(None, None, Flight::First, now)
    }

    fn send(&mut self, request: Option<R>, record: Option<Record>, flight: Flight, now: Instant) -> Next<R> {
        let is_fair = record.map_or(self.is_sound, |record| self.is_witnessed(&record));
        self.last_sent += 1;
        self.in_flight.insert(self.last_sent, flight);
        Next::Send(Try { request, record, number: self.last_sent, sent: now, is_fair })
    }

    fn open(&self) -> usize {
        self.fresh.len() + self.suspects.len()
    }

    fn find(&self, condition: impl Fn(&Record) -> bool) -> Option<usize> {
        self.suspects.iter().position(|(_, record)| condition(record))
    }

    fn allowed(&self, record: &Record) -> usize {
        record.fault.retries(self.retries)
    }

    fn is_on_last_try(&self, record: &Record) -> bool {
        record.failures >= self.allowed(record)
    }

    fn is_witnessed(&self, record: &Record) -> bool {
        self.is_sound && self.last_answered > record.accused_at
    }

    fn is_flying(&self, flight: Flight) -> bool {
        self.in_flight.values().any(|&flying| flying == flight)
    }

    fn awaits_try_after(&self, number: u64) -> bool {
        self.in_flight.last_key_value().is_some_and(|(&newest, _)| newest > number)
    }
}

impl Record {
    fn after_failure(
        earlier: Option<Self>,
        fault: Fault,
        is_fair: bool,
        last_sent: u64,
        now: Instant,
    ) -> Self {
        let failures = earlier.map_or(0, |record| record.failures);
        let pause = SHORTEST_PAUSE.saturating_mul(2_u32.saturating_pow(failures as u32));
        Self {
            fault,
            failures: failures + 1,
            fair_failures: earlier.map_or(0, |record| record.fair_failures) + usize::from(is_fair),
            accused_at: earlier.filter(|_| !is_fair).map_or(last_sent, |record| record.accused_at),
            due: now + pause.min(LONGEST_RETRY_PAUSE),
        }
    }
}
