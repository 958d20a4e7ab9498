//! Release 1's wide term: how far a point is from a small random sample of the stream.

use super::arithmetic::{kth_smallest, quantile};
use super::cell::Cell;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

pub const SAMPLE_SIZE: usize = 128;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Landmarks {
    /// The number and slot of each sampled point, oldest first. The newest wait out the delay.
    pub sample: VecDeque<(u64, u32)>,
    pub in_use: usize,
    /// The origin and the weight of each coordinate.
    #[serde(skip)]
    weights: Vec<(f32, f32)>,
    #[serde(skip)]
    rows: Cell,
    /// The median remoteness of the sampled points.
    #[serde(skip)]
    usual: f32,
}

pub fn hash(number: u64) -> u64 {
    xxhash_rust::xxh3::xxh3_64(&number.to_le_bytes())
}

impl Landmarks {
    pub fn consider(&mut self, number: u64, slot: u32, stored: u64) {
        if hash(number) % stored.clamp(1, 32 * SAMPLE_SIZE as u64) < SAMPLE_SIZE as u64 {
            self.sample.push_back((number, slot));
        }
    }

    /// Drops the points that have left, and starts to use those numbered below `before`. Returns
    /// whether anything has changed.
    pub fn update<'a>(
        &mut self,
        before: u64,
        is_stored: impl Fn(u64) -> bool,
        vector: impl Fn(u32) -> &'a [f32],
    ) -> bool {
        let count = self.sample.len();
        self.sample.retain(|&(number, _)| is_stored(number));
        let ready = self.sample.partition_point(|&(number, _)| number < before);
        if count == self.sample.len() && ready <= self.in_use + self.in_use / 4 {
            return false;
        }
        self.sample.drain(..ready.saturating_sub(SAMPLE_SIZE));
        self.in_use = ready.min(SAMPLE_SIZE);
        self.make_rows(vector);
        true
    }

    pub fn make_rows<'a>(&mut self, vector: impl Fn(u32) -> &'a [f32]) {
        let sample: Vec<_> = self.sample.iter().take(self.in_use).map(|p| vector(p.1)).collect();
        (self.rows, self.usual) = (Cell::default(), 0.0);
        if sample.is_empty() {
            return;
        }
        self.weights = weights(&sample);
        let weighted: Vec<_> = sample.iter().map(|vector| self.weighted(vector)).collect();
        let rows: Vec<_> = (0..weighted.len() as u32).collect();
        self.rows = Cell::around(&rows, |row| &weighted[row as usize]);
        let mut all: Vec<_> = sample.iter().map(|vector| self.remoteness(vector, true)).collect();
        self.usual = quantile(&mut all, 0.5);
    }

    fn weighted(&self, vector: &[f32]) -> Vec<f32> {
        let weigh = |(x, (origin, weight)): (&f32, &(f32, f32))| (x - origin) * weight;
        vector.iter().zip(&self.weights).map(weigh).map(|x| x.clamp(-1e12, 1e12)).collect()
    }

    pub fn uses(&self, number: u64) -> bool {
        self.sample.binary_search_by_key(&number, |point| point.0).is_ok_and(|at| at < self.in_use)
    }

    /// The logarithm of the mean distance to the nearest eighth of the sample, less the usual one.
    pub fn remoteness(&self, vector: &[f32], is_sampled: bool) -> f32 {
        let rows = self.rows.scan(&self.weighted(vector), 0.0).into_iter();
        let distances: Vec<_> = rows.map(|(.., upper)| upper.max(0.0).sqrt()).collect();
        let nearest = self.in_use.div_ceil(8);
        let (rank, mut sum) = (distances.len().min(nearest + usize::from(is_sampled)), 0.0);
        if rank > 0 {
            let (farthest, mut shortfalls) = (kth_smallest(distances.clone(), rank), [0.0; 8]);
            for (at, distance) in distances.iter().enumerate() {
                shortfalls[at % 8] += (farthest - distance).max(0.0);
            }
            sum = (rank as f32 * farthest - shortfalls.iter().sum::<f32>()).max(0.0);
        }
        libm::logf(sum / nearest.max(1) as f32 + 1e-2) - self.usual
    }
}

/// For each coordinate, a low value and one over its mean absolute deviation, with its extremes clipped.
fn weights(sample: &[&[f32]]) -> Vec<(f32, f32)> {
    let (count, trimmed) = (sample.len(), 4 * sample.len() / SAMPLE_SIZE);
    let low_and_spread = |at: usize| {
        let column = || sample.iter().map(|vector| vector[at]);
        let [low, high] =
            [trimmed + 1, count - trimmed].map(|rank| kth_smallest(column().collect(), rank));
        let clipped = || column().map(|x| x.max(low).min(high) - low);
        let centre = clipped().sum::<f32>() / count as f32;
        (low, clipped().map(|x| (x - centre).abs()).sum::<f32>() / count as f32)
    };
    let all: Vec<_> = (0..sample[0].len()).map(low_and_spread).collect();
    let floor = 0.05 * all.iter().map(|each| each.1).sum::<f32>() / all.len() as f32;
    let weight = |spread: f32| if floor > 1e-18 { 1.0 / (spread + floor) } else { 1.0 };
    all.into_iter().map(|(low, spread)| (low, weight(spread))).collect()
}
