//! Asking the processor to load memory before it is needed.

use super::Line;

const LINE: usize = size_of::<Line>();

#[inline(always)]
pub fn prefetch<T>(data: &[T]) {
    for offset in (0..size_of_val(data)).step_by(LINE) {
        prefetch_line(data.as_ptr().cast::<u8>().wrapping_add(offset));
    }
}

#[inline(always)]
pub fn prefetch_line(address: *const u8) {
    // SAFETY: a prefetch never faults, and SSE is part of x86-64.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Vectors that are needed next. Only a few lines can be under way at once, so code that is busy
/// with arithmetic fetches them bit by bit.
#[derive(Default)]
pub struct Upcoming<'a> {
    begun: &'a [f32],
    later: &'a [&'a [f32]],
    /// In floats, and whole lines.
    portion: usize,
}

/// A point's distances, directions and cosines take about this many steps for each neighbour.
const PORTIONS: usize = 3;

impl<'a> Upcoming<'a> {
    pub fn new(vectors: &'a [&'a [f32]]) -> Self {
        let length = vectors.first().map_or(0, |vector| vector.len());
        Self {
            begun: &[],
            later: vectors,
            portion: length.div_ceil(PORTIONS).next_multiple_of(LINE / 4),
        }
    }

    #[inline(always)]
    pub fn fetch_some(&mut self) {
        if self.begun.is_empty() {
            self.begun = self.later.split_off_first().copied().unwrap_or_default();
        }
        let now;
        (now, self.begun) = self.begun.split_at(self.portion.min(self.begun.len()));
        prefetch(now);
    }

    pub fn fetch_rest(self) {
        [self.begun].iter().chain(self.later).for_each(|vector| prefetch(vector));
    }
}
