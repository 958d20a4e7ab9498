//! Sums of one measure by zone, for each hour or each day.

use super::sums::Sums;
use crate::topics::table::Transfer;
use crate::window::Zone;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// The memory of a row without its entries, and of each entry with its share of the spare room.
const ROW_BYTES: usize = 256;
const ENTRY_BYTES: usize = 36;
/// A row makes room for one part in so many more entries at a time.
const GROWTH_PARTS: usize = 16;

/// Only zones that have values take room.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SumRow {
    /// In rising order.
    zones: Vec<Zone>,
    sums: Vec<Sums>,
}

impl SumRow {
    pub fn entries(&self) -> impl Iterator<Item = (Zone, Sums)> {
        self.zones.iter().copied().zip(self.sums.iter().copied())
    }

    pub fn get(&self, zone: Zone) -> Sums {
        self.zones.binary_search(&zone).map_or(Sums::default(), |at| self.sums[at])
    }

    /// Of these zones, or without any, of all.
    pub fn sum(&self, zones: &[Zone]) -> Sums {
        match zones {
            [] => self.sums.iter().copied().sum(),
            _ => zones.iter().map(|&zone| self.get(zone)).sum(),
        }
    }

    /// `sums` may be negative, but no count goes below zero.
    pub fn add(&mut self, zone: Zone, sums: Sums) {
        match self.zones.binary_search(&zone) {
            Ok(at) => {
                self.sums[at] += sums;
                if self.sums[at].count == 0.0 {
                    self.zones.remove(at);
                    self.sums.remove(at);
                }
            }
            Err(at) if sums.count > 0.0 => {
                if self.zones.len() == self.zones.capacity() {
                    self.zones.reserve_exact(2 + self.zones.len() / GROWTH_PARTS);
                    self.sums.reserve_exact(2 + self.sums.len() / GROWTH_PARTS);
                }
                self.zones.insert(at, zone);
                self.sums.insert(at, sums);
            }
            Err(_) => {}
        }
    }

    /// The values that go are taken to be like those that stay.
    fn part_for(&self, transfer: &Transfer, carried: &mut f64) -> Option<Sums> {
        let all = self.get(transfer.from);
        let count = transfer.part_of(all.count as u64, carried);
        (count > 0).then(|| all * (count as f64 / all.count))
    }

    pub fn carry_out(&mut self, transfer: &Transfer, carried: &mut f64) {
        if let Some(part) = self.part_for(transfer, carried) {
            self.add(transfer.from, part * -1.0);
            self.add(transfer.to, part);
        }
    }

    pub fn bytes(&self) -> usize {
        ROW_BYTES + ENTRY_BYTES * self.zones.len()
    }
}

/// A copy shares its rows until they change, which keeps snapshots cheap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SumTable {
    rows: BTreeMap<i32, Arc<SumRow>>,
    bytes: usize,
}

impl SumTable {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn rows(&self, range: Range<i32>) -> impl DoubleEndedIterator<Item = (i32, &SumRow)> {
        self.rows.range(range.start..range.end.max(range.start)).map(|(&at, row)| (at, &**row))
    }

    pub fn all(&self) -> impl DoubleEndedIterator<Item = (i32, &SumRow)> {
        self.rows.iter().map(|(&at, row)| (at, &**row))
    }

    pub fn add(&mut self, at: i32, zone: Zone, sums: Sums) {
        let row = self.rows.entry(at).or_insert_with(|| {
            self.bytes += ROW_BYTES;
            Arc::default()
        });
        self.bytes -= row.bytes();
        Arc::make_mut(row).add(zone, sums);
        match row.zones.is_empty() {
            true => drop(self.rows.remove(&at)),
            false => self.bytes += row.bytes(),
        }
    }

    pub fn carry_out(&mut self, transfers: &[Transfer]) {
        let mut carried = vec![0.0; transfers.len()];
        for row in self.rows.values_mut() {
            self.bytes -= row.bytes();
            for (transfer, carried) in transfers.iter().zip(&mut carried) {
                if row.get(transfer.from).count > 0.0 {
                    Arc::make_mut(row).carry_out(transfer, carried);
                }
            }
            self.bytes += row.bytes();
        }
    }

    /// Drops the oldest row, or before that any which is past `latest` and so comes of a wrong clock.
    pub fn drop_one(&mut self, latest: i32) {
        let is_ahead = self.rows.last_key_value().is_some_and(|(&at, _)| at > latest);
        let dropped = if is_ahead { self.rows.pop_last() } else { self.rows.pop_first() };
        self.bytes -= dropped.map_or(0, |(_, row)| row.bytes());
    }
}
