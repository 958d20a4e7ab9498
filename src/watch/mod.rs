//! What is happening around this point? The watched points, and how changes in the window reach them.
//!
//! A `tracker` keeps a point's neighbours and sums exact. Now and then the stream takes a `look`, which sets them
//! beside the point's own `past`, and its `standing` says whether that is a change.

mod episode;
mod following;
mod look;
mod past;
mod split;
mod standing;
mod target;
mod tracker;
mod usual;
mod watched;

pub use episode::Episode;
pub use look::{Look, Rhythm};
pub use past::{Past, Visitor};
pub use standing::Standing;
pub use target::{Change, Target, WatchedPoint};
pub use usual::Usual;
pub use watched::{Anchor, Watch};

use crate::estimate::Directions;
use crate::index::{Index, Searchable, Slot};
use parking_lot::Mutex;
use past::MOST_VISITORS;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use tracker::{Tracker, with_spares};

/// The memory in each stream for watched points' directions.
const DIRECTION_BYTES: usize = 256 << 20;
const STANDING_BYTES: usize = size_of::<Standing>() + MOST_VISITORS * size_of::<Visitor>();
/// A stream whose points are far apart in time looks at its watched points after so many, and not only between
/// segments.
const SLOW_LOOK_POINTS: u64 = 16;

/// A watch with its position in the order of adding, and without its neighbourhood.
pub type SavedWatch = (u64, Arc<str>, Anchor, Option<Box<Standing>>);

#[derive(Default)]
pub struct Watches {
    /// By a number that rises in the order of adding.
    entries: BTreeMap<u64, Watch>,
    added: u64,
    /// The positions of those whose trackers follow every change. Those that are watched by name always do. The
    /// others do from a reading until they have long gone unread, and each has the count of `changes` at its last.
    awake: Mutex<BTreeMap<u64, Option<u64>>>,
    changes: u64,
    /// If it is ahead: the number of points at which to look, besides the end of the segment.
    pub next_look: u64,
    by_id: HashMap<Arc<str>, u64>,
    pinned: usize,
    with_directions: usize,
    id_bytes: usize,
}

/// The memory of one watched point, without a vector of its own.
pub fn watch_bytes(k: usize) -> usize {
    400 + 8 * (k + 2 * with_spares(k))
}

impl Watches {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn pinned(&self) -> usize {
        self.pinned
    }

    /// How many each arrival is compared with.
    pub fn awake(&self) -> usize {
        self.awake.lock().len()
    }

    pub fn added(&self) -> u64 {
        self.added
    }

    pub fn bytes(&self, k: usize, dimension: usize) -> usize {
        self.len() * watch_bytes(k)
            + self.id_bytes
            + self.pinned * (4 * dimension + STANDING_BYTES)
            + self.with_directions * Directions::bytes_for(k, dimension)
    }

    pub fn bytes_for_pinned(&self, count: usize, k: usize, dimension: usize) -> usize {
        let directions = Directions::bytes_for(k, dimension);
        let room = (DIRECTION_BYTES / directions).saturating_sub(self.with_directions);
        count * (watch_bytes(k) + 4 * dimension + STANDING_BYTES) + count.min(room) * directions
    }

    pub fn get(&self, id: &str) -> Option<&Watch> {
        self.entries.get(self.by_id.get(id)?)
    }

    pub fn is_pinned(&self, id: &str) -> bool {
        self.get(id).is_some_and(|watch| matches!(watch.anchor, Anchor::Pinned(_)))
    }

    /// In the order added, from the position `first`, with each one's position.
    pub fn starting_at(&self, first: u64) -> impl Iterator<Item = (u64, &Watch)> {
        self.entries.range(first..).map(|(&position, watch)| (position, watch))
    }

    /// Watches a point from the next refresh on, in a stream that has had so many `points`. An id that is watched
    /// already keeps its position, and with the same vector its past too.
    pub fn add(&mut self, id: &str, anchor: Anchor, k: usize, points: u64) {
        if let (Some(Anchor::Pinned(old)), Anchor::Pinned(new)) =
            (self.get(id).map(|each| &each.anchor), &anchor)
            && old == new
        {
            return;
        }
        let position = self.by_id.get(id).copied().unwrap_or(self.added);
        self.added = self.added.max(position + 1);
        self.remove(id);
        self.enter((position, id.into(), anchor, None), k, points);
    }

    fn enter(&mut self, (position, id, anchor, standing): SavedWatch, k: usize, points: u64) {
        let (mut keeps_directions, mut own_standing) = (false, None);
        if let Anchor::Pinned(vector) = &anchor {
            let each = Directions::bytes_for(k, vector.len());
            keeps_directions = self.with_directions < DIRECTION_BYTES / each;
            self.pinned += 1;
            self.with_directions += usize::from(keeps_directions);
            self.awake.get_mut().insert(position, None);
            own_standing =
                Some(Mutex::new(standing.unwrap_or_else(|| Standing::new(points).into())));
        }
        self.id_bytes += id.len();
        self.by_id.insert(id.clone(), position);
        let tracker = Tracker::new(keeps_directions).into();
        self.entries
            .insert(position, Watch { id, position, anchor, tracker, standing: own_standing });
    }

    pub fn remove(&mut self, id: &str) -> bool {
        let Some(watch) = self.by_id.remove(id).and_then(|at| self.entries.remove(&at)) else {
            return false;
        };
        self.id_bytes -= id.len();
        self.pinned -= usize::from(matches!(watch.anchor, Anchor::Pinned(_)));
        self.with_directions -= usize::from(watch.tracker.lock().keeps_directions());
        self.awake.get_mut().remove(&watch.position);
        true
    }

    /// Updates the watched points that are awake for the `changed` slots, which a point has joined or left. Their
    /// vectors must still be readable.
    pub fn refresh(&mut self, index: &Index, changed: Vec<Slot>, k: usize) {
        self.changes += changed.len() as u64;
        // After as many changes as there are vectors, following them has cost about as much as a search does.
        let (patience, mut awake) = (index.vectors().pages().len() as u64, Vec::new());
        self.awake.get_mut().retain(|position, read| {
            let (watch, stays) =
                (&self.entries[position], read.is_none_or(|read| self.changes - read <= patience));
            if stays {
                awake.push(watch)
            } else {
                watch.tracker.lock().fall_asleep()
            }
            stays
        });
        following::follow(&awake, index, changed, k);
    }

    /// Makes these ready to be read.
    pub fn wake(&self, watches: &[&Watch], index: &Index, k: usize) {
        let asleep = watches.iter().copied().filter(|watch| !watch.tracker.lock().is_awake());
        following::search(&asleep.collect::<Vec<_>>(), index, k);
        let stored = watches.iter().filter(|watch| watch.standing.is_none());
        self.awake.lock().extend(stored.map(|watch| (watch.position, Some(self.changes))));
    }

    /// Judges those that are watched by name, as far as they are due.
    pub fn look(&mut self, look: &Look, is_slow: bool) {
        let by_name = self.awake.get_mut().iter().filter(|(_, read)| read.is_none());
        let watches: Vec<_> = by_name.map(|(position, _)| &self.entries[position]).collect();
        following::look_at(&watches, look);
        self.next_look = if is_slow { look.window.accepted + SLOW_LOOK_POINTS } else { 0 };
    }

    pub fn renumber(&mut self, new: &[Slot]) {
        for watch in self.entries.values_mut() {
            watch.tracker.get_mut().renumber(new);
            if let Anchor::Stored(slot) = &mut watch.anchor {
                *slot = new[*slot as usize];
            }
        }
        self.by_id.shrink_to_fit();
    }

    pub fn save(&self) -> Vec<SavedWatch> {
        let saved = |(at, watch): (u64, &Watch)| {
            (
                at,
                watch.id.clone(),
                watch.anchor.clone(),
                watch.standing.as_ref().map(|own| own.lock().clone()),
            )
        };
        self.starting_at(0).map(saved).collect()
    }

    /// `added` and `next_look` are as they were, in a stream that has had so many `points`.
    pub fn restore(
        saved: Vec<SavedWatch>,
        [added, next_look, points]: [u64; 3],
        index: &Index,
        k: usize,
    ) -> Self {
        let mut watches = Self { added, next_look, ..Self::default() };
        for watch in saved {
            watches.remove(&watch.1);
            watches.enter(watch, k, points);
        }
        watches.refresh(index, Vec::new(), k);
        watches
    }
}
