//! Which points are nearest? A growing index of quantised cells, and a frozen graph.
//!
//! Arrivals and departures take effect at once through each query's [`View`], but cells change only
//! in [`Index::upkeep`]. Between two upkeeps, searches are therefore independent of each other and of
//! any later arrival.

mod cell;
mod frozen;
mod locality;
mod neighbours;
mod reverse;
mod search;
mod shortlist;
#[cfg(test)]
mod tests;
mod upkeep;
mod vectors;

pub use cell::{Cell, Queries, Scratch};
pub use frozen::{FrozenIndex, Progress};
pub use locality::alike_together;
pub use neighbours::{Near, Neighbour, Neighbourhood, Query, SAME_PLACE, Searchable, cut, search};
pub use reverse::ChangedVectors;
pub use vectors::{Slot, Vectors, View};

use crate::vector::is_storable;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

type CellId = u32;

/// The number of new vectors that share a cell until they are filed.
const RUN_LENGTH: usize = 64;

/// A cell of consecutive arrivals, which every search scans.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Run {
    cell: CellId,
    first: u64,
    last: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Index {
    exact: bool,
    vectors: Vectors,
    cells: Vec<Cell>,
    free_cells: Vec<CellId>,
    /// The centres of all cells but the runs.
    router: Cell,
    arrivals: VecDeque<Run>,
    /// Slots that a point has left since the last upkeep.
    vacated: Vec<Slot>,
    /// Each slot's cell.
    homes: Vec<CellId>,
}

impl Index {
    pub fn new(dimension: usize, exact: bool) -> Self {
        Self { exact, vectors: Vectors::new(dimension), ..Self::default() }
    }

    /// An index of a fixed set, with the points numbered in order. Also returns each point's slot.
    pub fn of<'a>(
        points: impl IntoIterator<Item = &'a [f32]>,
        dimension: usize,
        exact: bool,
    ) -> (Self, Vec<Slot>) {
        let mut index = Self::new(dimension, exact);
        let mut slots = Vec::new();
        for (number, vector) in (0..).zip(points) {
            slots.push(index.insert(vector, number));
            if number % 256 == 255 {
                index.upkeep(u64::MAX);
            }
        }
        index.upkeep(u64::MAX);
        (index, slots)
    }

    pub fn dimension(&self) -> usize {
        self.vectors.dimension()
    }

    /// A number that slots near each other tend to share.
    pub fn home(&self, slot: Slot) -> u32 {
        self.homes[slot as usize]
    }

    pub fn bytes(&self) -> usize {
        let cells = self.cells.iter().chain([&self.router]);
        self.vectors.bytes() + cells.map(Cell::bytes).sum::<usize>()
    }

    /// Adds a point. Numbers must rise.
    pub fn insert(&mut self, vector: &[f32], number: u64) -> Slot {
        let (slot, is_new) = self.vectors.arrive(vector, number);
        if is_new {
            let has_room = |run: &mut Run| self.cells[run.cell as usize].len() < RUN_LENGTH;
            let run = self.arrivals.pop_back_if(has_room);
            let run = run.unwrap_or_else(|| Run {
                cell: self.add_cell(Cell::new(vector)),
                first: number,
                last: number,
            });
            self.arrivals.push_back(Run { last: number, ..run });
            self.cells[run.cell as usize].push(slot, vector);
            self.homes.resize(self.homes.len().max(slot as usize + 1), 0);
            self.homes[slot as usize] = run.cell;
        }
        slot
    }

    /// Hides a point from the arrival numbered `from` onwards. Its vector stays readable until the
    /// next upkeep.
    pub fn remove(&mut self, slot: Slot, number: u64, from: u64) {
        self.vectors.leave(slot, number, from);
        self.vacated.push(slot);
    }

    fn add_cell(&mut self, cell: Cell) -> CellId {
        let id = self.free_cells.pop().unwrap_or_else(|| {
            self.cells.push(Cell::default());
            (self.cells.len() - 1) as CellId
        });
        self.cells[id as usize] = cell;
        id
    }

    /// A copy for serialising. It shares the vectors and has no codes, so it cannot be searched.
    pub fn snapshot(&self) -> Self {
        Self {
            exact: self.exact,
            vectors: self.vectors.clone(),
            cells: self.cells.iter().map(Cell::without_codes).collect(),
            free_cells: self.free_cells.clone(),
            router: self.router.without_codes(),
            arrivals: self.arrivals.clone(),
            vacated: self.vacated.clone(),
            homes: self.homes.clone(),
        }
    }

    /// Whether a deserialised index's parts fit together.
    pub fn is_sound(&self) -> bool {
        let sorted = |mut numbers: Vec<u32>| {
            numbers.sort_unstable();
            numbers
        };
        let runs = self.arrivals.iter().map(|run| run.cell);
        let in_use: Vec<_> = self.router.members().iter().copied().chain(runs).collect();
        let has_centre =
            |cell: &Cell| cell.centre().len() == self.dimension() && is_storable(cell.centre());
        let houses = |(id, cell): (CellId, &Cell)| {
            cell.members().iter().all(|&slot| self.homes.get(slot as usize) == Some(&id))
        };
        let members = sorted(self.cells.iter().flat_map(Cell::members).copied().collect());
        self.vectors.is_sound()
            && sorted([&in_use[..], &self.free_cells].concat())
                .into_iter()
                .eq(0..self.cells.len() as u32)
            && in_use.iter().all(|&cell| has_centre(&self.cells[cell as usize]))
            && self.free_cells.iter().all(|&cell| self.cells[cell as usize].len() == 0)
            && (self.router.len() == 0 || has_centre(&self.router))
            && self.vectors.slots().filter(|&slot| self.vectors.is_used(slot)).eq(members)
            && (0..).zip(&self.cells).all(houses)
            && self.vacated.iter().all(|&slot| self.vectors.is_used(slot))
    }

    /// Makes a snapshot searchable again.
    pub fn restore(&mut self) {
        use rayon::prelude::*;
        self.vectors.restore();
        let vector = |slot| self.vectors.get(slot);
        self.cells.par_iter_mut().for_each(|cell| *cell = cell.with_codes(vector));
        self.router = self.router.with_codes(|cell| self.cells[cell as usize].centre());
    }
}
