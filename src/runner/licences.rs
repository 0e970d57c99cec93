//! The operator's cap on the requests in flight to one evaluator, across jobs and replicas.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use url::Url;

use crate::store::{Lease, Seat, Store, StoreError};

/// How often a replica looks for a seat while other replicas hold them all.
const SEAT_SEARCH: Duration = Duration::from_millis(50);

pub struct Licences {
    store: Store,
    cap: Option<usize>,
    /// This process's requests take turns here, by the evaluator's origin.
    turns: Mutex<HashMap<String, Weak<Semaphore>>>,
}

/// The right to have one request in flight. Dropping it gives it back.
pub struct Licence {
    turn: Option<OwnedSemaphorePermit>,
    seat: Option<(Store, Seat)>,
}

impl Licences {
    pub fn new(store: Store, cap: Option<usize>) -> Self {
        Self { store, cap, turns: Mutex::default() }
    }

    pub async fn acquire(&self, url: Option<&Url>, lease: Lease) -> Result<Option<Licence>, StoreError> {
        let Some((cap, url)) = self.cap.zip(url) else { return Ok(None) };
        let origin = url.origin().ascii_serialization();
        let turn = self.turns_at(&origin, cap).acquire_owned().await.ok();
        if !self.store.is_shared() {
            return Ok(Some(Licence { turn, seat: None }));
        }
        // The licence exists first, so that the seat is given back even if this future is dropped.
        let seat = Seat::new(origin, lease);
        let licence = Licence { turn, seat: Some((self.store.clone(), seat.clone())) };
        while !self.store.persist(|| self.store.take_seat(&seat, cap)).await? {
            tokio::time::sleep(SEAT_SEARCH).await;
        }
        Ok(Some(licence))
    }

    fn turns_at(&self, origin: &str, cap: usize) -> Arc<Semaphore> {
        let mut turns = self.turns.lock().unwrap();
        turns.get(origin).and_then(Weak::upgrade).unwrap_or_else(|| {
            turns.retain(|_, semaphore| semaphore.strong_count() > 0);
            let semaphore = Arc::new(Semaphore::new(cap));
            turns.insert(origin.into(), Arc::downgrade(&semaphore));
            semaphore
        })
    }
}

impl Drop for Licence {
    fn drop(&mut self) {
        if let Some((store, seat)) = self.seat.take() {
            let turn = self.turn.take();
            tokio::spawn(async move {
                store.persist(|| store.leave_seat(&seat)).await.ok();
                drop(turn);
            });
        }
    }
}
