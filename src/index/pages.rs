//! Rows of floats, in pages that are shared with clones until written. A snapshot is thus cheap to take.

use crate::simd::Aligned;
use std::ops::Range;
use std::sync::{Arc, Weak};

/// The number of a distinct vector. It is reused once the vector has been released.
pub type Slot = u32;

const PAGE_BYTES: usize = 128 << 10;

#[derive(Clone, Default)]
pub struct Pages {
    dimension: usize,
    page_shift: u32,
    pages: Vec<Arc<Aligned>>,
    rows: usize,
    /// Pages that have been overwritten here, and that a snapshot may still hold.
    lent: Vec<Weak<Aligned>>,
}

impl Pages {
    pub fn new(dimension: usize) -> Self {
        let page_shift = (PAGE_BYTES / 4 / dimension.max(1)).clamp(1, 1024).ilog2();
        Self { dimension, page_shift, ..Self::default() }
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    pub fn len(&self) -> usize {
        self.rows
    }

    /// The memory that only snapshots still need.
    pub fn lent_bytes(&self) -> usize {
        self.lent.iter().filter_map(Weak::upgrade).map(|page| 4 * page.len()).sum()
    }

    #[inline(always)]
    fn place(&self, slot: Slot) -> (usize, Range<usize>) {
        let start = (slot as usize & ((1 << self.page_shift) - 1)) * self.dimension;
        (slot as usize >> self.page_shift, start..start + self.dimension)
    }

    #[inline(always)]
    pub fn get(&self, slot: Slot) -> &[f32] {
        let (page, range) = self.place(slot);
        &self.pages[page][range]
    }

    pub fn get_mut(&mut self, slot: Slot) -> &mut [f32] {
        let (page, range) = self.place(slot);
        if Arc::strong_count(&self.pages[page]) > 1 {
            self.lent.retain(|page| page.strong_count() > 0);
            self.lent.push(Arc::downgrade(&self.pages[page]));
        }
        &mut Arc::make_mut(&mut self.pages[page])[range]
    }

    pub fn push(&mut self, vector: &[f32]) -> Slot {
        let (page, range) = self.place(self.rows as Slot);
        if page == self.pages.len() {
            self.pages.push(Arc::default());
        }
        let values = Arc::make_mut(&mut self.pages[page]);
        values.grow_to(range.end, self.dimension << self.page_shift);
        values[range].copy_from_slice(vector);
        self.rows += 1;
        (self.rows - 1) as Slot
    }

    /// Keeps these rows, which must be ascending, and numbers them from zero.
    pub fn keep(&mut self, slots: impl Iterator<Item = Slot>) {
        let mut old = std::mem::replace(self, Self::new(self.dimension));
        let mut freed = 0;
        for slot in slots {
            let page = old.place(slot).0;
            old.pages[freed..page].fill(Arc::default());
            freed = page;
            self.push(old.get(slot));
        }
    }

    /// Runs of whole rows, in order. Each is let go of once the next is asked for.
    pub fn into_blocks(self) -> impl Iterator<Item = Arc<Aligned>> {
        self.pages.into_iter()
    }
}
