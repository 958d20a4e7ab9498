//! How far a topic's points come in clumps, as they do when one visitor asks several questions.
//!
//! It is learned from how evenly each topic's points fall on two stretches of time in a row.

use crate::topics::TopicState;
use crate::window::{Hour, Zone};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// A new stream is taken to have visits of two points, as firmly as if so many points had shown it.
const PRIOR: f64 = 3.0;
const PRIOR_POINTS: f64 = 100.0;
/// About so many of the latest points are remembered.
const MEMORY_POINTS: f64 = 50_000.0;
/// One topic counts for at most so many points at a time, since a large one also shows its rhythm.
const MOST_POINTS: f64 = 16.0;
/// It counts as at most this multiple of the clumping so far, since it may be a job or a surge.
const LARGEST_FACTOR: f64 = 16.0;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Clumping {
    weighted_sum: f64,
    points: f64,
}

impl Clumping {
    /// The variance of a count for each of its points.
    pub fn value(self) -> f64 {
        ((self.weighted_sum + PRIOR * PRIOR_POINTS) / (self.points + PRIOR_POINTS)).max(1.0)
    }

    /// From the two stretches of `length` hours that end at `end`.
    pub fn learn(&mut self, topics: &TopicState, end: Hour, length: Hour) {
        let mut counts = BTreeMap::<_, [f64; 2]>::new();
        for (side, end) in [end - length, end].into_iter().enumerate() {
            let mut sums = vec![0.0; Zone::count(topics.cells.len())];
            topics.history.hours.add_to(&mut sums, end - length..end);
            for (zone, sum) in (0..).map(Zone).zip(sums).filter(|each| each.1 > 0.0) {
                topics
                    .topic_of(zone)
                    .into_iter()
                    .for_each(|topic| counts.entry(topic).or_default()[side] += sum);
            }
        }
        let [first, second] =
            [0, 1].map(|side| counts.values().map(|each| each[side]).sum::<f64>());
        if first == 0.0 || second == 0.0 || counts.len() < 2 {
            return;
        }
        let (chance, largest) = (first / (first + second), LARGEST_FACTOR * self.value());
        for [early, late] in counts.into_values() {
            let (all, weight) = (early + late, (early + late).min(MOST_POINTS));
            let (error, kept) = (early - chance * all, 1.0 - weight / MEMORY_POINTS);
            let clumping = error * error / (all * chance * (1.0 - chance));
            self.weighted_sum = kept * self.weighted_sum + weight * clumping.min(largest);
            self.points = kept * self.points + weight;
        }
    }
}
