//! The points as one arrival sees them, on one axis of age: the stream's, and before them the baseline's.
//!
//! Later points of the batch are stored already, so everything here goes through the arrival's view.

use super::ages::AgeAxis;
use super::draw::Draw;
use super::evidence::{Direction, Drift, Onsets, SHORTEST_OLD};
use super::norms::Norms;
use super::stores::{Nearby, OF_BASELINE, Stores, view_of};
use super::visits::Visits;
use crate::index::{Slot, View};
use crate::score::Baseline;
use crate::topics::{HOUR_MS, Row, hour_of};
use crate::window::{Hour, StoredPoint};
use std::collections::HashSet;

/// A shift has settled after so many distinct points, or half a window if that is less.
const SETTLING_PLACES: u64 = 3000;

/// A point's number, and its time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moment {
    pub number: u64,
    pub timestamp_ms: i64,
}

/// A point with its age, in places on the [`AgeAxis`].
#[derive(Clone, Copy)]
pub struct AgedPoint<'a> {
    pub number: u64,
    pub age: u64,
    pub timestamp_ms: i64,
    pub vector: &'a [f32],
    pub point: &'a StoredPoint,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub stores: Stores<'a>,
    pub ages: &'a AgeAxis,
    pub now: Moment,
    /// How many places the visits of this stream spread over.
    pub visit_span: u64,
    pub drift: Option<Drift>,
}

/// For a command that comes between two arrivals.
pub fn between_arrivals<'a>(stores: Stores<'a>, ages: &'a AgeAxis, norms: &Norms) -> Context<'a> {
    let latest =
        || stores.window.points.iter().next_back().map_or(0, |(_, point)| point.timestamp_ms);
    let timestamp_ms = Some(norms.now_ms()).filter(|&ms| ms < i64::MAX).unwrap_or_else(latest);
    Context {
        stores,
        ages,
        now: Moment { number: stores.window.accepted, timestamp_ms },
        visit_span: 0,
        drift: None,
    }
}

impl<'a> Context<'a> {
    pub fn at(now: Moment, stores: Stores<'a>, ages: &'a AgeAxis, norms: &Norms) -> Self {
        Self { stores, ages, now, visit_span: norms.visit_span, drift: norms.allowed_drift() }
    }

    pub fn view(&self) -> View {
        view_of(self.now.number)
    }

    pub fn get(&self, number: u64) -> Option<(&'a StoredPoint, &'a [f32])> {
        self.stores.get(number, self.view())
    }

    pub fn moment(&self, number: u64) -> Moment {
        let time_of = |point: &StoredPoint| match point.timestamp_ms {
            0 if self.stores.topics.history.is_timed => i64::from(point.tally.hour) * HOUR_MS,
            own => own,
        };
        let time = self.get(number).map(|(point, _)| time_of(point));
        Moment {
            number,
            timestamp_ms: time
                .or_else(|| self.time_by_history(number))
                .unwrap_or(self.now.timestamp_ms),
        }
    }

    /// For a point that has left the window, the start of the hour in which the stream had had as many.
    fn time_by_history(&self, number: u64) -> Option<i64> {
        let history = Some(&self.stores.topics.history).filter(|history| history.is_timed)?;
        let mut left = self.now.number.checked_sub(number)?;
        let is_reached = |(_, row): &(_, &Row)| {
            left = left.saturating_sub(row.total());
            left == 0
        };
        let (hour, _) = history
            .hours
            .rows(Hour::MIN..hour_of(self.now.timestamp_ms) + 1)
            .rev()
            .find(is_reached)?;
        Some(i64::from(hour) * HOUR_MS)
    }

    /// Whether the score has had the time to adapt to the last shift.
    pub fn has_settled(&self) -> bool {
        let places = self
            .stores
            .options
            .window
            .map_or(SETTLING_PLACES, |window| SETTLING_PLACES.min(window / 2));
        self.stores.baseline.is_none() && self.ages.len() >= places
    }

    fn baseline_places(&self) -> u64 {
        self.stores.baseline.map_or(0, Baseline::len)
    }

    /// Every age at which something may have begun.
    pub fn onsets(&self) -> Onsets {
        let (own, of_baseline) = (self.ages.len(), self.baseline_places());
        let oldest = if of_baseline > 0 { own } else { own.saturating_sub(SHORTEST_OLD) };
        Onsets { youngest: 1, oldest, all: own + of_baseline, drift: self.drift }
    }

    /// The points that have the vector in this slot, the latest first.
    pub fn copies(&self, slot: Slot, in_baseline: bool) -> impl Iterator<Item = u64> + use<'a> {
        let (view, mark) = if in_baseline { (View::LIVE, OF_BASELINE) } else { (self.view(), 0) };
        self.stores.vectors(in_baseline).latest_visible(slot, view).map(move |number| number | mark)
    }

    /// For a rise, a vector is as old as its first arrival, since a repeat is nothing new. For a fall it is as
    /// young as its latest, since a repeat does show that the region is not quiet.
    fn number_and_age(
        &self,
        slot: Slot,
        in_baseline: bool,
        direction: Direction,
    ) -> Option<(u64, u64)> {
        if in_baseline {
            // Reference sets are often sorted by class, so their order means nothing.
            let number = self.stores.vectors(true).visible(slot, View::LIVE).next()?;
            return Some((
                number | OF_BASELINE,
                self.ages.len() + 1 + Draw::BaselineOrder.of(number) % self.baseline_places(),
            ));
        }
        let first = self.stores.first_arrival(slot, self.view())?;
        let first_age = self.ages.age_of(first)?;
        let latest =
            (direction == Direction::Fall).then(|| self.copies(slot, false).next()).flatten();
        Some(match latest {
            Some(latest) if latest > first => (latest, self.ages.age(latest).max(1)),
            _ => (first, first_age),
        })
    }

    fn aged_point_of(&self, (number, age): (u64, u64)) -> Option<AgedPoint<'a>> {
        let point = self.stores.point(number)?;
        let vector = self.stores.vectors(number >= OF_BASELINE).get(point.slot);
        Some(AgedPoint { number, age, timestamp_ms: point.timestamp_ms, vector, point })
    }

    pub fn aged_point(
        &self,
        slot: Slot,
        in_baseline: bool,
        direction: Direction,
    ) -> Option<AgedPoint<'a>> {
        self.aged_point_of(self.number_and_age(slot, in_baseline, direction)?)
    }

    pub fn aged_points(&self, found: &[Nearby], direction: Direction) -> Vec<AgedPoint<'a>> {
        // Each step is taken for all points before the next, so that their waits for memory overlap.
        for &(near, in_baseline) in found {
            self.stores.vectors(in_baseline).get_soon(near.slot);
        }
        let (mut places, mut aged_points) =
            (Vec::with_capacity(found.len()), Vec::with_capacity(found.len()));
        let place =
            |&(near, in_baseline): &Nearby| self.number_and_age(near.slot, in_baseline, direction);
        places.extend(
            found
                .iter()
                .filter_map(place)
                .inspect(|place| self.stores.window.points.get_soon(place.0)),
        );
        aged_points.extend(places.into_iter().filter_map(|place| self.aged_point_of(place)));
        aged_points
    }

    /// The numbers of about `count` points from all over the window and the baseline.
    pub fn spread(&self, count: u64) -> impl Iterator<Item = u64> + use<'a> {
        let (own, of_baseline) = (self.ages.len(), self.baseline_places());
        let step = (own + of_baseline).div_ceil(count).max(1);
        let ages = self.ages;
        let stream = (1..=own).step_by(step as usize).filter_map(|age| ages.number_aged(age));
        stream.chain((0..of_baseline).step_by(step as usize).map(|number| number | OF_BASELINE))
    }

    /// The age and weight of each of a region's points, which come youngest first.
    pub fn weigh<'s>(&self, aged_points: impl Iterator<Item = &'s AgedPoint<'a>>) -> Vec<(u64, f64)>
    where
        'a: 's,
    {
        let (mut visits, mut sources) = (Visits::default(), HashSet::new());
        let tag = self.stores.options.source_tag.as_deref();
        let weigh = |aged: &AgedPoint<'a>| {
            let source = tag.and_then(|tag| aged.point.tag(tag));
            let is_known = source.is_some_and(|source| !sources.insert(source));
            (aged.age, visits.weigh(aged.age, aged.timestamp_ms, self.visit_span, is_known))
        };
        let mut points = Vec::with_capacity(aged_points.size_hint().1.unwrap_or(0));
        points.extend(aged_points.map(weigh));
        points
    }
}
