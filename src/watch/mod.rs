//! What is happening around this point? The watched points, and how changes in the window reach them.

mod target;
mod tracker;

pub use target::{Target, WatchedPoint};

use crate::estimate::Directions;
use crate::index::{self, ChangedVectors, Index, Query, Searchable, Slot, Vectors, View};
use crate::parallel::piece_length;
use rayon::prelude::*;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use tracker::{Tracker, with_spares};

/// The memory in each stream for watched points' directions.
const DIRECTION_BYTES: usize = 256 << 20;

#[derive(Clone)]
pub enum Anchor {
    /// It was asked for by name. It has its own copy of the vector, and stays when the point leaves.
    Pinned(Arc<[f32]>),
    /// It is watched because of `watch_all`, and leaves with the point.
    Stored(Slot),
}

impl Anchor {
    pub fn vector<'a>(&'a self, vectors: &'a Vectors) -> &'a [f32] {
        match self {
            Self::Pinned(vector) => vector,
            Self::Stored(slot) => vectors.get(*slot),
        }
    }
}

pub struct Watch {
    pub id: Arc<str>,
    pub anchor: Anchor,
    pub tracker: Tracker,
}

/// A watch with its position in the order of adding, and without its neighbourhood.
pub type SavedWatch = (u64, Arc<str>, Anchor);

#[derive(Default)]
pub struct Watches {
    /// By a number that rises in the order of adding.
    entries: BTreeMap<u64, Watch>,
    added: u64,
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

    pub fn added(&self) -> u64 {
        self.added
    }

    pub fn bytes(&self, k: usize, dimension: usize) -> usize {
        self.len() * watch_bytes(k)
            + self.id_bytes
            + self.pinned * 4 * dimension
            + self.with_directions * Directions::bytes_for(k, dimension)
    }

    pub fn bytes_for_pinned(&self, count: usize, k: usize, dimension: usize) -> usize {
        let directions = Directions::bytes_for(k, dimension);
        let room = (DIRECTION_BYTES / directions).saturating_sub(self.with_directions);
        count * (watch_bytes(k) + 4 * dimension) + count.min(room) * directions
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

    /// Watches a point from the next refresh on. An id that is watched already keeps its position.
    pub fn add(&mut self, id: &str, anchor: Anchor, k: usize) {
        let position = self.by_id.get(id).copied().unwrap_or(self.added);
        self.added = self.added.max(position + 1);
        self.remove(id);
        self.enter(position, id.into(), anchor, k);
    }

    fn enter(&mut self, position: u64, id: Arc<str>, anchor: Anchor, k: usize) {
        let mut keeps_directions = false;
        if let Anchor::Pinned(vector) = &anchor {
            let each = Directions::bytes_for(k, vector.len());
            keeps_directions = self.with_directions < DIRECTION_BYTES / each;
            self.pinned += 1;
            self.with_directions += usize::from(keeps_directions);
        }
        self.id_bytes += id.len();
        self.by_id.insert(id.clone(), position);
        let tracker = Tracker::new(keeps_directions);
        self.entries.insert(position, Watch { id, anchor, tracker });
    }

    pub fn remove(&mut self, id: &str) -> bool {
        let Some(watch) = self.by_id.remove(id).and_then(|at| self.entries.remove(&at)) else {
            return false;
        };
        self.id_bytes -= id.len();
        self.pinned -= usize::from(matches!(watch.anchor, Anchor::Pinned(_)));
        self.with_directions -= usize::from(watch.tracker.keeps_directions());
        true
    }

    /// Updates every watched point for the `changed` slots, which a point has joined or left. Their
    /// vectors must still be readable.
    pub fn refresh(&mut self, index: &Index, mut changed: Vec<Slot>, k: usize) {
        if self.entries.is_empty() {
            return;
        }
        changed.sort_unstable();
        changed.dedup();
        let changed = (!changed.is_empty()).then(|| ChangedVectors::new(index.vectors(), &changed));
        let mut all: Vec<_> = self.entries.values_mut().collect();
        let piece = piece_length(all.len().div_ceil(4)).max(32);
        let mut searching: Vec<&mut Watch> = (all.par_chunks_mut(piece))
            .flat_map_iter(|watches| update(watches, index.vectors(), changed.as_ref(), k))
            .collect();
        let piece = piece_length(searching.len());
        searching.par_chunks_mut(piece).for_each(|watches| search(watches, index, k));
    }

    pub fn renumber(&mut self, new: &[Slot]) {
        for watch in self.entries.values_mut() {
            watch.tracker.renumber(new);
            if let Anchor::Stored(slot) = &mut watch.anchor {
                *slot = new[*slot as usize];
            }
        }
        self.by_id.shrink_to_fit();
    }

    pub fn save(&self) -> Vec<SavedWatch> {
        self.starting_at(0)
            .map(|(at, watch)| (at, watch.id.clone(), watch.anchor.clone()))
            .collect()
    }

    pub fn restore(saved: Vec<SavedWatch>, added: u64, index: &Index, k: usize) -> Self {
        let mut watches = Self { added, ..Self::default() };
        for (position, id, anchor) in saved {
            watches.remove(&id);
            watches.enter(position, id, anchor, k);
        }
        watches.refresh(index, Vec::new(), k);
        watches
    }
}

/// Applies the changes, and returns the watches that need a search.
fn update<'a>(
    watches: &'a mut [&mut Watch],
    vectors: &Vectors,
    changed: Option<&ChangedVectors>,
    k: usize,
) -> Vec<&'a mut Watch> {
    let balls: Vec<_> =
        watches.iter().map(|w| (w.anchor.vector(vectors), w.tracker.radius_sq())).collect();
    let inside =
        changed.map_or_else(|| vec![vec![]; balls.len()], |changed| changed.inside(&balls));
    let mut searching = Vec::new();
    for (watch, inside) in watches.iter_mut().zip(inside) {
        let tracker = &mut watch.tracker;
        if tracker.radius_sq() < 0.0 || !(inside.is_empty() || tracker.note(&inside, vectors, k)) {
            searching.push(&mut **watch);
        }
    }
    searching
}

fn search(watches: &mut [&mut Watch], index: &Index, k: usize) {
    let vectors = index.vectors();
    let queries: Vec<_> = watches
        .iter()
        .map(|w| Query { vector: w.anchor.vector(vectors), view: View::LIVE })
        .collect();
    let found =
        index::search(&index.within(f32::INFINITY), &queries, with_spares(k), |(), _, near, _| {
            near
        });
    for (watch, near) in watches.iter_mut().zip(found) {
        watch.tracker.reset(near, k);
    }
}
