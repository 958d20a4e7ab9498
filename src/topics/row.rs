//! One hour's or one day's counts of points, by zone.

use crate::window::Zone;

/// The memory of a row without its entries, and of each entry.
const ROW_BYTES: usize = 128;
const ENTRY_BYTES: usize = 6;
/// A row makes room for one part in so many more entries at a time. Doubling would waste too much.
const GROWTH_PARTS: usize = 16;

/// One hour's or one day's counts. Only zones that have had points take room.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    /// In rising order.
    zones: Vec<Zone>,
    counts: Vec<u32>,
    total: u64,
}

impl Row {
    /// `None` unless each of the zones, in rising order, has a count above zero.
    pub fn of(zones: Vec<Zone>, counts: Vec<u32>) -> Option<Self> {
        let is_sound =
            zones.len() == counts.len() && zones.is_sorted_by(|a, b| a < b) && !counts.contains(&0);
        let total = counts.iter().map(|&count| u64::from(count)).sum();
        is_sound.then_some(Self { zones, counts, total })
    }

    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn bytes(&self) -> usize {
        ROW_BYTES + ENTRY_BYTES * self.zones.len()
    }

    pub fn entries(&self) -> impl Iterator<Item = (Zone, u32)> {
        self.zones.iter().copied().zip(self.counts.iter().copied())
    }

    pub fn get(&self, zone: Zone) -> u32 {
        self.zones.binary_search(&zone).map_or(0, |at| self.counts[at])
    }

    /// No count goes below zero.
    pub(super) fn change(&mut self, zone: Zone, by: i64) {
        let changed = |count: u32| (i64::from(count) + by).clamp(0, u32::MAX.into()) as u32;
        let found = self.zones.binary_search(&zone);
        let before = found.map_or(0, |at| self.counts[at]);
        self.total = self.total - u64::from(before) + u64::from(changed(before));
        match (found, changed(before)) {
            (Ok(at), 0) => _ = (self.zones.remove(at), self.counts.remove(at)),
            (Ok(at), count) => self.counts[at] = count,
            (Err(_), 0) => {}
            (Err(at), count) => {
                if self.zones.len() == self.zones.capacity() {
                    self.zones.reserve_exact(4 + self.zones.len() / GROWTH_PARTS);
                    self.counts.reserve_exact(4 + self.counts.len() / GROWTH_PARTS);
                }
                self.zones.insert(at, zone);
                self.counts.insert(at, count);
            }
        }
    }
}
