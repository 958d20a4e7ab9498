//! Who does the work? Named streams, each with one writer, sharing a few threads.

mod admission;
mod author;
mod backup;
mod baseline_changes;
mod baselines;
mod calls;
mod command;
mod context;
mod error;
mod inflow;
mod limits;
mod listener;
mod mailbox;
mod memory;
mod model;
mod producers;
mod settings;
mod shared;
mod state;
mod stream;
mod subscribers;
mod task;
pub mod telemetry;
#[cfg(test)]
mod tests;
mod trails;
mod unsynced;
mod write;
mod writer;

#[cfg(feature = "kafka")]
pub use author::Author;
pub use baseline_changes::BaselineUpload;
pub use baselines::{BaselineInfo, Baselines};
pub use calls::{FindingsQuery, IncidentOrder};
pub use command::{Command, Event, Reply};
pub use context::{Context, now_ms};
pub use error::{Error, ErrorKind, Result};
pub use limits::{Limits, check_name};
pub use listener::{Listener, News};
pub use memory::{Claim, Memory, RECEIVE_WINDOW, Reservation};
pub use model::is_same_model;
pub use producers::Stamp;
pub use settings::{Choices, Settings};
pub use state::State;
pub use stream::{Stream, StreamInfo};
pub use subscribers::{Interests, Subscription};
pub use task::results_of;
pub use write::{Chain, Origin};

use crate::store::{DataDir, StoreError};
use error::ErrorKind::{DataLoss, NotFound};
use parking_lot::RwLock;
use shared::Shared;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;
use telemetry::Labels;
use tokio::task::JoinSet;
use writer::Writer;

/// Runs work that blocks or computes away from tokio's threads.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work).await?
}

/// Runs a change to its end even if the caller hangs up, so that memory and disk stay in step.
async fn uninterrupted<T: Send + 'static>(
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> Result<T> {
    tokio::spawn(work).await?
}

/// A set of named streams.
pub struct Engine {
    pub context: Arc<Context>,
    /// On every series of its streams.
    labels: Labels,
    streams: RwLock<BTreeMap<String, Arc<Stream>>>,
    /// Held while a stream or a baseline is created, replaced or deleted.
    changing: tokio::sync::Mutex<()>,
}

impl Engine {
    pub fn new(context: Arc<Context>, labels: Labels) -> Arc<Self> {
        Arc::new(Self { context, labels, streams: RwLock::default(), changing: Default::default() })
    }

    /// Loads the data directory. A stream that cannot be loaded is kept as a stopped one.
    pub fn recover(&self) -> std::result::Result<(), StoreError> {
        let Some(data) = &self.context.data else { return Ok(()) };
        self.recover_baselines(data)?;
        data.stream_names()?.iter().for_each(|name| self.recover_stream(name, data));
        Ok(())
    }

    fn recover_stream(&self, name: &str, data: &DataDir) {
        let shared = Shared::new(name, self.context.clone(), &self.labels);
        let recover = std::panic::AssertUnwindSafe(|| Writer::recover(name, shared.clone(), data));
        let recovered = std::panic::catch_unwind(recover).unwrap_or_else(|_| {
            Err(StoreError::damaged(name.as_ref(), "its log cannot be replayed"))
        });
        let writer = recovered.inspect_err(|error| {
            shared.storage_failed(error);
            shared.stop(DataLoss.because(format!(
                "the stream has stopped: {error}. Otherwise restore it from a backup (`abider restore \
                 FILE --stream {name} --replace`) or delete it (`abider stream delete {name}`)"
            )));
        });
        self.streams.write().insert(name.into(), Stream::new(shared, writer.ok()));
    }

    pub fn streams(&self) -> Vec<Arc<Stream>> {
        self.streams.read().values().cloned().collect()
    }

    fn find(&self, name: &str) -> Option<Arc<Stream>> {
        self.streams.read().get(name).cloned()
    }

    pub fn stream(&self, name: &str) -> Result<Arc<Stream>> {
        check_name("stream", name)?;
        self.find(name).ok_or_else(|| NotFound.because(format!("there is no stream {name:?}")))
    }

    /// Returns the stream, and whether this call created it.
    async fn find_or_create(
        self: &Arc<Self>,
        name: &str,
        given: &Choices,
    ) -> Result<(Arc<Stream>, bool)> {
        if let Some(stream) = self.find(name) {
            return Ok((stream, false));
        }
        check_name("stream", name)?;
        let (engine, name, given) = (self.clone(), name.to_string(), given.clone());
        blocking(move || {
            let _changing = engine.changing.blocking_lock();
            if let Some(stream) = engine.find(&name) {
                return Ok((stream, false));
            }
            let state = State::create(&given, &engine.context.baselines)?;
            engine.check_room_for(state.detector.options(), 0)?;
            Ok((engine.install(&name, state)?, true))
        })
        .await
    }

    fn check_room_for(&self, options: &crate::Options, replaced: usize) -> Result<()> {
        let (limits, streams) = (&self.context.limits, self.streams.read().len() + 1 - replaced);
        limits.check_shape(options.k, options.dimension.unwrap_or(0))?;
        Limits::check_room("streams", streams, limits.max_streams, "max-streams")?;
        if self.context.is_isolated || replaced > 0 {
            Ok(())
        } else {
            self.context.memory.check_budget()
        }
    }

    /// Stores a stream and starts serving it.
    pub fn install(&self, name: &str, state: State) -> Result<Arc<Stream>> {
        let journal = self
            .context
            .data
            .as_ref()
            .map(|data| data.create_stream(name, |out| state.save().write(out)));
        let journal = journal.transpose()?;
        self.context.tell(name, News::Installed(&state));
        let shared = Shared::new(name, self.context.clone(), &self.labels);
        let stream = Stream::new(shared.clone(), Some(Writer::new(state, journal, shared)));
        self.streams.write().insert(name.into(), stream.clone());
        tracing::debug!(stream = name, "created");
        Ok(stream)
    }

    pub async fn delete_stream(self: &Arc<Self>, name: String) -> Result<()> {
        let engine = self.clone();
        uninterrupted(async move {
            let _changing = engine.changing.lock().await;
            engine
                .stream(&name)?
                .close(NotFound.because(format!("the stream {name:?} was deleted")))
                .await;
            let engine = engine.clone();
            blocking(move || {
                engine.context.data.iter().try_for_each(|data| data.delete_stream(&name))?;
                engine.streams.write().remove(&name);
                engine.context.tell(&name, News::Deleted);
                Ok(())
            })
            .await
        })
        .await?;
        self.context.flush_listener().await
    }

    /// Runs `work` on every stream at once, and waits for all.
    pub async fn on_every_stream<F>(&self, work: impl Fn(Arc<Stream>) -> F)
    where
        F: Future<Output = ()> + Send + 'static,
    {
        self.streams().into_iter().map(work).collect::<JoinSet<_>>().join_all().await;
    }

    /// Does what is due by the clock, for as long as the engine exists.
    pub fn start_maintenance(self: &Arc<Self>) {
        self.repeat(Duration::from_secs(1), |engine| async move { engine.maintain().await });
        if let Some(interval) = self.context.fsync_interval {
            // Twice as often, which leaves half the time for the sync itself.
            self.repeat(interval / 2, |engine| async move { engine.sync().await });
        }
    }

    fn repeat<F: Future<Output = ()> + Send + 'static>(
        self: &Arc<Self>,
        pause: Duration,
        work: fn(Arc<Self>) -> F,
    ) {
        let engine = Arc::downgrade(self);
        tokio::spawn(async move {
            while let Some(round) = engine.upgrade().map(work) {
                round.await;
                tokio::time::sleep(pause).await;
            }
        });
    }

    async fn maintain(self: &Arc<Self>) {
        self.on_every_stream(|stream| async move { stream.maintain().await }).await;
        let engine = self.clone();
        let _ = tokio::task::spawn_blocking(move || {
            engine.drop_unused_baselines();
            engine.context.memory.tidy();
        })
        .await;
    }

    /// Makes everything answered so far durable.
    pub async fn sync(&self) {
        self.on_every_stream(|stream| async move { stream.sync().await }).await;
    }

    /// Leaves each stream in a snapshot, for a quick next start.
    pub async fn finish(&self) {
        self.sync().await;
        let finish = |writer: &mut Writer| {
            writer.finish();
            Ok(())
        };
        self.on_every_stream(|stream| async move { drop(stream.with_writer(finish).await) }).await;
        // A failure has been logged, and the next start makes up for it.
        let _ = self.context.flush_listener().await;
    }
}
