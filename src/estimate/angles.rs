//! Sums of the pairwise cosines between the directions from a point to its neighbours.
//!
//! Directions are rounded to 16 bits and cosines to fixed point, so the sums are integers. Adding a
//! neighbour and removing it again restores them exactly, and running sums cannot drift.

use crate::simd::{Line, WORD_TILE, kernels};
use std::ops::{AddAssign, SubAssign};

/// The length of a rounded direction, safely below the largest word.
const UNIT: f32 = 32_000.0;
/// One in fixed point. The sums of `MOST_NEIGHBOURS`² cosines still fit in 63 bits.
const ONE: f64 = (1u64 << 34) as f64;
/// Adding this leaves a number, rounded to the nearest integer, in the low mantissa bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
pub const MOST_NEIGHBOURS: usize = 20_000;

/// Σ c and Σ c² over the unordered pairs of `count` directions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CosineSums {
    count: usize,
    cosines: i64,
    squares: i64,
}

impl CosineSums {
    pub fn count(&self) -> usize {
        self.count
    }

    fn s1(&self) -> f64 {
        2.0 * self.cosines as f64 / ONE
    }

    fn s2(&self) -> f64 {
        2.0 * self.squares as f64 / ONE
    }

    /// Zero without directions: a single place has no dimension.
    pub fn abid(&self) -> f64 {
        let k = self.count as f64;
        k * k / (k + self.s2()).max(1.0)
    }

    pub fn rabid(&self) -> f64 {
        let k = self.count as f64;
        if self.squares == 0 { k } else { k.min(k * (k - 1.0) / self.s2()) }
    }

    /// E\[C\], over different neighbours.
    pub fn mean_cosine(&self) -> f64 {
        let k = self.count as f64;
        (self.s1() / (k * (k - 1.0)).max(1.0)).clamp(-1.0, 1.0)
    }

    /// E\[C₁\], with the diagonal: the squared length of the mean direction.
    pub fn mean_cosine_with_diagonal(&self) -> f64 {
        let k = self.count as f64;
        ((k + self.s1()) / (k * k).max(1.0)).max(0.0)
    }

    /// E\[C²\], over different neighbours.
    pub fn mean_squared_cosine(&self) -> f64 {
        let k = self.count as f64;
        self.s2() / (k * (k - 1.0)).max(1.0)
    }
}

impl AddAssign for CosineSums {
    fn add_assign(&mut self, other: Self) {
        self.count += other.count;
        self.cosines += other.cosines;
        self.squares += other.squares;
    }
}

impl SubAssign for CosineSums {
    fn sub_assign(&mut self, other: Self) {
        self.count -= other.count;
        self.cosines -= other.cosines;
        self.squares -= other.squares;
    }
}

/// Unit vectors from one point towards others.
#[derive(Clone, Default)]
pub struct Directions {
    /// Lines in a row. Spare rows at the end fill the last tile.
    stride: usize,
    rows: Vec<Line>,
    inverse_lengths: Vec<f64>,
    dots: Vec<i32>,
}

impl Directions {
    pub fn clear(&mut self) {
        self.inverse_lengths.clear();
    }

    pub fn len(&self) -> usize {
        self.inverse_lengths.len()
    }

    /// The memory that `count` directions take.
    pub fn bytes_for(count: usize, dimension: usize) -> usize {
        count.next_multiple_of(WORD_TILE) * (dimension.div_ceil(32) * size_of::<Line>() + 24)
    }

    /// Appends the direction from `from` to `to`, which are `distance_sq` apart and not in one place.
    pub fn push(&mut self, from: &[f32], to: &[f32], distance_sq: f32) {
        self.stride = from.len().div_ceil(32);
        let (row, stride) = (self.len(), self.stride);
        let needed = (row + 1).next_multiple_of(WORD_TILE) * stride;
        if self.rows.len() < needed {
            self.rows.reserve_exact(needed - self.rows.len());
            self.rows.resize(needed, Line::ZERO);
        }
        let words = bytemuck::cast_slice_mut(&mut self.rows[row * stride..][..stride]);
        let length_sq = kernels().direction(to, from, UNIT / distance_sq.sqrt(), words);
        self.inverse_lengths.push(1.0 / f64::from(length_sq).sqrt());
    }

    /// Moves the last direction into `row`.
    pub fn swap_remove(&mut self, row: usize) {
        self.inverse_lengths.swap_remove(row);
        let last = self.len() * self.stride;
        self.rows.copy_within(last..last + self.stride, row * self.stride);
    }

    /// Multiplies `rows` by the first `columns` rows, and returns the length of a row of results.
    fn multiply(&mut self, rows: std::ops::Range<usize>, columns: usize) -> usize {
        let (stride, padded) = (self.stride, columns.next_multiple_of(WORD_TILE));
        self.dots.resize(self.dots.len().max(rows.len() * padded), 0);
        let left = &self.rows[rows.start * stride..rows.end * stride];
        kernels().word_dots(left, stride, &self.rows[..padded * stride], &mut self.dots);
        padded
    }

    /// What the direction in `row` adds to the sums of all the others, in O(k·d).
    pub fn share_of(&mut self, row: usize) -> CosineSums {
        self.multiply(row..row + 1, self.len());
        self.dots[row] = 0;
        share(&self.dots, &self.inverse_lengths, self.inverse_lengths[row])
    }

    /// Calls `visit` with the sums of the first direction, of the first two, and so on.
    pub fn growing_sums(&mut self, mut visit: impl FnMut(CosineSums)) {
        let mut sums = CosineSums::default();
        for first in (0..self.len()).step_by(WORD_TILE) {
            let end = self.len().min(first + WORD_TILE);
            let padded = self.multiply(first..end, end);
            for (row, dots) in (first..end).zip(self.dots.chunks(padded)) {
                sums += share(dots, &self.inverse_lengths[..row], self.inverse_lengths[row]);
                visit(sums);
            }
        }
    }

    /// The sums over all pairs, in O(k²·d).
    pub fn sums(&mut self) -> CosineSums {
        let mut all = CosineSums::default();
        self.growing_sums(|sums| all = sums);
        all
    }
}

fn share(dots: &[i32], inverse_lengths: &[f64], own: f64) -> CosineSums {
    let fixed = |value: f64| (value + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i64;
    let (mut cosines, mut squares) = (0i64, 0i64);
    for (&dot, other) in dots.iter().zip(inverse_lengths) {
        // Grouped so that either direction of a pair gets the same bits.
        let cosine = f64::from(dot) * (own * other);
        cosines = cosines.wrapping_add(fixed(cosine * ONE));
        squares = squares.wrapping_add(fixed(cosine * ONE * cosine));
    }
    CosineSums { count: 1, cosines, squares }
}
