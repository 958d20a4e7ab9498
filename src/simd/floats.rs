//! Float kernels. They are written once, over sixteen lanes and without fused operations, and the
//! compiler vectorises them for each instruction set without changing a bit.

use super::tiles::Registers;
use super::{BlockScales, Bounds, CODE_BIAS, Encoded, LANES};
use std::array::from_fn;

/// Adding this leaves a small number, rounded to the nearest integer, in the low mantissa bits.
const ROUNDER: f32 = 12_582_912.0;
/// Covers the rounding of f32 sums, relative to the squared lengths that enter a distance.
const ROUNDING_ERROR: f32 = 2e-5;

#[inline(always)]
fn fold(lanes: [f32; LANES], join: impl Fn(f32, f32) -> f32) -> f32 {
    // Out of line, or the compiler narrows the caller's whole loop to suit this tree.
    let lanes = std::hint::black_box(lanes);
    let eight: [f32; 8] = from_fn(|i| join(lanes[i], lanes[i + 8]));
    let four: [f32; 4] = from_fn(|i| join(eight[i], eight[i + 4]));
    join(join(four[0], four[2]), join(four[1], four[3]))
}

#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn squared_distance(a: &[f32], b: &[f32]) -> f32 {
    assert_eq!(a.len(), b.len());
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        for i in 0..LANES {
            sums[i] += (a[i] - b[i]) * (a[i] - b[i]);
        }
    }
    let rest = a_rest.iter().zip(b_rest);
    rest.fold(fold(sums, |a, b| a + b), |sum, (a, b)| sum + (a - b) * (a - b))
}

#[inline(always)]
pub fn encode(x: &[f32], centre: &[f32], top: f32, out: &mut [i8]) -> Encoded {
    assert_eq!(x.len(), centre.len());
    let ((a, a_rest), (b, b_rest)) = (x.as_chunks::<LANES>(), centre.as_chunks::<LANES>());
    let (mut sums, mut peaks) = ([0.0; LANES], [0.0; LANES]);
    for (a, b) in a.iter().zip(b) {
        for i in 0..LANES {
            let square = (a[i] - b[i]) * (a[i] - b[i]);
            sums[i] += square;
            peaks[i] = larger(peaks[i], square);
        }
    }
    let (mut norm_sq, mut peak) = (fold(sums, |a, b| a + b), fold(peaks, larger));
    for (a, b) in a_rest.iter().zip(b_rest) {
        norm_sq += (a - b) * (a - b);
        peak = larger(peak, (a - b) * (a - b));
    }
    // The floor keeps the scale finite where the squares underflow.
    let peak = larger(peak, f32::MIN_POSITIVE).sqrt();
    let scale = top / peak;
    let out = &mut out[..x.len()];
    for ((code, x), centre) in out.iter_mut().zip(x).zip(centre) {
        *code = ((x - centre) * scale + ROUNDER).to_bits() as i8;
    }
    let biased = out.iter().map(|&code| u32::from(code as u8 ^ 0x80));
    let sum = biased.fold(0, u32::wrapping_add) as i32 - 0x80 * x.len() as i32;
    Encoded { step: peak / top, norm_sq, sum }
}

#[inline(always)]
pub fn direction(x: &[f32], from: &[f32], scale: f32, out: &mut [i16]) -> i32 {
    assert_eq!(x.len(), from.len());
    for ((word, x), from) in out[..x.len()].iter_mut().zip(x).zip(from) {
        *word = ((x - from) * scale + ROUNDER).to_bits() as i16;
    }
    let squares = out.iter().map(|&w| i32::from(w).wrapping_mul(i32::from(w)));
    squares.fold(0, i32::wrapping_add)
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
    let bias = CODE_BIAS * query.sum;
    // Each side's rounding, at most half a step a coordinate, is multiplied by the other side.
    let per_norm = slack * query.step;
    let per_step = slack * (query.norm_sq.sqrt() + 0.5 * per_norm);
    let twice_step = 2.0 * query.step;
    for (block, (dots, scales)) in dots.as_chunks::<LANES>().0.iter().zip(scales).enumerate() {
        let (mut lower, mut upper) = ([0.0; LANES], [0.0; LANES]);
        for i in 0..LANES {
            let (step, norm) = (scales.step[i], scales.norm[i]);
            let lengths = query.norm_sq + norm * norm;
            let estimate = lengths - dots[i].wrapping_sub(bias) as f32 * step * twice_step;
            let error = per_step * step + per_norm * norm + ROUNDING_ERROR * lengths;
            lower[i] = estimate - error;
            upper[i] = estimate + error;
        }
        // SAFETY: the caller vouches for the instructions.
        let mut near = unsafe { R::at_most(&lower, limit) };
        while near != 0 {
            let lane = near.trailing_zeros() as usize % LANES;
            out.push(((block * LANES + lane) as u32, lower[lane], upper[lane]));
            near &= near - 1;
        }
    }
}
