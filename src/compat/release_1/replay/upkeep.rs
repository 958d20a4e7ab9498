//! How release 1 filed new vectors in cells, and split and dissolved those.

use super::arithmetic::{mean, squared_distance};
use super::cell::Cell;
use super::index::{CellId, Index, Slot};
use super::search::LIKELY_SLACK;

const LARGEST_CELL: usize = 192;
const SMALLEST_CELL: usize = 16;

fn distinct(mut values: Vec<u32>) -> Vec<u32> {
    values.sort_unstable();
    values.dedup();
    values
}

impl Index {
    /// Frees the vectors that no point uses, and files the runs that ended before `visible_before`.
    pub fn upkeep(&mut self, visible_before: u64) {
        let (mut touched, mut unfiled) = (self.release_vacated(), Vec::new());
        touched.retain(|&cell| self.runs.iter().all(|run| run.cell != cell));
        while let Some(run) = self.runs.pop_front_if(|run| run.last < visible_before) {
            unfiled.extend(self.dissolve(run.cell));
        }
        for &cell in &touched {
            if self.cell(cell).len() < SMALLEST_CELL {
                unfiled.extend(self.dissolve(cell));
            }
        }
        touched.extend(self.file(&unfiled));

        let mut due = distinct(touched);
        due.retain(|&cell| {
            let cell = self.cell(cell);
            cell.len() > LARGEST_CELL || (cell.len() > 0 && cell.is_stale())
        });
        let parts = due.iter().flat_map(|&cell| self.divide(self.cell(cell).members.clone()));
        let parts: Vec<_> = parts.collect();
        due.into_iter().for_each(|cell| drop(self.dissolve(cell)));
        let moved: Vec<_> = parts.into_iter().map(|part| self.open(part)).collect();
        self.trade_members(&moved);
        if self.router.is_stale() {
            self.recentre_router();
        }
    }

    /// After a deletion, which left no trace in any centre.
    pub fn erase_vacated(&mut self) {
        for cell in self.release_vacated() {
            if self.cell(cell).len() == 0 {
                self.runs.retain(|run| run.cell != cell);
                self.dissolve(cell);
            } else {
                self.cells[cell as usize] = self.cell_around(&self.cell(cell).members);
            }
        }
        self.recentre_router();
    }

    fn cell_around(&self, slots: &[Slot]) -> Cell {
        Cell::around(slots, |slot| self.vector(slot))
    }

    fn recentre_router(&mut self) {
        self.router = match &self.router.members[..] {
            [] => Cell::default(),
            cells => Cell::around(cells, |cell| &self.cell(cell).centre),
        };
    }

    /// Returns the cells that lost a member.
    fn release_vacated(&mut self) -> Vec<CellId> {
        let slots = distinct(std::mem::take(&mut self.vacated)).into_iter();
        distinct(slots.filter_map(|slot| self.release_if_unused(slot)).collect())
    }

    fn dissolve(&mut self, cell: CellId) -> Vec<Slot> {
        self.router.remove(cell);
        self.free_cells.push(cell);
        std::mem::take(&mut self.cells[cell as usize]).members
    }

    fn open(&mut self, cell: Cell) -> CellId {
        if self.router.len() == 0 {
            self.router = Cell::new(&cell.centre);
        }
        let id = self.add_cell(cell);
        let cell = &self.cells[id as usize];
        self.router.push(id, &cell.centre);
        cell.members.iter().for_each(|&slot| self.homes[slot as usize] = id);
        id
    }

    /// Puts each vector in its nearest cell, and returns the cells that grew.
    fn file(&mut self, slots: &[Slot]) -> Vec<CellId> {
        if self.router.len() == 0 && !slots.is_empty() {
            return vec![self.open(self.cell_around(slots))];
        }
        let home = |&slot: &Slot| self.route(self.vector(slot), 1).first().copied();
        let homes: Vec<_> = slots.iter().filter_map(home).collect();
        homes.iter().zip(slots).for_each(|(&home, &slot)| self.settle(slot, home));
        homes
    }

    fn settle(&mut self, slot: Slot, home: CellId) {
        self.homes[slot as usize] = home;
        self.cells[home as usize].push(slot, &self.vectors[slot as usize]);
    }

    /// Halves by two-means until every part is small enough.
    fn divide(&self, mut members: Vec<Slot>) -> Vec<Cell> {
        if members.len() <= LARGEST_CELL {
            return vec![self.cell_around(&members)];
        }
        let (quarter, mut border) = (members.len() / 4, members.len() / 2);
        for _ in 0..3 {
            let [left, right] = [&members[..border], &members[border..]]
                .map(|half| mean(half, |slot| self.vector(slot)));
            let distance = |slot, centre| squared_distance(self.vector(slot), centre);
            let lean = |&slot: &Slot| (distance(slot, &left) - distance(slot, &right), slot);
            let mut leanings: Vec<_> = members.iter().map(lean).collect();
            leanings.sort_by(|a, b| a.0.total_cmp(&b.0));
            border = leanings.partition_point(|each| each.0 < 0.0).clamp(quarter, 3 * quarter);
            members = leanings.into_iter().map(|(_, slot)| slot).collect();
        }
        let right = members.split_off(border);
        [members, right].into_iter().flat_map(|part| self.divide(part)).collect()
    }

    /// Moves vectors between the `moved` cells and their ten neighbours, to the nearer centre.
    fn trade_members(&mut self, moved: &[CellId]) {
        let mut offers = Vec::new();
        let mut invite = |from: &Cell, to: CellId| {
            let rows = from.scan(&self.cell(to).centre, LIKELY_SLACK).into_iter().enumerate();
            for (row, (slot, _, upper)) in rows {
                let upper = if upper > 0.0 { upper } else { 0.0 };
                if upper < from.offset(row) * from.offset(row) {
                    offers.push((slot, upper.to_bits(), to));
                }
            }
        };
        for &cell in moved {
            for other in self.route(&self.cell(cell).centre, 11) {
                if other != cell {
                    invite(self.cell(cell), other);
                    invite(self.cell(other), cell);
                }
            }
        }
        offers.sort_unstable();
        offers.dedup_by_key(|offer| offer.0);
        offers.retain(|&(slot, ..)| {
            let home = &mut self.cells[self.homes[slot as usize] as usize];
            (home.len() > SMALLEST_CELL).then(|| home.remove(slot)).is_some()
        });
        offers.into_iter().for_each(|(slot, _, cell)| self.settle(slot, cell));
    }
}
