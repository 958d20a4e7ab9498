//! Counts of points by zone, for each hour or each day.

use super::row::Row;
use crate::window::Zone;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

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

/// Rows by hour or by day. A copy shares them until they change, which keeps snapshots cheap.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    rows: BTreeMap<i32, Arc<Row>>,
    bytes: usize,
}

impl Table {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn all(&self) -> impl DoubleEndedIterator<Item = (i32, &Row)> {
        self.rows.iter().map(|(&at, row)| (at, &**row))
    }

    pub fn rows(&self, range: Range<i32>) -> impl DoubleEndedIterator<Item = (i32, &Row)> {
        self.rows.range(range.start..range.end.max(range.start)).map(|(&at, row)| (at, &**row))
    }

    pub fn total(&self, range: Range<i32>) -> u64 {
        self.rows(range).map(|(_, row)| row.total()).sum()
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
        self.bytes += row.bytes();
        self.bytes -= self.rows.insert(at, Arc::new(row)).map_or(0, |former| former.bytes());
    }

    pub fn change(&mut self, at: i32, zone: Zone, by: i64) {
        let row = Arc::make_mut(self.rows.entry(at).or_default());
        self.bytes -= if row.total() == 0 { 0 } else { row.bytes() };
        row.change(zone, by);
        match row.total() {
            0 => _ = self.rows.remove(&at),
            _ => self.bytes += row.bytes(),
        }
    }

    pub fn carry_out(&mut self, transfers: &[Transfer]) {
        let mut carried = vec![0.0; transfers.len()];
        for row in self.rows.values_mut() {
            self.bytes -= row.bytes();
            for (transfer, carried) in transfers.iter().zip(&mut carried) {
                let part = transfer.part_of(row.get(transfer.from).into(), carried) as i64;
                if part > 0 {
                    let row = Arc::make_mut(row);
                    row.change(transfer.from, -part);
                    row.change(transfer.to, part);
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
