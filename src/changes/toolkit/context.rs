//! The points as one arrival sees them, on one axis of age: the stream's, and before them the baseline's.
//!
//! Later points of the batch are stored already, so everything here goes through the arrival's view.

use super::ages::AgeAxis;
use super::evidence::{Direction, Onsets, SHORTEST_OLD, Visits};
use crate::Options;
use crate::index::{Near, Query, Searchable, Slot, Vectors, View, search};
use crate::score::Baseline;
use crate::window::{StoredPoint, Window};
use std::collections::HashSet;
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// Marks the number of a baseline's point.
pub const OF_BASELINE: u64 = 1 << 63;

/// A place in the order of arrival, and the time there.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moment {
    pub number: u64,
    pub timestamp_ms: i64,
}

/// A number's lot in one of several independent draws.
pub fn hash(number: u64, draw: u64) -> u64 {
    xxh3_64_with_seed(&number.to_le_bytes(), draw)
}

/// Where the points are kept.
#[derive(Clone, Copy)]
pub struct Stores<'a> {
    pub window: &'a Window,
    pub baseline: Option<&'a Baseline>,
    pub options: &'a Options,
}

/// A distinct vector near a query, and whether it is the baseline's.
pub type Nearby = (Near, bool);

/// A point on the axis of age.
#[derive(Clone, Copy)]
pub struct AgedPoint<'a> {
    pub number: u64,
    pub age: u64,
    pub timestamp_ms: i64,
    pub vector: &'a [f32],
    pub point: &'a StoredPoint,
}

/// What the arrival with this number sees, itself included.
pub fn view_of(number: u64) -> View {
    View { before: number + 1, at: number }
}

impl<'a> Stores<'a> {
    fn vectors(&self, in_baseline: bool) -> &'a Vectors {
        match self.baseline.filter(|_| in_baseline) {
            Some(baseline) => baseline.index().vectors(),
            None => self.window.index.vectors(),
        }
    }

    /// The number of the earliest point in the window that has this slot's vector.
    pub fn first_arrival(&self, slot: Slot, view: View) -> Option<u64> {
        self.window.index.vectors().visible(slot, view).next()
    }

    fn point(&self, number: u64) -> Option<&'a StoredPoint> {
        match number.checked_sub(OF_BASELINE) {
            Some(place) => self.baseline?.points().get(place as usize),
            None => self.window.points.get(number),
        }
    }

    /// The point with this number and its vector, if the view shows it.
    pub fn get(&self, number: u64, view: View) -> Option<(&'a StoredPoint, &'a [f32])> {
        let (in_baseline, point) = (number >= OF_BASELINE, self.point(number)?);
        let vectors = self.vectors(in_baseline);
        (in_baseline || vectors.shows(point.slot, number, view))
            .then(|| (point, vectors.get(point.slot)))
    }

    /// Each query's nearest vectors in the window and the baseline, as far out as both are known.
    pub fn nearest(&self, queries: &[Query], wanted: usize) -> Vec<Vec<Nearby>> {
        let among = |index: &dyn Searchable, in_baseline: bool| {
            search(index, queries, wanted, |(): &mut (), _, near, _| {
                near.into_iter().map(|near| (near, in_baseline)).collect::<Vec<_>>()
            })
        };
        let mut all = among(&self.window.index, false);
        let of_baseline = self.baseline.map(|baseline| among(baseline.index(), true));
        for (found, of_baseline) in all.iter_mut().zip(of_baseline.into_iter().flatten()) {
            let reach = of_baseline.last().map_or(f32::INFINITY, |last| last.0.distance_sq);
            found.retain(|(near, _)| near.distance_sq <= reach);
            found.extend(of_baseline);
            found.sort_by(|a, b| a.0.distance_sq.total_cmp(&b.0.distance_sq));
            found.truncate(wanted + 1);
        }
        all
    }
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub stores: Stores<'a>,
    pub ages: &'a AgeAxis,
    pub now: Moment,
    /// How many places the visits of this stream spread over.
    pub visit_span: u64,
}

impl<'a> Context<'a> {
    pub fn view(&self) -> View {
        view_of(self.now.number)
    }

    pub fn get(&self, number: u64) -> Option<(&'a StoredPoint, &'a [f32])> {
        self.stores.get(number, self.view())
    }

    pub fn moment(&self, number: u64) -> Moment {
        let time = self.get(number).map(|(point, _)| point.timestamp_ms);
        Moment { number, timestamp_ms: time.unwrap_or(self.now.timestamp_ms) }
    }

    fn baseline_places(&self) -> u64 {
        self.stores.baseline.map_or(0, Baseline::len)
    }

    /// Every age at which something may have begun.
    pub fn onsets(&self) -> Onsets {
        let (own, of_baseline) = (self.ages.len(), self.baseline_places());
        let oldest = if of_baseline > 0 { own } else { own.saturating_sub(SHORTEST_OLD) };
        Onsets { youngest: 1, oldest, all: own + of_baseline }
    }

    /// The points that have the vector in this slot, the latest first.
    pub fn copies(&self, slot: Slot, in_baseline: bool) -> impl Iterator<Item = u64> + use<'a> {
        let (view, mark) = if in_baseline { (View::LIVE, OF_BASELINE) } else { (self.view(), 0) };
        self.stores.vectors(in_baseline).latest_visible(slot, view).map(move |number| number | mark)
    }

    /// A repeat adds nothing to a rise, but it does show that a region is not quiet.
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
                self.ages.len() + 1 + hash(number, 0) % self.baseline_places(),
            ));
        }
        let first = self.stores.first_arrival(slot, self.view())?;
        let first_age = self.ages.age_of(first)?;
        Some(
            match (direction == Direction::Fall).then(|| self.copies(slot, false).next()).flatten()
            {
                Some(last) if last > first => (last, self.ages.age(last).max(1)),
                _ => (first, first_age),
            },
        )
    }

    fn aged_point_of(&self, (number, age): (u64, u64)) -> Option<AgedPoint<'a>> {
        let point = self.stores.point(number)?;
        let vector = self.stores.vectors(number >= OF_BASELINE).get(point.slot);
        Some(AgedPoint { number, age, timestamp_ms: point.timestamp_ms, vector, point })
    }

    pub fn aged(
        &self,
        slot: Slot,
        in_baseline: bool,
        direction: Direction,
    ) -> Option<AgedPoint<'a>> {
        self.aged_point_of(self.number_and_age(slot, in_baseline, direction)?)
    }

    pub fn aged_points(&self, found: &[Nearby], direction: Direction) -> Vec<AgedPoint<'a>> {
        // Step by step for all, so that their waits for memory overlap.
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
