//! The points of a topic or of the whole stream over time, from the history.
//!
//! What is expected is what the tests of change expect: the median of the same hours of up to four earlier weeks.

use super::band::{Chart, ChartBin, Count, Expected, Unit, bands, rounded};
use crate::Detector;
use crate::changes::{Hours, WEEKS, cores, median};
use crate::topics::{
    DAY, HOUR_MS, POINTS_IN_A_BLOCK, Table, TopicId, TopicState, WEEK, day_of, hour_of,
};
use crate::window::{Hour, Zone};

/// In hours. Past the last, a bin is a multiple of it.
const WIDTHS: [Hour; 8] = [1, 2, 3, 6, 12, DAY, WEEK, 4 * WEEK];
const MOST_BINS: Hour = 170;
/// Bins are widened until they have so many points on average, as long as there are so many bins.
const POINTS_IN_A_BIN: u64 = 12;
const FEWEST_BINS: Hour = 14;
/// A history that is over twice as long as this gets a second chart, of so many of its latest hours.
const LATELY: Hour = 2 * WEEK;
/// One part in so many of the points may have a wrong clock.
const WRONG_PARTS: u64 = 50;

/// All that the history holds.
#[derive(Clone, Copy)]
pub struct Course<'a> {
    state: &'a TopicState,
    /// The hour of its first point, and that of its latest, which is not complete.
    pub first: Hour,
    pub last: Hour,
}

/// Bins of one width, in one of the history's tables.
pub struct Grid<'a> {
    pub table: &'a Table,
    /// How many hours a row of the table has. All else is in rows.
    unit: Hour,
    width: i32,
    start: i32,
    end: i32,
}

impl Grid<'_> {
    pub fn bins(&self) -> impl Iterator<Item = Hours> {
        (self.start..self.end).step_by(self.width as usize).map(|start| start..start + self.width)
    }

    /// Without any zones, the points of the whole stream.
    fn count(&self, zones: &[Zone], rows: Hours) -> f64 {
        (if zones.is_empty() { self.table.total(rows) } else { self.table.count(zones, rows) })
            as f64
    }
}

impl<'a> Course<'a> {
    pub fn of(detector: &'a Detector) -> Self {
        let state = detector.topic_state();
        let last = state.latest_ms().map_or(state.hour(detector.accepted()), hour_of);
        let (days, until) = (&state.history.days, day_of(last) + 1);
        // Early days that lie far from the bulk of the points come of wrong clocks.
        let (wrong, mut points) = (days.total(i32::MIN..until) / WRONG_PARTS, 0);
        let bulk = days.all().find(|(_, row)| {
            points += row.total();
            points > wrong
        });
        let bulk = bulk.map_or(until, |(day, _)| day.min(until));
        let first_day = days.rows(2 * bulk - until..until).next().map_or(until, |(day, _)| day);
        let first_hour = state.history.hours.rows(first_day * DAY..(first_day + 1) * DAY).next();
        Self { state, first: first_hour.map_or(first_day * DAY, |row| row.0).min(last), last }
    }

    pub fn length(self) -> Hour {
        self.last + 1 - self.first
    }

    /// At most so many bins, which end with the last whole row of these hours. `points` are those to be shown.
    pub fn grid(self, hours: Hours, most_bins: Hour, points: u64) -> Grid<'a> {
        let history = &self.state.history;
        let (start, end) = (hours.start.max(self.first), hours.end.min(self.last));
        let has_hours = history.hours.total(start..end) > 0
            && history.hours.total(day_of(start) * DAY..(day_of(start) + 1) * DAY)
                == history.days.total(day_of(start)..day_of(start) + 1)
            && history.hours.total(start..end)
                >= history.days.total(day_of(start) + 1..day_of(end));
        let (table, unit) = match has_hours || end <= start {
            true => (&history.hours, 1),
            false => (&history.days, DAY),
        };
        let length = (end - start).max(1);
        let is_filled = |width: Hour| points * width as u64 >= POINTS_IN_A_BIN * length as u64;
        let mut fitting =
            WIDTHS.into_iter().filter(|&width| width >= unit && length / width <= most_bins);
        let longest = WIDTHS[WIDTHS.len() - 1];
        let mut width = fitting.next().unwrap_or(longest * (length / longest / most_bins + 1));
        for wider in fitting.filter(|wider| length / wider >= FEWEST_BINS) {
            width = if is_filled(width) { width } else { wider };
        }
        let (width, start, end) = (width / unit, start.div_euclid(unit), end.div_euclid(unit));
        // A stream in its first hour has that alone.
        let (start, end) = if end - start < width { (end, end + width) } else { (start, end) };
        Grid { table, unit, width, start: start + (end - start) % width, end }
    }

    /// Of these zones, or without any of the whole stream. Nothing from `onset` on says what is usual.
    pub fn chart(self, zones: &[Zone], hours: Hours, onset: Hour) -> Chart {
        let (history, days) = (&self.state.history, day_of(hours.start)..day_of(hours.end) + 1);
        let points = if zones.is_empty() {
            history.days.total(days)
        } else {
            history.days.count(zones, days)
        };
        let grid = self.grid(hours, MOST_BINS, points);
        let onset = onset.div_euclid(grid.unit);
        let count = |bin: Hours| Count {
            seen: grid.count(zones, bin.clone()),
            is_ordinary: bin.end <= onset,
            expected: self.expected(&grid, zones, bin, onset),
        };
        let counts: Vec<_> = grid.bins().map(count).collect();
        let row_length = f64::from(grid.unit)
            * if history.is_timed { HOUR_MS as f64 } else { POINTS_IN_A_BLOCK as f64 };
        let bin = |((bin, count), band): ((Hours, &Count), Option<[f64; 2]>)| {
            ChartBin(
                f64::from(bin.start) * row_length,
                count.seen,
                band.map(|band| band.map(rounded)),
            )
        };
        Chart {
            unit: Unit::Points,
            is_timed: history.is_timed,
            step: Some(f64::from(grid.width) * row_length),
            bins: grid.bins().zip(&counts).zip(bands(&counts)).map(bin).collect(),
        }
    }

    fn expected(self, grid: &Grid, zones: &[Zone], bin: Hours, onset: i32) -> Option<Expected> {
        let first_row = grid.table.all().next()?.0.max(self.first.div_euclid(grid.unit));
        let earlier = |period: i32| {
            let starts = (1..).map(|steps| bin.start - steps * period);
            let known = starts.take_while(|&start| start >= first_row);
            let before =
                known.map(|start| start..start + grid.width).filter(|rows| rows.end <= onset);
            before.take(WEEKS as usize).collect::<Vec<_>>()
        };
        // Until there is an earlier week, earlier days stand in.
        let periods = if self.state.history.is_timed { [WEEK, DAY] } else { [0, 0] };
        let periods = periods.into_iter().map(|hours| (hours / grid.unit).max(grid.width));
        let earlier = periods.map(earlier).find(|all| !all.is_empty())?;
        let total = grid.count(&[], bin.clone());
        let estimates = |rows: &Hours| {
            let (own, all) = (grid.count(zones, rows.clone()), grid.count(&[], rows.clone()));
            (own, if zones.is_empty() || all == 0.0 { own } else { own * total / all })
        };
        let (mut by_count, mut by_share): (Vec<_>, Vec<_>) = earlier.iter().map(estimates).unzip();
        Some(Expected {
            counts: [median(&mut by_count), median(&mut by_share)],
            times: earlier.len(),
        })
    }
}

/// Its whole history, and before that its latest weeks if it is long. Without a topic, those of the whole stream.
pub fn topic_charts(detector: &Detector, topic: Option<TopicId>) -> Vec<Chart> {
    let course = Course::of(detector);
    let zones = cores(&detector.topic_state().cells_of(topic.as_slice()));
    if topic.is_some() && zones.is_empty() {
        return Vec::new();
    }
    let lately = (course.length() > 2 * LATELY).then_some(course.last - LATELY);
    let starts = lately.into_iter().chain([course.first]);
    starts.map(|start| course.chart(&zones, start..course.last, Hour::MAX)).collect()
}
