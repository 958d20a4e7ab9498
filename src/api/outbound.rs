//! From the engine's types to responses.

use super::pb;
use crate::detector;
use crate::engine::{BaselineInfo, Event, Reply, StreamInfo};
use crate::score::{Anomaly, DriftEvent, Incident, PointResult};
use crate::window::Rejected;
use crate::{Explanation, Terms, WatchedPoint};

fn explanation(explanation: Explanation, terms: Option<Terms>) -> pb::Explanation {
    let neighbours = explanation.neighbours.into_iter();
    let deviations = explanation.deviations.into_iter().map(|each| pb::Deviation {
        coordinate: each.coordinate as u32,
        value: each.value,
        expected: each.expected,
        z: each.z,
    });
    pb::Explanation {
        terms: terms.map(|Terms { distance, angle, dimension, wide }| pb::Terms {
            distance,
            angle,
            dimension,
            wide,
        }),
        neighbours: neighbours
            .map(|n| pb::Neighbour { id: n.id, distance: n.distance, tags: n.tags })
            .collect(),
        deviations: deviations.collect(),
    }
}

pub fn result(result: PointResult) -> pb::PointResult {
    let outcome = match result {
        Ok(outcome) => outcome,
        Err(Rejected { id, code, message }) => {
            return pb::PointResult {
                id,
                rejection: Some(pb::Rejection { code, message }),
                ..Default::default()
            };
        }
    };
    let estimates = outcome.estimates;
    pb::PointResult {
        id: outcome.id,
        rejection: None,
        warm_up: outcome.warm_up,
        score: outcome.score,
        p_value: outcome.p_value,
        anomaly: outcome.anomaly,
        abid: estimates.map(|e| e.abid),
        rabid: estimates.map(|e| e.rabid),
        mean_cosine: estimates.map(|e| e.mean_cosine),
        mle: estimates.map(|e| e.mle),
        distance: estimates.map(|e| e.mean_distance),
        estimates: estimates.map(|e| e.extras()).unwrap_or_default(),
        explanation: outcome.explanation.map(|each| explanation(each, outcome.terms)),
        topic: outcome.topic,
    }
}

impl From<WatchedPoint> for pb::WatchedPoint {
    fn from(point: WatchedPoint) -> Self {
        let WatchedPoint { id, estimates, score, p_value, change, is_stale } = point;
        Self {
            id,
            change: change.name().into(),
            stale: is_stale,
            abid: estimates.map(|e| e.abid),
            rabid: estimates.map(|e| e.rabid),
            mean_cosine: estimates.map(|e| e.mean_cosine),
            score,
            p_value,
            mle: estimates.map(|e| e.mle),
            distance: estimates.map(|e| e.mean_distance),
            estimates: estimates.map(|e| e.extras()).unwrap_or_default(),
        }
    }
}

fn anomaly(anomaly: Anomaly, incident: u64) -> pb::Anomaly {
    pb::Anomaly {
        id: anomaly.id,
        number: anomaly.number,
        timestamp_ms: anomaly.timestamp_ms,
        tags: anomaly.tags,
        score: anomaly.score,
        p_value: anomaly.p_value,
        abid: anomaly.abid,
        mean_cosine: anomaly.mean_cosine,
        explanation: Some(explanation(anomaly.explanation, Some(anomaly.terms))),
        incident,
    }
}

pub fn incident(incident: Incident) -> pb::Incident {
    pb::Incident {
        id: incident.id,
        first_number: incident.first_number,
        last_number: incident.last_number,
        first_timestamp_ms: incident.first_timestamp_ms,
        last_timestamp_ms: incident.last_timestamp_ms,
        anomalies: incident.anomalies,
        peak_score: incident.peak_score,
        examples: incident.examples.into_iter().map(|each| anomaly(each, incident.id)).collect(),
    }
}

impl From<DriftEvent> for pb::DriftEvent {
    fn from(DriftEvent { kind, active, number, timestamp_ms }: DriftEvent) -> Self {
        let (signal, direction) = kind.parts();
        Self { signal: signal.into(), direction: direction.into(), active, number, timestamp_ms }
    }
}

impl From<Event> for pb::event::Kind {
    fn from(event: Event) -> Self {
        match event {
            Event::Detected(detector::Event::Anomaly { anomaly: found, incident }) => {
                Self::Anomaly(anomaly(*found, incident))
            }
            Event::Detected(detector::Event::Drift(drift)) => Self::Drift(drift.into()),
            Event::Detected(detector::Event::Finding(report)) => Self::Finding((*report).into()),
            Event::Watched(point) => Self::Watched((*point).into()),
            Event::Missed(count) => Self::Missed(count),
        }
    }
}

impl From<Reply> for pb::IngestResponse {
    fn from(reply: Reply) -> Self {
        Self {
            results: reply.results.into_iter().map(result).collect(),
            duplicate: reply.is_duplicate,
            more: false,
        }
    }
}

/// Cuts `items` into runs whose encodings each fit in `most` bytes, unless one alone is larger. There is
/// always at least one.
pub fn fitting<T: prost::Message>(items: Vec<T>, most: usize) -> Vec<Vec<T>> {
    let (mut runs, mut run, mut bytes) = (Vec::new(), Vec::new(), 0);
    for item in items {
        let size = item.encoded_len() + 6;
        if bytes + size > most && !run.is_empty() {
            runs.push(std::mem::take(&mut run));
            bytes = 0;
        }
        bytes += size;
        run.push(item);
    }
    runs.push(run);
    runs
}

impl pb::IngestResponse {
    /// In parts of at most `most` bytes, or whole if that is zero.
    pub fn in_parts(self, most: usize) -> Vec<Self> {
        if most == 0 {
            return vec![self];
        }
        let runs = fitting(self.results, most.saturating_sub(4));
        let last = runs.len() - 1;
        let part = |(at, results)| Self { results, duplicate: self.duplicate, more: at < last };
        runs.into_iter().enumerate().map(part).collect()
    }
}

impl From<StreamInfo> for pb::StreamInfo {
    fn from(StreamInfo { name, settings, status, error }: StreamInfo) -> Self {
        let drifting = status.drift.iter().filter(|(_, test)| test.active);
        Self {
            name,
            options: error.is_none().then(|| (&settings).into()),
            points: status.accepted,
            anomalies: status.anomalies,
            stored: status.stored,
            watched: status.watched as u64,
            warm_up: status.warm_up,
            memory_bytes: status.bytes as u64,
            drifting: drifting.map(|(kind, _)| kind.name().into()).collect(),
            error: error.map(|error| error.message).unwrap_or_default(),
            unknown_rhythm: status.unknown_rhythm.map_or("", |rhythm| rhythm.name()).into(),
            open_findings: status.open_findings.len() as u32,
        }
    }
}

impl From<BaselineInfo> for pb::BaselineInfo {
    fn from(BaselineInfo { name, generation, points, dimension, k, metric }: BaselineInfo) -> Self {
        let (dimension, k, metric) = (dimension as u32, k as u32, pb::Metric::from(metric).into());
        Self { name, generation, points, dimension, k, metric }
    }
}
