//! NEON: every 64-bit Arm processor.

use super::LANES;
use super::tiles::Registers;
use std::arch::aarch64::*;

pub(super) fn detect() -> Option<&'static super::Kernels> {
    let present = std::arch::is_aarch64_feature_detected!("neon");
    present.then_some(&KERNELS)
}

super::kernels_for!("neon", Neon, "neon");

struct Neon;

// SAFETY (every block): the trait's contract is the contract of these operations.
impl Registers for Neon {
    type Int = int32x4_t;
    type Floats = [f32; LANES];
    const MANY: bool = true;

    #[inline(always)]
    unsafe fn zero() -> int32x4_t {
        unsafe { vdupq_n_s32(0) }
    }

    #[inline(always)]
    unsafe fn load(from: *const u8) -> int32x4_t {
        unsafe { vreinterpretq_s32_u8(vld1q_u8(from)) }
    }

    #[inline(always)]
    unsafe fn splat(from: *const u8) -> int32x4_t {
        unsafe { vdupq_n_s32(from.cast::<i32>().read_unaligned()) }
    }

    #[inline(always)]
    unsafe fn store(to: *mut i32, value: int32x4_t) {
        unsafe { vst1q_s32(to, value) }
    }

    #[inline(always)]
    unsafe fn add_byte_products(sum: int32x4_t, codes: int32x4_t, query: int32x4_t) -> int32x4_t {
        unsafe {
            let (codes, query) = (vreinterpretq_s8_s32(codes), vreinterpretq_s8_s32(query));
            let low = vmull_s8(vget_low_s8(codes), vget_low_s8(query));
            // Two products of seven and eight bits still fit in a word.
            vpadalq_s16(sum, vpaddq_s16(low, vmull_high_s8(codes, query)))
        }
    }

    #[inline(always)]
    unsafe fn add_word_products(sum: int32x4_t, a: int32x4_t, b: int32x4_t) -> int32x4_t {
        unsafe {
            let (a, b) = (vreinterpretq_s16_s32(a), vreinterpretq_s16_s32(b));
            vmlal_high_s16(vmlal_s16(sum, vget_low_s16(a), vget_low_s16(b)), a, b)
        }
    }

    #[inline(always)]
    unsafe fn nibbles(codes: int32x4_t) -> [int32x4_t; 2] {
        unsafe {
            let low = vdupq_n_s32(0x0f0f_0f0f);
            [vandq_s32(codes, low), vandq_s32(vshrq_n_s32::<4>(codes), low)]
        }
    }

    #[inline(always)]
    unsafe fn totals(sums: [int32x4_t; 4]) -> [i32; 4] {
        unsafe {
            let [a, b, c, d] = sums;
            let mut totals = [0; 4];
            vst1q_s32(totals.as_mut_ptr(), vpaddq_s32(vpaddq_s32(a, b), vpaddq_s32(c, d)));
            totals
        }
    }

    #[inline(always)]
    unsafe fn at_most(values: &[f32; LANES], limit: f32) -> u32 {
        unsafe {
            let (bits, limit) = (vld1q_u32([1, 2, 4, 8].as_ptr()), vdupq_n_f32(limit));
            let mut mask = 0;
            for at in (0..LANES).step_by(4) {
                let near = vcleq_f32(vld1q_f32(values.as_ptr().add(at)), limit);
                mask |= vaddvq_u32(vandq_u32(near, bits)) << at;
            }
            mask
        }
    }
}
