//! Counts of points by zone, for each hour or each day.

use crate::window::Zone;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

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

/// A share of one zone's counts that goes to another.
#[derive(Clone, Copy)]
pub struct Transfer {
    pub from: Zone,
    pub to: Zone,
    /// Of what earlier transfers have left.
    pub share: f64,
}

impl Transfer {
    /// How many of `count` go. What rounding has left is carried to the next call, so small counts go too.
    pub fn part_of(self, count: u64, carried: &mut f64) -> u64 {
        let exact = self.share * count as f64 + *carried;
        let part = (exact.round() as u64).min(count);
        *carried = exact - part as f64;
        part
    }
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

    pub fn entries(&self) -> impl Iterator<Item = (Zone, u32)> {
        self.zones.iter().copied().zip(self.counts.iter().copied())
    }

    pub fn get(&self, zone: Zone) -> u32 {
        self.zones.binary_search(&zone).map_or(0, |at| self.counts[at])
    }

    /// No count goes below zero.
    fn change(&mut self, zone: Zone, by: i64) {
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

/// Rows by hour or by day. A copy shares them until they change, which keeps snapshots cheap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    rows: BTreeMap<i32, Arc<Row>>,
    entries: usize,
}

impl Table {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn bytes(&self) -> usize {
        ROW_BYTES * self.rows.len() + ENTRY_BYTES * self.entries
    }

    pub fn all(&self) -> impl DoubleEndedIterator<Item = (i32, &Row)> {
        self.rows.iter().map(|(&at, row)| (at, &**row))
    }

    pub fn rows(&self, range: Range<i32>) -> impl DoubleEndedIterator<Item = (i32, &Row)> {
        self.rows.range(range.start..range.end.max(range.start)).map(|(&at, row)| (at, &**row))
    }

    pub fn total(&self, range: Range<i32>) -> u64 {
        self.rows(range).map(|(_, row)| row.total).sum()
    }

    /// The points in these zones.
    pub fn count(&self, zones: &[Zone], range: Range<i32>) -> u64 {
        let in_row = |row: &Row| zones.iter().map(|&zone| u64::from(row.get(zone))).sum::<u64>();
        self.rows(range).map(|(_, row)| in_row(row)).sum()
    }

    /// Adds each zone's count to its place in `sums`.
    pub fn add_to(&self, sums: &mut [f64], range: Range<i32>) {
        for (_, row) in self.rows(range) {
            row.entries().for_each(|(zone, count)| sums[zone.index()] += f64::from(count));
        }
    }

    pub fn insert(&mut self, at: i32, row: Row) {
        self.entries += row.zones.len();
        self.entries -= self.rows.insert(at, Arc::new(row)).map_or(0, |former| former.zones.len());
    }

    pub fn change(&mut self, at: i32, zone: Zone, by: i64) {
        let row = Arc::make_mut(self.rows.entry(at).or_default());
        self.entries -= row.zones.len();
        row.change(zone, by);
        self.entries += row.zones.len();
        if row.total == 0 {
            self.rows.remove(&at);
        }
    }

    pub fn carry_out(&mut self, transfers: &[Transfer]) {
        let mut carried = vec![0.0; transfers.len()];
        for row in self.rows.values_mut() {
            self.entries -= row.zones.len();
            for (transfer, carried) in transfers.iter().zip(&mut carried) {
                let part = transfer.part_of(row.get(transfer.from).into(), carried) as i64;
                if part > 0 {
                    let row = Arc::make_mut(row);
                    row.change(transfer.from, -part);
                    row.change(transfer.to, part);
                }
            }
            self.entries += row.zones.len();
        }
    }

    /// Drops the oldest row, or before that any which is past `latest` and so comes of a wrong clock.
    pub fn drop_one(&mut self, latest: i32) {
        let is_ahead = self.rows.last_key_value().is_some_and(|(&at, _)| at > latest);
        let dropped = if is_ahead { self.rows.pop_last() } else { self.rows.pop_first() };
        self.entries -= dropped.map_or(0, |(_, row)| row.zones.len());
    }
}
