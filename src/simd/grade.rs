//! How finely vectors are coded, and the coding itself.

use super::{Encoded, Kernels, Line, SHORT_LENGTH};
use smallvec::SmallVec;
use std::ops::RangeInclusive;

/// Where products in 16 bits pay. In fewer dimensions the finest codes are cheap, and in more a
/// coordinate is left too few steps.
pub const SHORT_DIMENSIONS: RangeInclusive<usize> = 128..=4096;
/// The length that a row is given, with the most that rounding adds. Its product with a query fits in 16 bits.
const ROW_LENGTH: f32 = 152.0;

/// Stored codes are unsigned and have at most seven bits, so that `maddubs` cannot saturate.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Grade {
    /// Seven bits, with exact sums.
    #[default]
    Bytes,
    /// Up to seven bits, with sums in 16. For rows that stay in the cache.
    ShortBytes,
    /// Four bits, with sums in 16. For rows that come from main memory.
    Nibbles,
}

impl Grade {
    fn bias(self) -> u8 {
        if self == Self::Nibbles { 8 } else { 64 }
    }

    /// The lines in a block. Each has four bytes of every row.
    pub fn groups(self, dimension: usize) -> usize {
        dimension.div_ceil(if self == Self::Nibbles { 8 } else { 4 })
    }
}

impl Kernels {
    /// Codes `x - centre` into the first `4 * groups` bytes of `out`, which has a byte for each
    /// coordinate and eight more. Returns the value of a step, and the exact length.
    pub fn encode_row(
        &self,
        grade: Grade,
        x: &[f32],
        centre: &[f32],
        out: &mut [u8],
    ) -> (f32, f32) {
        let (bias, top) = (grade.bias(), f32::from(grade.bias() - 1));
        let (norm_sq, peak) = self.extent(x, centre);
        let norm = norm_sq.sqrt();
        let top = match grade {
            Grade::Bytes => top,
            _ => top.min((ROW_LENGTH - 0.5 * (x.len() as f32).sqrt()) * peak / norm),
        };
        out[x.len()..].fill(bias);
        self.pack(x, centre, top / peak, bias, out);
        if grade == Grade::Nibbles {
            for group in 0..grade.groups(x.len()) {
                let [low, high] =
                    [2 * group, 2 * group + 1].map(|at| u32::from_le_bytes(out.as_chunks().0[at]));
                out.as_chunks_mut().0[group] = (low | high << 4).to_le_bytes();
            }
        }
        (peak / top, norm)
    }

    /// Codes each `x - centre` as signed bytes, for rows of this grade, into lines of its own. What is
    /// left of those must be zero.
    pub fn encode_queries<'a>(
        &self,
        grade: Grade,
        queries: impl Iterator<Item = &'a [f32]> + Clone,
        centre: &[f32],
        out: &mut [Line],
        encoded: &mut Vec<Encoded>,
    ) {
        let spare_bits = if grade == Grade::Bytes { 0 } else { 16 };
        // Step by step for all, so that one's roots and quotients are taken while the next is read.
        let mut scales = SmallVec::<[f32; 64]>::new();
        encoded.clear();
        for x in queries.clone() {
            let (norm_sq, peak) = self.extent(x, centre);
            let top = match grade {
                Grade::Bytes => 127.0,
                _ => (SHORT_LENGTH * peak / norm_sq.sqrt()).min(127.0),
            };
            scales.push(top / peak);
            encoded.push(Encoded { step: peak / top, norm_sq, bias: 0, spare_bits });
        }
        let places = out.chunks_mut(centre.len().div_ceil(64));
        for (((x, scale), encoded), out) in queries.zip(scales).zip(encoded).zip(places) {
            self.pack(x, centre, scale, 0, bytemuck::cast_slice_mut(out));
            encoded.bias = i32::from(grade.bias()).wrapping_mul(self.byte_sum(out));
        }
    }
}
