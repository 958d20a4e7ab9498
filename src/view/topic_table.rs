//! The table of topics: their words and sizes, and for each period their change, measures and trend.

use super::band::rounded;
use super::course::Course;
use super::members::shown_text;
use crate::Detector;
use crate::api::pb;
use crate::topics::{DAY, HOUR_MS, TopicId, TopicState, TopicsQuery, WEEK, compare};
use crate::window::{Hour, Zone};
use serde_json::{Value, json};
use std::collections::BTreeMap;

/// Those that can be compared with the one before. From a week on they are whole weeks, so that weekdays agree.
const PERIODS: [Hour; 7] = [1, DAY, 3 * DAY, WEEK, 4 * WEEK, 13 * WEEK, 52 * WEEK];
/// The earlier period may lack one part in so many.
const MISSING_PARTS: Hour = 8;
/// A trend covers so many periods, in at most so many bins.
const TREND_PERIODS: Hour = 7;
const TREND_BINS: Hour = 91;
/// Its bins are widened as for a topic with one part in so many of the traffic.
const TYPICAL_PARTS: u64 = 200;

/// `recall` gives the text of the point with this number, if it has left the window and is known.
pub fn topic_table(detector: &Detector, recall: impl Fn(u64) -> Option<String>) -> Value {
    let (state, course) = (detector.topic_state(), Course::of(detector));
    let mut all = detector.topics(TopicsQuery::default(), usize::MAX).unwrap_or_default();
    for topic in &mut all.topics {
        for (text, (member, _)) in topic.texts.iter_mut().zip(&topic.description.examples) {
            *text = text.take().or_else(|| recall(member.number)).as_deref().map(shown_text);
        }
    }
    let is_known = |hours: &Hour| course.length() >= (2 * hours - hours / MISSING_PARTS).max(3);
    let period = |hours: Hour| {
        let ms = i64::from(hours) * HOUR_MS;
        let compared = pb::ListTopicsResponse::from(compare(state, ms as u64)?);
        let figures = |topic: pb::Topic| {
            let pb::Topic { id, size, share, size_before, share_before, change, measures, .. } =
                topic;
            let figures = json!({
                "size": size, "share": rounded(share), "change": change, "measures": measures,
                "size_before": size_before, "share_before": share_before.map(rounded),
            });
            (id, figures)
        };
        Some(json!({
            "ms": ms,
            "topics": compared.topics.into_iter().map(figures).collect::<BTreeMap<_, _>>(),
            "measures": compared.measures,
            "trends": trends(state, course, TREND_PERIODS * hours),
        }))
    };
    let periods: Vec<_> = PERIODS.into_iter().filter(is_known).filter_map(period).collect();
    let mut table = json!(pb::ListTopicsResponse::from(all));
    table["trends"] = json!(periods.is_empty().then(|| trends(state, course, course.length())));
    (table["periods"], table["is_timed"]) = (json!(periods), json!(state.history.is_timed));
    table
}

/// Each topic's share in each bin of so many of the latest hours, in parts of ten thousand.
fn trends(state: &TopicState, course: Course, hours: Hour) -> BTreeMap<TopicId, Vec<u16>> {
    let hours = hours.min(course.length());
    let points = state.history.points() as f64 * f64::from(hours) / f64::from(course.length());
    let grid =
        course.grid(course.last - hours..course.last, TREND_BINS, points as u64 / TYPICAL_PARTS);
    let mut trends = BTreeMap::<_, Vec<_>>::new();
    for bin in grid.bins() {
        let (mut of_zones, mut sizes) =
            (vec![0.0; Zone::count(state.cells.len())], BTreeMap::new());
        grid.table.add_to(&mut of_zones, bin);
        for (zone, count) in (0..).map(Zone).zip(&of_zones) {
            state
                .topic_of(zone)
                .into_iter()
                .for_each(|id| *sizes.entry(id).or_insert(0.0) += count);
        }
        let total: f64 = of_zones.iter().sum();
        for (id, size) in sizes.into_iter().filter(|_| total > 0.0) {
            trends.entry(id).or_default().push((10_000.0 * size / total).round() as u16);
        }
    }
    trends
}
