//! What users have been told, in snapshots and in the log.

use super::answers::explanation;
use super::files::named;
use super::findings::read_tracks;
use crate::detector::Announced;
use crate::findings::Told;
use crate::score::{Anomaly, DriftEvent, Incident};
use crate::store::Unreadable;
use crate::stored;

impl From<Anomaly> for stored::Anomaly {
    fn from(anomaly: Anomaly) -> Self {
        let explanation = Some(explanation(&anomaly.explanation, Some(anomaly.terms)));
        let Anomaly { id, number, timestamp_ms, tags, score, p_value, abid, mean_cosine, .. } =
            anomaly;
        Self { id, number, timestamp_ms, tags, score, p_value, abid, mean_cosine, explanation }
    }
}

impl From<stored::Anomaly> for Anomaly {
    fn from(stored: stored::Anomaly) -> Self {
        let stored::Anomaly {
            id,
            number,
            timestamp_ms,
            tags,
            score,
            p_value,
            abid,
            mean_cosine,
            ..
        } = stored;
        let (explanation, terms) = stored.explanation.unwrap_or_default().into_parts();
        let terms = terms.unwrap_or_default();
        Self {
            id,
            number,
            timestamp_ms,
            tags,
            score,
            p_value,
            abid,
            mean_cosine,
            terms,
            explanation,
        }
    }
}

/// The two types of incident have the same fields.
macro_rules! convert_incident {
    ($from:ty => $to:ty) => {
        impl From<$from> for $to {
            fn from(incident: $from) -> Self {
                Self {
                    id: incident.id,
                    first_number: incident.first_number,
                    last_number: incident.last_number,
                    first_timestamp_ms: incident.first_timestamp_ms,
                    last_timestamp_ms: incident.last_timestamp_ms,
                    anomalies: incident.anomalies,
                    peak_score: incident.peak_score,
                    examples: incident.examples.into_iter().map(Into::into).collect(),
                }
            }
        }
    };
}
convert_incident!(Incident => stored::Incident);
convert_incident!(stored::Incident => Incident);

impl From<Announced> for stored::Announced {
    fn from(announced: Announced) -> Self {
        let event = |DriftEvent { kind, active, number, timestamp_ms }| stored::DriftEvent {
            kind: kind.name().into(),
            active,
            number,
            timestamp_ms,
        };
        Self {
            anomalies: announced.anomalies,
            last_incident: announced.last_incident,
            incidents: announced.incidents.into_iter().map(Into::into).collect(),
            drift_events: announced.drift_events.into_iter().map(event).collect(),
            drifting: announced.drifting.iter().map(|kind| kind.name().into()).collect(),
            last_finding: announced.findings.last_id,
            findings: announced.findings.findings.into_iter().map(Into::into).collect(),
            tracks: announced.findings.tracks.into_iter().map(Into::into).collect(),
        }
    }
}

impl TryFrom<stored::Announced> for Announced {
    type Error = Unreadable;

    fn try_from(stored: stored::Announced) -> Result<Self, Unreadable> {
        let event = |stored::DriftEvent { kind, active, number, timestamp_ms }| {
            named("kind of drift", &kind).map(|kind| DriftEvent {
                kind,
                active,
                number,
                timestamp_ms,
            })
        };
        let drifting = stored.drifting.iter().map(|kind| named("kind of drift", kind));
        let findings: Vec<_> =
            stored.findings.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
        Ok(Self {
            anomalies: stored.anomalies,
            last_incident: stored.last_incident,
            incidents: stored.incidents.into_iter().map(Into::into).collect(),
            drift_events: stored.drift_events.into_iter().map(event).collect::<Result<_, _>>()?,
            drifting: drifting.collect::<Result<_, _>>()?,
            findings: Told {
                last_id: stored.last_finding,
                tracks: read_tracks(stored.tracks, &findings)?,
                findings,
            },
        })
    }
}
