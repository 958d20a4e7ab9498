//! Float kernels. They are written once, over a fixed number of lanes and without fused operations, and the
//! compiler vectorises them for each instruction set without changing a bit.

use super::tiles::Registers;
use super::{BlockScales, Bounds, Encoded, FIXED_ONE, LANES};
use std::array::from_fn;
use std::hint::black_box;

/// Adding this leaves a small number, rounded to the nearest integer, in the low mantissa bits.
const ROUNDER: f32 = 12_582_912.0;
/// Covers the rounding of f32 sums, relative to the squared lengths that enter a distance.
const ROUNDING_ERROR: f32 = 2e-5;

#[inline(always)]
fn fold(lanes: [f32; WIDE], join: impl Fn(f32, f32) -> f32) -> f32 {
    // Each step goes through memory, or the compiler narrows them all, and the caller's loop too.
    let lanes: [f32; LANES] = black_box(from_fn(|i| join(lanes[i], lanes[i + LANES])));
    let eight: [f32; 8] = black_box(from_fn(|i| join(lanes[i], lanes[i + 8])));
    let four: [f32; 4] = black_box(from_fn(|i| join(eight[i], eight[i + 4])));
    join(join(four[0], four[2]), join(four[1], four[3]))
}

#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// Two sums side by side, so that one addition need not wait for the last.
const WIDE: usize = 2 * LANES;

/// Calls `step` with the lane and the difference at each position, and returns the positions that
/// fill no register.
#[inline(always)]
fn differences<'a>(
    a: &'a [f32],
    b: &'a [f32],
    mut step: impl FnMut(usize, f32),
) -> impl Iterator<Item = f32> + 'a {
    assert_eq!(a.len(), b.len());
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<WIDE>(), b.as_chunks::<WIDE>());
    for (a, b) in a.iter().zip(b) {
        for lane in 0..WIDE {
            step(lane, a[lane] - b[lane]);
        }
    }
    let ((a, a_rest), (b, b_rest)) = (a_rest.as_chunks::<LANES>(), b_rest.as_chunks::<LANES>());
    if let ([a], [b]) = (a, b) {
        for lane in 0..LANES {
            step(lane, a[lane] - b[lane]);
        }
    }
    a_rest.iter().zip(b_rest).map(|(a, b)| a - b)
}

#[inline(always)]
pub fn squared_distance(a: &[f32], b: &[f32]) -> f32 {
    let mut sums = [0.0; WIDE];
    let rest = differences(a, b, |lane, offset| sums[lane] += offset * offset);
    rest.fold(fold(sums, |a, b| a + b), |sum, offset| sum + offset * offset)
}

#[inline(always)]
pub fn extent(x: &[f32], centre: &[f32]) -> (f32, f32) {
    let (mut sums, mut peaks) = ([0.0; WIDE], [0.0; WIDE]);
    let rest = differences(x, centre, |lane, offset| {
        sums[lane] += offset * offset;
        peaks[lane] = larger(peaks[lane], offset * offset);
    });
    let (mut norm_sq, mut peak) = (fold(sums, |a, b| a + b), fold(peaks, larger));
    for offset in rest {
        norm_sq += offset * offset;
        peak = larger(peak, offset * offset);
    }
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
