//! A stream's measures, each with its sums over time.

use super::scale::Scale;
use super::sums::Sums;
use super::table::{SumRow, SumTable};
use crate::excerpt::quoted;
use crate::topics::calendar::{DAY, LAST_HOUR, WEEK, day_of};
use crate::topics::table::Transfer;
use crate::window::{
    CellId, Hour, MOST_MEASURES, Measures, StoredMeasures, Tally, Zone, check_measures,
    name_and_outcome,
};
use std::ops::{Range, RangeInclusive};

/// How many hours with values are kept: the first number always, and up to the second while they fit in so
/// many bytes. The least is a week to compare with, and two days to spare.
const HOURS_KEPT: RangeInclusive<usize> = (WEEK + 2 * DAY) as usize..=(8 * WEEK + DAY) as usize;
const HOUR_BYTES: usize = 8 << 20;
/// So many days with values are kept, and more while they fit in so many bytes.
const DAYS_KEPT: usize = 57;
const DAY_BYTES: usize = 2 << 20;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Series {
    pub name: String,
    /// What its ones stand for, such as `down`. It may be empty.
    pub outcome: String,
    pub scale: Scale,
    pub hours: SumTable,
    pub days: SumTable,
    /// Since the stream began.
    pub totals: SumRow,
}

impl Series {
    /// The rows that make up these hours, each with its own: whole days where it can, and single hours at the ends.
    pub fn rows(&self, hours: Range<Hour>) -> impl Iterator<Item = (Range<Hour>, &SumRow)> {
        let (first, last) = (day_of(hours.start + DAY - 1), day_of(hours.end));
        let (before, after) = match first < last {
            true => (hours.start..first * DAY, last * DAY..hours.end),
            false => (hours, 0..0),
        };
        let single = self.hours.rows(before).chain(self.hours.rows(after));
        let days = self.days.rows(first..last).map(|(day, row)| (day * DAY..(day + 1) * DAY, row));
        single.map(|(hour, row)| (hour..hour + 1, row)).chain(days)
    }

    /// In these zones, or without any, in all.
    pub fn sum(&self, zones: &[Zone], hours: Range<Hour>) -> Sums {
        self.rows(hours).map(|(_, row)| row.sum(zones)).sum()
    }

    /// A measure has its place from when its point is stored, which may be before that is counted.
    pub fn has_values(&self) -> bool {
        self.totals.entries().next().is_some()
    }

    fn trim(&mut self, now: Hour) {
        while self.hours.len()
            > if self.hours.bytes() > HOUR_BYTES { *HOURS_KEPT.start() } else { *HOURS_KEPT.end() }
        {
            self.hours.drop_one(now + DAY);
        }
        while self.days.len() > DAYS_KEPT && self.days.bytes() > DAY_BYTES {
            self.days.drop_one(day_of(now) + 1);
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct MeasureHistory {
    /// In the order in which they first came.
    pub series: Vec<Series>,
    /// By cell: its sums before this hour are estimates, made when its borders changed.
    pub firm_since: Vec<Hour>,
}

impl MeasureHistory {
    pub fn place_of(&self, name: &str) -> Option<usize> {
        self.series.iter().position(|series| series.name == name)
    }

    /// Says why a stream cannot take all of these.
    pub fn check<'a>(&self, all: impl Iterator<Item = &'a Measures>) -> Result<(), String> {
        let mut added = Vec::new();
        for measures in all {
            check_measures(measures)?;
            for (name, outcome) in measures.keys().map(|key| name_and_outcome(key)) {
                let own = self.series.iter().map(|series| (&series.name[..], &series.outcome[..]));
                match own.chain(added.iter().copied()).find(|known| known.0 == name) {
                    Some((_, own)) if own != outcome && !own.is_empty() && !outcome.is_empty() => {
                        return Err(format!(
                            "the stream's measure {} counts {}, not {}",
                            quoted(name),
                            quoted(own),
                            quoted(outcome)
                        ));
                    }
                    Some(_) => {}
                    None if self.series.len() + added.len() >= MOST_MEASURES => {
                        return Err(format!(
                            "the stream has {MOST_MEASURES} measures, and no room for {}",
                            quoted(name)
                        ));
                    }
                    None => added.push((name, outcome)),
                }
            }
        }
        Ok(())
    }

    /// Each value with its measure's place. They must have been [checked](Self::check).
    pub fn enter<'a>(&'a mut self, measures: &'a Measures) -> impl Iterator<Item = (u8, f64)> + 'a {
        measures.iter().map(|(key, &value)| {
            let (name, outcome) = name_and_outcome(key);
            let place = self.place_of(name).unwrap_or_else(|| {
                self.series.push(Series {
                    name: name.into(),
                    outcome: outcome.into(),
                    ..Series::default()
                });
                self.series.len() - 1
            });
            (place as u8, value)
        })
    }

    /// Adds a point's values, or with -1 takes them out. Only those of a point that `is_dated` are in the hours.
    pub fn change(&mut self, values: &StoredMeasures, tally: Tally, is_dated: bool, by: i64) {
        for &(place, value) in values.as_deref().unwrap_or_default() {
            let series = &mut self.series[usize::from(place)];
            series.scale.learn(value);
            let sums = series.scale.sums_of(value) * by as f64;
            series.totals.add(tally.zone, sums);
            if is_dated {
                series.hours.add(tally.hour, tally.zone, sums);
                series.days.add(day_of(tally.hour), tally.zone, sums);
            }
        }
    }

    pub fn carry_out(&mut self, transfers: &[Transfer]) {
        for series in &mut self.series {
            transfers.iter().for_each(|transfer| series.totals.carry_out(transfer, &mut 0.0));
            series.hours.carry_out(transfers);
            series.days.carry_out(transfers);
        }
    }

    pub fn firm_since(&self, cell: CellId) -> Hour {
        self.firm_since.get(usize::from(cell)).copied().unwrap_or(Hour::MIN)
    }

    pub fn doubt_before(&mut self, cell: CellId, hour: Hour) {
        let at = usize::from(cell);
        self.firm_since.resize(self.firm_since.len().max(at + 1), Hour::MIN);
        self.firm_since[at] = hour;
    }

    /// For when blocks of points give way to the hours of the clock.
    pub fn without_times(self) -> Self {
        let untimed = |Series { name, outcome, scale, totals, .. }| Series {
            name,
            outcome,
            scale,
            totals,
            ..Series::default()
        };
        Self { series: self.series.into_iter().map(untimed).collect(), firm_since: Vec::new() }
    }

    /// Drops what is beyond the bounds.
    pub fn trim(&mut self, now: Hour) {
        self.series.iter_mut().for_each(|series| series.trim(now));
    }

    pub fn bytes(&self) -> usize {
        let of_series =
            |series: &Series| series.hours.bytes() + series.days.bytes() + series.totals.bytes();
        size_of_val(&self.firm_since[..]) + self.series.iter().map(of_series).sum::<usize>()
    }

    pub fn is_sound(&self, is_zone: impl Fn(Zone) -> bool) -> bool {
        let is_row =
            |row: &SumRow| row.entries().all(|(zone, sums)| is_zone(zone) && sums.is_sound());
        let is_table = |table: &SumTable, last: i32| {
            table.all().all(|(at, row)| (-last..=last).contains(&at) && is_row(row))
        };
        self.series.len() <= MOST_MEASURES
            && self.series.iter().all(|Series { name, scale, hours, days, totals, .. }| {
                !name.is_empty()
                    && scale.is_sound()
                    && is_row(totals)
                    && is_table(hours, LAST_HOUR)
                    && is_table(days, LAST_HOUR / DAY + 1)
            })
    }
}
