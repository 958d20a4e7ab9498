//! AVX-512: x86-64 processors since Skylake, and with VNNI since Cascade Lake and Zen 4.

use super::LANES;
use super::tiles::Registers;
use std::arch::x86_64::*;

pub(super) fn detect() -> Vec<&'static super::Kernels> {
    let present = is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
        && is_x86_feature_detected!("popcnt");
    let has_vnni = present && is_x86_feature_detected!("avx512vnni");
    has_vnni.then_some(&vnni::KERNELS).into_iter().chain(present.then_some(&KERNELS)).collect()
}

crate::simd::kernels_for!("avx512", Avx512<false>, "avx512f,avx512bw,avx512dq,avx512vl,popcnt");

mod vnni {
    crate::simd::kernels_for!(
        "avx512",
        super::Avx512<true>,
        "avx512f,avx512bw,avx512dq,avx512vl,avx512vnni,popcnt"
    );
}

#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl,popcnt")]
pub(super) fn run<T>(work: impl FnOnce() -> T) -> T {
    work()
}

struct Avx512<const VNNI: bool>;

/// `(x - from) * scales` as whole numbers.
///
/// # Safety
/// The processor must have AVX-512, and both pointers sixteen floats from `at`.
#[inline(always)]
unsafe fn rounded(x: *const f32, from: *const f32, at: usize, scales: __m512) -> __m512i {
    // SAFETY: the contracts are the same.
    unsafe {
        let offsets = _mm512_sub_ps(_mm512_loadu_ps(x.add(at)), _mm512_loadu_ps(from.add(at)));
        _mm512_cvtps_epi32(_mm512_mul_ps(offsets, scales))
    }
}

// SAFETY (every block): the trait's contract is the contract of these operations.
impl<const VNNI: bool> Registers for Avx512<VNNI> {
    type Int = __m512i;
    type Floats = __m512;
    const MANY: bool = true;

    #[inline(always)]
    unsafe fn zero() -> __m512i {
        unsafe { _mm512_setzero_si512() }
    }

    #[inline(always)]
    unsafe fn load(from: *const u8) -> __m512i {
        unsafe { _mm512_loadu_si512(from.cast()) }
    }

    #[inline(always)]
    unsafe fn splat(from: *const u8) -> __m512i {
        unsafe { _mm512_set1_epi32(from.cast::<i32>().read_unaligned()) }
    }

    #[inline(always)]
    unsafe fn store(to: *mut i32, value: __m512i) {
        unsafe { _mm512_storeu_si512(to.cast(), value) }
    }

    #[inline(always)]
    unsafe fn add_byte_products(sum: __m512i, codes: __m512i, query: __m512i) -> __m512i {
        unsafe {
            if VNNI {
                return _mm512_dpbusd_epi32(sum, codes, query);
            }
            Self::add_word_products(sum, _mm512_maddubs_epi16(codes, query), _mm512_set1_epi16(1))
        }
    }

    #[inline(always)]
    unsafe fn add_word_products(sum: __m512i, a: __m512i, b: __m512i) -> __m512i {
        unsafe {
            if VNNI {
                _mm512_dpwssd_epi32(sum, a, b)
            } else {
                _mm512_add_epi32(sum, _mm512_madd_epi16(a, b))
            }
        }
    }

    #[inline(always)]
    unsafe fn add_short_products(sum: __m512i, codes: __m512i, query: __m512i) -> __m512i {
        unsafe {
            if VNNI {
                return _mm512_dpbusd_epi32(sum, codes, query);
            }
            _mm512_add_epi16(sum, _mm512_maddubs_epi16(codes, query))
        }
    }

    #[inline(always)]
    unsafe fn join_halves(sum: __m512i) -> __m512i {
        unsafe { if VNNI { sum } else { _mm512_madd_epi16(sum, _mm512_set1_epi16(1)) } }
    }

    #[inline(always)]
    unsafe fn nibbles(codes: __m512i) -> [__m512i; 2] {
        unsafe {
            let low = _mm512_set1_epi8(15);
            [_mm512_and_si512(codes, low), _mm512_and_si512(_mm512_srli_epi16::<4>(codes), low)]
        }
    }

    #[inline(always)]
    unsafe fn pack(x: &[f32], from: &[f32], scale: f32, bias: u8, out: &mut [u8]) -> bool {
        assert_eq!(x.len(), from.len());
        let (out, mut at) = (&mut out[..x.len()], 0);
        // SAFETY: the loops keep `at` so far from the end of the three slices.
        unsafe {
            let (scales, biases) = (_mm512_set1_ps(scale), _mm512_set1_epi8(bias as i8));
            let mut seen = _mm512_setzero_si512();
            while at + 64 <= x.len() {
                let (x, from) = (x.as_ptr().add(at), from.as_ptr().add(at));
                let low =
                    _mm512_packs_epi32(rounded(x, from, 0, scales), rounded(x, from, 16, scales));
                let high =
                    _mm512_packs_epi32(rounded(x, from, 32, scales), rounded(x, from, 48, scales));
                let bytes = _mm512_add_epi8(_mm512_packs_epi16(low, high), biases);
                _mm512_storeu_si512(out.as_mut_ptr().add(at).cast(), bytes);
                (seen, at) = (_mm512_or_si512(seen, bytes), at + 64);
            }
            while at + 16 <= x.len() {
                let whole = _mm512_cvtsepi32_epi8(rounded(x.as_ptr(), from.as_ptr(), at, scales));
                let bytes = _mm_add_epi8(whole, _mm512_castsi512_si128(biases));
                _mm_storeu_si128(out.as_mut_ptr().add(at).cast(), bytes);
                (seen, at) = (_mm512_or_si512(seen, _mm512_zextsi128_si512(bytes)), at + 16);
            }
            let rest_fits = at == x.len()
                || super::packing::pack(&x[at..], &from[at..], scale, bias, &mut out[at..]);
            // A value that saturates has the high bit too.
            rest_fits && _mm512_movepi8_mask(seen) == 0
        }
    }

    #[inline(always)]
    unsafe fn totals(sums: [__m512i; 4]) -> [i32; 4] {
        unsafe {
            let [a, b, c, d] = sums;
            let ab = _mm512_add_epi32(_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b));
            let cd = _mm512_add_epi32(_mm512_unpacklo_epi32(c, d), _mm512_unpackhi_epi32(c, d));
            let all =
                _mm512_add_epi32(_mm512_unpacklo_epi64(ab, cd), _mm512_unpackhi_epi64(ab, cd));
            let halves =
                _mm256_add_epi32(_mm512_castsi512_si256(all), _mm512_extracti64x4_epi64::<1>(all));
            let high = _mm256_extracti128_si256::<1>(halves);
            bytemuck::cast(_mm_add_epi32(_mm256_castsi256_si128(halves), high))
        }
    }

    #[inline(always)]
    unsafe fn at_most(values: &[f32; LANES], limit: f32) -> u32 {
        unsafe {
            let values = _mm512_loadu_ps(values.as_ptr());
            _mm512_cmp_ps_mask::<_CMP_LE_OQ>(values, _mm512_set1_ps(limit)).into()
        }
    }
}
