//! Which points do we hold, and what time is it?

mod clock;
mod coarse_result;
mod erasure;
mod measures;
mod numbered;
mod point;
mod points;
mod segment;
mod stored_point;
mod tally;

pub use clock::Clock;
pub use coarse_result::CoarseResult;
pub use erasure::Erasure;
pub use measures::{
    LARGEST_MEASURE, LONGEST_MEASURE_NAME, MOST_MEASURES, Measures, StoredMeasures, check_measures,
    name_and_outcome,
};
pub use numbered::place;
pub use point::{Offered, Point, Rejected, Tags, kept_text, label_bytes, may_be_cut};
pub use segment::{LONGEST_SEGMENT, SHORTEST_SEGMENT};
pub use stored_point::StoredPoint;
pub use tally::{CellId, Hour, Tally, Zone};

use crate::Options;
use crate::index::{Index, Layout, Pages, Searchable, Slot, Vectors};
use points::Points;
use segment::Segment;
use serde::{Deserialize, Serialize};

/// A stream's latest points. Each has a number, which is its place in the order of arrival.
pub struct Window {
    pub index: Index,
    pub points: Points,
    pub clock: Clock,
    /// How many points there have been, which is the next one's number.
    pub accepted: u64,
    /// Points numbered below this have waited out the delay, so that new points are compared with them.
    pub horizon: u64,
    pub segment: Segment,
}

/// The window's derived state, which is stored under the index's revision.
#[derive(Clone, Serialize, Deserialize)]
pub struct IndexState {
    layout: Layout,
    horizon: u64,
    segment: Segment,
}

impl Window {
    pub fn new(options: &Options) -> Self {
        Self {
            index: Index::new(options.dimension.unwrap_or(0), options.searches()),
            points: Points::new(options.max_age_ms.is_some()),
            clock: Clock::default(),
            accepted: 0,
            horizon: 0,
            segment: Segment::starting_at(0),
        }
    }

    pub fn len(&self) -> u64 {
        self.points.len()
    }

    pub fn vectors(&self) -> &Vectors {
        self.index.vectors()
    }

    /// That of a point which is stored, or which has left within the batch under way.
    pub fn vector_of(&self, number: u64) -> Option<&[f32]> {
        Some(self.vectors().get(self.points.get(number)?.slot))
    }

    /// Takes a point out, as seen by the arrival numbered `from` and later ones.
    pub fn evict(&mut self, number: u64, from: u64) {
        if let Some(point) = self.points.remove(number) {
            self.index.remove(point.slot, number, from);
        }
    }

    /// Evicts the points that are too old beside the next arrival, and the one that it replaces. Returns
    /// their numbers.
    pub fn make_room_for(&mut self, point: &Point, max_age_ms: Option<u64>) -> Vec<u64> {
        let mut departed = Vec::new();
        if let Some(age) = max_age_ms {
            let oldest_allowed =
                self.clock.read(point.timestamp_ms, age).saturating_sub_unsigned(age);
            while let Some(expired) = self.points.any_older_than(oldest_allowed) {
                self.evict(expired, self.accepted);
                departed.push(expired);
            }
            // A point with a wrong clock would never expire, so it leaves with the first that came after it.
            let last_expired = departed.iter().max().copied();
            while let Some((first, stored)) =
                self.points.first().filter(|first| Some(first.0) < last_expired)
                && self.clock.is_far_ahead(stored.timestamp_ms, age)
            {
                self.evict(first, self.accepted);
                departed.push(first);
            }
        }
        if let Some(replaced) = point.id.as_ref().and_then(|id| self.points.find(id)) {
            self.evict(replaced, self.accepted);
            departed.push(replaced);
        }
        departed
    }

    /// Evicts the oldest points until there are no more than `size`, and returns their numbers.
    pub fn shrink_to(&mut self, size: Option<u64>) -> Vec<u64> {
        let excess = self.len().saturating_sub(size.unwrap_or(u64::MAX)) as usize;
        let oldest: Vec<_> = self.points.iter().take(excess).map(|(number, _)| number).collect();
        oldest.iter().for_each(|&number| self.evict(number, self.accepted));
        oldest
    }

    /// Sets the clock from the stored points, as when a maximum age is first set.
    pub fn reset_clock(&mut self) {
        self.clock = Clock::after(self.points.iter().map(|(_, point)| point.timestamp_ms));
    }

    /// Gives back the memory of points that have left. If that moves the vectors, returns each old
    /// slot's new number.
    pub fn compact(&mut self) -> Option<Vec<Slot>> {
        self.index.compact().inspect(|new| self.points.renumber(new))
    }

    pub fn bytes(&self) -> usize {
        self.index.bytes() + self.points.bytes()
    }

    pub fn index_state(&self) -> IndexState {
        IndexState { layout: self.index.layout(), horizon: self.horizon, segment: self.segment }
    }

    /// Makes the index of the stored points: exactly as it was, or else afresh. `None` if the parts do not
    /// fit together.
    pub fn restore_index(
        &mut self,
        vectors: Pages,
        state: Option<IndexState>,
        options: &Options,
    ) -> Option<()> {
        let (slots, searches) = (self.points.slots(), options.searches());
        let Some(IndexState { layout, horizon, segment }) = state else {
            self.index = Index::rebuild(vectors, slots, searches)?;
            self.segment = Segment::starting_at(self.accepted);
            return Some(());
        };
        self.index = Index::restore(vectors, slots, searches, layout)?;
        (self.horizon, self.segment) = (horizon, segment);
        (horizon <= self.accepted && segment.can_be_at(self.accepted)).then_some(())
    }
}
