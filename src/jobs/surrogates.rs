//! Surrogates, with the recently used ones kept parsed so that `evaluate` need not touch the database.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use ridgefit_core::surrogate::Surrogate;

use super::{Jobs, JobsError, Result, blocking};
use crate::protocol::{JobId, Prediction, PredictionRequest, SurrogateId};
use crate::store::StoreError;

/// The length of all cached documents. Parsed, they take about as much.
const CACHE_BYTES: usize = 128 << 20;
/// Another replica may have deleted a cached surrogate, so this often the database is asked.
const RECHECK: Duration = Duration::from_secs(1);
/// If the database takes longer to say, the cached surrogate is served.
const RECHECK_PATIENCE: Duration = Duration::from_millis(500);
/// Work on more bytes of surrogate than this, over all points, leaves the thread that serves requests.
const INLINE_WORK: usize = 1 << 20;

#[derive(Default)]
pub struct Cache(Mutex<HashMap<SurrogateId, Entry>>);

#[derive(Clone)]
struct Entry {
    surrogate: Arc<Surrogate>,
    bytes: usize,
    /// When it was last used, to within `RECHECK`.
    checked: Instant,
}

impl Cache {
    pub fn forget(&self, ids: &[SurrogateId]) {
        self.0.lock().unwrap().retain(|id, _| !ids.contains(id));
    }

    /// Also gives whether this caller is the one to check that the surrogate still exists.
    fn get(&self, id: SurrogateId) -> Option<(Entry, bool)> {
        let mut entries = self.0.lock().unwrap();
        let entry = entries.get_mut(&id)?;
        let is_due = entry.checked.elapsed() > RECHECK;
        if is_due {
            entry.checked = Instant::now();
        }
        Some((entry.clone(), is_due))
    }

    fn insert(&self, id: SurrogateId, entry: Entry) {
        let mut entries = self.0.lock().unwrap();
        while entries.values().map(|entry| entry.bytes).sum::<usize>() + entry.bytes > CACHE_BYTES
            && let Some((&oldest, _)) = entries.iter().min_by_key(|(_, entry)| entry.checked)
        {
            entries.remove(&oldest);
        }
        entries.insert(id, entry);
    }
}

impl Jobs {
    pub async fn surrogate(&self, id: SurrogateId) -> Result<Arc<Surrogate>> {
        Ok(self.cached(id).await?.surrogate)
    }

    pub async fn evaluate(&self, id: SurrogateId, request: PredictionRequest) -> Result<Prediction> {
        let Entry { surrogate, bytes, .. } = self.cached(id).await?;
        if request.points.len() * bytes <= INLINE_WORK {
            return Ok(request.answer(&surrogate)?);
        }
        blocking(move || Ok(request.answer(&surrogate)?)).await
    }

    /// The JSON text, which never changes.
    pub async fn surrogate_document(&self, id: SurrogateId) -> Result<String> {
        self.store().surrogate_document(id).await?.ok_or(JobsError::NoSuchSurrogate(id))
    }

    pub async fn surrogate_ids(&self) -> Result<Vec<SurrogateId>> {
        Ok(self.store().surrogate_ids().await?)
    }

    pub async fn job_of(&self, id: SurrogateId) -> Result<JobId> {
        self.store().job_of(id).await?.ok_or(JobsError::NoSuchSurrogate(id))
    }

    async fn cached(&self, id: SurrogateId) -> Result<Entry> {
        let Some((entry, is_due)) = self.cache.get(id) else { return Box::pin(self.load(id)).await };
        if is_due
            && let Ok(Ok(None)) =
                Box::pin(tokio::time::timeout(RECHECK_PATIENCE, self.store().job_of(id))).await
        {
            self.cache.forget(&[id]);
            return Err(JobsError::NoSuchSurrogate(id));
        }
        Ok(entry)
    }

    async fn load(&self, id: SurrogateId) -> Result<Entry> {
        let document = self.surrogate_document(id).await?;
        let bytes = document.len();
        let parse = move || {
            Ok(Surrogate::from_json(&document).map_err(|error| StoreError::Damaged(error.to_string()))?)
        };
        let entry = Entry { surrogate: Arc::new(blocking(parse).await?), bytes, checked: Instant::now() };
        self.cache.insert(id, entry.clone());
        Ok(entry)
    }
}
