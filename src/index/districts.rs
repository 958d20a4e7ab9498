//! A second level of centres. Among many cells, a query measures only those in the nearest districts.

use super::CellId;
use super::cell::Cell;
use super::divide::divide;
use crate::simd::{Grade, kernels};

/// Districts are drawn at the first number of cells, and given up below the second.
const CELLS: (usize, usize) = (768, 512);
const LARGEST: usize = 64;

#[derive(Default)]
pub struct Districts {
    /// Their members are cells.
    all: Vec<Cell>,
    /// Its members are places in `all`.
    centres: Cell,
}

impl Districts {
    /// Codes districts that were kept without codes.
    pub fn with_codes(all: &[Cell], grade: Grade, cells: &[Cell]) -> Self {
        let centre = |cell| cells[cell as usize].centre();
        Self::of(all.iter().map(|district| district.with_codes(grade, centre)).collect(), grade)
    }

    fn of(all: Vec<Cell>, grade: Grade) -> Self {
        let places: Vec<_> = (0..all.len() as u32).collect();
        let centres = match all.is_empty() {
            true => Cell::default(),
            false => Cell::around(grade, &places, |at| all[at as usize].centre()),
        };
        Self { all, centres }
    }

    pub fn all(&self) -> &[Cell] {
        &self.all
    }

    pub fn centres(&self) -> &Cell {
        &self.centres
    }

    pub fn bytes(&self) -> usize {
        self.all.iter().chain([&self.centres]).map(Cell::bytes).sum()
    }

    /// Puts a new cell in the nearest district, if there are any.
    pub fn add(&mut self, cell: CellId, centre: &[f32]) {
        let distance =
            |each: &&mut Cell| kernels().squared_distance(each.centre(), centre).to_bits();
        if let Some(nearest) = self.all.iter_mut().min_by_key(distance) {
            nearest.push(cell, centre);
        }
    }

    pub fn remove(&mut self, cell: CellId) {
        self.all.iter_mut().for_each(|district| district.remove(cell));
    }

    /// Keeps the districts small and centred, and has them only while the `filed` cells are many.
    pub fn upkeep(&mut self, filed: &[CellId], grade: Grade, cells: &[Cell]) {
        if filed.len() < CELLS.1 {
            *self = Self::default();
        } else if self.all.is_empty() && filed.len() >= CELLS.0 {
            let centre = |cell| cells[cell as usize].centre();
            *self = Self::of(divide(filed.to_vec(), LARGEST, grade, centre), grade);
        } else {
            self.redraw(|district| district.len() > LARGEST || district.is_stale(), grade, cells);
        }
    }

    /// Makes the districts that are due again, from their cells' centres.
    pub fn redraw(&mut self, is_due: impl Fn(&Cell) -> bool, grade: Grade, cells: &[Cell]) {
        let due: Vec<_> = self.all.extract_if(.., |district| is_due(district)).collect();
        if !due.is_empty() {
            let (mut all, centre) =
                (std::mem::take(&mut self.all), |cell| cells[cell as usize].centre());
            for district in due.iter().filter(|district| district.len() > 0) {
                all.extend(divide(district.members().to_vec(), LARGEST, grade, centre));
            }
            *self = Self::of(all, grade);
        }
    }
}
