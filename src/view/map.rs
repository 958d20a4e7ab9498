//! The points that stand for a stream on its map.

use super::layout::Layout;
use crate::Detector;
use crate::changes::OF_BASELINE;
use crate::topics::TopicId;
use crate::window::StoredPoint;
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// So many are drawn from all points.
pub const ORDINARY: usize = 1500;
/// The findings share so many more, within these bounds for each.
const MARKED: usize = 1000;
const FEWEST_OF_A_FINDING: usize = 4;
const MOST_OF_A_FINDING: usize = 50;
const LONGEST_TEXT: usize = 200;
const MOST_TAGS: usize = 8;

#[derive(Serialize)]
struct Dot {
    id: String,
    number: u64,
    timestamp_ms: i64,
    text: String,
    tags: BTreeMap<String, String>,
    abid: Option<f32>,
    topic: Option<TopicId>,
    finding: Option<u64>,
}

pub struct Dots {
    dots: Vec<Dot>,
    vectors: Vec<Vec<f32>>,
}

/// A point that can be drawn, with its vector and its topic.
pub type Drawable<'a> = (&'a StoredPoint, &'a [f32], Option<TopicId>);

/// The same points win a draw by lot for as long as they are stored, which keeps the map still.
pub fn lot_of(number: u64) -> u64 {
    xxh3_64(&number.to_le_bytes())
}

fn lowest_lots(numbers: impl Iterator<Item = u64>, count: usize) -> impl Iterator<Item = u64> {
    let mut lots: Vec<_> = numbers.map(|number| (lot_of(number), number)).collect();
    if lots.len() > count {
        lots.select_nth_unstable(count);
    }
    lots.into_iter().take(count).map(|(_, number)| number)
}

/// How many of its members each of so many findings has on the map.
pub fn dots_of_each(findings: usize) -> usize {
    (MARKED / findings.max(1)).clamp(FEWEST_OF_A_FINDING, MOST_OF_A_FINDING)
}

pub fn drawable(detector: &Detector, number: u64) -> Option<Drawable<'_>> {
    let (point, vector) = detector.stored_point(number)?;
    let topic = detector.topic_state().topic_of(point.tally.zone).filter(|_| number < OF_BASELINE);
    Some((point, vector, topic))
}

fn shortened(text: &str) -> String {
    match text.len() > LONGEST_TEXT {
        true => format!("{}…", &text[..text.floor_char_boundary(LONGEST_TEXT)]),
        false => text.into(),
    }
}

impl Dots {
    /// About the most memory that they take.
    pub fn bytes_for(dimension: usize) -> usize {
        (ORDINARY + MARKED) * (4 * dimension + 4096)
    }

    /// Those of the window.
    pub fn of(detector: &Detector) -> Self {
        let findings = detector.findings().iter();
        let members =
            findings.map(|each| (each.id, each.members.iter().map(|m| m.number).collect()));
        let numbers = detector.stored().map(|(number, _)| number);
        Self::drawn(numbers, members.collect(), |number| drawable(detector, number), detector)
    }

    /// From the points with these numbers, and from each finding's `members`, which are in rising order.
    pub fn drawn<'a>(
        numbers: impl Iterator<Item = u64>,
        mut members: Vec<(u64, Vec<u64>)>,
        read: impl Fn(u64) -> Option<Drawable<'a>>,
        detector: &Detector,
    ) -> Self {
        let mut numbers: Vec<_> = lowest_lots(numbers, ORDINARY).collect();
        members.retain(|(_, own)| own.iter().rev().any(|&number| read(number).is_some()));
        for (_, own) in &members {
            let readable = own.iter().copied().filter(|&number| read(number).is_some());
            numbers.extend(lowest_lots(readable, dots_of_each(members.len())));
        }
        numbers.sort_unstable();
        numbers.dedup();
        // The smallest finding says most about a point.
        members.sort_by_key(|(_, own)| own.len());
        let group_by = detector.options().group_by.as_deref();
        let dot = |number: u64| {
            let (point, vector, topic) = read(number)?;
            let group = group_by.and_then(|key| Some((key, point.tag(key)?)));
            let tags = point.pairs().take(MOST_TAGS).chain(group);
            let finding = members.iter().find(|(_, own)| own.binary_search(&number).is_ok());
            let dot = Dot {
                id: shortened(&point.id(number)),
                number,
                timestamp_ms: point.timestamp_ms,
                text: shortened(point.text().unwrap_or_default()),
                tags: tags.map(|(key, value)| (shortened(key), shortened(value))).collect(),
                abid: point.result.anomaly.map(|_| point.result.abid()),
                topic,
                finding: finding.map(|(id, _)| *id),
            };
            Some((dot, vector.to_vec()))
        };
        let (dots, vectors) = numbers.into_iter().filter_map(dot).unzip();
        Self { dots, vectors }
    }

    /// Each dot after its place. Those that `layout` has placed before stay where they were.
    pub fn placed(self, layout: &mut Layout) -> Value {
        let key = |(dot, vector): (&Dot, &Vec<f32>)| {
            xxh3_64_with_seed(bytemuck::cast_slice(vector), dot.number)
        };
        let keys: Vec<_> = self.dots.iter().zip(&self.vectors).map(key).collect();
        let rounded = |value: f32| (f64::from(value) * 100.0).round() / 100.0;
        let places = layout.place(&keys, &self.vectors).into_iter();
        places.zip(self.dots).map(|([x, y], dot)| json!([rounded(x), rounded(y), dot])).collect()
    }
}
