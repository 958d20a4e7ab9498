//! One member of the group.

use super::args::Args;
use super::baselines::StoredBaselines;
use super::clients::Clients;
use super::objects::Objects;
use super::partition::Partition;
use crate::engine::Context;
use crate::webhook::Webhook;
use parking_lot::RwLock;
use std::collections::BTreeMap;
use std::sync::Arc;

/// What the parts of a worker share.
pub struct Worker {
    pub args: Args,
    pub clients: Clients,
    pub webhook: Option<Webhook>,
    pub objects: Objects,
    pub baselines: StoredBaselines,
    pub context: Arc<Context>,
    pub partitions: RwLock<BTreeMap<i32, Arc<Partition>>>,
    pub runtime: tokio::runtime::Handle,
}

impl Worker {
    pub fn partitions(&self) -> Vec<Arc<Partition>> {
        self.partitions.read().values().cloned().collect()
    }
}
