//! Asking the processor to load memory before it is needed.

use super::Line;

const LINE: usize = size_of::<Line>();

#[inline]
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

/// Vectors that are needed next. Only a few lines can be under way at once, so a kernel that is busy
/// with arithmetic fetches them bit by bit.
#[derive(Default)]
pub struct Upcoming<'a> {
    second_half: Option<&'a [f32]>,
    later: &'a [&'a [f32]],
}

impl<'a> Upcoming<'a> {
    pub fn new(vectors: &'a [&'a [f32]]) -> Self {
        Self { second_half: None, later: vectors }
    }

    /// Half a vector of floats is as long as a row of words.
    #[inline(always)]
    pub(super) fn next_half(&mut self) -> Option<&'a [f32]> {
        self.second_half.take().or_else(|| {
            let vector = self.later.split_off_first()?;
            self.second_half = vector.get(vector.len() / 2..);
            Some(vector)
        })
    }

    pub fn fetch_rest(self) {
        self.second_half.iter().chain(self.later).for_each(|vector| prefetch(vector));
    }
}
