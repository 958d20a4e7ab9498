//! Sixteen floats side by side, however many registers that takes.

use super::LANES;
use std::array::from_fn;
use std::hint::black_box;

/// Every implementation does the same operations in the same order as that for an array, and so gives the same bits.
///
/// # Safety
/// Every method needs a processor with the instructions that its implementation uses.
pub trait Sixteen: Copy {
    unsafe fn zeros() -> Self;
    unsafe fn squared_offsets(a: &[f32; LANES], b: &[f32; LANES]) -> Self;
    unsafe fn plus(self, other: Self) -> Self;
    unsafe fn larger(self, other: Self) -> Self;
    unsafe fn total(self) -> f32;
    unsafe fn largest(self) -> f32;
}

#[inline(always)]
pub fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// Joins the two halves, again and again.
#[inline(always)]
fn fold(lanes: [f32; LANES], join: impl Fn(f32, f32) -> f32) -> f32 {
    // Each step goes through memory, or the compiler narrows them all, and the caller's loop too.
    let lanes = black_box(lanes);
    let eight: [f32; 8] = black_box(from_fn(|i| join(lanes[i], lanes[i + 8])));
    let four: [f32; 4] = black_box(from_fn(|i| join(eight[i], eight[i + 4])));
    join(join(four[0], four[2]), join(four[1], four[3]))
}

impl Sixteen for [f32; LANES] {
    #[inline(always)]
    unsafe fn zeros() -> Self {
        [0.0; LANES]
    }

    #[inline(always)]
    unsafe fn squared_offsets(a: &Self, b: &Self) -> Self {
        from_fn(|i| (a[i] - b[i]) * (a[i] - b[i]))
    }

    #[inline(always)]
    unsafe fn plus(self, other: Self) -> Self {
        from_fn(|i| self[i] + other[i])
    }

    #[inline(always)]
    unsafe fn larger(self, other: Self) -> Self {
        from_fn(|i| larger(self[i], other[i]))
    }

    #[inline(always)]
    unsafe fn total(self) -> f32 {
        fold(self, |a, b| a + b)
    }

    #[inline(always)]
    unsafe fn largest(self) -> f32 {
        fold(self, larger)
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::{LANES, Sixteen};
    use std::arch::x86_64::*;

    /// As `fold`, with the operation on eight floats and on four.
    macro_rules! fold {
        ($halves:expr, $of_eight:ident, $of_four:ident) => {{
            let eight = $of_eight($halves[0], $halves[1]);
            let four = $of_four(_mm256_castps256_ps128(eight), _mm256_extractf128_ps::<1>(eight));
            let two = $of_four(four, _mm_movehl_ps(four, four));
            _mm_cvtss_f32($of_four(two, _mm_movehdup_ps(two)))
        }};
    }

    // SAFETY (every block): the trait's contract is the contract of these operations.
    impl Sixteen for [__m256; 2] {
        #[inline(always)]
        unsafe fn zeros() -> Self {
            unsafe { [_mm256_setzero_ps(); 2] }
        }

        #[inline(always)]
        unsafe fn squared_offsets(a: &[f32; LANES], b: &[f32; LANES]) -> Self {
            let (a, b): (Self, Self) = (bytemuck::cast(*a), bytemuck::cast(*b));
            unsafe {
                let (low, high) = (_mm256_sub_ps(a[0], b[0]), _mm256_sub_ps(a[1], b[1]));
                [_mm256_mul_ps(low, low), _mm256_mul_ps(high, high)]
            }
        }

        #[inline(always)]
        unsafe fn plus(self, other: Self) -> Self {
            unsafe { [_mm256_add_ps(self[0], other[0]), _mm256_add_ps(self[1], other[1])] }
        }

        #[inline(always)]
        unsafe fn larger(self, other: Self) -> Self {
            unsafe { [_mm256_max_ps(self[0], other[0]), _mm256_max_ps(self[1], other[1])] }
        }

        #[inline(always)]
        unsafe fn total(self) -> f32 {
            unsafe { fold!(self, _mm256_add_ps, _mm_add_ps) }
        }

        #[inline(always)]
        unsafe fn largest(self) -> f32 {
            unsafe { fold!(self, _mm256_max_ps, _mm_max_ps) }
        }
    }

    // SAFETY (every block): as above.
    impl Sixteen for __m512 {
        #[inline(always)]
        unsafe fn zeros() -> Self {
            unsafe { _mm512_setzero_ps() }
        }

        #[inline(always)]
        unsafe fn squared_offsets(a: &[f32; LANES], b: &[f32; LANES]) -> Self {
            unsafe {
                let offsets =
                    _mm512_sub_ps(_mm512_loadu_ps(a.as_ptr()), _mm512_loadu_ps(b.as_ptr()));
                _mm512_mul_ps(offsets, offsets)
            }
        }

        #[inline(always)]
        unsafe fn plus(self, other: Self) -> Self {
            unsafe { _mm512_add_ps(self, other) }
        }

        #[inline(always)]
        unsafe fn larger(self, other: Self) -> Self {
            unsafe { _mm512_max_ps(self, other) }
        }

        #[inline(always)]
        unsafe fn total(self) -> f32 {
            unsafe { [_mm512_castps512_ps256(self), _mm512_extractf32x8_ps::<1>(self)].total() }
        }

        #[inline(always)]
        unsafe fn largest(self) -> f32 {
            unsafe { [_mm512_castps512_ps256(self), _mm512_extractf32x8_ps::<1>(self)].largest() }
        }
    }
}
