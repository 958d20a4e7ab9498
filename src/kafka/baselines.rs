//! The group's frozen baselines. Each generation is one object, which is never changed.

use super::checkpoints::Checkpoints;
use super::objects::Objects;
use crate::api::Answer;
use crate::engine::{BaselineInfo, Context, ErrorKind, blocking, now_ms};
use crate::schema::baselines;
use crate::score::Baseline;
use anyhow::Result;
use object_store::path::Path;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;
use tonic::Status;

const REFRESH: Duration = Duration::from_secs(5);
const PRUNING_ROUNDS: u32 = 120;
/// By then every worker has taken up a replacement, or has recorded that it uses the old generation.
const GRACE_MS: i64 = 600_000;

/// A name, a generation, and when it was written.
type Stored = (String, u64, i64);

/// Keeps the newest generation of each baseline in the worker's context.
pub struct StoredBaselines {
    objects: Objects,
    context: Arc<Context>,
    refreshing: tokio::sync::Mutex<()>,
    has_refreshed: AtomicBool,
}

pub fn store_is_away(error: anyhow::Error) -> Status {
    Status::unavailable(format!("the checkpoint store failed: {error:#}"))
}

impl StoredBaselines {
    pub fn new(objects: Objects, context: Arc<Context>) -> Self {
        Self { objects, context, refreshing: Default::default(), has_refreshed: false.into() }
    }

    pub async fn keep_fresh(&self) {
        for round in (0..PRUNING_ROUNDS).cycle() {
            let pruned = async { if round == 0 { self.prune().await } else { Ok(()) } };
            if let Err(error) = self.refresh().await.and(pruned.await) {
                tracing::warn!("cannot read the baselines: {error:#}");
            }
            tokio::time::sleep(REFRESH).await;
        }
    }

    /// Deletes the generations that were replaced a while ago, and that no partition could need.
    async fn prune(&self) -> Result<()> {
        let all = self.all_stored().await?;
        let is_long_replaced =
            |(old, new): &(&Stored, &Stored)| old.0 == new.0 && new.2 < now_ms() - GRACE_MS;
        let mut unused: Vec<_> = all
            .iter()
            .zip(all.iter().skip(1))
            .filter(is_long_replaced)
            .map(|(old, _)| (old.0.clone(), old.1))
            .collect();
        if unused.is_empty() {
            return Ok(());
        }
        for folder in self.objects.folders().await? {
            let in_use = Checkpoints::in_folder(&self.objects, folder).baselines_in_use().await?;
            unused.retain(|each| !in_use.contains(each));
        }
        for (name, generation) in unused {
            self.objects.delete(&self.path(&name, generation)).await?;
        }
        Ok(())
    }

    fn path(&self, name: &str, generation: u64) -> Path {
        self.objects.folder("baselines").join(format!("{name}.{generation}"))
    }

    /// The newest generation of each name, as far as this worker knows.
    pub async fn generations(&self) -> Result<BTreeMap<String, u64>> {
        if !self.has_refreshed.load(SeqCst) {
            self.refresh().await?;
        }
        Ok(self
            .context
            .baselines
            .list()
            .into_iter()
            .map(|each| (each.name, each.generation))
            .collect())
    }

    /// Sorted.
    async fn all_stored(&self) -> Result<Vec<Stored>> {
        let files = self.objects.list(&self.objects.folder("baselines")).await?;
        let parse = |(file, written_ms): &(String, i64)| {
            let (name, generation) = file.rsplit_once('.')?;
            Some((name.to_string(), generation.parse().ok()?, *written_ms))
        };
        let mut all: Vec<_> = files.iter().filter_map(parse).collect();
        all.sort();
        Ok(all)
    }

    /// The newest generation of each name.
    async fn stored(&self) -> Result<BTreeMap<String, u64>> {
        Ok(self
            .all_stored()
            .await?
            .into_iter()
            .map(|(name, generation, _)| (name, generation))
            .collect())
    }

    pub async fn refresh(&self) -> Result<()> {
        let (_refreshing, loaded) = (self.refreshing.lock().await, &self.context.baselines);
        for (name, generation) in self.stored().await? {
            if loaded.newest_generation(&name) < Some(generation) {
                match self.get(&name, generation).await {
                    Ok(baseline) => loaded.replace(&name, generation, baseline),
                    // One damaged baseline must not hold up the streams that do not use it.
                    Err(error) if error.is::<crate::store::StoreError>() => {
                        tracing::error!(baseline = name, "{error}; load the baseline again");
                        loaded.insert(&name, generation, Err(ErrorKind::DataLoss.because(error)));
                    }
                    Err(error) => return Err(error),
                }
            }
        }
        self.has_refreshed.store(true, SeqCst);
        Ok(())
    }

    pub async fn get(&self, name: &str, generation: u64) -> Result<Arc<Baseline>> {
        if let Ok(baseline) = self.context.baselines.get(name, generation) {
            return Ok(baseline);
        }
        let (baseline, _) =
            self.objects.download(&self.path(name, generation), baselines::read).await??;
        Ok(baseline.into())
    }

    pub async fn install(&self, name: String, baseline: Baseline) -> Answer<BaselineInfo> {
        // Streams on other workers may be bound to it, so what they fixed cannot change.
        let shape = |baseline: &Baseline| (baseline.k, baseline.metric, baseline.dimension());
        if let Ok((_, old)) = self.context.baselines.newest(&name)
            && shape(&old) != shape(&baseline)
        {
            let (k, metric, dimension) = shape(&old);
            return Err(Status::failed_precondition(format!(
                "on workers a replacement must keep k = {k}, the {metric} metric and {dimension} dimensions; use another name"
            )));
        }
        let bytes = blocking(move || {
            let mut bytes = Vec::new();
            baselines::write(&baseline, &mut bytes)
                .map_err(|error| ErrorKind::Internal.because(error))?;
            Ok(bytes)
        });
        let bytes = bytes.await?;
        let generation =
            self.stored().await.map_err(store_is_away)?.get(&name).map_or(1, |last| last + 1);
        if !self
            .objects
            .create(&self.path(&name, generation), bytes)
            .await
            .map_err(store_is_away)?
        {
            return Err(Status::aborted("another call has just replaced this baseline"));
        }
        self.refresh().await.map_err(store_is_away)?;
        let info = self.context.baselines.list().into_iter().find(|info| info.name == name);
        info.ok_or_else(|| Status::data_loss("the baseline cannot be read back from the store"))
    }
}
