//! The points that stand for a stream on its map.

use super::layout::Layout;
use crate::Detector;
use crate::window::StoredPoint;
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

const ORDINARY: usize = 1500;
/// So many of the latest findings, with so many members each.
const MARKED: (usize, usize) = (12, 50);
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
    finding: Option<u64>,
}

pub struct Dots {
    dots: Vec<Dot>,
    vectors: Vec<Vec<f32>>,
}

/// The same points win this draw for as long as they are stored, which keeps the map still.
fn lowest_lots(numbers: impl Iterator<Item = u64>, count: usize) -> impl Iterator<Item = u64> {
    let mut lots: Vec<_> = numbers.map(|number| (xxh3_64(&number.to_le_bytes()), number)).collect();
    if lots.len() > count {
        lots.select_nth_unstable(count);
    }
    lots.into_iter().take(count).map(|(_, number)| number)
}

fn dot(number: u64, point: &StoredPoint, detector: &Detector) -> Dot {
    let short = |text: &str| text[..text.floor_char_boundary(LONGEST_TEXT)].to_string();
    let group = detector.options().group_by.as_deref().and_then(|key| Some((key, point.tag(key)?)));
    Dot {
        id: short(&point.id(number)),
        number,
        timestamp_ms: point.timestamp_ms,
        text: short(point.text().unwrap_or_default()),
        tags: point
            .pairs()
            .take(MOST_TAGS)
            .chain(group)
            .map(|(key, value)| (short(key), short(value)))
            .collect(),
        abid: point.result.anomaly.map(|_| point.result.abid()),
        // The smallest says most about the point.
        finding: detector
            .findings()
            .iter()
            .filter(|finding| finding.has(number))
            .min_by_key(|finding| finding.size)
            .map(|finding| finding.id),
    }
}

impl Dots {
    /// The most memory that they take.
    pub fn bytes_for(dimension: usize) -> usize {
        (ORDINARY + MARKED.0 * MARKED.1) * (4 * dimension + 4096)
    }

    pub fn of(detector: &Detector) -> Self {
        let mut numbers: Vec<_> =
            lowest_lots(detector.stored().map(|(number, _)| number), ORDINARY).collect();
        for finding in detector.findings().iter().rev().take(MARKED.0) {
            numbers
                .extend(lowest_lots(finding.members.iter().map(|member| member.number), MARKED.1));
        }
        numbers.sort_unstable();
        numbers.dedup();
        let read = |number| {
            detector
                .stored_point(number)
                .map(|(point, vector)| (dot(number, point, detector), vector.to_vec()))
        };
        let (dots, vectors) = numbers.into_iter().filter_map(read).unzip();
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
