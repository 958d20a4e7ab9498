//! How a partition stands, for the metrics.

use crate::engine::telemetry::{Labels, Series};
use std::time::Instant;

#[derive(Clone, Default)]
pub struct Progress {
    /// Why the partition has stopped. It stays until results are committed again, or none are due.
    pub halted: Option<String>,
    /// From 0 to 1.
    pub restored: f64,
    /// Everything before this offset has its results committed.
    pub done: Option<i64>,
    pub end: Option<i64>,
    /// When the oldest change that no checkpoint holds was made.
    pub unsaved_since: Option<Instant>,
    pub records: u64,
    pub dead_letters: u64,
    pub failures: u64,
}

impl Progress {
    pub fn export(&self, series: &Series, labels: &Labels) {
        let gauge = |name, help, value| series.gauge(name, help, labels, value);
        let counter = |name, help, value| series.counter(name, help, labels).absolute(value);
        gauge(
            "kafka_partition_up",
            "0 if the partition has stopped; the log says why.",
            self.halted.is_none().into(),
        );
        gauge(
            "kafka_restore_ratio",
            "Progress of the partition's restore, from 0 to 1.",
            self.restored,
        );
        if let Some((done, end)) = self.done.zip(self.end) {
            gauge(
                "kafka_lag_records",
                "Input offsets without committed results.",
                (end - done).max(0) as f64,
            );
        }
        gauge(
            "kafka_checkpoint_age_seconds",
            "Age of the oldest change that no checkpoint holds.",
            self.unsaved_since.map_or(0.0, |since| since.elapsed().as_secs_f64()),
        );
        counter("kafka_records_total", "Input records whose results are committed.", self.records);
        counter(
            "kafka_dead_letters_total",
            "Records and points that could not be used.",
            self.dead_letters,
        );
        counter(
            "kafka_failures_total",
            "Failed transactions, restores and checkpoints, which are retried.",
            self.failures,
        );
    }
}
