//! What is the traffic about, and what has it been about? docs/topics.md has the method.
//!
//! The space is cut into `cells`, and each point is counted for its cell and its hour in the `history`. Now and
//! then a `review` fits the cells to the latest points, and the `tree` groups them into topics.

mod births;
mod calendar;
mod cells;
mod comparing;
mod describing;
mod dividing;
mod erasing;
mod fitting;
mod founding;
mod history;
mod listing;
mod locator;
mod measures;
mod measuring;
mod moving;
mod novelty;
mod retiring;
mod review;
mod row;
mod sample;
mod schedule;
mod splitting;
mod state;
mod swaps;
mod table;
mod topic;
mod tree;

pub use calendar::{
    Calendar, DAY, HOUR_MS, LAST_HOUR, Leap, POINTS_IN_A_BLOCK, Reading, WEEK, day_of, hour_of,
};
pub use cells::{Cell, CellExample, MOST_CELLS, TopicId, part_of_day};
pub use comparing::Period;
pub use founding::SMALLEST_NOVEL;
pub use history::{GroupHistory, GroupKey, History, group_of};
pub use listing::{
    ListedTopic, TopicBin, TopicGauge, TopicsPage, TopicsQuery, compare, gauges, list,
};
pub use measures::{
    Figure, MeasureBin, MeasureFigures, MeasureHistory, MeasureKind, Scale, Series, SumRow, Sums,
};
pub use review::Descent;
pub use row::Row;
pub use schedule::Schedule;
pub use state::TopicState;
pub use table::Table;
pub use topic::{LONGEST_NAME, Topic, TopicList};
pub use tree::Tree;

use crate::Options;
use crate::window::{CellId, Erasure, Hour, LONGEST_SEGMENT, Measures, Tally, Window, Zone};
use cells::distances_between;
use history::Counted;
use locator::Locator;
use moving::Moves;
use review::{IsNew, Review};

#[derive(Default)]
pub struct Topics {
    pub state: TopicState,
    locator: Locator,
}

impl Topics {
    pub fn resume(state: TopicState) -> Self {
        Self { locator: Locator::of(&state.cells), state }
    }

    /// For a stream of an earlier release, which begins its history with the points that it holds.
    pub fn from_window(window: &mut Window, options: &Options) -> Self {
        let (mut topics, mut counted) = (Self::default(), 0);
        let numbers: Vec<_> = window.points.iter().map(|(number, _)| number).collect();
        for segment in numbers.chunks(LONGEST_SEGMENT as usize) {
            for (&number, reading) in segment.iter().zip(topics.place(segment, window)) {
                topics.count(number, reading, window, options);
            }
            counted += segment.len() as u64;
            if topics.state.schedule.is_due(counted, counted) {
                topics.review(segment[segment.len() - 1] + 1, counted, &|_| false, window, options);
            }
        }
        topics.state.schedule.reviewed += window.accepted - counted;
        describing::renew_descriptions(&mut topics.state, window, options);
        topics
    }

    pub fn zones(&self, vectors: &[&[f32]]) -> Vec<Zone> {
        self.locator.zones(&self.state.cells, vectors)
    }

    /// Gives each of these arrivals its zone and its hour. Each must then be counted, in turn.
    pub fn place(&mut self, numbers: &[u64], window: &mut Window) -> Vec<Reading> {
        let vectors: Vec<_> =
            numbers.iter().filter_map(|&number| window.vector_of(number)).collect();
        let zones = self.zones(&vectors);
        let place = |(&number, zone): (&u64, Zone)| {
            let timestamp_ms = window.points.get(number).map_or(0, |point| point.timestamp_ms);
            let reading = self.state.calendar.read(number, timestamp_ms);
            window
                .points
                .set_tally(number, Tally { zone, hour: reading.hour, is_late: reading.is_late });
            reading
        };
        numbers.iter().zip(zones).map(place).collect()
    }

    pub fn count(&mut self, number: u64, reading: Reading, window: &Window, options: &Options) {
        let Some(point) = window.points.get(number) else { return };
        let TopicState { history, schedule, .. } = &mut self.state;
        if reading.now_ms.is_some() && !history.is_timed {
            history.become_timed(number);
        }
        history.add(
            Counted::of(number, point, options.group_by.as_deref()),
            reading.now_ms.map_or(reading.hour, hour_of),
        );
        schedule.far_points += u64::from(point.tally.zone.cell().is_none());
    }

    /// Gives a point that has been counted further values, or other ones. They count at its own time.
    pub fn add_measures(&mut self, number: u64, measures: &Measures, window: &mut Window) {
        let now = self.state.hour(window.accepted);
        let History { measures: history, first_number, .. } = &mut self.state.history;
        let change = |history: &mut MeasureHistory, window: &Window, by| {
            if let Some(point) = window.points.get(number) {
                history.change(point.measures(), point.tally, number >= *first_number, by);
            }
        };
        change(history, window, -1);
        window.points.add_measures(number, history.enter(measures));
        change(history, window, 1);
        history.trim(now);
    }

    /// Has the points with these numbers tried for a topic of their own, at the next chance.
    pub fn suggest(&mut self, numbers: impl Iterator<Item = u64>) {
        let suggested = &mut self.state.schedule.suggested;
        suggested.extend(numbers.take(births::MOST_SUGGESTED.saturating_sub(suggested.len())));
        suggested.sort_unstable();
    }

    /// For a shift that began in the hour `onset`, and goes on at `now`. If it is a new model, what is usual is
    /// learned anew.
    pub fn start_again_if_swapped(&mut self, onset: Hour, now: Hour) {
        if swaps::is_swap(&self.state, onset, now) {
            self.state.epoch = Some(onset + 1);
        }
    }

    /// For a shift that began in the hour `onset`, and has been undone at `now`.
    pub fn start_again_if_swapped_back(&mut self, onset: Hour, now: Hour) {
        if self.state.epoch == Some(onset + 1) {
            self.state.epoch = Some(now + 1);
        }
    }

    /// Between two segments. If the cells were due for a review, returns those that are new or gone.
    pub fn upkeep(
        &mut self,
        is_new: IsNew,
        window: &mut Window,
        options: &Options,
    ) -> Option<Vec<Descent>> {
        self.state.schedule.is_due(window.accepted, window.len()).then(|| {
            let changed = self.review(window.accepted, window.accepted, is_new, window, options);
            describing::renew_descriptions(&mut self.state, window, options);
            changed
        })
    }

    /// Of the points numbered below `end`. The schedule has counted so many `points`.
    fn review(
        &mut self,
        end: u64,
        points: u64,
        is_new: IsNew,
        window: &mut Window,
        options: &Options,
    ) -> Vec<Descent> {
        let (state, group_by) = (&mut self.state, options.group_by.as_deref());
        let now = state.hour(end);
        let sizes = state.recent_sizes(now);
        let retired =
            retiring::make_room(&mut state.cells, &sizes, now, |id| state.list.is_named(id));
        Moves::wholly(&retired, window).apply(&mut state.history, window, group_by);

        let latest = window
            .points
            .iter()
            .rev()
            .map(|(number, _)| number)
            .skip_while(|&number| number >= end);
        let mut numbers: Vec<_> =
            latest.take(state.schedule.sample_size(points) as usize).collect();
        numbers.reverse();
        let unread = points.saturating_sub(state.schedule.reviewed) as usize;
        let mut review = Review::begin(state, window, &numbers, unread, now, is_new);
        review.run();
        let moves = Moves::after(&review, &state.cells, &state.history, window, end);
        let Review { mut cells, made, is_settled, .. } = review;
        if made.is_empty() {
            // A birth that was taken back leaves a place, and the tree's joins are numbered after all places.
            cells.truncate(state.cells.len());
        }
        state.cells = cells;
        moves.reshaped.iter().for_each(|&cell| state.cells[usize::from(cell)].reshaped = now);
        moves.apply(&mut state.history, window, group_by);
        state.history.trim(now);

        state.schedule = Schedule { reviewed: points, ..Schedule::default() };
        if is_settled && made.is_empty() && retired.is_empty() {
            self.locator = Locator::of(&state.cells);
            return Vec::new();
        }

        let sizes = state.recent_sizes(now);
        let grow = || {
            tree::grow(&state.cells, distances_between(&state.cells), &sizes, |id| {
                state.list.is_named(id)
            })
        };
        let ((tree, groups), locator) = rayon::join(grow, || Locator::of(&state.cells));
        state.list.regroup(&groups, &mut state.cells, &sizes);
        (state.tree, self.locator) = (tree, locator);
        gone(retired.iter().filter_map(|pair| pair.0.cell())).chain(made).collect()
    }

    /// After a deletion, which has evicted the points with these numbers. Returns the cells that are gone.
    pub fn forget(
        &mut self,
        erasure: &Erasure,
        numbers: &[u64],
        window: &mut Window,
        options: &Options,
    ) -> Vec<Descent> {
        let erased = erasing::forget(&mut self.state, erasure, numbers, window, options);
        if !erased.is_empty() {
            self.locator = Locator::of(&self.state.cells);
        }
        gone(erased.into_iter()).collect()
    }

    pub fn bytes(&self) -> usize {
        self.state.bytes() + self.locator.bytes()
    }
}

fn gone(cells: impl Iterator<Item = CellId>) -> impl Iterator<Item = Descent> {
    cells.map(|cell| Descent { cell, ..Descent::default() })
}
