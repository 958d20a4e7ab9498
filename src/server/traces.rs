//! At a stream's home, leaves out the questions that an earlier request of their trace has brought.
//!
//! What was brought is read from the stream itself, so this holds across a restart or a change of owner.

use super::embedding::lacks_vector;
use crate::api::{Answer, pb};
use crate::embed::has_words;
use crate::engine::telemetry::Series;
use crate::engine::{Engine, State};
use crate::otlp::{SOURCE_TAG, is_repeat, trace_of};
use parking_lot::Mutex;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};
use tokio::sync::Notify;

/// Marks a call whose points come from traces. Its answer has no results for the repeats.
pub const QUESTIONS: &str = "abider-questions";
/// How many of a stream's latest points are searched. That is a minute at 40 million a day.
const LOOK_BACK: usize = 32_768;
/// Of one trace's points, so that a huge trace takes no quadratic time.
const MOST_COMPARED: usize = 16;
const WARNING_PAUSE: Duration = Duration::from_secs(60);

/// What became of a span or a log record.
#[derive(Clone, Copy)]
pub enum Outcome {
    Stored,
    Repeated,
    Ignored,
    Rejected,
}

#[derive(Default)]
pub struct Traces {
    /// Each stream and trace that has points on their way into the stream.
    under_way: Mutex<HashSet<(String, String)>>,
    ended: Notify,
    counts: [AtomicU64; 4],
    last_warning: Mutex<Option<Instant>>,
}

/// Keeps other requests for the same traces waiting until it is dropped.
pub struct UnderWay(Arc<Traces>, HashSet<(String, String)>);

impl Drop for UnderWay {
    fn drop(&mut self) {
        self.0.under_way.lock().retain(|key| !self.1.contains(key));
        self.0.ended.notify_waiters();
    }
}

/// Those of the points that the stream does not hold yet, by their own span or by another.
fn new_among(mut points: Vec<pb::Point>, state: &State) -> Vec<pb::Point> {
    let traces = points.iter().filter_map(|point| trace_of(&point.id));
    let mut texts: HashMap<_, Vec<&str>> =
        traces.map(|trace| (trace.to_string(), Vec::new())).collect();
    for (id, text) in state.detector.latest_named().take(LOOK_BACK) {
        let of_trace = trace_of(id).and_then(|trace| texts.get_mut(trace));
        of_trace
            .filter(|texts| texts.len() < MOST_COMPARED)
            .into_iter()
            .for_each(|texts| texts.push(text));
    }
    points.retain(|point| {
        let of_trace =
            trace_of(&point.id).and_then(|trace| texts.get(trace)).into_iter().flatten().copied();
        !of_trace.chain(state.detector.text_of(&point.id)).any(|text| is_repeat(text, &point.text))
    });
    points
}

impl Traces {
    async fn enter(self: &Arc<Self>, request: &pb::IngestRequest) -> UnderWay {
        let key =
            |point: &pb::Point| Some((request.stream.clone(), trace_of(&point.id)?.to_string()));
        let keys: HashSet<_> = request.points.iter().filter_map(key).collect();
        loop {
            let ended = self.ended.notified();
            {
                let mut under_way = self.under_way.lock();
                if under_way.is_disjoint(&keys) {
                    under_way.extend(keys.iter().cloned());
                    return UnderWay(self.clone(), keys);
                }
            }
            ended.await;
        }
    }

    /// `embeds` if this server does. It then embeds every text, so that all of a stream's points have one model
    /// whichever span brought them, unless the stream holds vectors of its own.
    pub async fn admit(
        self: &Arc<Self>,
        engine: &Engine,
        request: &mut pb::IngestRequest,
        embeds: bool,
    ) -> Answer<UnderWay> {
        let under_way = self.enter(request).await;
        let stream = engine.stream(&request.stream).ok();
        let options = stream.as_ref().map(|stream| stream.settings().options);
        if let Some(stream) = stream {
            let points = std::mem::take(&mut request.points);
            request.points = stream.read(|state| new_among(points, state)).await?;
        } else {
            request.options.get_or_insert_default().source_tag = Some(SOURCE_TAG.into());
        }
        let has_own_vectors =
            options.is_some_and(|options| options.model.is_none() && options.dimension.is_some());
        for point in request.points.iter_mut().filter(|point| embeds && has_words(&point.text)) {
            match has_own_vectors {
                // Or its text would be embedded, and the whole request refused for the model.
                true if lacks_vector(point) => point.text.clear(),
                true => {}
                false => point.values.clear(),
            }
        }
        Ok(under_way)
    }

    pub fn count(&self, outcome: Outcome, count: u64) {
        self.counts[outcome as usize].fetch_add(count, Relaxed);
    }

    /// Exporters say nothing of a partial success, so the log does, at most once in a while.
    pub fn warn_sparingly(&self, stream: &str, why: &str) {
        let mut last = self.last_warning.lock();
        if last.is_none_or(|last| last.elapsed() >= WARNING_PAUSE) {
            *last = Some(Instant::now());
            tracing::warn!(stream, why, "rejected a span or a log record");
        }
    }

    pub fn set_counters(&self, series: &Series) {
        for (outcome, count) in
            ["stored", "repeated", "ignored", "rejected"].iter().zip(&self.counts)
        {
            let help = "Spans and log records, by what became of them.";
            series
                .counter("otlp_records_total", help, &vec![("outcome", outcome.to_string())])
                .absolute(count.load(Relaxed));
        }
    }
}
