//! Which points are nearest? A growing index of quantised cells, and a frozen graph.
//!
//! Arrivals and departures take effect at once through each query's [`View`], but cells change only
//! in [`Index::upkeep`]. Between two upkeeps, searches are therefore independent of each other and of
//! any later arrival.

mod cell;
mod districts;
mod divide;
mod frozen;
mod layout;
mod locality;
mod neighbours;
mod pages;
mod reverse;
mod rounds;
mod routes;
mod search;
mod shortlist;
#[cfg(test)]
mod tests;
mod upkeep;
mod vectors;

pub use cell::{Cell, Queries, Scratch, mean};
pub use frozen::{FrozenIndex, Graph, Progress};
pub use layout::Layout;
pub use locality::alike_together;
pub use neighbours::{Near, Neighbour, Neighbourhood, Query, SAME_PLACE, Searchable, cut, search};
pub use pages::{Pages, Slot};
pub use reverse::ChangedVectors;
pub use search::{ALWAYS_EXACT, certain_slack};
pub use upkeep::Plan;
pub use vectors::{Vectors, View};

use crate::simd::{Grade, SHORT_DIMENSIONS};
use districts::Districts;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

/// Raise it with any change to the neighbours that a search finds, or to `IndexState`. Stored streams then
/// build their index, their calibration and their tests of change again.
pub const INDEX_REVISION: u32 = 3;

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

/// The searches that an index is mostly asked for, which decide its codes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Searches {
    #[default]
    Approximate,
    /// Approximate ones, and as many through [`Index::within`].
    Both,
    Exact,
}

#[derive(Default)]
pub struct Index {
    searches: Searches,
    /// Whether the cells have the coarse codes that [`Self::wants_coarse_codes`].
    is_coarse: bool,
    vectors: Vectors,
    cells: Vec<Cell>,
    free_cells: Vec<CellId>,
    /// The centres of all cells but the runs.
    router: Cell,
    districts: Districts,
    arrivals: VecDeque<Run>,
    /// Slots that a point has left since the last upkeep.
    vacated: Vec<Slot>,
    /// Each slot's cell.
    homes: Vec<CellId>,
}

impl Index {
    pub fn new(dimension: usize, searches: Searches) -> Self {
        Self { searches, vectors: Vectors::new(dimension), ..Self::default() }
    }

    /// An index of a fixed set, with the points numbered in order. Also returns each point's slot.
    pub fn of<'a>(
        points: impl IntoIterator<Item = &'a [f32]>,
        dimension: usize,
        exact: bool,
    ) -> (Self, Vec<Slot>) {
        let searches = if exact { Searches::Exact } else { Searches::Approximate };
        let mut index = Self::new(dimension, searches);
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
        self.vectors.bytes() + self.districts.bytes() + cells.map(Cell::bytes).sum::<usize>()
    }

    /// Adds a point. Numbers must rise.
    pub fn insert(&mut self, vector: &[f32], number: u64) -> Slot {
        let (slot, is_new) = self.vectors.arrive(vector, number);
        if is_new {
            self.add_to_run(slot, number);
        }
        slot
    }

    fn add_to_run(&mut self, slot: Slot, number: u64) {
        let has_room = |run: &mut Run| self.cells[run.cell as usize].len() < RUN_LENGTH;
        let run = self.arrivals.pop_back_if(has_room).unwrap_or_else(|| Run {
            cell: self.add_cell(Cell::new(self.hot_grade(), self.vectors.get(slot))),
            first: number,
            last: number,
        });
        self.arrivals.push_back(Run { last: number, ..run });
        self.cells[run.cell as usize].push(slot, self.vectors.get(slot));
        self.homes.resize(self.homes.len().max(slot as usize + 1), 0);
        self.homes[slot as usize] = run.cell;
    }

    /// Hides a point from the arrival numbered `from` onwards. Its vector stays readable until the
    /// next upkeep.
    pub fn remove(&mut self, slot: Slot, number: u64, from: u64) {
        self.vectors.leave(slot, number, from);
        self.vacated.push(slot);
    }

    /// Unlike the number of all vectors, this does not depend on how much of a batch is stored.
    fn filed(&self) -> usize {
        self.vectors.len()
            - self.arrivals.iter().map(|run| self.cells[run.cell as usize].len()).sum::<usize>()
    }

    fn wants_coarse_codes(&self) -> bool {
        self.searches == Searches::Approximate
            && self.filed() > ALWAYS_EXACT
            && SHORT_DIMENSIONS.contains(&self.dimension())
    }

    /// Of the router and the runs, which every search reads.
    fn hot_grade(&self) -> Grade {
        if self.is_coarse { Grade::ShortBytes } else { Grade::Bytes }
    }

    fn filed_grade(&self) -> Grade {
        if self.is_coarse { Grade::Nibbles } else { Grade::Bytes }
    }

    fn grade_of(&self, cell: CellId) -> Grade {
        if self.is_run(cell) { self.hot_grade() } else { self.filed_grade() }
    }

    fn is_run(&self, cell: CellId) -> bool {
        self.arrivals.iter().any(|run| run.cell == cell)
    }

    fn add_cell(&mut self, cell: Cell) -> CellId {
        let id = self.free_cells.pop().unwrap_or_else(|| {
            self.cells.push(Cell::default());
            (self.cells.len() - 1) as CellId
        });
        self.cells[id as usize] = cell;
        id
    }
}
