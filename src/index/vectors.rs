//! The exact vectors. Identical ones share a slot, which lists the points that have that vector.

use crate::simd::Aligned;
use crate::vector::is_storable;
use hashbrown::HashTable;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_64;

/// The number of a distinct vector. It is reused once the vector has been released.
pub type Slot = u32;

const PAGE_BYTES: usize = 128 << 10;
const ALIVE: u64 = u64::MAX;

/// Which points a search may see. Points are numbered in order of arrival.
#[derive(Clone, Copy, Debug)]
pub struct View {
    /// Only points with a smaller number.
    pub before: u64,
    /// Only points that were still there when the point with this number arrived.
    pub at: u64,
}

impl View {
    /// Every point that has not left.
    pub const LIVE: Self = Self { before: ALIVE, at: ALIVE - 1 };
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Life {
    arrived: u64,
    /// The first arrival that no longer sees this point.
    left: u64,
}

/// Pages are shared with clones until written, which makes a snapshot cheap to take.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Vectors {
    dimension: usize,
    page_shift: u32,
    pages: Vec<Arc<Aligned>>,
    /// For each slot, in order of arrival.
    lives: Vec<SmallVec<[Life; 1]>>,
    free: Vec<Slot>,
    #[serde(skip)]
    by_content: HashTable<(u32, Slot)>,
}

fn fingerprint(vector: &[f32]) -> u32 {
    xxh3_64(bytemuck::cast_slice(vector)) as u32
}

/// The table takes its tag from a hash's high bits and its bucket from the low ones.
fn spread(fingerprint: u32) -> u64 {
    u64::from(fingerprint) << 32 | u64::from(fingerprint)
}

impl Vectors {
    pub fn new(dimension: usize) -> Self {
        let page_shift = (PAGE_BYTES / 4 / dimension.max(1)).clamp(1, 1024).ilog2();
        Self { dimension, page_shift, ..Self::default() }
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The number of distinct vectors.
    pub fn len(&self) -> usize {
        self.lives.len() - self.free.len()
    }

    pub fn bytes(&self) -> usize {
        self.lives.len() * (4 * self.dimension + size_of::<SmallVec<[Life; 1]>>() + 16)
    }

    fn place(&self, slot: Slot) -> (usize, std::ops::Range<usize>) {
        let start = (slot as usize & ((1 << self.page_shift) - 1)) * self.dimension;
        (slot as usize >> self.page_shift, start..start + self.dimension)
    }

    #[inline]
    pub fn get(&self, slot: Slot) -> &[f32] {
        let (page, range) = self.place(slot);
        &self.pages[page][range]
    }

    fn get_mut(&mut self, slot: Slot) -> &mut [f32] {
        let (page, range) = self.place(slot);
        if page == self.pages.len() {
            self.pages.push(Arc::default());
        }
        let values = Arc::make_mut(&mut self.pages[page]);
        values.grow_to(range.end, self.dimension << self.page_shift);
        &mut values[range]
    }

    /// Records a point's arrival. Returns its slot, and whether the vector is new.
    pub fn arrive(&mut self, vector: &[f32], number: u64) -> (Slot, bool) {
        let life = Life { arrived: number, left: ALIVE };
        let print = fingerprint(vector);
        let same = |&(other, slot): &(u32, Slot)| other == print && self.get(slot) == vector;
        if let Some(&(_, slot)) = self.by_content.find(spread(print), same) {
            self.lives[slot as usize].push(life);
            return (slot, false);
        }
        let slot = self.free.pop().unwrap_or_else(|| {
            self.lives.push(SmallVec::new());
            (self.lives.len() - 1) as Slot
        });
        self.get_mut(slot).copy_from_slice(vector);
        self.lives[slot as usize].push(life);
        self.by_content.insert_unique(spread(print), (print, slot), |entry| spread(entry.0));
        (slot, true)
    }

    /// Hides a point from the arrival numbered `from` and from all later ones.
    pub fn leave(&mut self, slot: Slot, number: u64, from: u64) {
        let lives = &mut self.lives[slot as usize];
        if let Ok(at) = lives.binary_search_by_key(&number, |life| life.arrived) {
            lives[at].left = from;
        }
    }

    /// Forgets the slot's departed points and, if none remains, erases the vector and returns true.
    pub fn release_if_unused(&mut self, slot: Slot) -> bool {
        let lives = &mut self.lives[slot as usize];
        lives.retain(|life| life.left == ALIVE);
        if lives.len() < lives.capacity() / 4 {
            lives.shrink_to_fit();
        }
        if !lives.is_empty() {
            return false;
        }
        let hash = spread(fingerprint(self.get(slot)));
        if let Ok(entry) = self.by_content.find_entry(hash, |entry| entry.1 == slot) {
            entry.remove();
        }
        self.get_mut(slot).fill(0.0);
        self.free.push(slot);
        true
    }

    /// The numbers of the slot's visible points, oldest first.
    pub fn visible(&self, slot: Slot, view: View) -> impl Iterator<Item = u64> {
        let lives = self.lives[slot as usize].iter();
        let arrived = lives.take_while(move |life| life.arrived < view.before);
        arrived.filter(move |life| life.left > view.at).map(|life| life.arrived)
    }

    #[inline]
    pub fn is_visible(&self, slot: Slot, view: View) -> bool {
        self.visible(slot, view).next().is_some()
    }

    /// Whether the slot holds a vector, even if only for departed points.
    pub fn is_used(&self, slot: Slot) -> bool {
        self.lives.get(slot as usize).is_some_and(|lives| !lives.is_empty())
    }

    pub fn slots(&self) -> std::ops::Range<Slot> {
        0..self.lives.len() as Slot
    }

    /// Whether deserialised parts fit together.
    pub fn is_sound(&self) -> bool {
        let mut free = self.free.clone();
        free.sort_unstable();
        let page_holds = |(at, page): (usize, &Arc<Aligned>)| {
            let slots = (self.lives.len() - (at << self.page_shift)).min(1 << self.page_shift);
            page.len() == slots * self.dimension
        };
        self.dimension < 1 << 30
            && (self.dimension > 0 || self.lives.is_empty())
            && self.page_shift == Self::new(self.dimension).page_shift
            && self.pages.len() == self.lives.len().div_ceil(1 << self.page_shift)
            && self.pages.iter().enumerate().all(page_holds)
            && self.slots().all(|slot| is_storable(self.get(slot)))
            && self.slots().filter(|&slot| !self.is_used(slot)).eq(free)
            && self.lives.iter().all(|lives| lives.is_sorted_by(|a, b| a.arrived < b.arrived))
    }

    /// Rebuilds what a snapshot leaves out.
    pub fn restore(&mut self) {
        for slot in self.slots() {
            if self.is_used(slot) {
                let print = fingerprint(self.get(slot));
                self.by_content.insert_unique(spread(print), (print, slot), |e| spread(e.0));
            }
        }
    }
}
