//! The jobs that a command works with: those of a ledger that it opens itself, or those of a server.

use std::path::Path;
use std::sync::Arc;

use anyhow::Context;

use super::serve::LAST_REQUESTS;
use crate::access::{Outbound, OutboundArgs, Secret, SecretUrl, Vault, VaultArgs};
use crate::evaluator::Local;
use crate::jobs::{Client, Jobs, Service, Setup};
use crate::room::{Room, RoomArgs};
use crate::runner::{Capacity, Scope};
use crate::store::Location;

pub struct Ledger {
    pub service: Arc<dyn Service>,
    /// The same, unless they are a server's.
    pub own: Option<Jobs>,
}

impl Ledger {
    /// `simulator` is for jobs whose evaluator is `local`. `option` is how the user names another file.
    pub async fn open(
        path: &Path,
        outbound: &OutboundArgs,
        room: &RoomArgs,
        simulator: Option<Arc<dyn Local>>,
        option: &str,
    ) -> anyhow::Result<Self> {
        crate::wrap::survive_the_size_limit();
        let opening = async {
            let location: Location = path.to_string_lossy().parse()?;
            let setup = Setup {
                outbound: Outbound::new(outbound)?,
                vault: Vault::new(&VaultArgs::default(), location.file())?,
                location,
                capacity: Capacity::default(),
                room: Room::of_this_process(room),
                max_queued_jobs: usize::MAX,
                scope: Scope::private(simulator),
            };
            Jobs::open(setup).await
        };
        let jobs = opening.await.with_context(|| {
            format!("Cannot use the ledger {} (`{option}` names another)", path.display())
        })?;
        Ok(Self { service: Arc::new(jobs.clone()), own: Some(jobs) })
    }

    pub fn of_server(url: SecretUrl, token: Option<Secret>, outbound: &OutboundArgs) -> anyhow::Result<Self> {
        Ok(Self { service: Arc::new(Client::new(url, token, outbound)?), own: None })
    }

    /// Stores the answers in flight, unless `hurry` ends first. An unfinished job goes on at its next run.
    pub async fn close_unless_hurried(&self, hurry: impl Future<Output = ()>) {
        if let Some(jobs) = &self.own {
            jobs.drain(hurry).await;
            tokio::time::timeout(LAST_REQUESTS, jobs.close()).await.ok();
        }
    }

    pub async fn close(&self) {
        self.close_unless_hurried(std::future::pending()).await;
    }
}
