//! Counts what the mock was asked, so that a test can see what a job really cost.

use std::collections::{HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::Serialize;

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Counts {
    requests: u64,
    /// Requests whose `Idempotency-Key` had come before.
    repeated_requests: u64,
    points: u64,
    distinct_points: usize,
    in_flight: u64,
    most_in_flight: u64,
}

#[derive(Default)]
pub struct CallLog(Mutex<Seen>);

#[derive(Default)]
struct Seen {
    counts: Counts,
    keys: HashSet<Vec<u8>>,
    /// How often each point came, by its fingerprint.
    visits: HashMap<u64, u64>,
}

/// A request in flight, until it is dropped.
pub struct Call {
    pub number: u64,
    log: Arc<CallLog>,
}

impl CallLog {
    pub fn begin(self: &Arc<Self>, key: Option<&[u8]>) -> Call {
        let Seen { counts, keys, .. } = &mut *self.seen();
        counts.requests += 1;
        counts.repeated_requests += u64::from(key.is_some_and(|key| !keys.insert(key.to_vec())));
        counts.in_flight += 1;
        counts.most_in_flight = counts.most_in_flight.max(counts.in_flight);
        Call { number: counts.requests, log: self.clone() }
    }

    /// Notes a point, and returns how often it came before.
    pub fn visit(&self, fingerprint: u64) -> u64 {
        let Seen { counts, visits, .. } = &mut *self.seen();
        counts.points += 1;
        let count = visits.entry(fingerprint).or_default();
        *count += 1;
        *count - 1
    }

    pub fn counts(&self) -> Counts {
        let seen = self.seen();
        Counts { distinct_points: seen.visits.len(), ..seen.counts }
    }

    pub fn forget(&self) {
        let mut seen = self.seen();
        *seen = Seen {
            counts: Counts { in_flight: seen.counts.in_flight, ..Counts::default() },
            ..Seen::default()
        };
    }

    fn seen(&self) -> MutexGuard<'_, Seen> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        self.log.seen().counts.in_flight -= 1;
    }
}

pub fn fingerprint(point: &[f64]) -> u64 {
    let mut hasher = DefaultHasher::new();
    for (index, number) in point.iter().enumerate().filter(|(_, number)| **number != 0.0) {
        (index, number.to_bits()).hash(&mut hasher);
    }
    hasher.finish()
}
