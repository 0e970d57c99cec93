//! The count of what is in use, and the rules for taking more.

use std::sync::Arc;

use bytesize::ByteSize;
use ridgefit_core::problem::Memory;
use tokio::sync::watch;

use super::machine;

const LEAST_MEMORY: ByteSize = ByteSize::mb(100);
const LARGEST_CACHE: usize = 128 << 20;

#[derive(clap::Args, Clone, Debug, Default)]
pub struct RoomArgs {
    /// The memory that jobs and requests may take together, such as 8GB [default: half of what the process can have]
    #[arg(long, env = "RIDGEFIT_MAX_MEMORY", value_name = "SIZE", value_parser = size, help_heading = "Limits")]
    pub max_memory: Option<usize>,
}

fn size(text: &str) -> Result<usize, String> {
    let size = text.parse().ok().filter(|&size: &ByteSize| size >= LEAST_MEMORY);
    size.and_then(|size| size.as_u64().try_into().ok()).ok_or_else(|| {
        format!("give a size with its unit, such as 8GB, and at least {}", shown(LEAST_MEMORY.0 as usize))
    })
}

fn shown(bytes: usize) -> String {
    ByteSize(bytes as u64).display().si().to_string()
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Shortage {
    #[error(
        "This job needs about {} of memory, and a job may have {}. Lower its `budget` or its number of inputs, \
         outputs, rows or points in flight, or raise `--max-memory`, which is {}.",
        shown(*.needed), shown(*.most), shown(*.limit)
    )]
    JobTooLarge { needed: usize, most: usize, limit: usize },
    #[error(
        "`evaluator.concurrency`: {needed} connections are more than the limit on open files allows. Give at most \
         {most}, or raise the service's hard limit, `ulimit -Hn`."
    )]
    TooManyConnections { needed: usize, most: usize },
    #[error(
        "This request needs at least {} of memory, and a request may have {}. Send or ask for less at once, or \
         raise `--max-memory`, which is {}.",
        shown(*.needed), shown(*.most), shown(*.limit)
    )]
    RequestTooLarge { needed: usize, most: usize, limit: usize },
    #[error(
        "This request needs at least {} of memory, which other requests and jobs are using. Send it again later, \
         send less at once, or raise `--max-memory`, which is {}.",
        shown(*.needed), shown(*.limit)
    )]
    Busy { needed: usize, limit: usize },
}

/// What a job takes while it runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Need {
    pub memory: Memory,
    pub connections: usize,
}

#[derive(Default)]
struct Usage {
    jobs: Vec<Need>,
    /// The working memory of the jobs that compute now.
    computing: usize,
    requests: usize,
}

impl Usage {
    fn held(&self) -> usize {
        self.jobs.iter().map(|job| job.memory.held).sum()
    }

    fn of_jobs(&self) -> usize {
        self.held() + self.computing
    }
}

/// Its clones share one count.
#[derive(Clone)]
pub struct Room {
    limit: usize,
    connections: usize,
    usage: Arc<watch::Sender<Usage>>,
}

impl Room {
    pub fn of_this_process(args: &RoomArgs) -> Self {
        // The other half is for the program itself, for what the allocator keeps, and for other programs.
        Self::new(args.max_memory.unwrap_or_else(|| machine::memory() / 2), machine::outgoing_connections())
    }

    pub fn new(limit: usize, connections: usize) -> Self {
        Self { limit, connections, usage: Arc::default() }
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn in_use(&self) -> usize {
        let usage = self.usage.borrow();
        usage.of_jobs() + usage.requests
    }

    /// What is set aside for surrogates that are kept parsed.
    pub fn for_cache(&self) -> usize {
        (self.limit / 8).min(LARGEST_CACHE)
    }

    fn for_work(&self) -> usize {
        self.limit - self.for_cache()
    }

    /// Jobs last for hours, so they leave some to requests.
    fn for_jobs(&self) -> usize {
        self.for_work() / 4 * 3
    }

    /// Whether the job could run if it were alone.
    pub fn check(&self, Need { memory, connections }: Need) -> Result<(), Shortage> {
        if memory.peak() > self.for_jobs() {
            Err(Shortage::JobTooLarge { needed: memory.peak(), most: self.for_jobs(), limit: self.limit })
        } else if connections > self.connections {
            Err(Shortage::TooManyConnections { needed: connections, most: self.connections })
        } else {
            Ok(())
        }
    }

    /// There is always room left for any one of the admitted jobs to compute, so none waits for ever.
    pub(super) async fn admit(&self, need: Need) {
        self.take_when(|usage| {
            let jobs = || usage.jobs.iter().chain([&need]);
            let working = jobs().map(|job| job.memory.working).max().unwrap_or_default();
            let fits = usage.held() + need.memory.held + working <= self.for_jobs()
                && self.has_for_a_job(usage, need.memory.held)
                && jobs().map(|job| job.connections).sum::<usize>() <= self.connections;
            usage.jobs.extend(fits.then_some(need));
            fits
        })
        .await;
    }

    pub(super) fn dismiss(&self, need: Need) {
        self.usage.send_modify(|usage| {
            let place = usage.jobs.iter().position(|&job| job == need);
            usage.jobs.swap_remove(place.expect("it was admitted"));
        });
    }

    pub(super) async fn start_computing(&self, bytes: usize) {
        self.take_when(|usage| {
            let fits = self.has_for_a_job(usage, bytes);
            usage.computing += if fits { bytes } else { 0 };
            fits
        })
        .await;
    }

    pub(super) fn stop_computing(&self, bytes: usize) {
        self.usage.send_modify(|usage| usage.computing -= bytes);
    }

    /// Takes `more` for a request that has `already`.
    pub(super) fn grant(&self, already: usize, more: usize) -> Result<(), Shortage> {
        let (needed, most, limit) = (already.saturating_add(more), self.for_work(), self.limit);
        if needed > most {
            return Err(Shortage::RequestTooLarge { needed, most, limit });
        }
        let fits = self.take_if(|usage| {
            let fits = usage.of_jobs() + usage.requests + more <= most;
            usage.requests += if fits { more } else { 0 };
            fits
        });
        if fits { Ok(()) } else { Err(Shortage::Busy { needed, limit }) }
    }

    pub(super) fn take_back(&self, bytes: usize) {
        self.usage.send_modify(|usage| usage.requests -= bytes);
    }

    fn has_for_a_job(&self, usage: &Usage, bytes: usize) -> bool {
        let of_jobs = usage.of_jobs() + bytes;
        of_jobs <= self.for_jobs() && of_jobs + usage.requests <= self.for_work()
    }

    /// There is no line to stand in, so a large job that waits holds up no small one.
    async fn take_when(&self, take: impl Fn(&mut Usage) -> bool) {
        let mut freed = self.usage.subscribe();
        while !self.take_if(&take) {
            freed.changed().await.expect("the room keeps the sender");
        }
    }

    /// Taking wakes nobody, since it helps nobody who waits.
    fn take_if(&self, take: impl Fn(&mut Usage) -> bool) -> bool {
        let mut is_taken = false;
        self.usage.send_if_modified(|usage| {
            is_taken = take(usage);
            false
        });
        is_taken
    }
}
