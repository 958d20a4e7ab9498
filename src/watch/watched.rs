//! One watched point.

use super::look::{Around, Look};
use super::standing::{NEWCOMERS_FOR_A_LOOK, Standing, change_in_window};
use super::target::Change;
use super::tracker::Tracker;
use super::usual::Shape;
use crate::estimate::{Estimates, Local};
use crate::index::{Neighbourhood, Slot, Vectors, View};
use parking_lot::Mutex;
use std::sync::Arc;

#[derive(Clone)]
pub enum Anchor {
    /// It was asked for by name. It has its own copy of the vector, and stays when the point leaves.
    Pinned(Arc<[f32]>),
    /// It is watched because of `watch_all`, and leaves with the point.
    Stored(Slot),
}

impl Anchor {
    pub fn vector<'a>(&'a self, vectors: &'a Vectors) -> &'a [f32] {
        match self {
            Self::Pinned(vector) => vector,
            Self::Stored(slot) => vectors.get(*slot),
        }
    }
}

pub struct Watch {
    pub id: Arc<str>,
    pub(super) position: u64,
    pub anchor: Anchor,
    pub tracker: Mutex<Tracker>,
    /// For one that is watched by name.
    pub(super) standing: Option<Mutex<Box<Standing>>>,
}

impl Watch {
    /// It must be awake.
    pub(super) fn look_at(&self, look: &Look, scratch: &mut Local) {
        let Some(standing) = &self.standing else { return };
        let (mut standing, mut tracker, vectors) =
            (standing.lock(), self.tracker.lock(), look.window.vectors());
        let is_new =
            |slot| vectors.latest_visible(slot, View::LIVE).next() >= Some(standing.looked);
        if !standing.is_due(look) && !tracker.has_newcomers(NEWCOMERS_FOR_A_LOOK, look.k, is_new) {
            return;
        }
        let vector = self.anchor.vector(vectors);
        let (Neighbourhood { neighbours, .. }, sums) =
            tracker.read(vector, vectors, look.k, scratch);
        let ((near, radius_sq), before) =
            (tracker.nearest(look.k), (standing.change(), standing.stale_since));
        let total: f64 = neighbours.iter().map(|each| f64::from(each.distance_sq).sqrt()).sum();
        let shape = Shape { abid: sums.abid(), mean_distance: total / look.k as f64, k: look.k };
        let shape = (sums.count() >= look.k).then_some(shape);
        standing.look_at(&Around { vector, near, radius_sq }, shape, look);
        tracker.forget_newcomers();
        if (standing.change(), standing.stale_since) != before {
            tracker.mark_changed();
        }
    }

    /// And whether it is stale. It must be awake, and has these `estimates`.
    pub fn change(&self, estimates: Option<Estimates>, look: &Look) -> (Change, bool) {
        if let Some(standing) = &self.standing {
            let standing = standing.lock();
            return (standing.change(), standing.stale_since.is_some());
        }
        let (points, tracker) = (&look.window.points, self.tracker.lock());
        let Some((number, point)) =
            points.find(&self.id).and_then(|number| Some((number, points.get(number)?)))
        else {
            return (Change::None, false);
        };
        let (near, radius_sq) = tracker.nearest(look.k);
        let around = Around { vector: self.anchor.vector(look.window.vectors()), near, radius_sq };
        let first_abid = point.result.anomaly.map(|_| point.result.abid().into());
        let is_stale = look.shift.is_some_and(|(onset, raised)| {
            number < onset && around.count(radius_sq, raised, look.window.vectors()) == 0
        });
        let shape = estimates.map(|own| Shape {
            abid: own.abid,
            mean_distance: own.mean_distance,
            k: own.neighbours,
        });
        (change_in_window(&around, first_abid, shape, look), is_stale)
    }
}
