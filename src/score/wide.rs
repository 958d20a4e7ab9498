//! The wide term: how far a point is from a small random sample of the stream.
//!
//! A cluster of anomalies has near neighbours, but it is too small to hold a quarter of the sample.

use crate::index::{Cell, Queries, Scratch, Slot, Vectors};
use crate::quantile::quantile;
use crate::simd::{Grade, kernels, widely};
use crate::window::Window;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use xxhash_rust::xxh3::xxh3_64;

pub const SAMPLE_SIZE: usize = 128;
/// At least one point in this many is sampled, so the sample follows the last 4,000 or so.
const SPARSEST: u64 = 32;
/// A smaller sample has no spread to speak of, and calls every point usual.
const FEWEST: usize = 8;
/// So many of a coordinate's highest and lowest values in the sample are clipped, so outliers set no scale.
const TRIM: usize = 16;
/// A point is measured against the nearest part of the sample: one in so many.
const NEAREST_PART: usize = 4;
/// A coordinate's scale is at least this share of the average one.
const SCALE_FLOOR: f32 = 0.05;
/// Weighted values are held to this, so that their distances stay finite.
const FARTHEST: f32 = 1e12;
/// Coordinates are ranked so many at a time, which fit in registers.
const STRIP: usize = 32;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct WideSample {
    /// The number and slot of each sampled point, oldest first. The newest wait out the delay.
    sample: VecDeque<(u64, Slot)>,
    in_use: usize,
    /// The origin and the weight of each coordinate.
    #[serde(skip)]
    weights: (Vec<f32>, Vec<f32>),
    /// The sample in use, with each coordinate weighted.
    #[serde(skip)]
    rows: Cell,
    /// How remote a sampled point typically is from the others. Measuring against it keeps readings
    /// comparable while the sample and the weights change.
    #[serde(skip)]
    usual: f32,
}

impl WideSample {
    /// Samples an arrival with the chance that keeps the sample even over `stored` points.
    pub fn consider(&mut self, number: u64, slot: Slot, stored: u64) {
        if is_sampled(number, stored) {
            self.sample.push_back((number, slot));
        }
    }

    /// Whether it has under half of the points that a sample of so many should have.
    pub fn is_depleted(&self, stored: u64) -> bool {
        2 * self.in_use < SAMPLE_SIZE.min(stored as usize)
    }

    /// A fresh sample of the stored points, using those numbered below `before`.
    pub fn drawn_from(window: &Window, before: u64) -> Self {
        let latest = window.points.iter().rev().take(2 * SPARSEST as usize * SAMPLE_SIZE);
        let sampled = latest.filter(|(number, _)| is_sampled(*number, window.len()));
        let mut wide_sample = Self::default();
        sampled.for_each(|(number, point)| wide_sample.sample.push_front((number, point.slot)));
        wide_sample.update(before, |_| true, window.vectors());
        wide_sample
    }

    pub fn of(sample: impl IntoIterator<Item = (u64, Slot)>, vectors: &Vectors) -> Self {
        let mut wide_sample = Self { sample: sample.into_iter().collect(), ..Self::default() };
        wide_sample.update(u64::MAX, |_| true, vectors);
        wide_sample
    }

    pub fn bytes(&self) -> usize {
        self.rows.bytes()
    }

    /// Without the points that are no longer stored, and using those numbered below `before`. `None` if
    /// nothing would change.
    pub fn updated(
        &self,
        before: u64,
        is_stored: impl Fn(u64) -> bool,
        vectors: &Vectors,
    ) -> Option<Self> {
        let mut new = self.snapshot();
        new.sample.retain(|&(number, _)| is_stored(number));
        let ready = new.sample.partition_point(|&(number, _)| number < before);
        // Until the sample has grown by a quarter, it is not worth measuring again.
        if new.sample.len() == self.sample.len() && ready <= self.in_use + self.in_use / 4 {
            return None;
        }
        new.sample.drain(..ready.saturating_sub(SAMPLE_SIZE));
        new.in_use = ready.min(SAMPLE_SIZE);
        new.restore(vectors);
        Some(new)
    }

    /// Replaces it with [`Self::updated`].
    pub fn update(&mut self, before: u64, is_stored: impl Fn(u64) -> bool, vectors: &Vectors) {
        if let Some(new) = self.updated(before, is_stored, vectors) {
            *self = new;
        }
    }

    /// The sampled points, if the sample is well formed.
    pub fn points(&self) -> Option<impl Iterator<Item = &(u64, Slot)>> {
        (self.in_use <= self.sample.len().min(SAMPLE_SIZE)).then(|| self.sample.iter())
    }

    pub fn renumber(&mut self, new: &[Slot]) {
        self.sample.iter_mut().for_each(|(_, slot)| *slot = new[*slot as usize]);
    }

    pub fn snapshot(&self) -> Self {
        Self { sample: self.sample.clone(), in_use: self.in_use, ..Self::default() }
    }

    /// Computes the weighted rows from the sample.
    pub fn restore(&mut self, vectors: &Vectors) {
        let sample = self.sample.iter().take(self.in_use);
        let sample: Vec<_> = sample.map(|&(_, slot)| vectors.get(slot)).collect();
        (self.rows, self.usual) = (Cell::default(), 0.0);
        if sample.len() < FEWEST {
            return;
        }
        self.weights = weights(&sample);
        let weighted: Vec<_> = sample.iter().map(|vector| self.weighted(vector)).collect();
        let numbers: Vec<_> = (0..weighted.len() as u32).collect();
        self.rows = Cell::around(Grade::Bytes, &numbers, |number| &weighted[number as usize]);
        self.usual =
            quantile(&mut self.measure(weighted.into_iter().map(|row| (row, true)).collect()), 0.5);
    }

    fn weighted(&self, vector: &[f32]) -> Vec<f32> {
        let (offsets, weights) = (vector.iter().zip(&self.weights.0), &self.weights.1);
        let bounded = |value: f32| smaller(larger(value, -FARTHEST), FARTHEST);
        let mut weighted = vec![0.0; offsets.len()];
        widely(
            #[inline(always)]
            || {
                for (out, ((x, centre), weight)) in weighted.iter_mut().zip(offsets.zip(weights)) {
                    *out = bounded((x - centre) * weight);
                }
            },
        );
        weighted
    }

    /// For each point, the mean logarithm of its distance to the nearest quarter of the sample, and of the
    /// sum of its offsets from the centre. The second is high only if many coordinates are off.
    pub fn wide<'a>(&self, points: impl Iterator<Item = &'a [f32]>) -> Vec<f32> {
        self.measure(points.map(|point| (self.weighted(point), false)).collect())
    }

    /// Like [`Self::wide`], for stored points with their numbers, which may be in the sample.
    pub fn wide_of_stored(&self, points: &[(u64, &[f32])]) -> Vec<f32> {
        let is_in_use = |number| {
            self.sample.binary_search_by_key(number, |p| p.0).is_ok_and(|at| at < self.in_use)
        };
        self.measure(
            points
                .iter()
                .map(|(number, point)| (self.weighted(point), is_in_use(number)))
                .collect(),
        )
    }

    /// Each weighted point comes with whether one of the rows is itself.
    fn measure(&self, points: Vec<(Vec<f32>, bool)>) -> Vec<f32> {
        if self.in_use < FEWEST {
            return vec![0.0; points.len()];
        }
        let (count, nearest) = (points.len(), self.in_use.div_ceil(NEAREST_PART));
        let mut nearness = Nearness { points, nearest, sums: vec![0.0; count] };
        self.rows.scan(&mut nearness, 0..count, 0.0, &mut Scratch::default());
        let wide = |(sum, (point, _)): (&f32, &(Vec<f32>, bool))| {
            let remote = libm::logf(sum / nearest.max(1) as f32 + 1e-2);
            let offsets = libm::logf(absolute_sum(point) + (point.len() as f32).sqrt());
            0.5 * (remote + offsets) - self.usual
        };
        nearness.sums.iter().zip(&nearness.points).map(wide).collect()
    }
}

fn is_sampled(number: u64, stored: u64) -> bool {
    let among = stored.clamp(1, SPARSEST * SAMPLE_SIZE as u64);
    xxh3_64(&number.to_le_bytes()) % among < SAMPLE_SIZE as u64
}

/// Sums each point's `nearest` smallest distances. The sample is small enough for one call of `survey`.
struct Nearness {
    points: Vec<(Vec<f32>, bool)>,
    nearest: usize,
    sums: Vec<f32>,
}

impl Queries for Nearness {
    fn vector(&self, query: usize) -> &[f32] {
        &self.points[query].0
    }

    fn survey(&mut self, query: usize, _: &Cell, _: usize, distances: &mut [f32]) -> Option<f32> {
        distances.iter_mut().for_each(|distance| *distance = distance.sqrt());
        let rank = distances.len().min(self.nearest + usize::from(self.points[query].1));
        let farthest = kernels().kth_smallest(distances, rank);
        // Counted from the farthest, so that ties with it need no care.
        let (eights, rest) = distances.as_chunks::<8>();
        let mut shortfalls = [0.0; 8];
        for eight in eights.iter().map(|eight| &eight[..]).chain([rest]) {
            shortfalls
                .iter_mut()
                .zip(eight)
                .for_each(|(sum, distance)| *sum += larger(farthest - distance, 0.0));
        }
        self.sums[query] = larger(rank as f32 * farthest - shortfalls.iter().sum::<f32>(), 0.0);
        None
    }
}

fn absolute_sum(values: &[f32]) -> f32 {
    let ((eights, rest), mut sums) = (values.as_chunks::<8>(), [0.0; 8]);
    for eight in eights {
        sums.iter_mut().zip(eight).for_each(|(sum, value)| *sum += value.abs());
    }
    sums.iter().chain(rest).map(|value| value.abs()).sum()
}

/// Each coordinate's mean, and one over its mean absolute deviation, with its extremes clipped.
fn weights(sample: &[&[f32]]) -> (Vec<f32>, Vec<f32>) {
    let dimension = sample[0].len();
    let depth = 1 + TRIM * sample.len() / SAMPLE_SIZE;
    let [low, high] = [-1.0, 1.0].map(|sign| trimmed_extremes(sample, depth, sign));
    let mean_of = |centres: &[f32], is_absolute: bool| {
        widely(
            #[inline(always)]
            || {
                let mut sums = vec![0.0; dimension];
                for vector in sample {
                    let clipped = vector.iter().zip(&low).zip(&high);
                    let clipped =
                        clipped.map(|((&x, &low), &high)| smaller(larger(x, low), high) - low);
                    for ((sum, value), centre) in sums.iter_mut().zip(clipped).zip(centres) {
                        *sum += if is_absolute { (value - centre).abs() } else { value - centre };
                    }
                }
                sums.iter().map(|sum| sum / sample.len() as f32).collect::<Vec<_>>()
            },
        )
    };
    let offsets = mean_of(&vec![0.0; dimension], false);
    let spreads = mean_of(&offsets, true);
    let floor = SCALE_FLOOR * spreads.iter().sum::<f32>() / dimension as f32;
    let weight = |spread: &f32| if floor > 1e-18 { 1.0 / (spread + floor) } else { 1.0 };
    let centres = low.iter().zip(offsets).map(|(low, offset)| low + offset).collect();
    (centres, spreads.iter().map(weight).collect())
}

/// In each coordinate, the value that makes `sign * value` the `depth`-th largest.
fn trimmed_extremes(sample: &[&[f32]], depth: usize, sign: f32) -> Vec<f32> {
    let dimension = sample[0].len();
    let mut extremes = Vec::with_capacity(dimension);
    for first in (0..dimension).step_by(STRIP) {
        let strip = first..dimension.min(first + STRIP);
        let (mut ranked, mut carried) = (vec![[f32::NEG_INFINITY; STRIP]; depth], [0.0; STRIP]);
        for vector in sample {
            carried.iter_mut().zip(&vector[strip.clone()]).for_each(|(to, x)| *to = sign * x);
            widely(
                #[inline(always)]
                || insert(&mut ranked, carried),
            );
        }
        extremes.extend(ranked[depth - 1][..strip.len()].iter().map(|value| sign * value));
    }
    extremes
}

/// Inserts each value into its coordinate's descending ranking, whose smallest drops out.
#[inline(always)]
fn insert(ranked: &mut [[f32; STRIP]], mut carried: [f32; STRIP]) {
    for held in ranked {
        for lane in 0..STRIP {
            let (old, new) = (held[lane], carried[lane]);
            // Adding zero keeps the store from being made conditional, which some processors do slowly.
            (held[lane], carried[lane]) = (larger(old, new) + 0.0, smaller(old, new));
        }
        // Or the compiler vectorises across ranks.
        std::hint::black_box(());
    }
}

// Unlike `f32::max` and `f32::min`, these are one instruction each.
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

fn smaller(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}
