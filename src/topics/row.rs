//! One hour's or one day's counts of points, by zone.

use super::cells::MOST_CELLS;
use crate::window::Zone;

/// The memory of a row without its counts, of a count, and of a count that is listed with its zone.
const ROW_BYTES: usize = 128;
const COUNT_BYTES: usize = size_of::<u32>();
const LISTED_BYTES: usize = COUNT_BYTES + size_of::<Zone>();
const ALL_ZONES: usize = Zone::count(MOST_CELLS);
/// With more zones than this, a count for every zone takes less room than a list.
const MOST_LISTED: usize = ALL_ZONES * COUNT_BYTES / LISTED_BYTES;
/// A list makes room for one part in so many more entries at a time. Doubling would waste too much.
const GROWTH_PARTS: usize = 16;

/// Only zones that have had points take room, unless most have.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    /// Those of the counts, in rising order. In a full row it is empty, and each zone's count is at its index.
    zones: Vec<Zone>,
    counts: Vec<u32>,
    /// How many of the counts are above zero.
    used: usize,
    total: u64,
}

impl Row {
    /// `None` unless each of the zones, in rising order, has a count above zero.
    pub fn of(zones: Vec<Zone>, counts: Vec<u32>) -> Option<Self> {
        let is_sound = zones.len() == counts.len()
            && zones.is_sorted_by(|a, b| a < b)
            && zones.last().is_none_or(|last| last.index() < ALL_ZONES)
            && !counts.contains(&0);
        let total = counts.iter().map(|&count| u64::from(count)).sum();
        let mut row = is_sound.then_some(Self { used: zones.len(), zones, counts, total })?;
        row.take_smaller_form();
        Some(row)
    }

    pub fn total(&self) -> u64 {
        self.total
    }

    pub fn bytes(&self) -> usize {
        ROW_BYTES + (LISTED_BYTES * self.used).min(COUNT_BYTES * ALL_ZONES)
    }

    fn is_full(&self) -> bool {
        self.counts.len() > self.zones.len()
    }

    /// The zones that have points, in rising order.
    pub fn entries(&self) -> impl Iterator<Item = (Zone, u32)> {
        let zone = |at: usize| self.zones.get(at).copied().unwrap_or(Zone(at as u16));
        let all = self.counts.iter().enumerate().map(move |(at, &count)| (zone(at), count));
        all.filter(|&(_, count)| count > 0)
    }

    /// Where the zone's count is, or else where it belongs.
    fn find(&self, zone: Zone) -> Result<usize, usize> {
        if self.is_full() { Ok(zone.index()) } else { self.zones.binary_search(&zone) }
    }

    pub fn get(&self, zone: Zone) -> u32 {
        self.find(zone).map_or(0, |at| self.counts[at])
    }

    /// No count goes below zero.
    pub(super) fn change(&mut self, zone: Zone, by: i64) {
        let found = self.find(zone);
        let before = found.map_or(0, |at| self.counts[at]);
        let count = (i64::from(before) + by).clamp(0, u32::MAX.into()) as u32;
        self.total = self.total - u64::from(before) + u64::from(count);
        self.used = self.used + usize::from(count > 0) - usize::from(before > 0);
        match (found, count) {
            (Ok(at), 0) if !self.is_full() => _ = (self.zones.remove(at), self.counts.remove(at)),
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
        self.take_smaller_form();
    }

    fn take_smaller_form(&mut self) {
        match (self.is_full(), self.used > MOST_LISTED) {
            (true, false) => (self.zones, self.counts) = self.entries().unzip(),
            (false, true) => {
                let mut counts = vec![0; ALL_ZONES];
                self.entries().for_each(|(zone, count)| counts[zone.index()] = count);
                (self.zones, self.counts) = (Vec::new(), counts);
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synthetic::Random;

    #[test]
    fn it_has_the_same_counts_as_it_fills_and_empties() {
        let (random, mut row, mut counts) = (&mut Random::new(1), Row::default(), [0; ALL_ZONES]);
        for (by, is_full) in [(1, true), (-2, false), (3, true)] {
            for _ in 0..2 * ALL_ZONES {
                let at = random.below(ALL_ZONES);
                row.change(Zone(at as u16), by.into());
                counts[at] = u32::saturating_add_signed(counts[at], by);
            }
            let listed = (0..).map(Zone).zip(counts).filter(|each| each.1 > 0);
            assert!(row.entries().eq(listed.clone()));
            assert!((0..).map(Zone).zip(counts).all(|(zone, count)| row.get(zone) == count));
            let (zones, counts) = listed.unzip();
            assert_eq!((row.is_full(), Some(&row)), (is_full, Row::of(zones, counts).as_ref()));
        }
    }
}
