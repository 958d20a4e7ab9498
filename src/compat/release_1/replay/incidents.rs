//! How release 1 grouped anomalies into incidents.

use super::assess::SHOWN;
use crate::stored;

const EXAMPLES_KEPT: usize = 5;

/// Adds a flagged point to the last incident, or to a new one.
pub fn record(
    announced: &mut stored::Announced,
    point: &stored::Point,
    result: &stored::Result,
    alpha: f64,
) {
    let (&stored::Point { number, timestamp_ms, .. }, score) = (point, result.score());
    let longest_gap = (1.0 / (3.0 * alpha)).clamp(1.0, 1000.0) as u64;
    let open = announced.incidents.pop_if(|last| number - last.last_number <= longest_gap);
    let mut incident = open.unwrap_or_else(|| stored::Incident {
        id: announced.last_incident + 1,
        first_number: number,
        first_timestamp_ms: timestamp_ms,
        peak_score: score,
        ..Default::default()
    });
    (incident.last_number, incident.last_timestamp_ms) = (number, timestamp_ms);
    incident.anomalies += 1;
    incident.peak_score = incident.peak_score.max(score);
    let mut explanation = result.explanation.clone();
    explanation.iter_mut().for_each(|each| each.neighbours.truncate(SHOWN));
    let anomaly = stored::Anomaly {
        id: result.id.clone(),
        number,
        timestamp_ms,
        tags: point.tags.clone(),
        score,
        p_value: result.p_value(),
        abid: result.abid(),
        mean_cosine: result.mean_cosine(),
        explanation,
    };
    let rank = incident.examples.partition_point(|other| other.score >= score);
    incident.examples.insert(rank, anomaly);
    incident.examples.truncate(EXAMPLES_KEPT);
    announced.anomalies += 1;
    announced.last_incident = incident.id;
    announced.incidents.push(incident);
}

/// Removes every mention of the points with these ids.
pub fn forget(announced: &mut stored::Announced, ids: &[String]) {
    for incident in &mut announced.incidents {
        incident.examples.retain(|example| !ids.contains(&example.id));
        for explanation in incident.examples.iter_mut().flat_map(|each| &mut each.explanation) {
            explanation.neighbours.retain(|near| !ids.contains(&near.id));
        }
    }
}
