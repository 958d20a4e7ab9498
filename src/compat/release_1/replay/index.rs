//! Release 1's index: the distinct vectors, the points that have each, and the cells that hold them.

use super::cell::Cell;
use serde::{Deserialize, Serialize};
use std::collections::{HashMap, VecDeque};

pub type Slot = u32;
pub type CellId = u32;

/// A cell of consecutive arrivals, which every search scans.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Run {
    pub cell: CellId,
    pub first: u64,
    pub last: u64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Index {
    pub free_slots: Vec<Slot>,
    pub cells: Vec<Cell>,
    pub free_cells: Vec<CellId>,
    /// The centres of all cells but the runs.
    pub router: Cell,
    pub runs: VecDeque<Run>,
    /// Slots that a point has left since the last upkeep.
    pub vacated: Vec<Slot>,
    /// Each slot's cell.
    pub homes: Vec<CellId>,
    #[serde(skip)]
    pub vectors: Vec<Vec<f32>>,
    /// For each slot, the numbers of its stored points, oldest first.
    #[serde(skip)]
    pub points: Vec<VecDeque<u64>>,
    #[serde(skip)]
    by_hash: HashMap<u64, Vec<Slot>>,
}

fn hash(vector: &[f32]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(vector))
}

impl Index {
    /// Completes an index that was read from a file. `None` if the parts do not fit together.
    pub fn fill(
        &mut self,
        vectors: Vec<Vec<f32>>,
        points: impl Iterator<Item = (u64, Slot)>,
    ) -> Option<()> {
        (self.points, self.vectors) = (vec![VecDeque::new(); vectors.len()], vectors);
        for (number, slot) in points {
            self.points.get_mut(slot as usize)?.push_back(number);
        }
        self.is_sound().then_some(())?;
        let Self { cells, router, vectors, by_hash, .. } = self;
        cells.iter_mut().for_each(|cell| cell.make_codes(|slot| &vectors[slot as usize]));
        router.make_codes(|cell| &cells[cell as usize].centre);
        for &slot in cells.iter().flat_map(|cell| &cell.members) {
            by_hash.entry(hash(&vectors[slot as usize])).or_default().push(slot);
        }
        Some(())
    }

    fn is_sound(&self) -> bool {
        let is_each_once = |mut numbers: Vec<u32>, count: usize| {
            numbers.sort_unstable();
            numbers.into_iter().eq(0..count as u32)
        };
        let runs = self.runs.iter().map(|run| run.cell);
        let in_use: Vec<_> = self.router.members.iter().copied().chain(runs).collect();
        let members = || self.cells.iter().flat_map(|cell| &cell.members);
        let has_centre =
            |cell: &Cell| cell.centre.len() == self.vectors.first().map_or(0, Vec::len);
        let is_home = |(id, cell): (CellId, &Cell)| {
            cell.members.iter().all(|&slot| self.homes[slot as usize] == id)
        };
        is_each_once([&in_use[..], &self.free_cells].concat(), self.cells.len())
            && is_each_once(
                members().chain(&self.free_slots).copied().collect(),
                self.vectors.len(),
            )
            && self.homes.len() == self.vectors.len()
            && (0..).zip(&self.cells).all(is_home)
            && in_use.iter().all(|&cell| has_centre(&self.cells[cell as usize]))
            && self.free_cells.iter().all(|&cell| self.cells[cell as usize].len() == 0)
            && (self.router.len() == 0 || has_centre(&self.router))
            && self.free_slots.iter().all(|&slot| self.points[slot as usize].is_empty())
            && self.vacated.iter().all(|slot| self.has(*slot) && !self.free_slots.contains(slot))
    }

    pub fn has(&self, slot: Slot) -> bool {
        (slot as usize) < self.vectors.len()
    }

    pub fn vector(&self, slot: Slot) -> &[f32] {
        &self.vectors[slot as usize]
    }

    pub fn cell(&self, cell: CellId) -> &Cell {
        &self.cells[cell as usize]
    }

    pub fn insert(&mut self, vector: &[f32], number: u64) -> Slot {
        let alike = self.by_hash.entry(hash(vector)).or_default();
        if let Some(&slot) = alike.iter().find(|&&slot| self.vectors[slot as usize] == vector) {
            self.points[slot as usize].push_back(number);
            return slot;
        }
        let slot = self.free_slots.pop().unwrap_or_else(|| {
            self.vectors.push(Vec::new());
            self.points.push(VecDeque::new());
            self.homes.push(0);
            self.vectors.len() as Slot - 1
        });
        alike.push(slot);
        (self.vectors[slot as usize], self.points[slot as usize]) =
            (vector.into(), [number].into());
        let run = self.runs.pop_back_if(|run| self.cells[run.cell as usize].len() < 64);
        let run = run.unwrap_or_else(|| Run {
            cell: self.add_cell(Cell::new(vector)),
            first: number,
            last: number,
        });
        self.runs.push_back(Run { last: number, ..run });
        self.cells[run.cell as usize].push(slot, vector);
        self.homes[slot as usize] = run.cell;
        slot
    }

    /// Its vector stays until the next upkeep.
    pub fn remove(&mut self, slot: Slot, number: u64) {
        let points = &mut self.points[slot as usize];
        points.binary_search(&number).map(|at| points.remove(at)).ok();
        self.vacated.push(slot);
    }

    /// Frees a slot that no point uses, and returns the cell that it was in.
    pub fn release_if_unused(&mut self, slot: Slot) -> Option<CellId> {
        self.points[slot as usize].is_empty().then_some(())?;
        let (home, key) = (self.homes[slot as usize], hash(self.vector(slot)));
        let mut alike = self.by_hash.remove(&key).unwrap_or_default();
        alike.retain(|&other| other != slot);
        self.by_hash.extend((!alike.is_empty()).then_some((key, alike)));
        self.free_slots.push(slot);
        self.cells[home as usize].remove(slot);
        Some(home)
    }

    pub fn add_cell(&mut self, cell: Cell) -> CellId {
        let id = self.free_cells.pop().unwrap_or_else(|| {
            self.cells.push(Cell::default());
            self.cells.len() as CellId - 1
        });
        self.cells[id as usize] = cell;
        id
    }
}
