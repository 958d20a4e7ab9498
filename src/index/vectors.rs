//! The exact vectors. Identical ones share a slot, which lists the points that have that vector.

use super::pages::{Pages, Slot};
use hashbrown::HashTable;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

const WORTH_FREEING: usize = 64 << 10;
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

#[derive(Clone, Copy)]
struct Life {
    arrived: u64,
    /// The first arrival that no longer sees this point.
    left: u64,
}

#[derive(Default)]
pub struct Vectors {
    pages: Pages,
    /// For each slot, in order of arrival.
    lives: Vec<SmallVec<[Life; 1]>>,
    free: Vec<Slot>,
    by_content: HashTable<(u32, Slot)>,
    /// A bit for each slot with a point that is known to have come before `settled_before` and not to
    /// have left. It only spares a search the reading of `lives`.
    settled: Vec<u64>,
    settled_before: u64,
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
        Self { pages: Pages::new(dimension), ..Self::default() }
    }

    /// The rows that these points use, given by rising number. `vacated` rows are kept for the next
    /// upkeep, and the others are free. `None` if a row is missing or unusable.
    pub fn of(
        pages: Pages,
        points: impl Iterator<Item = (u64, Slot)>,
        vacated: &[Slot],
    ) -> Option<Self> {
        let mut all = Self { lives: vec![SmallVec::new(); pages.len()], pages, ..Self::default() };
        for (arrived, slot) in points {
            all.lives.get_mut(slot as usize)?.push(Life { arrived, left: ALIVE });
        }
        for &slot in vacated {
            let lives = all.lives.get_mut(slot as usize)?;
            lives.extend(lives.is_empty().then_some(Life { arrived: 0, left: 0 }));
        }
        for slot in all.slots() {
            if all.is_used(slot) {
                let print = fingerprint(all.get(slot));
                all.by_content.insert_unique(spread(print), (print, slot), |entry| spread(entry.0));
            } else {
                all.pages.get_mut(slot).fill(0.0);
                all.free.push(slot);
            }
        }
        all.slots().all(|slot| crate::vector::is_storable(all.get(slot))).then_some(all)
    }

    pub fn pages(&self) -> &Pages {
        &self.pages
    }

    /// The free slots. The last is reused first.
    pub fn free(&self) -> &[Slot] {
        &self.free
    }

    /// Returns false unless `order` has just the free slots.
    pub fn reuse_in_order(&mut self, order: Vec<Slot>) -> bool {
        let mut sorted = order.clone();
        sorted.sort_unstable();
        self.free.sort_unstable();
        sorted == std::mem::replace(&mut self.free, order)
    }

    pub fn dimension(&self) -> usize {
        self.pages.dimension()
    }

    /// The number of distinct vectors.
    pub fn len(&self) -> usize {
        self.lives.len() - self.free.len()
    }

    pub fn bytes(&self) -> usize {
        self.lives.len() * self.bytes_each() + self.pages.lent_bytes()
    }

    fn bytes_each(&self) -> usize {
        4 * self.dimension() + size_of::<SmallVec<[Life; 1]>>() + 16
    }

    #[inline(always)]
    pub fn get(&self, slot: Slot) -> &[f32] {
        self.pages.get(slot)
    }

    /// For a vector whose points are about to be asked for.
    #[inline(always)]
    pub fn get_soon(&self, slot: Slot) -> &[f32] {
        crate::simd::prefetch(&self.lives[slot as usize..=slot as usize]);
        self.get(slot)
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
        let reused =
            self.free.pop().inspect(|&slot| self.pages.get_mut(slot).copy_from_slice(vector));
        let slot = reused.unwrap_or_else(|| {
            self.lives.push(SmallVec::new());
            self.pages.push(vector)
        });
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
        self.settled
            .get_mut(slot as usize / 64)
            .into_iter()
            .for_each(|bits| *bits &= !(1 << (slot % 64)));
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
        self.pages.get_mut(slot).fill(0.0);
        self.free.push(slot);
        true
    }

    /// The numbers of the slot's visible points, oldest first.
    pub fn visible(&self, slot: Slot, view: View) -> impl Iterator<Item = u64> {
        let lives = self.lives[slot as usize].iter();
        let arrived = lives.take_while(move |life| life.arrived < view.before);
        arrived.filter(move |life| life.left > view.at).map(|life| life.arrived)
    }

    /// The same, the latest first.
    pub fn latest_visible(&self, slot: Slot, view: View) -> impl Iterator<Item = u64> + use<'_> {
        let lives = &self.lives[slot as usize];
        let arrived = &lives[..lives.partition_point(|life| life.arrived < view.before)];
        arrived.iter().rev().filter(move |life| life.left > view.at).map(|life| life.arrived)
    }

    /// Whether the point with this number, in this slot, is visible.
    pub fn shows(&self, slot: Slot, number: u64, view: View) -> bool {
        let lives = &self.lives[slot as usize];
        let found = lives.binary_search_by_key(&number, |life| life.arrived);
        number < view.before && found.is_ok_and(|at| lives[at].left > view.at)
    }

    #[inline(always)]
    pub fn is_visible(&self, slot: Slot, view: View) -> bool {
        let is_settled =
            self.settled.get(slot as usize / 64).is_some_and(|bits| bits >> (slot % 64) & 1 == 1);
        (is_settled && view.before >= self.settled_before)
            || self.visible(slot, view).next().is_some()
    }

    /// Notes that searches from now on will see the slot, until a point leaves it.
    pub fn settle(&mut self, slot: Slot, visible_before: u64) {
        let is_seen = |life: &&Life| life.left == ALIVE && life.arrived < visible_before;
        if let Some(first) = self.lives[slot as usize].first().filter(is_seen) {
            self.settled_before = self.settled_before.max(first.arrived + 1);
            self.settled.resize(self.lives.len().div_ceil(64), 0);
            self.settled[slot as usize / 64] |= 1 << (slot % 64);
        }
    }

    /// Gives the free slots' memory back if that is worth it, and returns each slot's new number.
    pub fn compact(&mut self) -> Option<Vec<Slot>> {
        let free = self.free.len();
        (4 * free > self.lives.len() && free * self.bytes_each() > WORTH_FREEING).then_some(())?;
        let mut used = 0;
        let next = |lives: &SmallVec<_>| {
            used += Slot::from(!lives.is_empty());
            used.saturating_sub(1)
        };
        let renumbered: Vec<_> = self.lives.iter().map(next).collect();
        self.pages.keep(self.slots().filter(|&slot| !self.lives[slot as usize].is_empty()));
        self.lives.retain(|lives| !lives.is_empty());
        self.lives.shrink_to_fit();
        self.free = Vec::new();
        self.settled = Vec::new();
        self.by_content.iter_mut().for_each(|(_, slot)| *slot = renumbered[*slot as usize]);
        self.by_content.shrink_to_fit(|entry| spread(entry.0));
        Some(renumbered)
    }

    /// Whether the slot holds a vector, even if only for departed points.
    pub fn is_used(&self, slot: Slot) -> bool {
        self.lives.get(slot as usize).is_some_and(|lives| !lives.is_empty())
    }

    pub fn slots(&self) -> std::ops::Range<Slot> {
        0..self.lives.len() as Slot
    }
}
