//! The limits, threads, baselines and data directory of a process.

use super::author::Author;
use super::baselines::Baselines;
use super::error::Result;
use super::limits::Limits;
use super::listener::{Listener, News};
use super::mailbox::Pool;
use super::memory::Memory;
use crate::store::DataDir;
use parking_lot::Mutex;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

/// What all streams of a process share.
pub struct Context {
    pub limits: Limits,
    pub data: Option<DataDir>,
    /// `None` syncs the log before every answer.
    pub fsync_interval: Option<Duration>,
    pub snapshot_interval: Duration,
    pub baselines: Baselines,
    /// Set while commands are applied for a second time, which must not be counted or announced.
    pub is_replaying: AtomicBool,
    /// Of the commands that come now. In a replay it may be an earlier version.
    pub author: Mutex<Author>,
    pub memory: Arc<Memory>,
    /// Its answers depend on nothing but its commands: memory is counted but never refused, and no event
    /// is left out.
    pub is_isolated: bool,
    pub listener: OnceLock<Box<dyn Listener>>,
    pub(super) runners: Pool,
    pub(super) syncers: Pool,
    pub(super) snapshot_writers: Pool,
}

impl Context {
    /// For streams that live in memory only.
    pub fn new(limits: Limits) -> std::io::Result<Self> {
        let memory = Memory::new(limits.memory_budget());
        Ok(Self {
            data: None,
            fsync_interval: None,
            snapshot_interval: Duration::from_secs(600),
            baselines: Baselines::counted_in(&memory),
            is_replaying: false.into(),
            author: Author::THIS_PROGRAM.into(),
            memory,
            is_isolated: false,
            listener: OnceLock::new(),
            // More than there are cores, so that small requests need not wait for large ones.
            runners: Pool::new("stream", rayon::current_num_threads() + 2)?,
            syncers: Pool::new("sync", 8)?,
            snapshot_writers: Pool::new("snapshot", 2)?,
            limits,
        })
    }

    pub(super) fn tell(&self, stream: &str, news: News) {
        self.listener.get().inspect(|listener| listener.tell(stream, news));
    }

    /// See [`Listener::flush`].
    pub async fn flush_listener(&self) -> Result<()> {
        let Some(listener) = self.listener.get() else { return Ok(()) };
        listener.flush().await
    }

    /// An isolated context on the same threads, with its own limits and baselines.
    #[cfg(feature = "kafka")]
    pub fn isolated(&self, limits: Limits) -> Self {
        Self {
            limits,
            data: None,
            fsync_interval: None,
            snapshot_interval: self.snapshot_interval,
            baselines: Baselines::default(),
            is_replaying: false.into(),
            author: Author::THIS_PROGRAM.into(),
            memory: self.memory.clone(),
            is_isolated: true,
            listener: OnceLock::new(),
            runners: self.runners.clone(),
            syncers: self.syncers.clone(),
            snapshot_writers: self.snapshot_writers.clone(),
        }
    }
}

pub fn now_ms() -> i64 {
    let since_epoch = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
    since_epoch.as_millis() as i64
}
