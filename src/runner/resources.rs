//! What the process lends to each job that it runs.

use std::sync::Arc;

use tokio::sync::Mutex;

use super::licences::Licences;
use super::pool::FitPool;
use crate::access::{Outbound, Vault};
use crate::evaluator::Local;
use crate::room::Room;
use crate::store::Store;

#[derive(Clone, Copy)]
pub struct Resources<'a> {
    pub store: &'a Store,
    pub outbound: &'a Outbound,
    pub local: Option<&'a Arc<dyn Local>>,
    pub vault: &'a Vault,
    pub pool: &'a FitPool,
    pub room: &'a Room,
    pub licences: &'a Licences,
    /// Held by the one job that may compute among those under suspicion of killing the process.
    pub suspects_turn: &'a Mutex<()>,
}
