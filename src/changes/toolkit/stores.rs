//! The window and the baseline, read as one set of points, and the topics with their history.

use crate::Options;
use crate::index::{Near, Query, Searchable, Slot, Vectors, View, search};
use crate::score::Baseline;
use crate::topics::TopicState;
use crate::window::{StoredPoint, Window};

/// This bit is set in the number of a baseline's point.
pub const OF_BASELINE: u64 = 1 << 63;

/// Where the points are kept.
#[derive(Clone, Copy)]
pub struct Stores<'a> {
    pub window: &'a Window,
    pub baseline: Option<&'a Baseline>,
    pub options: &'a Options,
    /// Its calendar may have read later points of the batch, but the rest is as of this arrival.
    pub topics: &'a TopicState,
}

/// A distinct vector near a query, and whether it is the baseline's.
pub type Nearby = (Near, bool);

/// What the arrival with this number sees, itself included.
pub fn view_of(number: u64) -> View {
    View { before: number + 1, at: number }
}

impl<'a> Stores<'a> {
    pub fn vectors(&self, in_baseline: bool) -> &'a Vectors {
        match self.baseline.filter(|_| in_baseline) {
            Some(baseline) => baseline.index().vectors(),
            None => self.window.vectors(),
        }
    }

    /// The number of the earliest point in the window that has this slot's vector.
    pub fn first_arrival(&self, slot: Slot, view: View) -> Option<u64> {
        self.window.vectors().visible(slot, view).next()
    }

    pub fn point(&self, number: u64) -> Option<&'a StoredPoint> {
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

    /// Each query's nearest vectors in the window and the baseline, up to where the baseline's list ends.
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
