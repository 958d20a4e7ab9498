//! The webhook's metrics. They are the process's: a worker has a sender for each partition, and all post to
//! one webhook.

use crate::engine::telemetry::Series;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

pub static IS_IN_USE: AtomicBool = AtomicBool::new(false);
pub static PENDING: AtomicU64 = AtomicU64::new(0);
pub static FAILURES: AtomicU64 = AtomicU64::new(0);
pub static DROPPED: AtomicU64 = AtomicU64::new(0);

pub fn set_gauges(series: &Series) {
    if IS_IN_USE.load(Relaxed) {
        let counter = |name, help, count: &AtomicU64| {
            series.counter(name, help, &vec![]).absolute(count.load(Relaxed))
        };
        series.gauge(
            "webhook_pending",
            "Messages that the webhook has yet to take.",
            &vec![],
            PENDING.load(Relaxed) as f64,
        );
        counter("webhook_failures_total", "Posts to the webhook that failed.", &FAILURES);
        counter("webhook_dropped_total", "Messages that were given up.", &DROPPED);
    }
}
