//! Sums of the pairwise cosines between the directions from a point to its neighbours.
//!
//! Directions are rounded to 16 bits and cosines to fixed point, so the sums are integers. Adding a
//! neighbour and removing it again restores them exactly, and running sums cannot drift.

use super::hull::{Corner, NEAREST};
use crate::simd::{FIXED_ONE, Line, Upcoming, WORD_TILE, kernels};
use std::ops::{AddAssign, Range, SubAssign};

/// The length of a rounded direction, safely below the largest word.
const UNIT: f32 = 32_000.0;
/// With this many directions, the sums still fit in 63 bits.
pub const MOST_NEIGHBOURS: usize = 20_000;

/// Σ c and Σ c² over the unordered pairs of `count` directions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CosineSums {
    count: usize,
    cosines: i64,
    squares: i64,
}

impl CosineSums {
    pub fn of(count: usize, cosines: f64, squares: f64) -> Self {
        Self { count, cosines: (cosines * FIXED_ONE) as i64, squares: (squares * FIXED_ONE) as i64 }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    fn s1(&self) -> f64 {
        2.0 * self.cosines as f64 / FIXED_ONE
    }

    fn s2(&self) -> f64 {
        2.0 * self.squares as f64 / FIXED_ONE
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
    /// Zero until the row has been multiplied by itself.
    inverse_lengths: Vec<f64>,
    dots: Vec<i32>,
}

impl Directions {
    /// Starts again, with room for `count` directions.
    pub fn reset(&mut self, count: usize, dimension: usize) {
        self.inverse_lengths.clear();
        let lines = count.next_multiple_of(WORD_TILE) * dimension.div_ceil(32);
        self.rows.reserve_exact(lines.saturating_sub(self.rows.len()));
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
        kernels().direction(to, from, UNIT / distance_sq.sqrt(), words);
        self.inverse_lengths.push(0.0);
    }

    /// Moves the last direction into `row`.
    pub fn swap_remove(&mut self, row: usize) {
        self.inverse_lengths.swap_remove(row);
        let last = self.len() * self.stride;
        self.rows.copy_within(last..last + self.stride, row * self.stride);
    }

    /// Multiplies `rows` by `columns`, which start at a tile and include them. Returns the length of
    /// a row of results.
    fn multiply(
        &mut self,
        rows: Range<usize>,
        columns: Range<usize>,
        upcoming: &mut Upcoming,
    ) -> usize {
        let (stride, padded) = (self.stride, columns.len().next_multiple_of(WORD_TILE));
        self.dots.resize(self.dots.len().max(rows.len() * padded), 0);
        let left = &self.rows[rows.start * stride..rows.end * stride];
        let right = &self.rows[columns.start * stride..][..padded * stride];
        kernels().word_dots(left, stride, right, &mut self.dots, upcoming);
        for (row, dots) in rows.zip(self.dots.chunks(padded)) {
            self.inverse_lengths[row] = 1.0 / f64::from(dots[row - columns.start]).sqrt();
        }
        padded
    }

    /// What the direction in `row` adds to the sums of all the others, in O(k·d).
    pub fn share_of(&mut self, row: usize) -> CosineSums {
        for first in (0..self.len()).step_by(WORD_TILE) {
            let tile = first..self.len().min(first + WORD_TILE);
            if self.inverse_lengths[tile.clone()].contains(&0.0) {
                self.multiply(tile.clone(), tile, &mut Upcoming::default());
            }
        }
        self.multiply(row..row + 1, 0..self.len(), &mut Upcoming::default());
        self.dots[row] = 0;
        share(&self.dots, &self.inverse_lengths, self.inverse_lengths[row])
    }

    /// Calls `visit` with the sums of the first direction, of the first two, and so on.
    pub fn growing_sums(
        &mut self,
        upcoming: &mut Upcoming,
        visit: impl FnMut(CosineSums),
    ) -> CosineSums {
        self.sums_and_corner(upcoming, &mut Corner::default(), visit)
    }

    /// Like [`Self::growing_sums`], and keeps the cosines among the first directions.
    pub fn sums_and_corner(
        &mut self,
        upcoming: &mut Upcoming,
        corner: &mut Corner,
        mut visit: impl FnMut(CosineSums),
    ) -> CosineSums {
        let mut sums = CosineSums::default();
        for first in (0..self.len()).step_by(WORD_TILE) {
            let end = self.len().min(first + WORD_TILE);
            let padded = self.multiply(first..end, 0..end, upcoming);
            for (row, dots) in (first..end).zip(self.dots.chunks(padded)) {
                sums += share(dots, &self.inverse_lengths[..row], self.inverse_lengths[row]);
                visit(sums);
                if row < NEAREST {
                    let (own, others) = (self.inverse_lengths[row], &self.inverse_lengths[..row]);
                    for ((cosine, &dot), other) in corner[row].iter_mut().zip(dots).zip(others) {
                        *cosine = (f64::from(dot) * (own * other)) as f32;
                    }
                }
            }
        }
        sums
    }

    /// The sums over all pairs, in O(k²·d).
    pub fn sums(&mut self) -> CosineSums {
        self.growing_sums(&mut Upcoming::default(), |_| ())
    }
}

fn share(dots: &[i32], inverse_lengths: &[f64], own: f64) -> CosineSums {
    let [cosines, squares] = kernels().cosine_sums(dots, inverse_lengths, own);
    CosineSums { count: 1, cosines, squares }
}
