//! As many of a file's points as a report has room for.
//!
//! Once they are too many, it keeps one in two by lot, then one in four, and so on. The findings' members are thinned
//! apart from the others, and only if they take more room than those.

use super::map::lot_of;
use crate::topics::{TopicId, TopicState};
use crate::window::{Hour, StoredPoint};

/// Of ids and texts, with so much more for each point. It is about a third of that in the report's file.
const MOST_BYTES: usize = 40 << 20;
const POINT_BYTES: usize = 64;
/// So many of each finding's first members are always kept.
const FIRST_MEMBERS: usize = 200;

#[derive(Clone)]
pub struct Kept {
    pub number: u64,
    pub point: StoredPoint,
    /// When its cell was born. A later cell in the same place is of other points.
    born: Option<Hour>,
    /// Its place among a finding's members.
    rank: Option<usize>,
}

fn birth_of_cell(point: &StoredPoint, state: &TopicState) -> Option<Hour> {
    let cell = state.cells.get(usize::from(point.tally.zone.cell()?))?;
    (!cell.is_vacant()).then_some(cell.born)
}

impl Kept {
    pub fn new(number: u64, point: &StoredPoint, rank: Option<usize>, state: &TopicState) -> Self {
        Self { number, point: point.clone(), born: birth_of_cell(point, state), rank }
    }

    /// The one that its cell now belongs to.
    pub fn topic(&self, state: &TopicState) -> Option<TopicId> {
        let is_same_cell = self.born.is_some() && self.born == birth_of_cell(&self.point, state);
        state.topic_of(self.point.tally.zone).filter(|_| is_same_cell)
    }

    fn bytes(&self) -> usize {
        POINT_BYTES
            + self.point.name().map_or(0, |id| id.len())
            + self.point.text().map_or(0, str::len)
    }

    /// The room that it counts for. The first members are never thinned, and count for none.
    fn cost(&self) -> usize {
        if self.rank.is_some_and(|rank| rank < FIRST_MEMBERS) { 0 } else { self.bytes() }
    }

    fn survives(&self, halvings: u32) -> bool {
        lot_of(self.number).leading_zeros() >= halvings
    }

    fn stays(&self, [of_all, of_members]: [u32; 2]) -> bool {
        self.cost() == 0
            || self.survives(of_all)
            || (self.rank.is_some() && self.survives(of_members))
    }
}

#[derive(Clone)]
pub struct Sample {
    pub kept: Vec<Kept>,
    bytes: usize,
    most_bytes: usize,
    /// How often all points have been halved, and how often the members.
    halvings: [u32; 2],
}

impl Default for Sample {
    fn default() -> Self {
        Self::within(MOST_BYTES)
    }
}

impl Sample {
    pub fn within(most_bytes: usize) -> Self {
        Self { kept: Vec::new(), bytes: 0, most_bytes, halvings: [0; 2] }
    }

    pub fn offer(&mut self, point: Kept) {
        if point.stays(self.halvings) {
            self.bytes += point.cost();
            self.kept.push(point);
        }
        while self.bytes > self.most_bytes {
            let [of_all, _] = self.halvings;
            let even: usize =
                self.kept.iter().filter(|each| each.survives(of_all)).map(Kept::cost).sum();
            self.halvings[usize::from(2 * even < self.bytes)] += 1;
            self.kept.retain(|each| each.stays(self.halvings));
            self.bytes = self.kept.iter().map(Kept::cost).sum();
        }
    }

    /// One in so many of all points is kept.
    pub fn stride(&self) -> usize {
        1 << self.halvings[0]
    }

    /// Those that stand for all points alike.
    pub fn even(&self) -> impl Iterator<Item = &Kept> {
        self.kept.iter().filter(|each| each.survives(self.halvings[0]))
    }
}
