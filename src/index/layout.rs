//! How the vectors are filed in cells. It is derived state: an index can do without it, given time.

use super::cell::Cell;
use super::districts::Districts;
use super::{CellId, Index, Pages, Run, Searches, Slot, Vectors, View};
use crate::vector::is_storable;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// Its cells have no codes.
#[derive(Clone, Serialize, Deserialize)]
pub struct Layout {
    free_slots: Vec<Slot>,
    cells: Vec<Cell>,
    free_cells: Vec<CellId>,
    router: Cell,
    arrivals: VecDeque<Run>,
    vacated: Vec<Slot>,
    districts: Vec<Cell>,
}

impl Index {
    pub fn layout(&self) -> Layout {
        Layout {
            free_slots: self.vectors.free().to_vec(),
            cells: self.cells.iter().map(Cell::without_codes).collect(),
            free_cells: self.free_cells.clone(),
            router: self.router.without_codes(),
            arrivals: self.arrivals.clone(),
            vacated: self.vacated.clone(),
            districts: self.districts.all().iter().map(Cell::without_codes).collect(),
        }
    }

    /// The index of these points, by rising number, exactly as it was laid out. `None` if the parts do
    /// not fit together.
    pub fn restore(
        pages: Pages,
        points: impl Iterator<Item = (u64, Slot)>,
        searches: Searches,
        layout: Layout,
    ) -> Option<Self> {
        let Layout { free_slots, cells, free_cells, router, arrivals, vacated, districts } = layout;
        let (mut homes, mut vectors) =
            (vec![0; pages.len()], Vectors::of(pages, points, &vacated)?);
        vectors.reuse_in_order(free_slots).then_some(())?;
        for (id, cell) in (0..).zip(&cells) {
            for &slot in cell.members() {
                *homes.get_mut(slot as usize)? = id;
            }
        }
        let mut index = Self {
            searches,
            vectors,
            cells,
            free_cells,
            router,
            arrivals,
            vacated,
            homes,
            ..Self::default()
        };
        (index.is_sound() && index.is_covered_by(&districts)).then_some(())?;
        index.make_codes();
        index.districts = Districts::with_codes(&districts, index.hot_grade(), &index.cells);
        index.settle_filed();
        Some(index)
    }

    /// Codes every cell again, if the index has grown or shrunk into another grade.
    pub(super) fn regrade(&mut self) {
        if self.is_coarse != self.wants_coarse_codes() {
            self.make_codes();
        }
    }

    pub(super) fn settle_filed(&mut self) {
        let first_unfiled = self.arrivals.front().map_or(u64::MAX, |run| run.first);
        self.vectors.slots().for_each(|slot| self.vectors.settle(slot, first_unfiled));
    }

    fn make_codes(&mut self) {
        self.is_coarse = self.wants_coarse_codes();
        let grades: Vec<_> =
            (0..self.cells.len() as CellId).map(|cell| self.grade_of(cell)).collect();
        let vector = |slot| self.vectors.get(slot);
        self.cells
            .par_iter_mut()
            .zip(grades)
            .for_each(|(cell, grade)| *cell = cell.with_codes(grade, vector));
        self.router =
            self.router.with_codes(self.hot_grade(), |cell| self.cells[cell as usize].centre());
        self.districts = Districts::with_codes(self.districts.all(), self.hot_grade(), &self.cells);
    }

    /// Files the points afresh, in their order of arrival.
    pub fn rebuild(
        pages: Pages,
        points: impl Iterator<Item = (u64, Slot)> + Clone,
        searches: Searches,
    ) -> Option<Self> {
        let mut index =
            Self { searches, vectors: Vectors::of(pages, points.clone(), &[])?, ..Self::default() };
        for (count, (number, slot)) in (1..).zip(points) {
            if index.vectors.visible(slot, View::LIVE).next() == Some(number) {
                index.add_to_run(slot, number);
            }
            if count % 256 == 0 {
                index.upkeep(u64::MAX);
            }
        }
        index.upkeep(u64::MAX);
        Some(index)
    }

    fn has_centre(&self, cell: &Cell) -> bool {
        cell.centre().len() == self.dimension() && is_storable(cell.centre())
    }

    /// Whether each filed cell is in one of the districts, if there are any.
    pub(super) fn is_covered_by(&self, districts: &[Cell]) -> bool {
        let members = sorted(districts.iter().flat_map(Cell::members).copied().collect());
        districts.iter().all(|district| district.len() > 0 && self.has_centre(district))
            && (districts.is_empty() || members == sorted(self.router.members().to_vec()))
    }

    pub(super) fn is_sound(&self) -> bool {
        let runs = self.arrivals.iter().map(|run| run.cell);
        let in_use: Vec<_> = self.router.members().iter().copied().chain(runs).collect();
        let members = sorted(self.cells.iter().flat_map(Cell::members).copied().collect());
        sorted([&in_use[..], &self.free_cells].concat()).into_iter().eq(0..self.cells.len() as u32)
            && in_use.iter().all(|&cell| self.has_centre(&self.cells[cell as usize]))
            && self.free_cells.iter().all(|&cell| self.cells[cell as usize].len() == 0)
            && (self.router.len() == 0 || self.has_centre(&self.router))
            && self.vectors.slots().filter(|&slot| self.vectors.is_used(slot)).eq(members)
    }
}

fn sorted(mut numbers: Vec<u32>) -> Vec<u32> {
    numbers.sort_unstable();
    numbers
}
