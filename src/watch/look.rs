//! How the stream stands when its watched points are looked at, and what it holds around each.

use super::past::{MOST_COPIES, Past, Visitor};
use crate::index::{Near, Vectors, View};
use crate::window::{Hour, Window};
use std::ops::RangeInclusive;
use std::sync::OnceLock;
use xxhash_rust::xxh3::xxh3_64;

/// A point's place in the window is read from the numbers of so many.
const LANDMARKS: u64 = 256;

/// What some traffic usually does.
pub struct Rhythm<'a> {
    /// Whether its share goes by the hour of the day.
    pub is_daily: bool,
    /// Given how many of the stream's latest points came before a moment and since: by what factor its share usually
    /// differs at such hours, by the lowest estimate and by the highest.
    pub factors: Box<dyn Fn([f64; 2]) -> RangeInclusive<f64> + 'a>,
}
/// That around a vector, as it was before so many of the latest points.
type RhythmNear<'a> = Box<dyn Fn(&[f32], f64) -> Option<Rhythm<'a>> + Sync + 'a>;

pub struct Look<'a> {
    pub window: &'a Window,
    pub k: usize,
    pub hour: Hour,
    /// How many places the visits of this stream spread over.
    pub visit_span: u64,
    /// How many points have come in the last week.
    pub week: u64,
    /// The numbers of the points at which the latest shift began and was raised, unless it has stopped.
    pub shift: Option<(u64, u64)>,
    pub rhythm_near: RhythmNear<'a>,
    pub landmarks: OnceLock<Vec<u64>>,
}

/// A watched point's k nearest distinct vectors, after any in its own place.
pub struct Around<'a> {
    pub vector: &'a [f32],
    pub near: &'a [Near],
    /// They are all that lie within this.
    pub radius_sq: f32,
}

impl Around<'_> {
    fn since<'a>(
        &self,
        near: Near,
        first: u64,
        vectors: &'a Vectors,
    ) -> impl Iterator<Item = u64> + use<'a> {
        vectors.latest_visible(near.slot, View::LIVE).take_while(move |&number| number >= first)
    }

    /// How many lie within a radius and have a number from `first` on, with only a few copies of each vector.
    pub fn count(&self, radius_sq: f32, first: u64, vectors: &Vectors) -> usize {
        let within = self.near.iter().take_while(|near| near.distance_sq <= radius_sq);
        within.map(|&near| self.since(near, first, vectors).take(MOST_COPIES).count()).sum()
    }

    /// Those with a number from `first` on, as a past of this `length` in which each has its `time`.
    fn as_past(
        &self,
        first: u64,
        length: u64,
        time: impl Fn(u64) -> u64,
        vectors: &Vectors,
    ) -> Past {
        let (mut visitors, mut lots) = (Vec::new(), Vec::new());
        for &near in self.near.iter().filter(|_| length > 0) {
            lots.clear();
            let lot = |number: u64| (xxh3_64(&number.to_le_bytes()) as u32, number);
            lots.extend(self.since(near, first, vectors).map(lot));
            if lots.len() > MOST_COPIES {
                lots.select_nth_unstable(MOST_COPIES);
            }
            visitors.extend(lots.iter().take(MOST_COPIES).map(|&(lot, number)| Visitor {
                distance_sq: near.distance_sq,
                lot,
                time: time(number).min(length - 1),
            }));
        }
        Past { length, visitors, radius_sq: self.radius_sq }
    }
}

impl Look<'_> {
    /// About how many of the stored points are older. Their numbers would not say, where some have been replaced.
    fn rank_of(&self, number: u64) -> u64 {
        let (stored, step) = (self.window.len(), self.window.len().div_ceil(LANDMARKS).max(1));
        let numbers = || self.window.points.iter().map(|each| each.0).step_by(step as usize);
        let landmarks = self.landmarks.get_or_init(|| numbers().collect());
        let after = landmarks.partition_point(|&landmark| landmark <= number);
        let Some(before) = after.checked_sub(1) else { return 0 };
        let (from, to) =
            (landmarks[before], landmarks.get(after).copied().unwrap_or(self.window.accepted));
        let (rank, between) = (before as u64 * step, (stored - before as u64 * step).min(step));
        (rank + ((number - from) as f64 / (to - from) as f64 * between as f64) as u64).min(stored)
    }

    /// What the window holds of a watched point's past, from the point numbered `first` on.
    pub fn past_since(&self, first: u64, around: &Around) -> Past {
        let start = self.rank_of(first);
        let time = |number| self.rank_of(number).saturating_sub(start);
        Past::empty().joined(&around.as_past(
            first,
            self.window.len() - start,
            time,
            self.window.vectors(),
        ))
    }

    /// The same to be joined to a past, for points so recent that hardly any has been replaced.
    pub fn latest_since(&self, first: u64, around: &Around) -> Past {
        let length = (self.window.accepted - first).min(self.window.len());
        let time = |number: u64| number.saturating_sub(self.window.accepted - length);
        around.as_past(first, length, time, self.window.vectors())
    }
}
