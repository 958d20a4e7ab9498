//! AVX2: x86-64 processors since Haswell and Zen.

use super::LANES;
use super::tiles::Registers;
use std::arch::x86_64::*;

pub(super) fn detect() -> Option<&'static super::Kernels> {
    let present = is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt");
    present.then_some(&KERNELS)
}

super::kernels_for!("avx2", Avx2, "avx2,popcnt");

#[target_feature(enable = "avx2,popcnt")]
pub(super) fn run<T>(work: impl FnOnce() -> T) -> T {
    work()
}

struct Avx2;

// SAFETY (every block): the trait's contract is the contract of these operations.
impl Registers for Avx2 {
    type Int = __m256i;
    const MANY: bool = false;

    #[inline(always)]
    unsafe fn zero() -> __m256i {
        unsafe { _mm256_setzero_si256() }
    }

    #[inline(always)]
    unsafe fn load(from: *const u8) -> __m256i {
        unsafe { _mm256_loadu_si256(from.cast()) }
    }

    #[inline(always)]
    unsafe fn splat(from: *const u8) -> __m256i {
        unsafe { _mm256_set1_epi32(from.cast::<i32>().read_unaligned()) }
    }

    #[inline(always)]
    unsafe fn store(to: *mut i32, value: __m256i) {
        unsafe { _mm256_storeu_si256(to.cast(), value) }
    }

    #[inline(always)]
    unsafe fn add_byte_products(sum: __m256i, codes: __m256i, query: __m256i) -> __m256i {
        unsafe {
            Self::add_word_products(sum, _mm256_maddubs_epi16(codes, query), _mm256_set1_epi16(1))
        }
    }

    #[inline(always)]
    unsafe fn add_word_products(sum: __m256i, a: __m256i, b: __m256i) -> __m256i {
        unsafe { _mm256_add_epi32(sum, _mm256_madd_epi16(a, b)) }
    }

    #[inline(always)]
    unsafe fn add_short_products(sum: __m256i, codes: __m256i, query: __m256i) -> __m256i {
        unsafe { _mm256_add_epi16(sum, _mm256_maddubs_epi16(codes, query)) }
    }

    #[inline(always)]
    unsafe fn join_halves(sum: __m256i) -> __m256i {
        unsafe { _mm256_madd_epi16(sum, _mm256_set1_epi16(1)) }
    }

    #[inline(always)]
    unsafe fn nibbles(codes: __m256i) -> [__m256i; 2] {
        unsafe {
            let low = _mm256_set1_epi8(15);
            [_mm256_and_si256(codes, low), _mm256_and_si256(_mm256_srli_epi16::<4>(codes), low)]
        }
    }

    #[inline(always)]
    unsafe fn totals(sums: [__m256i; 4]) -> [i32; 4] {
        unsafe {
            let [a, b, c, d] = sums;
            let halves = _mm256_hadd_epi32(_mm256_hadd_epi32(a, b), _mm256_hadd_epi32(c, d));
            let high = _mm256_extracti128_si256::<1>(halves);
            bytemuck::cast(_mm_add_epi32(_mm256_castsi256_si128(halves), high))
        }
    }

    #[inline(always)]
    unsafe fn at_most(values: &[f32; LANES], limit: f32) -> u32 {
        unsafe {
            let limit = _mm256_set1_ps(limit);
            let low = _mm256_cmp_ps::<_CMP_LE_OQ>(_mm256_loadu_ps(values.as_ptr()), limit);
            let high = _mm256_cmp_ps::<_CMP_LE_OQ>(_mm256_loadu_ps(values.as_ptr().add(8)), limit);
            (_mm256_movemask_ps(low) | _mm256_movemask_ps(high) << 8) as u32
        }
    }
}
