//! Selecting and sorting short lists by counting, which has no branch to mispredict.

use super::LANES;
use super::tiles::Registers;

/// Beyond this many keys, comparing all pairs costs more than a quicksort.
const LONGEST_COUNTED: usize = 96;

/// The least `key` of the bits of any of these floats.
#[inline(always)]
fn least(whole: &[[f32; LANES]], last: &[f32; LANES], key: impl Fn(u32) -> u32) -> u32 {
    let mut lanes: [u32; LANES] = std::array::from_fn(|lane| key(last[lane].to_bits()));
    for values in whole {
        for lane in 0..LANES {
            lanes[lane] = lanes[lane].min(key(values[lane].to_bits()));
        }
        // Or the compiler vectorises across registers, with gathers.
        std::hint::black_box(());
    }
    lanes.into_iter().fold(u32::MAX, u32::min)
}

/// The `rank`-th smallest of some positive floats, from 1. There must be that many.
///
/// # Safety
/// The processor must have `R`'s instructions.
#[inline(always)]
pub unsafe fn kth_smallest<R: Registers>(values: &[f32], rank: usize) -> f32 {
    // The last register overlaps the one before, and `counted` has a bit for each of its lanes that does not.
    let ((whole, rest), mut padded) = (values.as_chunks::<LANES>(), [values[0]; LANES]);
    let (last, counted) = match values.last_chunk::<LANES>() {
        Some(last) => (last, u32::MAX << (LANES - rest.len())),
        None => {
            padded[..rest.len()].copy_from_slice(rest);
            (&padded, !(u32::MAX << rest.len()))
        }
    };
    // The bits of positive floats order as the floats do.
    let mut low = least(whole, last, |bits| bits);
    let mut high = if rank == 1 { low } else { !least(whole, last, |bits| !bits) };
    while low < high {
        let middle = low + (high - low) / 2;
        // SAFETY (both): the caller vouches for the instructions.
        let mut count =
            (unsafe { R::at_most(last, f32::from_bits(middle)) } & counted).count_ones() as usize;
        for lanes in whole {
            count += unsafe { R::at_most(lanes, f32::from_bits(middle)) }.count_ones() as usize;
        }
        if count == rank {
            // Larger values wrap around.
            return f32::from_bits(middle - least(whole, last, |bits| middle.wrapping_sub(bits)));
        }
        low = std::hint::select_unpredictable(count < rank, middle + 1, low);
        high = std::hint::select_unpredictable(count < rank, high, middle);
    }
    f32::from_bits(high)
}

/// The keys must be distinct and not negative.
#[inline(always)]
pub fn sort(keys: &mut [i64]) {
    if keys.len() > LONGEST_COUNTED {
        return keys.sort_unstable();
    }
    let mut padded = [i64::MAX; LONGEST_COUNTED];
    padded[..keys.len()].copy_from_slice(keys);
    let unsorted = &padded[..keys.len()];
    for some in padded[..keys.len().next_multiple_of(LANES)].as_chunks::<LANES>().0 {
        let mut ranks = [0i64; LANES];
        for other in unsorted {
            for lane in 0..LANES {
                ranks[lane] += i64::from(*other < some[lane]);
            }
        }
        for (rank, &key) in std::hint::black_box(ranks).into_iter().zip(some) {
            // The padding ranks past the end.
            keys.get_mut(rank as usize).into_iter().for_each(|place| *place = key);
        }
    }
}

/// # Safety
/// The processor must have `R`'s instructions.
#[inline(always)]
pub unsafe fn positions_at_most<R: Registers>(values: &[f32], limit: f32, out: &mut Vec<u32>) {
    for (first, values) in (0..).step_by(4 * LANES).zip(values.chunks(4 * LANES)) {
        let ((whole, rest), mut found) = (values.as_chunks::<LANES>(), 0u64);
        for (at, lanes) in whole.iter().enumerate() {
            // SAFETY: the caller vouches for the instructions.
            found |= u64::from(unsafe { R::at_most(lanes, limit) }) << (at * LANES);
        }
        for (at, &value) in (whole.len() * LANES..).zip(rest) {
            found |= u64::from(value <= limit) << at;
        }
        while found != 0 {
            out.push(first + found.trailing_zeros());
            found &= found - 1;
        }
    }
}
