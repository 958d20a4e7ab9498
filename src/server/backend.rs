//! What stands behind the two ports: the daemon's own streams, or a Kafka worker's.

use crate::api::{Answer, now_ms, pb};
use crate::detector::Baseline;
use crate::engine::telemetry::Series;
use crate::engine::{Context, Engine};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use tonic::metadata::MetadataMap;

pub type Later<T> = Pin<Box<dyn Future<Output = Answer<T>> + Send>>;
pub type Client = pb::abider_client::AbiderClient<tonic::transport::Channel>;

/// Where a stream lives.
pub enum Home {
    Here(Arc<Engine>),
    #[cfg_attr(not(feature = "kafka"), allow(dead_code))]
    Elsewhere(Client),
}

/// What a command comes to.
#[derive(Clone, Debug)]
pub enum Done {
    Ingested(
        pb::IngestResponse,
        #[cfg_attr(not(feature = "kafka"), allow(dead_code))] Vec<pb::event::Kind>,
    ),
    Watching(pb::WatchResponse),
    Unwatched(pb::UnwatchResponse),
    PointsDeleted(pb::DeletePointsResponse),
    Created(Box<pb::StreamInfo>),
    Deleted,
}

/// Carries out a command that arrived at `now_ms`. An ingest is only queued; anything else is done.
pub async fn execute(
    engine: &Arc<Engine>,
    command: pb::command::Kind,
    now_ms: i64,
    chain_is_broken: Option<Arc<AtomicBool>>,
) -> Answer<Later<Done>> {
    use pb::command::Kind;
    let done = match command {
        Kind::Ingest(request) => {
            let pending = engine.ingest(request, now_ms, chain_is_broken).await?;
            return Ok(Box::pin(async {
                pending.answer().await.map(|(response, events)| Done::Ingested(response, events))
            }));
        }
        Kind::Watch(request) => Done::Watching(engine.watch(request).await?),
        Kind::Unwatch(request) => Done::Unwatched(engine.unwatch(request).await?),
        Kind::DeletePoints(request) => Done::PointsDeleted(engine.delete_points(request).await?),
        Kind::CreateStream(request) => Done::Created(engine.create_stream(request).await?.into()),
        Kind::DeleteStream(request) => {
            engine.delete_stream(request.stream).await.map(|()| Done::Deleted)?
        }
    };
    Ok(Box::pin(std::future::ready(Ok(done))))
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
    async fn submit(
        &self,
        command: pb::command::Kind,
        chain_is_broken: Option<Arc<AtomicBool>>,
    ) -> Answer<Later<Done>>;

    /// The engine, for calls that reach past the order of commands and so suit a daemon only.
    fn standalone(&self, call: &str) -> Answer<&Arc<Engine>>;

    async fn install_baseline(&self, name: String, baseline: Baseline) -> Answer<pb::BaselineInfo>;

    async fn list_baselines(&self) -> Answer<Vec<pb::BaselineInfo>> {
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

    async fn submit(
        &self,
        command: pb::command::Kind,
        chain_is_broken: Option<Arc<AtomicBool>>,
    ) -> Answer<Later<Done>> {
        execute(self, command, now_ms(), chain_is_broken).await
    }

    fn standalone(&self, _: &str) -> Answer<&Arc<Engine>> {
        Ok(self)
    }

    async fn install_baseline(&self, name: String, baseline: Baseline) -> Answer<pb::BaselineInfo> {
        Engine::install_baseline(self, name, baseline).await
    }
}
