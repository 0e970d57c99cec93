//! Surrogates, with the recently used ones kept parsed so that `evaluate` need not touch the database.

use std::sync::Arc;
use std::time::Duration;

use moka::policy::EvictionPolicy;
use ridgefit_core::cancel::Cancel;
use ridgefit_core::problem::Memory;
use ridgefit_core::surrogate::Surrogate;

use super::blocking::blocking;
use super::{Jobs, JobsError, Result};
use crate::protocol::{JobId, Prediction, PredictionRequest, SurrogateId};
use crate::room::{self, Allowance};
use crate::store::StoreError;

/// Another replica may have deleted a cached surrogate, so this often the database is asked.
const RECHECK: Duration = Duration::from_secs(1);
/// If the database takes longer to say, the cached surrogate is served.
const RECHECK_PATIENCE: Duration = Duration::from_millis(500);
/// Work on more bytes of surrogate than this, over all points, leaves the thread that serves requests.
const INLINE_WORK: usize = 1 << 20;

#[derive(Clone)]
pub struct Cache {
    parsed: moka::future::Cache<SurrogateId, Entry>,
    /// Those that the database has been asked about within `RECHECK`.
    checked: moka::future::Cache<SurrogateId, ()>,
}

#[derive(Clone)]
struct Entry {
    surrogate: Arc<Surrogate>,
    bytes: usize,
}

impl Cache {
    /// `bytes` bounds the length of the cached documents. Parsed, they take no more.
    pub fn new(bytes: usize) -> Self {
        // One that is larger than the cache displaces all others, and is not parsed again for every request.
        let weight = move |_: &SurrogateId, entry: &Entry| entry.bytes.min(bytes) as u32;
        let parsed = moka::future::Cache::builder().max_capacity(bytes as u64).weigher(weight);
        Self {
            parsed: parsed.eviction_policy(EvictionPolicy::lru()).build(),
            checked: moka::future::Cache::builder().time_to_live(RECHECK).build(),
        }
    }

    pub async fn forget(&self, ids: &[SurrogateId]) {
        for id in ids {
            self.parsed.invalidate(id).await;
        }
    }
}

impl Jobs {
    pub async fn surrogate(&self, id: SurrogateId) -> Result<Arc<Surrogate>> {
        Ok(self.cached(id).await?.surrogate)
    }

    pub async fn evaluate(&self, id: SurrogateId, request: PredictionRequest) -> Result<Prediction> {
        let Entry { surrogate, bytes } = self.cached(id).await?;
        room::claim(request.answer_size(&surrogate)?)?;
        if request.points.len() * bytes <= INLINE_WORK {
            return Ok(request.answer(&surrogate, &Cancel::default())?);
        }
        blocking(move |cancel| Ok(request.answer(&surrogate, cancel)?)).await
    }

    /// Runs statistics on the fit pool, with room for so many draws. Dropping the future cancels it.
    pub async fn draw_from<T: Send + 'static>(
        &self,
        surrogate: Arc<Surrogate>,
        draws: Option<usize>,
        work: impl FnOnce(&Surrogate, &Cancel) -> T + Clone + Send + 'static,
    ) -> Result<T> {
        let allowance = Allowance::current();
        allowance.claim(
            Memory::of_statistics(surrogate.space.inputs().len(), surrogate.outputs.len(), draws)
                + Memory::of_bands(surrogate.layout().width() - surrogate.outputs.len()),
        )?;
        let work = move |cancel: &Cancel| {
            let _held = allowance;
            work(&surrogate, cancel)
        };
        Ok(self.runner.pool.compute(work).await?)
    }

    /// The JSON text, which never changes.
    pub async fn surrogate_document(&self, id: SurrogateId) -> Result<String> {
        let bytes = self.store().surrogate_size(id).await?.ok_or(JobsError::NoSuchSurrogate(id))?;
        // The database's copy, the driver's, and the text or its parsed form.
        room::claim(3 * bytes)?;
        self.store().surrogate_document(id).await?.ok_or(JobsError::NoSuchSurrogate(id))
    }

    pub async fn surrogate_ids(&self) -> Result<Vec<SurrogateId>> {
        Ok(self.store().surrogate_ids().await?)
    }

    pub async fn job_of(&self, id: SurrogateId) -> Result<JobId> {
        self.store().job_of(id).await?.ok_or(JobsError::NoSuchSurrogate(id))
    }

    async fn cached(&self, id: SurrogateId) -> Result<Entry> {
        let Some(entry) = self.cache.parsed.get(&id).await else { return Box::pin(self.load(id)).await };
        if self.cache.checked.entry(id).or_default().await.is_fresh()
            && let Ok(Ok(None)) =
                Box::pin(tokio::time::timeout(RECHECK_PATIENCE, self.store().job_of(id))).await
        {
            self.cache.forget(&[id]).await;
            return Err(JobsError::NoSuchSurrogate(id));
        }
        Ok(entry)
    }

    async fn load(&self, id: SurrogateId) -> Result<Entry> {
        let document = self.surrogate_document(id).await?;
        let bytes = document.len();
        let parse = move |_: &Cancel| {
            Ok(Surrogate::from_json(&document).map_err(|error| StoreError::Damaged(error.to_string()))?)
        };
        let entry = Entry { surrogate: Arc::new(blocking(parse).await?), bytes };
        self.cache.parsed.insert(id, entry.clone()).await;
        Ok(entry)
    }
}
