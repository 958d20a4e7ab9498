//! What a stream's writer publishes, for the rest of the daemon to read.

use super::command::{Event, Reply};
use super::context::Context;
use super::error::ErrorKind::DataLoss;
use super::error::{Error, Result};
use super::inflow::Inflow;
use super::listener::News;
use super::memory::Claim;
use super::settings::Settings;
use super::state::State;
use super::subscribers::Subscribers;
use super::telemetry::{self, Labels, Reading, Telemetry};
use super::trails::Trails;
use super::unsynced::Unsynced;
use crate::detector;
use crate::store::StoreError;
use parking_lot::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

/// The memory of an empty stream, mostly its metrics.
const FIXED_BYTES: usize = 48 << 10;

/// What can be read without a turn of the writer.
pub struct Shared {
    pub name: String,
    pub context: Arc<Context>,
    pub(super) claim: Claim,
    pub subscribers: Subscribers,
    pub telemetry: Telemetry,
    pub(super) unsynced: Unsynced,
    pub trails: Mutex<Trails>,
    pub inflow: Mutex<Inflow>,
    pub(super) summary: Mutex<(Settings, detector::Status)>,
    pub(super) reading: Mutex<Reading>,
    pub(super) reading_is_stale: AtomicBool,
    pub(super) has_duties: AtomicBool,
    /// Why the stream answers no more.
    stopped: OnceLock<Error>,
}

impl Shared {
    pub fn new(name: &str, context: Arc<Context>, labels: &Labels) -> Arc<Self> {
        Arc::new(Self {
            name: name.into(),
            claim: Claim::new(&context.memory),
            subscribers: Subscribers::new(&context.memory),
            context,
            telemetry: Telemetry::new(telemetry::with(labels, "stream", name)),
            unsynced: Unsynced::default(),
            trails: Mutex::default(),
            inflow: Inflow::new().into(),
            summary: Mutex::default(),
            reading: Mutex::default(),
            reading_is_stale: true.into(),
            has_duties: true.into(),
            stopped: OnceLock::new(),
        })
    }

    /// Publishes how the stream stands, and returns its memory.
    pub fn summarise(&self, state: &State) -> usize {
        let mut status = state.detector.status();
        status.bytes += FIXED_BYTES + state.producers().bytes();
        let bytes = status.bytes;
        *self.summary.lock() = (state.settings(), status);
        self.claim.set(bytes);
        self.reading_is_stale.store(true, SeqCst);
        bytes
    }

    pub(super) fn release_memory(&self) {
        self.summary.lock().1.bytes = 0;
        self.claim.set(0);
    }

    pub fn storage_failed(&self, error: &StoreError) {
        self.telemetry.counts.storage_errors.increment(1);
        tracing::error!(stream = self.name, "{error}");
    }

    /// For a log whose contents are in doubt.
    pub fn stop_writing(&self, error: &StoreError) {
        self.stop(DataLoss.because(format!(
            "the stream has stopped after a failed write ({error}); mend the disk and restart the \
             daemon, which recovers everything that was acknowledged"
        )));
    }

    pub fn stop(&self, why: Error) {
        let _ = self.stopped.set(why);
        self.subscribers.close();
    }

    pub fn check_running(&self) -> Result<()> {
        self.stopped.get().cloned().map_or(Ok(()), Err)
    }

    /// Tells everyone of a command that is now durable.
    pub(super) fn announce(&self, reply: &Reply, queued: Instant) {
        if self.context.is_replaying.load(SeqCst) {
            return;
        }
        self.telemetry.record(reply, queued.elapsed());
        self.inflow.lock().note_results(&reply.results);

        for event in &reply.events {
            if let Event::Detected(detector::Event::Drift(drift)) = event {
                let (signal, direction) = drift.kind.parts();
                tracing::info!(stream = self.name, signal, direction, drift.active, "drift");
            }
            if let Event::Detected(detector::Event::Finding(report)) = event {
                let (id, kind, open) =
                    (report.finding.id, report.finding.kind.name(), report.finding.is_open());
                tracing::info!(stream = self.name, id, kind, open, "finding");
            }
        }
        self.subscribers.publish(&reply.events);
        self.context.tell(&self.name, News::Command(reply));
    }
}
