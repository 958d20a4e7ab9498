//! All that is drawn of a stream, but for its topics and its map.

use super::band::Chart;
use super::course::topic_charts;
use super::finding_chart::finding_chart;
use super::members::shown_text;
use super::timeline::{Timeline, timeline};
use crate::Detector;
use crate::api::{self, pb, sentences};
use crate::findings::Report;
use serde_json::{Value, json};
use std::cmp::Reverse;

const INCIDENTS_SHOWN: usize = 8;
/// Of a larger window, so many points are counted for all.
const MOST_READ: usize = 200_000;

pub fn shown_finding(report: Report, chart: Chart) -> Value {
    // As the sentence has them, so that the page can write them in its reader's zone.
    let moments = [Some(report.finding.onset), report.finding.ended.map(|end| end.at)];
    let times = moments
        .into_iter()
        .flatten()
        .map(|at| (sentences::when(0, at.timestamp_ms), at.timestamp_ms));
    let times: Vec<_> = times.filter(|time| time.1 != 0).collect();
    let mut finding = pb::Finding { history: Vec::new(), ..report.into() };
    finding.measures.iter_mut().for_each(|measure| measure.history.clear());
    for example in &mut finding.examples {
        example.text = shown_text(&example.text);
        example.ordinary_text = shown_text(&example.ordinary_text);
    }
    let mut shown = json!(finding);
    (shown["chart"], shown["times"]) = (json!(chart), json!(times));
    shown
}

pub fn live_overview(detector: &Detector, info: pb::StreamInfo) -> Value {
    let reports = detector.findings().iter().map(|finding| detector.report(finding, false));
    let shown = |report: Report| {
        let chart = finding_chart(&report, detector);
        shown_finding(report, chart)
    };
    let stride = (info.stored as usize).div_ceil(MOST_READ).max(1);
    let points = detector.stored().step_by(stride).collect();
    let timeline = timeline(points, stride, detector.options().group_by.as_deref());
    overview(detector, info, reports.map(shown).collect(), timeline)
}

pub fn overview(
    detector: &Detector,
    info: pb::StreamInfo,
    findings: Vec<Value>,
    timeline: Timeline,
) -> Value {
    let mut incidents: Vec<_> = detector.incidents().collect();
    incidents.sort_by_key(|incident| Reverse((incident.anomalies, incident.id)));
    let largest = incidents.into_iter().take(INCIDENTS_SHOWN).map(|incident| {
        let mut incident = api::incident(incident.clone());
        incident.examples.truncate(1);
        incident
    });
    let [recent, past] = detector.recent_and_past_abids();
    json!({
        "timeline": timeline,
        "info": info,
        "findings": findings,
        "traffic": topic_charts(detector, None),
        "latest_ms": detector.topic_state().latest_ms(),
        "incidents": largest.collect::<Vec<_>>(),
        "recent": recent,
        "past": past,
        "zone": crate::zone::is_chosen().then(crate::zone::name),
    })
}
