//! Rounding floats to bytes, for the instruction sets that have no better way of their own.

use super::LANES;
use std::hint::black_box;

#[inline(always)]
pub fn pack(x: &[f32], from: &[f32], scale: f32, bias: u8, out: &mut [u8]) -> bool {
    /// Floats are whole numbers on both sides of it, so adding it rounds a negative value like any other. A
    /// sum below it has other high bits, and shows as a large one.
    const FLOOR: f32 = (3 << 22) as f32;
    /// What the floor leaves in a word of four shifted sums.
    const FLOOR_BITS: u32 = FLOOR.to_bits() ^ FLOOR.to_bits() << 8;
    assert_eq!(x.len(), from.len());
    // Signed bytes are rounded as unsigned ones, and then have their high bits flipped.
    let flip = if bias == 0 { 128 } else { 0 };
    let (rounder, flips) = (FLOOR + f32::from(bias | flip), u32::from_ne_bytes([flip; 4]));
    let ((x, x_rest), (from, from_rest)) = (x.as_chunks::<64>(), from.as_chunks::<64>());
    let (out, out_rest) = out[..64 * x.len() + x_rest.len()].as_chunks_mut::<64>();
    let mut seen = [0; LANES];
    for ((out, x), from) in out.iter_mut().zip(x).zip(from) {
        // Interleaved, since shifts are cheaper than shuffles.
        let mut words = [0u32; LANES];
        for lane in 0..LANES {
            let bits = |at: usize| ((x[at] - from[at]) * scale + rounder).to_bits();
            let [a, b, c, d] = [bits(lane), bits(lane + 16), bits(lane + 32), bits(lane + 48)];
            seen[lane] |= a | b | c | d;
            words[lane] = (a ^ b << 8 ^ c << 16 ^ d << 24 ^ (FLOOR_BITS ^ flips)).to_le();
        }
        *out = bytemuck::cast(words);
        // Or the compiler vectorises across lines, with gathers.
        black_box(());
    }
    let mut seen = black_box(seen).into_iter().fold(0, |all, lane| all | lane);
    for ((out, x), from) in out_rest.iter_mut().zip(x_rest).zip(from_rest) {
        let bits = ((x - from) * scale + rounder).to_bits();
        (*out, seen) = (bits as u8 ^ flip, seen | bits);
    }
    seen ^ FLOOR.to_bits() < 128
}
