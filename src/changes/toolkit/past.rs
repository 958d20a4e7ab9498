//! Which earlier hours say what is usual now: the same hours of earlier weeks, or until there is a week, of
//! earlier days.

use super::evidence::Direction;
use super::surprise::Usual;
use crate::named::named_enum;
use crate::topics::{DAY, Table, TopicState, WEEK, day_of};
use crate::window::{CellId, Hour, Zone};
use std::ops::Range;

pub type Hours = Range<Hour>;

/// So many earlier weeks are compared with. Older ones say little of today.
pub const WEEKS: Hour = 4;
/// The stream begins again after so many days without a point.
const LONGEST_PAUSE_DAYS: i32 = 7;
/// So many of its earliest points may have a wrong clock, and do not say when it began.
const STRAY_POINTS: u64 = 7;
/// A habit may come so many hours early or late, as when the clocks change.
pub const SLACK: [Hour; 3] = [0, -1, 1];
/// The median of a few counts is worth this share of their mean.
pub const MEDIAN_EFFICIENCY: f64 = 0.8;

named_enum! {
    /// A period with which traffic repeats.
    Rhythm {
        /// Evenings, nightly jobs and other time zones.
        Daily = "daily",
        /// Weekends and weekly jobs.
        Weekly = "weekly",
    }
}

pub fn earlier(hours: &Hours, by: Hour) -> Hours {
    hours.start - by..hours.end - by
}

pub fn cores(cells: &[CellId]) -> Vec<Zone> {
    cells.iter().map(|&cell| Zone::core(cell)).collect()
}

/// There must be some values. It reorders them.
pub fn median(values: &mut [f64]) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

#[derive(Clone, Copy)]
pub struct Past<'a> {
    pub hours: &'a Table,
    /// The first hour that is known in full.
    pub start: Hour,
}

impl<'a> Past<'a> {
    /// As seen from this hour. `None` in a stream without timestamps.
    pub fn of(topics: &'a TopicState, now: Hour) -> Option<Self> {
        let history = Some(&topics.history).filter(|history| history.is_timed)?;
        let (today, mut first_day) = (day_of(now), day_of(now));
        for (day, _) in history.days.rows(today - 7 * (WEEKS + 3)..today).rev() {
            if first_day - day > LONGEST_PAUSE_DAYS {
                break;
            }
            first_day = day;
        }
        let mut points = 0;
        let first = history.hours.rows(first_day * DAY..now).find(|(_, row)| {
            points += row.total();
            points > STRAY_POINTS
        });
        let start = first.map_or(now, |(hour, _)| hour + 1).max(topics.epoch.unwrap_or(Hour::MIN));
        Some(Self { hours: &history.hours, start })
    }

    /// The shortest that has not been seen once before this hour.
    pub fn unknown_rhythm(&self, hour: Hour) -> Option<Rhythm> {
        match hour - self.start {
            ..DAY => Some(Rhythm::Daily),
            DAY..WEEK => Some(Rhythm::Weekly),
            _ => None,
        }
    }

    /// By how many hours to go back, in steps of `period`, to known hours that end by `before`.
    pub fn lags(
        &self,
        hours: &Hours,
        period: Hour,
        before: Hour,
    ) -> impl Iterator<Item = Hour> + use<> {
        let (first, last) = ((hours.end - before).max(1), hours.start - self.start);
        let most = if period == WEEK { WEEKS } else { WEEK / DAY };
        ((first + period - 1) / period..=last / period)
            .take(most as usize)
            .map(move |steps| steps * period)
    }

    /// Those of the earlier weeks, or else of the earlier days.
    pub fn best_lags(&self, hours: &Hours, before: Hour) -> Vec<Hour> {
        let weekly: Vec<_> = self.lags(hours, WEEK, before).collect();
        if weekly.is_empty() { self.lags(hours, DAY, before).collect() } else { weekly }
    }

    /// Those of the hours whose doing the same makes these hours no news. A rise that came the day before may be a
    /// new habit. So may one in the stream's first hours, though a span that reaches past them is not known in full.
    pub fn lags_of_habits(&self, hours: &Hours, direction: Direction) -> Vec<Hour> {
        let mut lags = self.best_lags(hours, hours.start);
        if direction == Direction::Rise && hours.end - hours.start <= DAY {
            for lag in [DAY, WEEK] {
                if hours.end - lag > self.start && !lags.contains(&lag) {
                    lags.push(lag);
                }
            }
        }
        lags
    }

    /// The points of these zones, or without any, of the whole stream.
    pub fn count(&self, zones: &[Zone], hours: Hours) -> f64 {
        (if zones.is_empty() { self.hours.total(hours) } else { self.hours.count(zones, hours) })
            as f64
    }

    /// For these zones or the whole stream, by the hours that end by `before`. `None` if none are known.
    pub fn usual(&self, zones: &[Zone], hours: &Hours, before: Hour) -> Option<Usual> {
        let total = self.count(&[], hours.clone());
        let then =
            |lag| (self.count(zones, earlier(hours, lag)), self.count(&[], earlier(hours, lag)));
        let counts: Vec<_> = self.best_lags(hours, before).into_iter().map(then).collect();
        let scaled = |&(count, all): &(f64, f64)| {
            if zones.is_empty() || all == 0.0 { count } else { count * total / all }
        };
        (!counts.is_empty()).then(|| Usual {
            by_count: median(&mut counts.iter().map(|each| each.0).collect::<Vec<_>>()),
            by_share: median(&mut counts.iter().map(scaled).collect::<Vec<_>>()),
            exposure: match zones.is_empty() {
                true => exposure_of_median(counts.len()),
                false => exposure_of(counts.iter().map(|each| each.1), total),
            },
        })
    }
}

/// Of a share that comes from hours with these totals, for hours with a `total` of their own. Quiet hours say little of
/// what a crowd would ask.
pub fn exposure_of(totals: impl Iterator<Item = f64>, total: f64) -> f64 {
    let mut totals: Vec<_> = totals.collect();
    exposure_of_median(totals.len()) * ((median(&mut totals) + 1.0) / (total + 1.0)).min(1.0)
}

fn exposure_of_median(values: usize) -> f64 {
    values as f64 * if values > 2 { MEDIAN_EFFICIENCY } else { 1.0 }
}
