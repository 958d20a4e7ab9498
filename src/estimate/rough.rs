//! The cosine sums of one neighbourhood from directions in bytes, at a third of the cost of words.
//!
//! A cosine is off by about 0.002 either way, and so ABID by a few parts in 10,000.

use super::angles::CosineSums;
use super::hull::{Corner, NEAREST};
use crate::simd::{LANES, Line, SHORT_LENGTH, Upcoming, WORD_TILE, kernels, widely};

/// The noise of rounding is taken to be random. For vectors of signs or with many zeros it is not,
/// and in more dimensions than this, that would move ABID by over a hundredth.
pub const MOST_ROUGH_DIMENSIONS: usize = 1536;
/// Added to each coordinate, so that it fits in seven bits without a sign.
const BIAS: u8 = 64;

#[derive(Default)]
pub struct RoughDirections {
    /// The first row is the bias alone. Products with it take the bias out of all others.
    rows: Vec<Line>,
    dots: Vec<i32>,
    /// For each row so far, its product with the first less the first's own, and one over its length.
    biases: Vec<i32>,
    inverse_lengths: Vec<f32>,
}

impl RoughDirections {
    /// The sums of all the directions from `point` and of the first `half`, and the cosines among the
    /// first. Each neighbour comes with its squared distance. `None` if a direction lies so close to
    /// an axis that it does not fit.
    pub fn sums<'a>(
        &mut self,
        point: &[f32],
        neighbours: impl ExactSizeIterator<Item = (&'a [f32], f32)>,
        half: usize,
        corner: &mut Corner,
        upcoming: &mut Upcoming,
    ) -> Option<[CosineSums; 2]> {
        let (kernels, stride, count) = (kernels(), point.len().div_ceil(64), neighbours.len() + 1);
        let lines = count.next_multiple_of(WORD_TILE) * stride;
        self.rows.resize(self.rows.len().max(lines), Line([BIAS; 64]));
        for (row, (neighbour, distance_sq)) in
            self.rows[stride..].chunks_mut(stride).zip(neighbours)
        {
            upcoming.fetch_some();
            let (scale, row) = (SHORT_LENGTH / distance_sq.sqrt(), bytemuck::cast_slice_mut(row));
            kernels.pack(neighbour, point, scale, BIAS, row).then_some(())?;
        }
        let width = count.next_multiple_of(LANES);
        self.dots.resize(WORD_TILE * width, 0);
        self.biases.resize(width, 0);
        self.inverse_lengths.clear();
        self.inverse_lengths.resize(width, 0.0);
        Some(widely(
            #[inline(always)]
            || self.add_up(count, point.len(), half, corner, upcoming),
        ))
    }

    #[inline(always)]
    fn add_up(
        &mut self,
        count: usize,
        dimension: usize,
        half: usize,
        corner: &mut Corner,
        upcoming: &mut Upcoming,
    ) -> [CosineSums; 2] {
        let stride = dimension.div_ceil(64);
        // Rounding has added this much to each squared length.
        let noise = dimension as f32 / 12.0;
        let (mut lanes, mut nearer, mut first_own) = ([[0.0; LANES]; 2], CosineSums::default(), 0);
        for first in (0..count).step_by(WORD_TILE) {
            let (end, columns) = (count.min(first + WORD_TILE), first + WORD_TILE);
            let (left, right) =
                (&self.rows[first * stride..end * stride], &self.rows[..columns * stride]);
            kernels().short_dots(left, stride, right, &mut self.dots, upcoming);
            for row in first..end {
                let dots = &self.dots[(row - first) * columns..]
                    [..row.next_multiple_of(LANES).max(row + 1)];
                if row == 0 {
                    first_own = dots[0];
                    continue;
                }
                let bias = dots[0].wrapping_sub(first_own);
                let length_sq = dots[row].wrapping_sub(dots[0]).wrapping_sub(bias) as u16;
                let own = 1.0 / (f32::from(length_sq) - noise).sqrt();
                let earlier = self
                    .biases
                    .as_chunks::<LANES>()
                    .0
                    .iter()
                    .zip(self.inverse_lengths.as_chunks::<LANES>().0);
                for (at, (some, (biases, others))) in
                    dots.as_chunks::<LANES>().0.iter().zip(earlier).enumerate()
                {
                    let mut cosines = [0.0; LANES];
                    for lane in 0..LANES {
                        let dot = some[lane].wrapping_sub(dots[0]).wrapping_sub(biases[lane]);
                        let cosine = (dot << 16 >> 16) as f32 * (own * others[lane]);
                        cosines[lane] = cosine.clamp(-1.0, 1.0);
                        lanes[0][lane] += cosines[lane];
                        lanes[1][lane] += cosines[lane] * cosines[lane];
                    }
                    // It also keeps the compiler from vectorising across these steps.
                    let cosines = std::hint::black_box(cosines);
                    if at == 0 && row <= NEAREST {
                        corner[row - 1][..LANES - 1].copy_from_slice(&cosines[1..]);
                    }
                }
                (self.biases[row], self.inverse_lengths[row]) = (bias, own);
                if row == half {
                    nearer = total(row, &lanes);
                }
            }
        }
        [total(count - 1, &lanes), nearer]
    }
}

#[inline(always)]
fn total(count: usize, lanes: &[[f32; LANES]; 2]) -> CosineSums {
    let [cosines, squares] =
        std::hint::black_box(*lanes).map(|lanes| lanes.into_iter().map(f64::from).sum());
    CosineSums::of(count, cosines, squares)
}
