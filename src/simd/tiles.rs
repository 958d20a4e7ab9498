//! Register-tiled integer dot products, written once over any register width.

use super::prefetch::{Upcoming, prefetch_line};
use super::sixteen::Sixteen;
use super::{Grade, LANES, Line, WORD_TILE};

const LINE: usize = size_of::<Line>();

/// The grades, as a generic parameter can have them.
const BYTES: u8 = Grade::Bytes as u8;
const SHORT_BYTES: u8 = Grade::ShortBytes as u8;
const NIBBLES: u8 = Grade::Nibbles as u8;

/// The operations that an instruction set supplies on a register of 32-bit lanes.
///
/// # Safety
/// Every method needs a processor with the set's instructions, and pointers that are valid for the
/// width read or written.
pub trait Registers {
    type Int: Copy;
    type Floats: Sixteen;
    /// Whether there are 32 registers, enough for a tile of four by four.
    const MANY: bool;

    unsafe fn zero() -> Self::Int;
    unsafe fn load(from: *const u8) -> Self::Int;
    /// Copies four bytes into every lane.
    unsafe fn splat(from: *const u8) -> Self::Int;
    unsafe fn store(to: *mut i32, value: Self::Int);
    /// Adds to each lane the products of its four seven-bit codes and four signed bytes.
    unsafe fn add_byte_products(sum: Self::Int, codes: Self::Int, query: Self::Int) -> Self::Int;
    /// Adds the products of signed words, in any lanes.
    unsafe fn add_word_products(sum: Self::Int, a: Self::Int, b: Self::Int) -> Self::Int;
    /// Adds the products of seven-bit codes and signed bytes, to sums that are right only in their
    /// low 16 bits, and only after [`Self::join_halves`]. Without VNNI that saves one step in three.
    #[inline(always)]
    unsafe fn add_short_products(sum: Self::Int, codes: Self::Int, query: Self::Int) -> Self::Int {
        // SAFETY: the contracts are the same.
        unsafe { Self::add_byte_products(sum, codes, query) }
    }
    #[inline(always)]
    unsafe fn join_halves(sum: Self::Int) -> Self::Int {
        sum
    }
    /// The low and the high four bits of each byte.
    unsafe fn nibbles(codes: Self::Int) -> [Self::Int; 2];
    /// See [`super::Kernels::pack`].
    #[inline(always)]
    unsafe fn pack(x: &[f32], from: &[f32], scale: f32, bias: u8, out: &mut [u8]) -> bool {
        super::packing::pack(x, from, scale, bias, out)
    }
    /// The total of each register's lanes.
    unsafe fn totals(sums: [Self::Int; 4]) -> [i32; 4];
    /// A bit for each value that is at most `limit`. NaN is not.
    unsafe fn at_most(values: &[f32; LANES], limit: f32) -> u32;
}

#[derive(Clone, Copy)]
struct Scan<'a> {
    codes: &'a [Line],
    ahead: Option<&'a [Line]>,
    groups: usize,
    rows: usize,
    query_bytes: usize,
}

/// # Safety
/// The processor must have `R`'s instructions.
#[inline(always)]
pub unsafe fn byte_dots<R: Registers>(
    codes: &[Line],
    ahead: Option<&[Line]>,
    (grade, groups): (Grade, usize),
    queries: &[Line],
    out: &mut [i32],
) {
    // SAFETY: the contracts are the same.
    unsafe {
        match grade {
            Grade::Bytes => graded_dots::<R, BYTES>(codes, ahead, groups, queries, out),
            Grade::ShortBytes => graded_dots::<R, SHORT_BYTES>(codes, ahead, groups, queries, out),
            Grade::Nibbles => graded_dots::<R, NIBBLES>(codes, ahead, groups, queries, out),
        }
    }
}

#[inline(always)]
unsafe fn graded_dots<R: Registers, const G: u8>(
    codes: &[Line],
    ahead: Option<&[Line]>,
    groups: usize,
    queries: &[Line],
    out: &mut [i32],
) {
    let query_lines = (groups * if G == NIBBLES { 2 } else { 1 }).div_ceil(LANES);
    let (rows, count) = (codes.len() / groups * LANES, queries.len() / query_lines);
    assert!(out.len() >= rows * count);
    let scan = Scan { codes, ahead, groups, rows, query_bytes: query_lines * LINE };
    for first in (0..count).step_by(4) {
        // SAFETY: `rows` and `count` are rounded down to what the slices hold, and `out` has room.
        unsafe {
            let queries = queries.as_ptr().add(first * query_lines).cast();
            let out = out.as_mut_ptr().add(first * rows);
            match count - first {
                1 => byte_strip::<R, G, 1, true>(scan, queries, out),
                2 => byte_strip::<R, G, 2, true>(scan, queries, out),
                3 => byte_strip::<R, G, 3, true>(scan, queries, out),
                _ if ahead.is_some() => byte_strip::<R, G, 4, true>(scan, queries, out),
                _ => byte_strip::<R, G, 4, false>(scan, queries, out),
            }
        }
    }
}

/// `Q` queries against all rows.
#[inline(always)]
unsafe fn byte_strip<R: Registers, const G: u8, const Q: usize, const COLD: bool>(
    scan: Scan,
    queries: *const u8,
    out: *mut i32,
) {
    let columns = scan.rows * 4 / size_of::<R::Int>();
    let mut done = 0;
    while done < columns {
        // SAFETY: each tile is at most as wide as the columns that are left.
        done += unsafe {
            match columns - done {
                1 => byte_tile::<R, G, Q, 1, COLD>(scan, done, queries, out),
                3 | 5 | 6 if R::MANY => byte_tile::<R, G, Q, 3, COLD>(scan, done, queries, out),
                4.. if R::MANY || Q <= 2 => byte_tile::<R, G, Q, 4, COLD>(scan, done, queries, out),
                _ => byte_tile::<R, G, Q, 2, COLD>(scan, done, queries, out),
            }
        };
    }
}

/// `Q` queries against `C` registers of rows; returns `C`.
#[inline(always)]
unsafe fn byte_tile<R: Registers, const G: u8, const Q: usize, const C: usize, const COLD: bool>(
    scan: Scan,
    first_column: usize,
    queries: *const u8,
    out: *mut i32,
) -> usize {
    let width = size_of::<R::Int>();
    // SAFETY: the caller keeps the columns and the queries inside their slices.
    unsafe {
        let mut starts = [std::ptr::null::<u8>(); C];
        for (c, start) in starts.iter_mut().enumerate() {
            let byte = (first_column + c) * width;
            *start =
                scan.codes.as_ptr().add(byte / LINE * scan.groups).cast::<u8>().add(byte % LINE);
        }
        // The processor's own prefetcher stops at each page, and cannot know the next block.
        let mut nexts = starts;
        for (c, next) in nexts.iter_mut().enumerate().filter(|_| COLD) {
            let at = (first_column + C + c) * width / LINE * scan.groups;
            let line = scan.codes.get(at).or_else(|| scan.ahead?.get(at - scan.codes.len()));
            *next = line.map_or(*next, |line| line.0.as_ptr());
        }
        let mut sums = [[R::zero(); C]; Q];
        for group in 0..scan.groups {
            let mut codes = [R::zero(); C];
            for c in 0..C {
                codes[c] = R::load(starts[c].add(group * LINE));
                if COLD && (c * width).is_multiple_of(LINE) {
                    prefetch_line(nexts[c].wrapping_add(group * LINE));
                }
            }
            let halves = if G == NIBBLES { 2 } else { 1 };
            for half in 0..halves {
                let mut codes = codes;
                for codes in codes.iter_mut().filter(|_| G == NIBBLES) {
                    *codes = R::nibbles(*codes)[half];
                }
                for (q, sums) in sums.iter_mut().enumerate() {
                    let query =
                        R::splat(queries.add(q * scan.query_bytes + (group * halves + half) * 4));
                    for c in 0..C {
                        sums[c] = match G {
                            BYTES => R::add_byte_products(sums[c], codes[c], query),
                            _ => R::add_short_products(sums[c], codes[c], query),
                        };
                    }
                }
            }
        }
        for (q, sums) in sums.iter().enumerate() {
            for (c, sum) in sums.iter().enumerate() {
                let sum = if G == BYTES { *sum } else { R::join_halves(*sum) };
                R::store(out.add(q * scan.rows + (first_column + c) * width / 4), sum);
            }
        }
    }
    C
}

/// The sum of signed bytes.
///
/// # Safety
/// The processor must have `R`'s instructions.
#[inline(always)]
pub unsafe fn byte_sum<R: Registers>(lines: &[Line]) -> i32 {
    // SAFETY: the caller vouches for the instructions, and each chunk fills a register.
    unsafe {
        let (ones, mut sum) = (R::splat([1; 4].as_ptr()), R::zero());
        for bytes in bytemuck::cast_slice::<_, u8>(lines).chunks_exact(size_of::<R::Int>()) {
            sum = R::add_byte_products(sum, ones, R::load(bytes.as_ptr()));
        }
        R::totals([sum; 4])[0]
    }
}

/// # Safety
/// The processor must have `R`'s instructions.
#[inline(always)]
pub unsafe fn row_dots<R: Registers, const SHORT: bool>(
    left: &[Line],
    stride: usize,
    right: &[Line],
    out: &mut [i32],
    upcoming: &mut Upcoming,
) {
    let (rows, columns) = (left.len() / stride, right.len() / stride);
    assert!(columns.is_multiple_of(WORD_TILE) && out.len() >= rows * columns);
    let mut done = 0;
    while done < rows {
        let (left, out) = (&left[done * stride..], &mut out[done * columns..]);
        // SAFETY: each strip is at most as high as the rows that are left.
        done += unsafe {
            match rows - done {
                1 => row_strip::<R, 1, SHORT>(left, stride, right, out, upcoming),
                4.. if R::MANY => row_strip::<R, 4, SHORT>(left, stride, right, out, upcoming),
                _ => row_strip::<R, 2, SHORT>(left, stride, right, out, upcoming),
            }
        };
    }
}

/// The first `M` rows of `left` against all of `right`; returns `M`.
#[inline(always)]
unsafe fn row_strip<R: Registers, const M: usize, const SHORT: bool>(
    left: &[Line],
    stride: usize,
    right: &[Line],
    out: &mut [i32],
    upcoming: &mut Upcoming,
) -> usize {
    let (columns, row_bytes) = (right.len() / stride, stride * LINE);
    let width = size_of::<R::Int>();
    for (tile, right) in right.chunks_exact(WORD_TILE * stride).enumerate() {
        let (left, right) = (left.as_ptr().cast::<u8>(), right.as_ptr().cast::<u8>());
        upcoming.fetch_some();
        // SAFETY: `left` has `M` rows and this chunk of `right` has four.
        unsafe {
            let mut sums = [[R::zero(); WORD_TILE]; M];
            for step in 0..row_bytes / width {
                let mut rows = [R::zero(); M];
                for (m, row) in rows.iter_mut().enumerate() {
                    *row = R::load(left.add(m * row_bytes + step * width));
                }
                for n in 0..WORD_TILE {
                    let column = R::load(right.add(n * row_bytes + step * width));
                    for (sums, row) in sums.iter_mut().zip(rows) {
                        sums[n] = match SHORT {
                            true => R::add_short_products(sums[n], row, column),
                            false => R::add_word_products(sums[n], row, column),
                        };
                    }
                }
            }
            for (m, mut sums) in sums.into_iter().enumerate() {
                for sum in sums.iter_mut().filter(|_| SHORT) {
                    *sum = R::join_halves(*sum);
                }
                let at = m * columns + tile * WORD_TILE;
                out[at..at + WORD_TILE].copy_from_slice(&R::totals(sums));
            }
        }
    }
    M
}
