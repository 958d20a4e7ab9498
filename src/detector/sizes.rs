//! How much memory and time a detector's work takes, worked out beforehand.

use super::Detector;
use crate::estimate::Directions;
use crate::score::SHOWN;
use crate::watch::watch_bytes;
use crate::window::{Point, StoredPoint, label_bytes};
use std::collections::{HashSet, VecDeque};

/// Multiplications in one turn, which is some tens of milliseconds.
const TURN_WORK: usize = 2_000_000_000;
/// The memory of the neighbours that one turn may name.
const TURN_BYTES: usize = 4 << 20;
const LONGEST_TURN: usize = 512;

/// What some points would do to a detector's memory.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Growth {
    /// The most that it would be above what it is now.
    pub bytes: usize,
    /// Whether the points would take the room of others that leave or have left.
    pub turns_over: bool,
}

/// What the cost of a point depends on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Shape {
    pub k: usize,
    pub dimension: usize,
    /// The memory of the largest id and tags that an explanation could name.
    pub largest_label: usize,
    /// How many vectors each arrival is compared with.
    pub compared: usize,
}

impl Shape {
    /// The shape once these points are stored.
    pub fn with<'a>(self, points: impl Iterator<Item = &'a Point>) -> Self {
        points.fold(self, |shape, point| Self {
            dimension: if self.dimension > 0 {
                self.dimension
            } else {
                shape.dimension.max(point.vector.len())
            },
            largest_label: shape.largest_label.max(label_bytes(point.id.as_deref(), &point.tags)),
            ..shape
        })
    }

    /// How many points to take at a time, so that other streams get their turn. A power of two, as
    /// segments are.
    pub fn turn(self, explained: usize) -> usize {
        let work = (self.dimension + 64) * (self.k * (self.k / 2 + 40) + self.compared);
        let named = explained.max(SHOWN) * self.largest_label;
        1 << (TURN_WORK / work.max(1)).min(TURN_BYTES / named.max(1)).clamp(1, LONGEST_TURN).ilog2()
    }

    /// What the threads need while they work on these many points.
    pub fn scratch_bytes(self, points: usize) -> usize {
        points.min(rayon::current_num_threads()) * 2 * Directions::bytes_for(self.k, self.dimension)
    }
}

impl Detector {
    pub(crate) fn bytes(&self) -> usize {
        self.window.bytes()
            + self.watches.bytes(self.options.k, self.window.index.dimension())
            + self.scoring.state.bytes()
            + self.incidents.bytes()
            + self.topics.bytes()
            + self.findings.bytes()
    }

    pub(crate) fn shape(&self) -> Shape {
        let frozen = self.scoring.baseline.as_ref().map(|baseline| baseline.largest_label());
        let scanned = if self.options.exact { self.window.len() as usize } else { 0 };
        Shape {
            k: self.options.k,
            dimension: self.window.index.dimension(),
            largest_label: frozen.unwrap_or(self.window.points.largest_label()),
            compared: scanned + self.watches.awake(),
        }
    }

    /// How many watched points to read at a time. Under `watch_all`, each may need a search.
    pub(crate) fn watched_in_a_turn(&self) -> usize {
        let compared = if self.options.watch_all { self.window.len() as usize } else { 0 };
        Shape { compared, ..self.shape() }.turn(0)
    }

    /// The memory of these many more points watched by name.
    pub(crate) fn growth_by_watches(&self, count: usize, dimension: usize) -> usize {
        self.watches.bytes_for_pinned(count, self.options.k, dimension)
    }

    /// Simulates the arrivals, and the departures that they cause. Every vector is taken to be distinct.
    pub(crate) fn growth_by<'a>(&self, points: impl Iterator<Item = &'a Point> + Clone) -> Growth {
        let (options, dimension) = (&self.options, self.shape().with(points.clone()).dimension);
        let watch = if options.watch_all { watch_bytes(options.k) } else { 0 };
        // Its floats, its codes, and its place in the index.
        let each = 5 * dimension + 72 + watch;
        let (mut clock, mut stored) = (self.window.clock.clone(), self.window.len());
        let (mut by_age, mut by_number) =
            (self.window.points.by_age().peekable(), self.window.points.iter());
        let (mut left, mut own) = (HashSet::new(), VecDeque::new());
        let (mut added, mut freed, mut most) = (0, 0, 0);
        for point in points.clone().filter(|point| point.vector.len() == dimension) {
            let oldest_allowed = options
                .max_age_ms
                .map(|age| clock.read(point.timestamp_ms, age).saturating_sub_unsigned(age));
            let expired =
                std::iter::from_fn(|| by_age.next_if(|&(time, _)| Some(time) < oldest_allowed));
            let replaced = point.id.as_ref().and_then(|id| self.window.points.find(id));
            for number in expired
                .map(|(_, number)| number)
                .chain(replaced)
                .filter(|&number| left.insert(number))
            {
                freed += each + self.window.points.get(number).map_or(0, StoredPoint::bytes);
                stored -= 1;
            }
            own.push_back(each + StoredPoint::bytes_for(point));
            (added, stored) = (added + own.back().unwrap_or(&0), stored + 1);
            if options.window.is_some_and(|window| stored > window) {
                let first = by_number.find(|&(number, _)| left.insert(number));
                freed += first
                    .map(|(_, first)| each + first.bytes())
                    .or_else(|| own.pop_front())
                    .unwrap_or(0);
                stored -= 1;
            }
            most = added.saturating_sub(freed).max(most);
        }
        let pinned = points.filter(|point| point.watch).count();
        Growth {
            bytes: most + self.growth_by_watches(pinned, dimension),
            turns_over: !left.is_empty()
                || (pinned == 0 && own.len() <= self.window.vectors().free().len()),
        }
    }
}
