//! Vector arithmetic, on the widest instruction set that this processor has.
//!
//! Every path gives the same bits: integer sums are exact, and each float sum has one fixed order
//! that does not depend on the register width. This is the only module with `unsafe` code, which it
//! needs to call instructions that are detected at run time and to load registers from pointers,
//! and for two calls to the allocator.
#![allow(unsafe_code)]

mod aligned;
#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod check;
mod floats;
mod grade;
pub mod heap;
#[cfg(target_arch = "aarch64")]
mod neon;
mod order;
mod packing;
mod prefetch;
mod scalar;
mod sixteen;
mod tiles;

pub use aligned::{Aligned, Lines};
pub use grade::{Grade, SHORT_DIMENSIONS};
pub use prefetch::{Upcoming, prefetch};

use bytemuck::{Pod, Zeroable};
use std::sync::OnceLock;

/// Rows in one block of codes, and lanes in every float sum.
pub const LANES: usize = 16;
/// `word_dots` reads its right-hand rows in groups of this many.
pub const WORD_TILE: usize = 4;

/// The length that a direction in bytes is given. Products of two such fit in 16 bits.
pub const SHORT_LENGTH: f32 = 176.0;

/// One in the fixed point of cosine sums.
pub const FIXED_ONE: f64 = (1u64 << 34) as f64;

/// One aligned cache line.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Line(pub [u8; 64]);

impl Line {
    pub const ZERO: Self = Self([0; 64]);
}

/// What is needed beside the codes to turn their dot product into a distance.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Encoded {
    /// The value of one code step.
    pub step: f32,
    /// The exact squared length of the residual.
    pub norm_sq: f32,
    /// What the rows' bias adds to each product.
    pub bias: i32,
    /// How many high bits of a product mean nothing.
    pub spare_bits: u32,
}

/// The `step` and the residual length of each row in a block.
#[derive(Clone, Copy, Debug, Default)]
pub struct BlockScales {
    pub step: [f32; LANES],
    pub norm: [f32; LANES],
}

/// Receives the row, the lower bound and the upper bound of a squared distance.
pub type Bounds = Vec<(u32, f32, f32)>;

type ByteDots = unsafe fn(&[Line], Option<&[Line]>, (Grade, usize), &[Line], &mut [i32]);
type Pack = unsafe fn(&[f32], &[f32], f32, u8, &mut [u8]) -> bool;
type RowDots = unsafe fn(&[Line], usize, &[Line], &mut [i32], &mut Upcoming);
type CosineSums = unsafe fn(&[i32], &[f64], f64) -> [i64; 2];
type UpperBounds = unsafe fn(&[i32], &[BlockScales], Encoded, f32, &mut [f32]);
type Shortlist = unsafe fn(&[i32], &[BlockScales], Encoded, f32, f32, &mut Bounds);

/// The kernels of one instruction set. A value is only reachable once the processor has been found
/// to support it, which is what makes the methods safe.
pub struct Kernels {
    name: &'static str,
    register_bytes: usize,
    squared_distance: unsafe fn(&[f32], &[f32]) -> f32,
    extent: unsafe fn(&[f32], &[f32]) -> (f32, f32),
    direction: unsafe fn(&[f32], &[f32], f32, &mut [i16]),
    byte_dots: ByteDots,
    word_dots: RowDots,
    short_dots: RowDots,
    pack: Pack,
    byte_sum: unsafe fn(&[Line]) -> i32,
    shortlist: Shortlist,
    upper_bounds: UpperBounds,
    add_offset: unsafe fn(&mut [f32], &[f32], &[f32]),
    cosine_sums: CosineSums,
    kth_smallest: unsafe fn(&[f32], usize) -> f32,
    sort: unsafe fn(&mut [i64]),
    positions_at_most: unsafe fn(&[f32], f32, &mut Vec<u32>),
}

/// Compiles the shared kernels for one instruction set.
macro_rules! kernels_for {
    ($name:literal, $registers:ty $(, $features:literal)?) => {
        pub(super) static KERNELS: $crate::simd::Kernels = {
            use $crate::simd::{BlockScales, Bounds, Encoded, Grade, Line, Upcoming};
            use $crate::simd::{floats, order, tiles};
            $(#[target_feature(enable = $features)])?
            unsafe fn squared_distance(a: &[f32], b: &[f32]) -> f32 {
                // SAFETY: this function has the features that the registers need.
                unsafe { floats::squared_distance::<$registers>(a, b) }
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn extent(x: &[f32], centre: &[f32]) -> (f32, f32) {
                // SAFETY: as above.
                unsafe { floats::extent::<$registers>(x, centre) }
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn direction(x: &[f32], from: &[f32], scale: f32, out: &mut [i16]) {
                floats::direction(x, from, scale, out)
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn byte_dots(
                codes: &[Line], ahead: Option<&[Line]>, shape: (Grade, usize), queries: &[Line],
                out: &mut [i32],
            ) {
                // SAFETY: as above.
                unsafe { tiles::byte_dots::<$registers>(codes, ahead, shape, queries, out) }
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn word_dots(
                left: &[Line], stride: usize, right: &[Line], out: &mut [i32],
                upcoming: &mut Upcoming,
            ) {
                // SAFETY: as above.
                unsafe { tiles::row_dots::<$registers, false>(left, stride, right, out, upcoming) }
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn short_dots(
                left: &[Line], stride: usize, right: &[Line], out: &mut [i32],
                upcoming: &mut Upcoming,
            ) {
                // SAFETY: as above.
                unsafe { tiles::row_dots::<$registers, true>(left, stride, right, out, upcoming) }
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn pack(x: &[f32], from: &[f32], scale: f32, bias: u8, out: &mut [u8]) -> bool {
                // SAFETY: as above.
                unsafe { <$registers as tiles::Registers>::pack(x, from, scale, bias, out) }
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn byte_sum(lines: &[Line]) -> i32 {
                // SAFETY: as above.
                unsafe { tiles::byte_sum::<$registers>(lines) }
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn shortlist(
                dots: &[i32], scales: &[BlockScales], query: Encoded, slack: f32, limit: f32,
                out: &mut Bounds,
            ) {
                // SAFETY: as above.
                unsafe { floats::shortlist::<$registers>(dots, scales, query, slack, limit, out) }
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn upper_bounds(
                dots: &[i32], scales: &[BlockScales], query: Encoded, slack: f32, out: &mut [f32],
            ) {
                floats::upper_bounds(dots, scales, query, slack, out)
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn add_offset(sums: &mut [f32], x: &[f32], from: &[f32]) {
                floats::add_offset(sums, x, from)
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn cosine_sums(dots: &[i32], scales: &[f64], own: f64) -> [i64; 2] {
                floats::cosine_sums(dots, scales, own)
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn kth_smallest(values: &[f32], rank: usize) -> f32 {
                // SAFETY: as above.
                unsafe { order::kth_smallest::<$registers>(values, rank) }
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn positions_at_most(values: &[f32], limit: f32, out: &mut Vec<u32>) {
                // SAFETY: as above.
                unsafe { order::positions_at_most::<$registers>(values, limit, out) }
            }
            $(#[target_feature(enable = $features)])?
            unsafe fn sort(keys: &mut [i64]) {
                order::sort(keys)
            }
            $crate::simd::Kernels {
                name: $name, squared_distance, extent, direction, byte_dots, word_dots, shortlist,
                upper_bounds, add_offset, cosine_sums, kth_smallest, sort, short_dots, pack,
                positions_at_most, byte_sum,
                register_bytes: size_of::<<$registers as tiles::Registers>::Int>(),
            }
        };
    };
}
use kernels_for;

// SAFETY (every call below): see the type's documentation; the kernels check their slices' lengths.
impl Kernels {
    pub fn name(&self) -> &'static str {
        self.name
    }

    #[inline(always)]
    fn widely<T>(&self, work: impl FnOnce() -> T) -> T {
        match self.register_bytes {
            #[cfg(target_arch = "x86_64")]
            64 => unsafe { avx512::run(work) },
            #[cfg(target_arch = "x86_64")]
            32 => unsafe { avx2::run(work) },
            _ => work(),
        }
    }

    pub fn squared_distance(&self, a: &[f32], b: &[f32]) -> f32 {
        unsafe { (self.squared_distance)(a, b) }
    }

    /// The squared length of `x - centre`, and the size of its largest coordinate.
    fn extent(&self, x: &[f32], centre: &[f32]) -> (f32, f32) {
        unsafe { (self.extent)(x, centre) }
    }

    /// Rounds `(x - from) * scale` to words.
    pub fn direction(&self, x: &[f32], from: &[f32], scale: f32, out: &mut [i16]) {
        unsafe { (self.direction)(x, from, scale, out) }
    }

    /// Multiplies every query by every row of codes, into `out[query][row]`.
    ///
    /// The codes come in blocks of sixteen rows, and each line has four bytes of every row. `shape` is the
    /// grade and the lines in a block. A query is signed bytes, padded to whole lines.
    /// With `ahead`, the codes are taken to be cold: they are fetched early, and then those.
    pub fn byte_dots(
        &self,
        codes: &[Line],
        ahead: Option<&[Line]>,
        shape: (Grade, usize),
        queries: &[Line],
        out: &mut [i32],
    ) {
        unsafe { (self.byte_dots)(codes, ahead, shape, queries, out) }
    }

    /// Multiplies rows of words, each `stride` lines long, into `out[left row][right row]`.
    pub fn word_dots(
        &self,
        left: &[Line],
        stride: usize,
        right: &[Line],
        out: &mut [i32],
        upcoming: &mut Upcoming,
    ) {
        unsafe { (self.word_dots)(left, stride, right, out, upcoming) }
    }

    /// The same for rows of seven-bit bytes. Only the low 16 bits of each result count.
    pub fn short_dots(
        &self,
        left: &[Line],
        stride: usize,
        right: &[Line],
        out: &mut [i32],
        upcoming: &mut Upcoming,
    ) {
        unsafe { (self.short_dots)(left, stride, right, out, upcoming) }
    }

    /// Rounds `(x - from) * scale + bias` to bytes, in an order that each instruction set chooses. The bias
    /// is even, and with none they are signed. With a bias of 64, returns whether all fit in seven bits.
    pub fn pack(&self, x: &[f32], from: &[f32], scale: f32, bias: u8, out: &mut [u8]) -> bool {
        unsafe { (self.pack)(x, from, scale, bias, out) }
    }

    fn byte_sum(&self, lines: &[Line]) -> i32 {
        unsafe { (self.byte_sum)(lines) }
    }

    /// Σ c and Σ c², in units of 1 / [`FIXED_ONE`], over the cosines c = `dot * scale * own`.
    pub fn cosine_sums(&self, dots: &[i32], scales: &[f64], own: f64) -> [i64; 2] {
        unsafe { (self.cosine_sums)(dots, scales, own) }
    }

    /// The `rank`-th smallest of some positive floats, from 1.
    pub fn kth_smallest(&self, values: &[f32], rank: usize) -> f32 {
        unsafe { (self.kth_smallest)(values, rank) }
    }

    /// Appends the positions of the values that are at most `limit`.
    pub fn positions_at_most(&self, values: &[f32], limit: f32, out: &mut Vec<u32>) {
        unsafe { (self.positions_at_most)(values, limit, out) }
    }

    /// Sorts keys that are distinct and not negative.
    pub fn sort(&self, keys: &mut [i64]) {
        unsafe { (self.sort)(keys) }
    }

    /// Adds `x - from` to `sums`.
    pub fn add_offset(&self, sums: &mut [f32], x: &[f32], from: &[f32]) {
        unsafe { (self.add_offset)(sums, x, from) }
    }

    /// Every row's upper bound as [`Self::shortlist`] has it, and at least zero.
    pub fn upper_bounds(
        &self,
        dots: &[i32],
        scales: &[BlockScales],
        query: Encoded,
        slack: f32,
        out: &mut [f32],
    ) {
        unsafe { (self.upper_bounds)(dots, scales, query, slack, out) }
    }

    /// Appends the rows whose squared distance from the query may be at most `limit`.
    ///
    /// With a `slack` of the square root of the dimension, the bounds always hold.
    pub fn shortlist(
        &self,
        dots: &[i32],
        scales: &[BlockScales],
        query: Encoded,
        slack: f32,
        limit: f32,
        out: &mut Bounds,
    ) {
        unsafe { (self.shortlist)(dots, scales, query, slack, limit, out) }
    }
}

/// The kernels that this processor can run, fastest first.
fn supported() -> Vec<&'static Kernels> {
    let mut found = Vec::new();
    #[cfg(target_arch = "x86_64")]
    found.extend(avx512::detect().into_iter().chain(avx2::detect()));
    #[cfg(target_arch = "aarch64")]
    found.extend(neon::detect());
    found.push(&scalar::KERNELS);
    found
}

static CHOSEN: OnceLock<&'static Kernels> = OnceLock::new();

/// The kernels in use: the forced ones, or else the fastest that agree with the scalar ones.
#[inline]
pub fn kernels() -> &'static Kernels {
    CHOSEN.get_or_init(|| {
        let sound = supported().into_iter().find(|k| check::agrees(k));
        sound.unwrap_or(&scalar::KERNELS)
    })
}

/// Compiles plain arithmetic once more for each width of register, and runs the one in use. That
/// changes no bit. All that `work` calls must be inlined to gain from it.
#[inline(always)]
pub fn widely<T>(work: impl FnOnce() -> T) -> T {
    kernels().widely(work)
}

/// Selects the kernels by name. It must come before their first use.
pub fn force(name: &str) -> Result<(), String> {
    let supported = supported();
    let Some(wanted) = supported.iter().find(|k| k.name == name) else {
        let names: Vec<_> = supported.iter().map(|k| k.name).collect();
        let names = names.join(", ");
        return Err(format!("this processor cannot run the {name} kernels; it has {names}"));
    };
    if !check::agrees(wanted) {
        return Err(format!("the {name} kernels give wrong results on this processor"));
    }
    match CHOSEN.get_or_init(|| wanted).name {
        chosen if chosen == name => Ok(()),
        chosen => Err(format!("the {chosen} kernels are already in use")),
    }
}
