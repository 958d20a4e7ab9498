//! Float kernels. They are written once, over a fixed number of lanes and without fused operations, and the
//! compiler vectorises them for each instruction set without changing a bit.

use super::sixteen::{Sixteen, larger};
use super::tiles::Registers;
use super::{BlockScales, Bounds, Encoded, FIXED_ONE, LANES};
use std::array::from_fn;
use std::hint::black_box;

/// Adding this leaves a small number, rounded to the nearest integer, in the low mantissa bits.
const ROUNDER: f32 = 12_582_912.0;
/// Covers the rounding of f32 sums, relative to the squared lengths that enter a distance.
const ROUNDING_ERROR: f32 = 2e-5;

/// The sum of the squared offsets and, if `PEAK`, the largest of them.
///
/// # Safety
/// The processor must have `F`'s instructions.
#[inline(always)]
unsafe fn squared_offsets<F: Sixteen, const PEAK: bool>(a: &[f32], b: &[f32]) -> (f32, f32) {
    assert_eq!(a.len(), b.len());
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let ((a, a_odd), (b, b_odd)) = (a.as_chunks::<2>(), b.as_chunks::<2>());
    // SAFETY: the caller vouches for the instructions.
    let (mut sum, mut peak) = unsafe {
        // Two side by side, so that one addition need not wait for the last.
        let (mut sums, mut peaks) = ([F::zeros(); 2], [F::zeros(); 2]);
        for (a, b) in a.iter().zip(b) {
            for side in 0..2 {
                let squares = F::squared_offsets(&a[side], &b[side]);
                (sums[side], peaks[side]) = (sums[side].plus(squares), peaks[side].larger(squares));
            }
        }
        if let ([a], [b]) = (a_odd, b_odd) {
            let squares = F::squared_offsets(a, b);
            (sums[0], peaks[0]) = (sums[0].plus(squares), peaks[0].larger(squares));
        }
        (
            sums[0].plus(sums[1]).total(),
            if PEAK { peaks[0].larger(peaks[1]).largest() } else { 0.0 },
        )
    };
    for (a, b) in a_rest.iter().zip(b_rest) {
        let square = (a - b) * (a - b);
        (sum, peak) = (sum + square, larger(peak, square));
    }
    (sum, peak)
}

/// # Safety
/// The processor must have `R`'s instructions.
#[inline(always)]
pub unsafe fn squared_distance<R: Registers>(a: &[f32], b: &[f32]) -> f32 {
    // SAFETY: the contracts are the same.
    unsafe { squared_offsets::<R::Floats, false>(a, b).0 }
}

/// # Safety
/// The processor must have `R`'s instructions.
#[inline(always)]
pub unsafe fn extent<R: Registers>(x: &[f32], centre: &[f32]) -> (f32, f32) {
    // SAFETY: the contracts are the same.
    let (norm_sq, peak) = unsafe { squared_offsets::<R::Floats, true>(x, centre) };
    // The floor keeps the scale finite where the squares underflow.
    (norm_sq, larger(peak, f32::MIN_POSITIVE).sqrt())
}

#[inline(always)]
pub fn direction(x: &[f32], from: &[f32], scale: f32, out: &mut [i16]) {
    assert_eq!(x.len(), from.len());
    for ((word, x), from) in out[..x.len()].iter_mut().zip(x).zip(from) {
        *word = ((x - from) * scale + ROUNDER).to_bits() as i16;
    }
}

#[inline(always)]
pub fn cosine_sums(dots: &[i32], scales: &[f64], own: f64) -> [i64; 2] {
    /// As `ROUNDER`, for f64.
    const LONG_ROUNDER: f64 = (3u64 << 51) as f64;
    let fixed = |value: f64| (value + LONG_ROUNDER).to_bits().wrapping_sub(LONG_ROUNDER.to_bits());
    let (mut cosines, mut squares) = (0u64, 0u64);
    for (&dot, other) in dots.iter().zip(scales) {
        // Grouped so that either direction of a pair gets the same bits.
        let cosine = f64::from(dot) * (own * other);
        cosines = cosines.wrapping_add(fixed(cosine * FIXED_ONE));
        squares = squares.wrapping_add(fixed(cosine * FIXED_ONE * cosine));
    }
    [cosines as i64, squares as i64]
}

#[inline(always)]
pub fn add_offset(sums: &mut [f32], x: &[f32], from: &[f32]) {
    for ((sum, x), from) in sums.iter_mut().zip(x).zip(from) {
        *sum += x - from;
    }
}

/// The lower and the upper bounds of a block's squared distances.
#[inline(always)]
fn bounds(
    dots: &[i32; LANES],
    scales: &BlockScales,
    query: Encoded,
    slack: f32,
) -> [[f32; LANES]; 2] {
    // Each side's rounding, at most half a step a coordinate, is multiplied by the other side.
    let per_norm = slack * query.step;
    let per_step = slack * (query.norm_sq.sqrt() + 0.5 * per_norm);
    let twice_step = 2.0 * query.step;
    let (mut lower, mut upper) = ([0.0; LANES], [0.0; LANES]);
    for i in 0..LANES {
        let (step, norm) = (scales.step[i], scales.norm[i]);
        let lengths = query.norm_sq + norm * norm;
        let dot = dots[i].wrapping_sub(query.bias) << query.spare_bits >> query.spare_bits;
        let estimate = lengths - dot as f32 * step * twice_step;
        let error = per_step * step + per_norm * norm + ROUNDING_ERROR * lengths;
        lower[i] = estimate - error;
        upper[i] = estimate + error;
    }
    [lower, upper]
}

#[inline(always)]
pub fn upper_bounds(
    dots: &[i32],
    scales: &[BlockScales],
    query: Encoded,
    slack: f32,
    out: &mut [f32],
) {
    let blocks = dots.as_chunks().0.iter().zip(scales);
    for ((dots, scales), out) in blocks.zip(out.as_chunks_mut::<LANES>().0) {
        let [_, upper] = bounds(dots, scales, query, slack);
        // Out of line, or the compiler vectorises across blocks, with gathers.
        *out = black_box(from_fn(|i| larger(upper[i], 0.0)));
    }
}

/// # Safety
/// The processor must have `R`'s instructions.
#[inline(always)]
pub unsafe fn shortlist<R: Registers>(
    dots: &[i32],
    scales: &[BlockScales],
    query: Encoded,
    slack: f32,
    limit: f32,
    out: &mut Bounds,
) {
    // Several blocks at a time, since the end of each run of near rows is a mispredicted branch.
    const BLOCKS: usize = 4;
    let (mut lowers, mut uppers) = ([[0.0; LANES]; BLOCKS], [[0.0; LANES]; BLOCKS]);
    for (first, (dots, scales)) in (0..)
        .step_by(BLOCKS * LANES)
        .zip(dots.as_chunks().0.chunks(BLOCKS).zip(scales.chunks(BLOCKS)))
    {
        let mut near = 0u64;
        for (at, (dots, scales)) in dots.iter().zip(scales).enumerate() {
            [lowers[at], uppers[at]] = bounds(dots, scales, query, slack);
            // SAFETY: the caller vouches for the instructions.
            near |= u64::from(unsafe { R::at_most(&lowers[at], limit) }) << (at * LANES);
        }
        out.extend((0..near.count_ones()).map(|_| {
            let row = near.trailing_zeros() as usize % (BLOCKS * LANES);
            near &= near - 1;
            (first + row as u32, lowers.as_flattened()[row], uppers.as_flattened()[row])
        }));
    }
}
