//! All that is drawn of a stream, but for its map.

use super::timeline::timeline;
use crate::Detector;
use crate::api::{self, pb};
use serde_json::{Value, json};
use std::cmp::Reverse;

const INCIDENTS_SHOWN: usize = 8;

/// `findings` are the detector's, or more.
pub fn overview(detector: &Detector, info: pb::StreamInfo, findings: Vec<pb::Finding>) -> Value {
    let mut incidents: Vec<_> = detector.incidents().collect();
    incidents.sort_by_key(|incident| Reverse((incident.anomalies, incident.id)));
    let largest = incidents.into_iter().take(INCIDENTS_SHOWN).map(|incident| {
        let mut incident = api::incident(incident.clone());
        incident.examples.truncate(1);
        incident
    });
    let [recent, past] = detector.recent_and_past_abids();
    json!({
        "timeline": timeline(detector, info.stored as usize),
        "info": info,
        "findings": findings,
        "incidents": largest.collect::<Vec<_>>(),
        "recent": recent,
        "past": past,
        "zone": crate::zone::name(),
    })
}
