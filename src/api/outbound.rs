//! From the detector's types to responses.

use super::{Refusal, pb};
use crate::detector::{Anomaly, DriftEvent, Event, Incident};
use crate::{Estimates, Estimator, Explanation, Outcome, Terms, WatchedPoint};
use std::collections::BTreeMap;

fn extras(estimates: Option<Estimates>) -> BTreeMap<String, f64> {
    let mut extras = BTreeMap::new();
    for extra in [Estimator::Mom, Estimator::Ged, Estimator::Alid, Estimator::Tle] {
        extras.extend(
            estimates.and_then(|all| all.get(extra)).map(|value| (extra.name().into(), value)),
        );
    }
    extras
}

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

pub fn result(result: Result<Outcome, Refusal>) -> pb::PointResult {
    let outcome = match result {
        Ok(outcome) => outcome,
        Err(Refusal { id, code, message }) => {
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
        estimates: extras(estimates),
        explanation: outcome.explanation.map(|each| explanation(each, outcome.terms)),
    }
}

impl From<WatchedPoint> for pb::WatchedPoint {
    fn from(WatchedPoint { id, estimates, score, p_value }: WatchedPoint) -> Self {
        Self {
            id,
            abid: estimates.map(|e| e.abid),
            rabid: estimates.map(|e| e.rabid),
            mean_cosine: estimates.map(|e| e.mean_cosine),
            score,
            p_value,
            mle: estimates.map(|e| e.mle),
            distance: estimates.map(|e| e.mean_distance),
            estimates: extras(estimates),
        }
    }
}

pub fn anomaly(anomaly: Anomaly, incident: u64) -> pb::Anomaly {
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

pub fn incident(incident: &Incident) -> pb::Incident {
    pb::Incident {
        id: incident.id,
        first_number: incident.first_number,
        last_number: incident.last_number,
        first_timestamp_ms: incident.first_timestamp_ms,
        last_timestamp_ms: incident.last_timestamp_ms,
        anomalies: incident.anomalies,
        peak_score: incident.peak_score,
        examples: incident.examples.iter().map(|each| anomaly(each.clone(), incident.id)).collect(),
    }
}

impl From<&DriftEvent> for pb::DriftEvent {
    fn from(&DriftEvent { kind, active, number, timestamp_ms }: &DriftEvent) -> Self {
        let (signal, direction) = kind.parts();
        Self { signal: signal.into(), direction: direction.into(), active, number, timestamp_ms }
    }
}

impl From<Event> for pb::event::Kind {
    fn from(event: Event) -> Self {
        match event {
            Event::Anomaly { anomaly: found, incident } => Self::Anomaly(anomaly(*found, incident)),
            Event::Drift(drift) => Self::Drift((&drift).into()),
        }
    }
}
