//! At a stream's home, leaves out the questions that an earlier request of their trace has brought.
//!
//! What was brought is read from the stream itself, so this holds across a restart or a change of owner.

use super::embedding::lacks_vector;
use crate::api::{Answer, pb};
use crate::embed::has_words;
use crate::engine::telemetry::Series;
use crate::engine::{Engine, State};
use crate::otlp::{SOURCE_TAG, is_only_measures, is_repeat, merge, trace_of};
use crate::window::{MOST_MEASURES, Measures};
use parking_lot::Mutex;
use std::collections::{BTreeMap, HashMap, HashSet};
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

/// Drops the measures that the stream has no room for, since no question should be lost for those.
fn fit_measures<'a>(points: &mut [pb::Point], known: impl Iterator<Item = &'a str>) {
    let mut names: HashSet<String> = known.map(Into::into).collect();
    for point in points {
        point.measures.retain(|name, _| {
            names.contains(name) || (names.len() < MOST_MEASURES && names.insert(name.clone()))
        });
    }
}

/// The points that the stream does not hold yet, by their own span or by another, and the measures that the rest
/// add to those that it does.
fn new_and_added(
    mut points: Vec<pb::Point>,
    State { detector, .. }: &State,
) -> (Vec<pb::Point>, Vec<pb::PointMeasures>) {
    fit_measures(&mut points, detector.measure_names());
    let traces = points.iter().filter_map(|point| trace_of(&point.id));
    let mut stored: HashMap<_, Vec<_>> =
        traces.map(|trace| (trace.to_string(), Vec::new())).collect();
    for (id, text) in detector.latest_named().take(LOOK_BACK) {
        let of_trace = trace_of(id).and_then(|trace| stored.get_mut(trace));
        of_trace
            .filter(|all| all.len() < MOST_COMPARED)
            .into_iter()
            .for_each(|all| all.push((id, text)));
    }
    let (mut new, mut added) = (Vec::new(), BTreeMap::<String, Measures>::new());
    for point in points {
        let of_trace =
            trace_of(&point.id).and_then(|trace| stored.get(trace)).into_iter().flatten().copied();
        let own = detector.text_of(&point.id).map(|text| (&point.id[..], text));
        match own.into_iter().chain(of_trace).find(|(_, text)| is_repeat(text, &point.text)) {
            Some((id, _)) => {
                let is_larger =
                    |(name, value): &(String, f64)| detector.measure_of(id, name) < Some(*value);
                merge(
                    added.entry(id.into()).or_default(),
                    point.measures.into_iter().filter(is_larger),
                );
            }
            None => new.push(point),
        }
    }
    added.retain(|_, measures| !measures.is_empty());
    (new, added.into_iter().map(|(id, measures)| pb::PointMeasures { id, measures }).collect())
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

    /// Also returns the measures that the repeats add to stored points.
    ///
    /// `embeds` if this server does. It then embeds every text, so that all of a stream's points have one model
    /// whichever span brought them, unless the stream holds vectors of its own.
    pub async fn admit(
        self: &Arc<Self>,
        engine: &Engine,
        request: &mut pb::IngestRequest,
        embeds: bool,
    ) -> Answer<(UnderWay, Vec<pb::PointMeasures>)> {
        let under_way = self.enter(request).await;
        let stream = engine.stream(&request.stream).ok();
        let options = stream.as_ref().map(|stream| stream.settings().options);
        let mut added = Vec::new();
        if let Some(stream) = stream {
            let points = std::mem::take(&mut request.points);
            (request.points, added) = stream.read(|state| new_and_added(points, state)).await?;
        } else {
            fit_measures(&mut request.points, std::iter::empty());
            request.options.get_or_insert_default().source_tag = Some(SOURCE_TAG.into());
        }
        request.points.retain(|point| !is_only_measures(point));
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
        Ok((under_way, added))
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
