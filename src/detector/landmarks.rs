//! The wide scale: how far a point is from a small random sample of the stream.
//!
//! A cluster of anomalies has near neighbours, but it is too small to hold an eighth of the sample.

use crate::index::{Slot, Vectors};
use crate::simd::kernels;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use xxhash_rust::xxh3::xxh3_64;

pub const SAMPLE_SIZE: usize = 128;
/// At least one point in this many is sampled, so the sample follows the last 4,000 or so.
const SPARSEST: u64 = 32;
/// The values this far from either end of a coordinate's range bound it, so outliers set no scale.
const TRIM: usize = 4;
/// A coordinate's scale is at least this share of the average one.
const SCALE_FLOOR: f32 = 0.05;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Landmarks {
    /// The number and slot of each sampled point, oldest first. The newest wait out the delay.
    sample: VecDeque<(u64, Slot)>,
    in_use: usize,
    #[serde(skip)]
    weights: Vec<f32>,
    /// The sample in use, with each coordinate weighted.
    #[serde(skip)]
    rows: Vec<f32>,
}

impl Landmarks {
    /// Samples an arrival with the chance that keeps the sample even over `stored` points.
    pub fn consider(&mut self, number: u64, slot: Slot, stored: u64) {
        let among = stored.clamp(1, SPARSEST * SAMPLE_SIZE as u64);
        if xxh3_64(&number.to_le_bytes()) % among < SAMPLE_SIZE as u64 {
            self.sample.push_back((number, slot));
        }
    }

    pub fn of(sample: impl IntoIterator<Item = (u64, Slot)>, vectors: &Vectors) -> Self {
        let mut landmarks = Self { sample: sample.into_iter().collect(), ..Self::default() };
        landmarks.update(u64::MAX, |_| true, vectors);
        landmarks
    }

    pub fn bytes(&self) -> usize {
        4 * self.rows.capacity()
    }

    /// Drops the points that are no longer stored, and starts using those numbered below `before`.
    pub fn update(&mut self, before: u64, is_stored: impl Fn(u64) -> bool, vectors: &Vectors) {
        self.sample.retain(|&(number, _)| is_stored(number));
        let ready = self.sample.partition_point(|&(number, _)| number < before);
        self.sample.drain(..ready.saturating_sub(SAMPLE_SIZE));
        self.in_use = ready.min(SAMPLE_SIZE);
        self.restore(vectors);
    }

    /// The sampled points, if the sample is well formed.
    pub fn points(&self) -> Option<impl Iterator<Item = &(u64, Slot)>> {
        (self.in_use <= self.sample.len().min(SAMPLE_SIZE)).then(|| self.sample.iter())
    }

    pub fn snapshot(&self) -> Self {
        Self { sample: self.sample.clone(), in_use: self.in_use, ..Self::default() }
    }

    /// Computes the weighted rows from the sample.
    pub fn restore(&mut self, vectors: &Vectors) {
        let sample = self.sample.iter().take(self.in_use);
        let sample: Vec<_> = sample.map(|&(_, slot)| vectors.get(slot)).collect();
        self.rows.clear();
        if sample.is_empty() {
            return;
        }
        self.weights = weights(&sample);
        self.rows.reserve_exact(sample.len() * self.weights.len());
        for vector in sample {
            self.rows.extend(vector.iter().zip(&self.weights).map(|(x, weight)| x * weight));
        }
    }

    /// The logarithm of the mean distance to the nearest eighth of the sample.
    pub fn remoteness(&self, point: &[f32]) -> f32 {
        if self.rows.is_empty() {
            return 0.0;
        }
        let point: Vec<_> = point.iter().zip(&self.weights).map(|(x, weight)| x * weight).collect();
        let kernels = kernels();
        let mut distances = [0; SAMPLE_SIZE];
        for (bits, row) in distances.iter_mut().zip(self.rows.chunks_exact(point.len())) {
            // The cap also replaces the NaN of weighted values that overflowed.
            *bits = kernels.squared_distance(&point, row).min(1e36).to_bits();
        }
        let nearest = self.in_use.div_ceil(8);
        distances[..self.in_use].select_nth_unstable(nearest - 1);
        // Sorted, so that the sum does not depend on how the selection left them.
        distances[..nearest].sort_unstable();
        let sum: f32 = distances[..nearest].iter().map(|&bits| f32::from_bits(bits).sqrt()).sum();
        libm::logf(sum / nearest as f32 + 1e-3)
    }
}

/// One over each coordinate's mean absolute deviation, with its extremes clipped.
fn weights(sample: &[&[f32]]) -> Vec<f32> {
    let dimension = sample[0].len();
    let depth = 1 + TRIM * sample.len() / SAMPLE_SIZE;
    // The depth-th largest of `sign * value` in each coordinate, by insertion into a few rows.
    let bound = |sign: f32| {
        let mut ranked = vec![f32::NEG_INFINITY; depth * dimension];
        let mut carried = vec![0.0; dimension];
        for vector in sample {
            carried.iter_mut().zip(*vector).for_each(|(carried, value)| *carried = sign * value);
            for rank in ranked.chunks_exact_mut(dimension) {
                for (held, carried) in rank.iter_mut().zip(&mut carried) {
                    (*held, *carried) = (larger(*held, *carried), smaller(*held, *carried));
                }
            }
        }
        ranked[(depth - 1) * dimension..].iter().map(|value| sign * value).collect::<Vec<_>>()
    };
    let (low, high) = (bound(-1.0), bound(1.0));
    let mean_of = |centres: &[f32], shape: fn(f32) -> f32| {
        let mut sums = vec![0.0; dimension];
        for vector in sample {
            let clipped = vector.iter().zip(&low).zip(&high);
            let clipped = clipped.map(|((&x, &low), &high)| smaller(larger(x, low), high) - low);
            for ((sum, value), centre) in sums.iter_mut().zip(clipped).zip(centres) {
                *sum += shape(value - centre);
            }
        }
        sums.iter().map(|sum| sum / sample.len() as f32).collect::<Vec<_>>()
    };
    let spreads = mean_of(&mean_of(&vec![0.0; dimension], |offset| offset), f32::abs);
    let floor = SCALE_FLOOR * spreads.iter().sum::<f32>() / dimension as f32;
    let weight = |spread: &f32| if floor > 1e-18 { 1.0 / (spread + floor) } else { 1.0 };
    spreads.iter().map(weight).collect()
}

// Unlike `f32::max` and `f32::min`, these are one instruction each.
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

fn smaller(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}
