//! Memory that begins on a cache line, so that no wide load straddles two.
//!
//! It is cut out of a plain allocation, because glibc cannot reuse a freed aligned one for another of
//! the same size, and a stream that churns would waste a fifth of its memory.

use super::{LANES, Line};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::ops::{Deref, DerefMut};

const LINE: usize = size_of::<Line>();

/// A fixed number of lines, zero at first.
#[derive(Default)]
pub struct Lines(Box<[u8]>);

impl Lines {
    pub fn new(count: usize) -> Self {
        Self(vec![0; (count + 1) * LINE - 1].into())
    }

    #[inline(always)]
    fn range(&self) -> std::ops::Range<usize> {
        let start = self.0.as_ptr().addr().wrapping_neg() % LINE;
        start..start + self.0.len() / LINE * LINE
    }
}

impl Clone for Lines {
    fn clone(&self) -> Self {
        let mut copy = Self::new(self.len());
        copy.copy_from_slice(self);
        copy
    }
}

impl Deref for Lines {
    type Target = [Line];

    #[inline(always)]
    fn deref(&self) -> &[Line] {
        self.0.get(self.range()).map_or(&[], bytemuck::cast_slice)
    }
}

impl DerefMut for Lines {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Line] {
        let range = self.range();
        self.0.get_mut(range).map_or(&mut [], bytemuck::cast_slice_mut)
    }
}

/// Floats on such lines.
#[derive(Clone, Default)]
pub struct Aligned {
    lines: Lines,
    len: usize,
}

impl Aligned {
    /// Appends zeros until there are at least `len` floats. If that takes new memory, it is for `room`.
    pub fn grow_to(&mut self, len: usize, room: usize) {
        if len > self.lines.len() * LANES {
            let old = std::mem::replace(&mut self.lines, Lines::new(room.max(len).div_ceil(LANES)));
            self.lines[..old.len()].copy_from_slice(&old);
        }
        self.len = self.len.max(len);
    }

    pub fn zeros(len: usize) -> Self {
        Self { lines: Lines::new(len.div_ceil(LANES)), len }
    }
}

impl From<&[f32]> for Aligned {
    fn from(values: &[f32]) -> Self {
        let mut aligned = Self::zeros(values.len());
        aligned.copy_from_slice(values);
        aligned
    }
}

impl Deref for Aligned {
    type Target = [f32];

    #[inline(always)]
    fn deref(&self) -> &[f32] {
        &bytemuck::cast_slice(&self.lines)[..self.len]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[..self.len]
    }
}

impl Serialize for Aligned {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        crate::floats::serialize(self, serializer)
    }
}

impl<'de> Deserialize<'de> for Aligned {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(crate::floats::deserialize(deserializer)?[..].into())
    }
}
