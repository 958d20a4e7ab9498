//! How far a topic's points come in clumps, as they do when one visitor asks several questions.
//!
//! It is learned from how evenly each topic's points fall on two stretches of time in a row. A visitor may stray over
//! several topics, so a region that holds them all has larger clumps, which its own hours show.

use super::past::Past;
use crate::topics::{DAY, TopicState, WEEK};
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
/// A region's own is measured over so many hours. The stream's counts for so many points there.
const HOURS_READ: Hour = 2 * WEEK;
const BORROWED_POINTS: f64 = 40.0;
/// It is at most this multiple of the stream's. More is likely to come of an uneven rhythm.
pub const LARGEST_OWN_FACTOR: f64 = 2.5;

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

/// The clumping of these zones before the hour `end`. It is never less than that `of_stream`.
pub fn own_clumping(zones: &[Zone], end: Hour, of_stream: f64, past: &Past) -> f64 {
    let hours = past.start.max(end - HOURS_READ)..end;
    let counts: Vec<_> = hours.map(|hour| past.count(zones, hour..hour + 1)).collect();
    clumping_of(&counts, of_stream)
}

/// From hourly counts. Each is set beside its two neighbours, which leaves out growth and smooth rhythms, and then
/// beside the same hour of the day before, which leaves out nightly jobs and opening hours.
fn clumping_of(counts: &[f64], of_stream: f64) -> f64 {
    // Each swing comes with the variance that independent points would give it.
    let swing = |three: &[f64]| {
        let sides = three[0] + three[2];
        (three[1] - sides / 2.0, three[1] + sides / 4.0)
    };
    let swings: Vec<_> = counts.windows(3).map(swing).collect();
    let change =
        |(then, now): (&(f64, f64), &(f64, f64))| ((now.0 - then.0).powi(2), now.1 + then.1);
    let changes: Vec<_> = swings.iter().zip(swings.iter().skip(DAY as usize)).map(change).collect();
    // An incident or a weekly job shows in three swings in a row.
    let is_ordinary = |three: &&[(f64, f64)]| {
        three.iter().all(|&(square, variance)| square <= LARGEST_FACTOR * of_stream * variance)
    };
    let borrowed = (of_stream * BORROWED_POINTS, BORROWED_POINTS);
    let (squares, variances) = changes
        .windows(3)
        .filter(is_ordinary)
        .fold(borrowed, |sums, three| (sums.0 + three[1].0, sums.1 + three[1].1));
    (squares / variances).clamp(of_stream, LARGEST_OWN_FACTOR * of_stream)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synthetic::Random;

    /// Two weeks, with so many visits expected in each hour, of this mean size.
    fn counts(seed: u64, visit_size: f32, rate: impl Fn(Hour) -> f32) -> Vec<f64> {
        let random = &mut Random::new(seed);
        let count = |hour| {
            let (mut left, mut points) = (rate(hour) + random.uniform().ln(), 0.0);
            while left > 0.0 {
                points += 1.0;
                if random.uniform() * visit_size < 1.0 {
                    left += random.uniform().ln();
                }
            }
            points
        };
        (0..HOURS_READ).map(count).collect()
    }

    #[test]
    fn a_region_shows_its_visits_whatever_its_rhythm() {
        let rhythms: [fn(Hour) -> f32; 5] = [
            |_| 1.0,
            |hour| 20.0 + 15.0 * (hour as f32 / 3.82).cos(),
            |hour| if (9..17).contains(&(hour % DAY)) { 30.0 } else { 0.5 },
            |hour| if hour % DAY == 3 { 40.0 } else { 2.0 },
            |hour| if hour % WEEK == 57 { 150.0 } else { 2.0 },
        ];
        for (at, rhythm) in rhythms.into_iter().enumerate() {
            let mean = |visit_size, of_stream| {
                let own = |seed| clumping_of(&counts(seed, visit_size, rhythm), of_stream);
                (0..20).map(own).sum::<f64>() / 20.0
            };
            // Visits of two points on average have a clumping of three.
            assert!((2.6..3.3).contains(&mean(2.0, 1.5)), "{at}: {}", mean(2.0, 1.5));
            assert!(mean(1.0, 1.0) < 1.15, "{at}: {}", mean(1.0, 1.0));
        }
        assert_eq!(clumping_of(&[5.0; 20], 1.5), 1.5);
    }
}
