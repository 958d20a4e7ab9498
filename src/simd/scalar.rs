//! Plain integers: the fallback, and the reference that the other kernels must equal.

use super::LANES;
use super::tiles::Registers;

super::kernels_for!("scalar", Scalar);

struct Scalar;

// SAFETY (every block): the trait's contract is the contract of these operations.
impl Registers for Scalar {
    type Int = i32;
    type Floats = [f32; LANES];
    const MANY: bool = true;

    #[inline(always)]
    unsafe fn zero() -> i32 {
        0
    }

    #[inline(always)]
    unsafe fn load(from: *const u8) -> i32 {
        unsafe { from.cast::<i32>().read_unaligned() }
    }

    #[inline(always)]
    unsafe fn splat(from: *const u8) -> i32 {
        unsafe { Self::load(from) }
    }

    #[inline(always)]
    unsafe fn store(to: *mut i32, value: i32) {
        unsafe { to.write(value) }
    }

    #[inline(always)]
    unsafe fn add_byte_products(sum: i32, codes: i32, query: i32) -> i32 {
        let pairs = codes.to_ne_bytes().into_iter().zip(query.to_ne_bytes());
        pairs.fold(sum, |sum, (code, query)| sum + i32::from(code) * i32::from(query as i8))
    }

    #[inline(always)]
    unsafe fn add_word_products(sum: i32, a: i32, b: i32) -> i32 {
        let (low, high) = (i32::from(a as i16) * i32::from(b as i16), (a >> 16) * (b >> 16));
        sum.wrapping_add(low).wrapping_add(high)
    }

    #[inline(always)]
    unsafe fn nibbles(codes: i32) -> [i32; 2] {
        [codes & 0x0f0f_0f0f, codes >> 4 & 0x0f0f_0f0f]
    }

    #[inline(always)]
    unsafe fn totals(sums: [i32; 4]) -> [i32; 4] {
        sums
    }

    #[inline(always)]
    unsafe fn at_most(values: &[f32; LANES], limit: f32) -> u32 {
        (0..LANES).fold(0, |mask, i| mask | u32::from(values[i] <= limit) << i)
    }
}
