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

/// `(x - from) * scales` as whole numbers.
///
/// # Safety
/// The processor must have AVX2, and both pointers eight floats from `at`.
#[inline(always)]
unsafe fn rounded(x: *const f32, from: *const f32, at: usize, scales: __m256) -> __m256i {
    // SAFETY: the contracts are the same.
    unsafe {
        let offsets = _mm256_sub_ps(_mm256_loadu_ps(x.add(at)), _mm256_loadu_ps(from.add(at)));
        _mm256_cvtps_epi32(_mm256_mul_ps(offsets, scales))
    }
}

// SAFETY (every block): the trait's contract is the contract of these operations.
impl Registers for Avx2 {
    type Int = __m256i;
    type Floats = [__m256; 2];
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
    unsafe fn pack(x: &[f32], from: &[f32], scale: f32, bias: u8, out: &mut [u8]) -> bool {
        assert_eq!(x.len(), from.len());
        let (out, mut at) = (&mut out[..x.len()], 0);
        // SAFETY: the loops keep `at` so far from the end of the three slices.
        unsafe {
            let (scales, biases) = (_mm256_set1_ps(scale), _mm256_set1_epi8(bias as i8));
            let mut seen = _mm256_setzero_si256();
            while at + 32 <= x.len() {
                let (x, from) = (x.as_ptr().add(at), from.as_ptr().add(at));
                let low =
                    _mm256_packs_epi32(rounded(x, from, 0, scales), rounded(x, from, 8, scales));
                let high =
                    _mm256_packs_epi32(rounded(x, from, 16, scales), rounded(x, from, 24, scales));
                let bytes = _mm256_add_epi8(_mm256_packs_epi16(low, high), biases);
                _mm256_storeu_si256(out.as_mut_ptr().add(at).cast(), bytes);
                (seen, at) = (_mm256_or_si256(seen, bytes), at + 32);
            }
            while at + 8 <= x.len() {
                let whole = rounded(x.as_ptr(), from.as_ptr(), at, scales);
                let words = _mm256_packs_epi32(whole, _mm256_permute2x128_si256::<1>(whole, whole));
                let bytes = _mm256_add_epi8(_mm256_packs_epi16(words, words), biases);
                _mm_storel_epi64(out.as_mut_ptr().add(at).cast(), _mm256_castsi256_si128(bytes));
                (seen, at) = (_mm256_or_si256(seen, bytes), at + 8);
            }
            let rest_fits = at == x.len()
                || super::packing::pack(&x[at..], &from[at..], scale, bias, &mut out[at..]);
            // A value that saturates has the high bit too.
            rest_fits && _mm256_movemask_epi8(seen) == 0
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
