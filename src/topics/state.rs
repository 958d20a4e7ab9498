//! All that a stream remembers of its topics. It is stored as facts, and so outlasts an upgrade.

use super::calendar::{Calendar, DAY, HOUR_MS, LAST_HOUR, WEEK, block_of, day_of, hour_of};
use super::cells::{Cell, MOST_CELLS, POINTS_FOR_COARSE_CELLS, TopicId, in_use};
use super::history::History;
use super::schedule::Schedule;
use super::topic::{Topic, TopicList};
use super::tree::Tree;
use crate::vector::is_storable;
use crate::window::{CellId, Hour, LARGEST_MEASURE, StoredPoint, Zone};
use std::collections::BTreeMap;

/// A cell's size, where it weighs the cell, is that of so many days.
const RECENT_DAYS: i32 = 28;
/// A year.
const FURTHEST_AHEAD_MS: u64 = 365 * DAY as u64 * HOUR_MS as u64;
/// No stored count is larger, so that no sum of them can overflow.
const LARGEST_COUNT: u64 = 1 << 52;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct TopicState {
    pub cells: Vec<Cell>,
    pub tree: Tree,
    pub list: TopicList,
    pub history: History,
    pub calendar: Calendar,
    pub schedule: Schedule,
    /// The hours before this one are of another embedding model, and say nothing of what is usual.
    pub epoch: Option<Hour>,
}

impl TopicState {
    pub fn topic_of(&self, zone: Zone) -> Option<TopicId> {
        Some(self.cells.get(usize::from(zone.cell()?))?.topic)
    }

    /// The stream's hour, once it has had so many points.
    pub fn hour(&self, points: u64) -> Hour {
        self.calendar.now_ms.map_or(block_of(points), hour_of)
    }

    /// The latest of the points' times, but for one that is so far ahead that its clock must be wrong.
    pub fn latest_ms(&self) -> Option<i64> {
        self.calendar.latest_ms(FURTHEST_AHEAD_MS)
    }

    /// The longest time from one point to the next in the last weeks, to within an hour.
    pub fn longest_pause_ms(&self) -> i64 {
        let Some(now) = self.calendar.now_ms.map(hour_of) else { return 0 };
        let hours = || self.history.hours.rows(now - RECENT_DAYS * DAY..now + 1).map(|row| row.0);
        let longest = hours().zip(hours().skip(1)).map(|(hour, next)| next - hour).max();
        i64::from(longest.unwrap_or(0)) * HOUR_MS
    }

    /// Whether the stream has a week of history, and a past that its window of `stored` points lacks. Any new border
    /// makes that past an estimate, so cells then stay where they are, and one is made only where it is needed.
    pub fn is_settled(&self, now: Hour, stored: u64) -> bool {
        let mut hours = self.history.hours.rows(self.epoch.unwrap_or(Hour::MIN)..now);
        self.history.is_timed
            && self.history.points() > stored.max(POINTS_FOR_COARSE_CELLS)
            && hours.nth(WEEK as usize).is_some()
    }

    /// The cells of these topics, in rising order.
    pub fn cells_of(&self, topics: &[TopicId]) -> Vec<CellId> {
        in_use(&self.cells)
            .filter(|(_, cell)| topics.contains(&cell.topic))
            .map(|(id, _)| id)
            .collect()
    }

    /// So many cells, the nearest first.
    pub fn nearest_cells(&self, vector: &[f32], count: usize) -> Vec<CellId> {
        let mut all: Vec<_> = in_use(&self.cells)
            .map(|(id, cell)| (cell.distance_sq(vector).to_bits(), id))
            .collect();
        all.sort_unstable();
        all.into_iter().take(count).map(|(_, id)| id).collect()
    }

    /// Each cell's points in the last weeks.
    pub fn recent_sizes(&self, now: Hour) -> Vec<f64> {
        let mut sums = vec![0.0; Zone::count(self.cells.len())];
        self.history.days.add_to(&mut sums, day_of(now) - RECENT_DAYS..day_of(now) + 2);
        (0..self.cells.len()).map(|id| sums[Zone::core(id as CellId).index()]).collect()
    }

    /// Each topic's points in the last weeks.
    pub fn recent_topic_sizes(&self, now: Hour) -> BTreeMap<TopicId, u64> {
        let (of_cells, mut sizes) = (self.recent_sizes(now), BTreeMap::new());
        for (id, cell) in in_use(&self.cells) {
            *sizes.entry(cell.topic).or_default() += of_cells[usize::from(id)] as u64;
        }
        sizes
    }

    /// Each topic's points since the stream began.
    pub fn sizes(&self) -> BTreeMap<TopicId, u64> {
        let mut sizes = BTreeMap::new();
        for (id, cell) in in_use(&self.cells) {
            *sizes.entry(cell.topic).or_default() += self.history.total(Zone::core(id));
        }
        sizes
    }

    pub fn bytes(&self) -> usize {
        self.cells.iter().map(Cell::bytes).sum::<usize>()
            + self.list.by_id.values().map(Topic::bytes).sum::<usize>()
            + self.history.bytes()
    }

    /// Whether it can be of a stream with these points, which has accepted so many of this dimension.
    pub fn is_sound<'a>(
        &self,
        mut points: impl Iterator<Item = &'a StoredPoint>,
        accepted: u64,
        dimension: usize,
    ) -> bool {
        let is_hour = |hour: Hour| (-LAST_HOUR..=LAST_HOUR).contains(&hour);
        let is_zone = |zone: Zone| {
            let cell = zone.nearest_cell().map(|id| self.cells.get(usize::from(id)));
            cell.is_none_or(|cell| cell.is_some_and(|cell| !cell.is_vacant()))
        };
        let is_cell = |(_, cell): (CellId, &Cell)| {
            cell.centre.len() == dimension
                && is_storable(&cell.centre)
                && cell.spread_sq >= 0.0
                && cell.deviation_sq >= 0.0
                && is_hour(cell.reshaped)
                && is_hour(cell.born)
                && self.list.by_id.contains_key(&cell.topic)
        };
        let has_known_measures = |point: &StoredPoint| {
            let mut values = point.measures().as_deref().unwrap_or_default().iter();
            values.all(|&(place, value)| {
                usize::from(place) < self.history.measures.series.len()
                    && value.abs() <= LARGEST_MEASURE
            })
        };
        let mut rows = self.history.tables().flat_map(|table| table.all());
        self.cells.len() <= MOST_CELLS
            && in_use(&self.cells).all(is_cell)
            && self.tree.is_sound(self.cells.len())
            && self.list.last_id < LARGEST_COUNT
            && self.list.by_id.keys().all(|id| (1..=self.list.last_id).contains(id))
            && self.history.totals.len() <= Zone::count(self.cells.len())
            && self.history.totals.iter().all(|&total| total < LARGEST_COUNT)
            && rows.all(|(at, row)| is_hour(at) && row.entries().all(|(zone, _)| is_zone(zone)))
            && self.history.measures.is_sound(is_zone)
            && points.all(|point| {
                is_zone(point.tally.zone) && is_hour(point.tally.hour) && has_known_measures(point)
            })
            && self.schedule.reviewed <= accepted
            && self.schedule.far_points <= accepted
            && self.epoch.is_none_or(is_hour)
    }
}
