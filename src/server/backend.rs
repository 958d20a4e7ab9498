//! What stands behind the two ports: the daemon's own streams, or a Kafka worker's.

use super::access::Grant;
use crate::api::{Answer, Done, Later, execute, pb};
use crate::engine::telemetry::Series;
use crate::engine::{BaselineInfo, Context, Engine, Origin, Stream, now_ms};
use crate::score::Baseline;
use std::sync::Arc;
use tonic::metadata::MetadataMap;

pub type Client = pb::abider_client::AbiderClient<tonic::transport::Channel>;

/// Where a stream lives.
pub enum Home {
    Here(Arc<Engine>),
    #[cfg_attr(not(feature = "kafka"), allow(dead_code))]
    Elsewhere(Client),
}

#[tonic::async_trait]
pub trait Backend: Send + Sync {
    fn context(&self) -> &Arc<Context>;

    /// The sets of streams in this process.
    fn engines(&self) -> Vec<Arc<Engine>>;

    async fn home(&self, stream: &str, caller: &MetadataMap) -> Answer<Home>;

    /// Every other process with streams.
    async fn others(&self, _caller: &MetadataMap) -> Answer<Vec<Client>> {
        Ok(Vec::new())
    }

    /// Queues a command for a stream whose home is here, behind those submitted before it.
    async fn submit(&self, command: pb::command::Kind, origin: Origin) -> Answer<Later<Done>>;

    /// The engine, for calls that reach past the order of commands and so suit a daemon only.
    fn standalone(&self, call: &str) -> Answer<&Arc<Engine>>;

    async fn install_baseline(&self, name: String, baseline: Baseline) -> Answer<BaselineInfo>;

    async fn list_baselines(&self) -> Answer<Vec<BaselineInfo>> {
        Ok(self.context().baselines.list())
    }

    /// Adds series of its own to a scrape.
    fn set_gauges(&self, _series: &Series) {}
}

#[tonic::async_trait]
impl Backend for Arc<Engine> {
    fn context(&self) -> &Arc<Context> {
        &self.context
    }

    fn engines(&self) -> Vec<Arc<Engine>> {
        vec![self.clone()]
    }

    async fn home(&self, _: &str, _: &MetadataMap) -> Answer<Home> {
        Ok(Home::Here(self.clone()))
    }

    async fn submit(&self, command: pb::command::Kind, origin: Origin) -> Answer<Later<Done>> {
        execute(self, command, now_ms(), origin).await
    }

    fn standalone(&self, _: &str) -> Answer<&Arc<Engine>> {
        Ok(self)
    }

    async fn install_baseline(&self, name: String, baseline: Baseline) -> Answer<BaselineInfo> {
        Ok(Engine::install_baseline(self, name, baseline).await?)
    }
}

/// The streams in this process that a token covers.
pub fn visible(backend: &dyn Backend, grant: &Grant) -> Vec<Arc<Stream>> {
    let all = backend.engines().into_iter().flat_map(|engine| engine.streams());
    all.filter(|stream| grant.covers(&stream.shared.name)).collect()
}
