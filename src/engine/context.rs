//! The limits, threads, baselines and data directory of a process.

use super::baselines::Baselines;
use super::error::ErrorKind::Exhausted;
use super::error::{Error, Result};
use super::limits::Limits;
use super::mailbox::Pool;
use crate::detector::Announcer;
use crate::store::DataDir;
use bytesize::ByteSize;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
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
    /// Another than the detector itself while another revision's commands are applied again.
    pub announcer: Mutex<Announcer>,
    memory_budget: usize,
    pub(super) stream_bytes: Arc<AtomicUsize>,
    pub(super) runners: Pool,
    pub(super) syncers: Pool,
    pub(super) snapshot_writers: Pool,
}

impl Context {
    /// For streams that live in memory only.
    pub fn new(limits: Limits) -> std::io::Result<Self> {
        Ok(Self {
            data: None,
            fsync_interval: None,
            snapshot_interval: Duration::from_secs(600),
            baselines: Baselines::default(),
            is_replaying: false.into(),
            announcer: Mutex::default(),
            memory_budget: limits.memory_budget(),
            stream_bytes: Arc::default(),
            // More than there are cores, so that small requests need not wait for large ones.
            runners: Pool::new("stream", rayon::current_num_threads() + 2)?,
            syncers: Pool::new("sync", 8)?,
            snapshot_writers: Pool::new("snapshot", 2)?,
            limits,
        })
    }

    /// A context on the same threads, whose answers depend on nothing outside it: it has its own
    /// limits and baselines, and its memory counts here but is never refused.
    #[cfg(feature = "kafka")]
    pub fn isolated(&self, limits: Limits) -> Self {
        Self {
            limits,
            data: None,
            fsync_interval: None,
            snapshot_interval: self.snapshot_interval,
            baselines: Baselines::default(),
            is_replaying: false.into(),
            announcer: Mutex::default(),
            memory_budget: usize::MAX,
            stream_bytes: self.stream_bytes.clone(),
            runners: self.runners.clone(),
            syncers: self.syncers.clone(),
            snapshot_writers: self.snapshot_writers.clone(),
        }
    }

    /// The estimated memory in use, and the budget.
    pub fn memory(&self) -> (usize, usize) {
        (self.stream_bytes.load(SeqCst) + self.baselines.bytes(), self.memory_budget)
    }

    pub fn check_memory(&self, more: usize) -> Result<()> {
        let (used, budget) = self.memory();
        if used.saturating_add(more) <= budget { Ok(()) } else { Err(self.out_of_memory()) }
    }

    pub fn out_of_memory(&self) -> Error {
        Exhausted.because(format!(
            "the memory budget of {} is used up (--max-memory); delete a stream, or use smaller windows",
            ByteSize(self.memory_budget as u64)
        ))
    }
}

pub fn now_ms() -> i64 {
    let since_epoch = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
    since_epoch.as_millis() as i64
}
