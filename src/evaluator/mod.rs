//! Single calls to a simulator: at a URL, a UM-Bridge model, or a [`Local`] one. The runner decides what follows
//! from a failure, alike for all.

mod error;
#[cfg(feature = "internals")]
pub mod function;
mod json;
mod link;
mod quote;
mod umbridge;

use std::sync::Arc;

use async_trait::async_trait;
use ridgefit_core::data::Answer;
use ridgefit_core::problem::Job;
use tokio::sync::OnceCell;
use url::Url;

pub use self::error::{CallError, Fault};
use self::link::Link;
use self::quote::Quoter;
use crate::access::Outbound;
use crate::protocol::{EvaluatorSpec, FieldError, Protocol, Reading};

/// A simulator that this process calls itself: a wrapped program, or a Python function.
#[async_trait]
pub trait Local: Send + Sync {
    /// As a message speaks of it, such as "the program".
    fn name(&self) -> &'static str;

    /// The most requests that it can work on at once, however large the job's rounds are.
    fn slots(&self) -> usize;

    /// Gives a value for each of `points`, which are in physical units.
    async fn evaluate(&self, key: &str, points: Vec<Vec<f64>>, job: &Job) -> Result<Reading, CallError>;

    /// Waits for those runs of a request that an earlier process began, and starts none. Each has its place in `points`.
    async fn left_over(&self, _key: &str, _points: Vec<Vec<f64>>) -> Vec<(usize, Answer)> {
        Vec::new()
    }
}

pub struct Evaluator {
    pub spec: EvaluatorSpec,
    /// As a message speaks of it.
    pub name: String,
    pub quoter: Quoter,
    job: Arc<Job>,
    way: Way,
}

enum Way {
    Json(Link),
    Umbridge(Link, OnceCell<umbridge::Model>),
    Local(Arc<dyn Local>),
}

/// The process's own simulator, for a job that needs it.
pub fn require_local(local: Option<&Arc<dyn Local>>) -> Result<&Arc<dyn Local>, FieldError> {
    let problem = "`local` stands for the program of `ridgefit run`, or a Python function. Run the job in that way, or \
                   give the simulator's `url` and the `protocol` `json`.";
    local.ok_or_else(|| FieldError::new("evaluator.protocol", problem))
}

impl Evaluator {
    pub fn new(
        outbound: Outbound,
        local: Option<&Arc<dyn Local>>,
        spec: EvaluatorSpec,
        job: Arc<Job>,
    ) -> Result<Self, FieldError> {
        if spec.protocol() == Protocol::Local {
            let local = require_local(local)?.clone();
            return Ok(Self {
                spec,
                name: local.name().into(),
                quoter: Quoter::default(),
                job,
                way: Way::Local(local),
            });
        }
        let numbers = job.value_count().max(1) * if job.gradients { 1 + job.space.inputs().len() } else { 1 };
        let link = Link::new(outbound, &spec, numbers)?;
        let (name, quoter) = (format!("the evaluator at {}", link.url()), link.quoter.clone());
        let is_umbridge = spec.protocol() == Protocol::Umbridge;
        let way = if is_umbridge { Way::Umbridge(link, OnceCell::new()) } else { Way::Json(link) };
        Ok(Self { spec, name, quoter, job, way })
    }

    pub fn url(&self) -> Option<&Url> {
        match &self.way {
            Way::Json(link) | Way::Umbridge(link, _) => Some(link.url().expose()),
            Way::Local(_) => None,
        }
    }

    /// The most requests to have in flight.
    pub fn slots(&self) -> usize {
        self.spec.concurrency().min(if let Way::Local(local) = &self.way {
            local.slots()
        } else {
            usize::MAX
        })
    }

    pub fn is_prepared(&self) -> bool {
        !matches!(&self.way, Way::Umbridge(_, model) if !model.initialized())
    }

    /// Learns what the protocol must know before the first point.
    pub async fn prepare(&self) -> Result<(), CallError> {
        let Way::Umbridge(link, model) = &self.way else { return Ok(()) };
        model
            .get_or_try_init(|| umbridge::handshake(link, &self.spec, self.job.space.inputs().len()))
            .await
            .map(drop)
    }

    /// Gives a value for each of `points`, which yields them in physical units.
    pub async fn evaluate(
        &self,
        key: &str,
        mut points: impl ExactSizeIterator<Item = Vec<f64>>,
    ) -> Result<Reading, CallError> {
        self.prepare().await?;
        match &self.way {
            Way::Json(link) => json::evaluate(link, key, points, &self.job).await,
            Way::Umbridge(link, model) => {
                let model = model.get().expect("it has just been prepared");
                model.evaluate(link, key, &points.next().unwrap_or_default(), &self.job).await
            }
            Way::Local(local) => local.evaluate(key, points.collect(), &self.job).await,
        }
    }
}
