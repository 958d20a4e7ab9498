//! What is kept of a point beside its vector.

use super::coarse_result::CoarseResult;
use super::measures::{StoredMeasures, measure_bytes};
use super::point::{Point, Tags, kept_text, label_bytes_of};
use super::tally::Tally;
use crate::index::Slot;
use smallvec::SmallVec;
use std::sync::Arc;

const DETAILS_BYTES: usize = 96;

#[derive(Clone)]
pub struct StoredPoint {
    pub slot: Slot,
    pub timestamp_ms: i64,
    pub result: CoarseResult,
    pub tally: Tally,
    /// Absent for a point whose id is its number and that has no tags, text or measures.
    details: Option<Arc<Details>>,
}

#[derive(Clone, Default)]
struct Details {
    id: Option<Arc<str>>,
    tags: Box<[(Box<str>, Box<str>)]>,
    text: Option<Box<str>>,
    measures: StoredMeasures,
}

impl StoredPoint {
    /// Without a `name`, its id is its number.
    pub fn new(
        slot: Slot,
        timestamp_ms: i64,
        name: Option<Arc<str>>,
        tags: &Tags,
        text: Option<&str>,
    ) -> Self {
        let text = text.map(kept_text).filter(|text| !text.is_empty()).map(Box::from);
        let tags = tags.iter().map(|(key, value)| (key[..].into(), value[..].into()));
        let details = (name.is_some() || tags.len() > 0 || text.is_some())
            .then(|| Arc::new(Details { id: name, tags: tags.collect(), text, measures: None }));
        Self {
            slot,
            timestamp_ms,
            result: CoarseResult::default(),
            tally: Tally::default(),
            details,
        }
    }

    pub fn name(&self) -> Option<&Arc<str>> {
        self.details.as_ref()?.id.as_ref()
    }

    pub fn id(&self, number: u64) -> String {
        self.name().map_or_else(|| number.to_string(), |name| name.to_string())
    }

    pub fn text(&self) -> Option<&str> {
        self.details.as_ref()?.text.as_deref()
    }

    pub fn measures(&self) -> &StoredMeasures {
        self.details.as_ref().map_or(&None, |details| &details.measures)
    }

    /// Its value of the measure at this place among the stream's.
    pub fn measure(&self, place: usize) -> Option<f64> {
        Some(self.measures().as_ref()?.iter().find(|each| usize::from(each.0) == place)?.1)
    }

    /// These take the place of any values that it has of the same measures.
    pub fn add_measures(&mut self, values: impl Iterator<Item = (u8, f64)>) {
        let mut all: SmallVec<[_; 4]> = values.collect();
        if !all.is_empty() {
            all.extend(self.measures().iter().flat_map(|own| own.iter().copied()));
            all.sort_by_key(|each| each.0);
            all.dedup_by_key(|each| each.0);
            Arc::make_mut(self.details.get_or_insert_default()).measures = Some(all[..].into());
        }
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.details.iter().flat_map(|details| &details.tags).map(|(key, value)| (&**key, &**value))
    }

    pub fn tag(&self, key: &str) -> Option<&str> {
        self.pairs().find(|pair| pair.0 == key).map(|pair| pair.1)
    }

    pub fn tags(&self) -> Tags {
        self.pairs().map(|(key, value)| (key.to_string(), value.to_string())).collect()
    }

    fn tag_lengths(&self) -> impl ExactSizeIterator<Item = usize> {
        let tags = self.details.as_ref().map_or(&[][..], |details| &details.tags);
        tags.iter().map(|(key, value)| key.len() + value.len())
    }

    pub fn bytes(&self) -> usize {
        stored_bytes(
            self.name().map(|name| &**name),
            self.tag_lengths(),
            self.text(),
            self.measures().as_ref().map_or(0, |all| all.len()),
        )
    }

    pub fn bytes_for(point: &Point) -> usize {
        stored_bytes(
            point.id.as_deref(),
            point.tags.iter().map(|(key, value)| key.len() + value.len()),
            point.text.as_deref().map(kept_text),
            point.measures.len(),
        )
    }

    /// The most that so many further values add.
    pub fn bytes_for_measures(count: usize) -> usize {
        DETAILS_BYTES + measure_bytes(count)
    }

    pub fn label_bytes(&self) -> usize {
        label_bytes_of(self.name().map(|name| &**name), self.tag_lengths())
    }
}

fn stored_bytes(
    id: Option<&str>,
    tags: impl ExactSizeIterator<Item = usize>,
    text: Option<&str>,
    measures: usize,
) -> usize {
    let details = if id.is_some() || tags.len() > 0 || text.is_some() || measures > 0 {
        DETAILS_BYTES
    } else {
        0
    };
    let text = text.map_or(0, |text| 24 + text.len());
    88 + details
        + text
        + measure_bytes(measures)
        + id.map_or(0, |id| 96 + id.len())
        + tags.map(|bytes| 96 + bytes).sum::<usize>()
}
