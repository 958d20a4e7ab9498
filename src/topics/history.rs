//! A stream's long memory: how many points each zone has had, by the hour, by the day and in all.

use super::calendar::{DAY, WEEK, day_of};
use super::cells::cells_wanted;
use super::measures::MeasureHistory;
use super::table::{Table, Transfer};
use crate::window::{Hour, StoredMeasures, StoredPoint, Tally, Zone};
use std::collections::BTreeMap;

/// So many hours with points are kept: eight weeks, and a day to spare for wrong clocks.
const HOURS_KEPT: usize = (8 * WEEK + DAY) as usize;
/// So many days with points are kept, and more for as long as they take no more than so many bytes.
const DAYS_KEPT: usize = 400;
const DAY_BYTES: usize = 2 << 20;
/// So many groups have counts of their own, by the day. They share so many bytes, and need no more days than
/// the tests of change read.
const MOST_GROUPS: usize = 256;
const GROUP_BYTES: usize = 2 << 20;
const GROUP_DAYS_KEPT: usize = 36;
/// A group that has had no point for so many days gives its place to a new one.
const IDLE_DAYS: i32 = 8;

/// A group goes by a hash of its name, which must not outlast its points.
pub type GroupKey = u64;

pub fn key_of(group: &str) -> GroupKey {
    xxhash_rust::xxh3::xxh3_64(group.as_bytes())
}

pub fn group_of(point: &StoredPoint, group_by: Option<&str>) -> Option<GroupKey> {
    point.tag(group_by?).map(key_of)
}

/// One point, as it is counted.
#[derive(Clone)]
pub struct Counted {
    pub number: u64,
    pub tally: Tally,
    pub group: Option<GroupKey>,
    pub measures: StoredMeasures,
}

impl Counted {
    pub fn of(number: u64, point: &StoredPoint, group_by: Option<&str>) -> Self {
        Self {
            number,
            tally: point.tally,
            group: group_of(point, group_by),
            measures: point.measures().clone(),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct GroupHistory {
    /// The number of the first point that it counts.
    pub first_number: u64,
    pub days: Table,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct History {
    /// Whether its hours are those of the clock, and not blocks of points.
    pub is_timed: bool,
    /// The number of the first point that the hours and days count.
    pub first_number: u64,
    pub hours: Table,
    pub days: Table,
    /// By zone, since the stream began.
    pub totals: Vec<u64>,
    pub groups: BTreeMap<GroupKey, GroupHistory>,
    pub measures: MeasureHistory,
}

impl History {
    pub fn total(&self, zone: Zone) -> u64 {
        self.totals.get(zone.index()).copied().unwrap_or(0)
    }

    pub fn points(&self) -> u64 {
        self.totals.iter().sum()
    }

    pub fn cells_wanted(&self) -> usize {
        cells_wanted(self.points(), if self.is_timed { self.hours.len() } else { 0 })
    }

    /// Counts a new point. `now` is the stream's hour.
    pub fn add(&mut self, point: Counted, now: Hour) {
        if let Some(group) = point.group.filter(|_| self.groups.len() < MOST_GROUPS) {
            let new = || GroupHistory { first_number: point.number, days: Table::default() };
            self.groups.entry(group).or_insert_with(new);
        }
        let days = |history: &Self| {
            point.group.and_then(|group| history.groups.get(&group)).map(|each| each.days.len())
        };
        let (hours_before, days_before) = (self.hours.len(), days(self));
        self.change(&point, 1);
        if point.measures.is_some() {
            self.measures.trim(now);
        }
        if (self.hours.len(), days(self)) != (hours_before, days_before) {
            self.trim(now);
        }
    }

    /// Takes a point's count out, with -1, or puts it back.
    pub fn change(&mut self, point: &Counted, by: i64) {
        let Counted { number, tally, group, .. } = *point;
        self.measures.change(&point.measures, tally, number >= self.first_number, by);
        let Tally { zone, hour, .. } = tally;
        self.change_total(zone, by);
        if number < self.first_number {
            return;
        }
        self.hours.change(hour, zone, by);
        self.days.change(day_of(hour), zone, by);
        let group = group.and_then(|group| self.groups.get_mut(&group));
        if let Some(group) = group.filter(|group| number >= group.first_number) {
            group.days.change(day_of(hour), zone, by);
        }
    }

    fn change_total(&mut self, zone: Zone, by: i64) {
        self.totals.resize(self.totals.len().max(zone.index() + 1), 0);
        self.totals[zone.index()] = self.totals[zone.index()].saturating_add_signed(by);
    }

    pub fn carry_out(&mut self, transfers: &[Transfer]) {
        if transfers.is_empty() {
            return;
        }
        for transfer in transfers {
            let part = transfer.part_of(self.total(transfer.from), &mut 0.0) as i64;
            self.change_total(transfer.from, -part);
            self.change_total(transfer.to, part);
        }
        let of_groups = self.groups.values_mut().map(|group| &mut group.days);
        for table in [&mut self.hours, &mut self.days].into_iter().chain(of_groups) {
            table.carry_out(transfers);
        }
        self.measures.carry_out(transfers);
    }

    /// From the point with this number on, the stream has timestamps. Blocks of points are no hours.
    pub fn become_timed(&mut self, first_number: u64) {
        let Self { totals, measures, .. } = std::mem::take(self);
        *self = Self {
            is_timed: true,
            first_number,
            totals,
            measures: measures.without_times(),
            ..Self::default()
        };
    }

    /// Drops what is beyond the bounds.
    pub fn trim(&mut self, now: Hour) {
        let today = day_of(now);
        while self.hours.len() > HOURS_KEPT {
            self.hours.drop_one(now + DAY);
        }
        while self.days.len() > DAYS_KEPT && self.days.bytes() > DAY_BYTES {
            self.days.drop_one(today + 1);
        }
        if self.groups.len() >= MOST_GROUPS {
            let is_idle = |days: &Table| {
                days.all().next_back().is_some_and(|last| last.0 < today - IDLE_DAYS)
            };
            self.groups.retain(|_, group| !is_idle(&group.days));
        }
        let mut bytes = 0;
        for GroupHistory { days, .. } in self.groups.values_mut() {
            (GROUP_DAYS_KEPT..days.len()).for_each(|_| days.drop_one(today + 1));
            bytes += days.bytes();
        }
        while bytes > GROUP_BYTES
            && let Some(largest) = self.groups.values_mut().max_by_key(|group| group.days.bytes())
        {
            bytes -= largest.days.bytes();
            largest.days.drop_one(today + 1);
            bytes += largest.days.bytes();
        }
    }

    pub fn tables(&self) -> impl Iterator<Item = &Table> {
        [&self.hours, &self.days].into_iter().chain(self.groups.values().map(|group| &group.days))
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.totals[..])
            + self.measures.bytes()
            + self.tables().map(Table::bytes).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::topics::MOST_CELLS;

    #[test]
    fn the_fullest_history_keeps_eight_weeks_of_hours_and_over_a_year_of_days_in_bounded_memory() {
        let (mut history, mut number) = (History { is_timed: true, ..History::default() }, 0);
        let hours = (0..500).map(|day| day * DAY).chain(500 * DAY..500 * DAY + 9 * WEEK);
        for hour in hours {
            for zone in (0..Zone::count(MOST_CELLS) as u16).map(Zone) {
                let (tally, group) = (Tally { zone, hour, is_late: false }, Some(number % 300));
                history.add(Counted { number, tally, group, measures: None }, hour);
                number += 1;
            }
        }
        assert_eq!(
            (history.hours.len(), history.days.len(), history.points()),
            (57 * 24, 400, number)
        );
        assert!(history.bytes() < 17_000_000, "{}", history.bytes());
    }
}
