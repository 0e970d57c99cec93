//! What the parts of one running job share: the signals that stop it, and its progress.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use ridgefit_core::notice::Notice;
use tokio::sync::watch;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use super::warning::Warning;
use crate::store::{Lease, Progress, Standing, StoredNotice};

/// How often owners show that they live, and how often the ledger is searched for work.
pub const TICK: Duration = Duration::from_secs(1);
/// How long a replica may go on sending after it last knew the job to be its own. It is shorter than the
/// silence after which others take the job.
const TRUST: Duration = Duration::from_secs(5);

pub struct Control {
    pub lease: Lease,
    /// Send nothing more, but wait for the answers in flight.
    pub stop: CancellationToken,
    /// Do not wait for them either.
    pub abandon: CancellationToken,
    /// When the last good heartbeat was sent. It is `None` on SQLite, where nobody else can take the job.
    heard_at: watch::Sender<Option<Instant>>,
    progress: Mutex<Progress>,
    /// The reasons for waiting, the newest last.
    waits: Mutex<BTreeMap<u64, StoredNotice>>,
}

impl Control {
    pub fn new(lease: Lease, draining: &CancellationToken, abandoning: &CancellationToken) -> Self {
        let (stop, abandon) = (draining.child_token(), abandoning.child_token());
        Self {
            lease,
            stop,
            abandon,
            heard_at: watch::Sender::new(None),
            progress: Mutex::default(),
            waits: Mutex::default(),
        }
    }

    pub fn heed(&self, standing: Standing) {
        if standing != Standing::Owner {
            self.stop.cancel();
        }
        if standing == Standing::Over {
            self.abandon.cancel();
        }
    }

    pub fn was_heard_at(&self, time: Instant) {
        self.heard_at.send_replace(Some(time));
    }

    /// A replica that was frozen or cut off may have lost the job, and must not ask for what is now stored.
    pub async fn surely_owner(&self) {
        self.heard_at.subscribe().wait_for(|time| time.is_none_or(|time| time.elapsed() < TRUST)).await.ok();
    }

    pub fn progress(&self) -> Progress {
        let waiting = self.waits.lock().unwrap().last_key_value().map(|(_, why)| why.clone());
        Progress { waiting, ..self.edit().clone() }
    }

    pub fn edit(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap()
    }

    /// Adds a warning to the job, in place of an earlier one of its kind.
    pub fn note(&self, warning: &Warning) {
        self.note_as(warning.as_ref().into(), warning);
    }

    /// Adds a warning, unless the job has it already, or has `most` of its kind.
    pub fn note_among(&self, warning: &Warning, most: usize) {
        let free_key = {
            let (notes, new) = (&self.edit().notes, stored(warning));
            let mut keys = (1..=most).map(|number| format!("{} {number}", warning.as_ref()));
            keys.find(|key| notes.get(key).is_none_or(|note| *note == new))
        };
        if let Some(key) = free_key {
            self.note_as(key, warning);
        }
    }

    fn note_as(&self, key: String, warning: &Warning) {
        if self.edit().notes.insert(key, stored(warning)).is_none() {
            tracing::warn!("{warning}");
        }
    }

    /// Shows the reason in the job's `waiting`, for as long as the result lives and is the newest.
    pub fn waiting(&self, why: &Warning) -> Waiting<'_> {
        let mut waits = self.waits.lock().unwrap();
        let number = waits.last_key_value().map_or(0, |(newest, _)| newest + 1);
        waits.insert(number, stored(why));
        Waiting { control: self, number }
    }

    /// Counts points as in flight, for as long as the result lives.
    pub fn in_flight(&self, points: usize) -> InFlight<'_> {
        self.edit().in_flight += points;
        metrics::gauge!("ridgefit_calls_in_flight").increment(points as f64);
        InFlight { control: self, points }
    }
}

fn stored(warning: &Warning) -> StoredNotice {
    StoredNotice::Coded(Notice::of(warning))
}

pub struct Waiting<'a> {
    control: &'a Control,
    number: u64,
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.control.waits.lock().unwrap().remove(&self.number);
    }
}

pub struct InFlight<'a> {
    control: &'a Control,
    points: usize,
}

impl Drop for InFlight<'_> {
    fn drop(&mut self) {
        self.control.edit().in_flight -= self.points;
        metrics::gauge!("ridgefit_calls_in_flight").decrement(self.points as f64);
    }
}
