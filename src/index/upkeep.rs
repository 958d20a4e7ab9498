//! Keeps the cells small, full and centred as points come and go.
//!
//! Every step is local, so the work is in proportion to the change and never to the index.

use super::cell::{Cell, Queries, Scratch};
use super::divide::divide;
use super::neighbours::Query;
use super::search::LIKELY_SLACK;
use super::{CellId, Index, Slot, View};
use crate::parallel::map_chunks;

use rayon::prelude::*;

const LARGEST_CELL: usize = 192;
const SMALLEST_CELL: usize = 16;
/// How many neighbouring cells trade members with a cell whose centre has moved.
const TRADING_CELLS: usize = 10;

/// The costly part of an upkeep. It only reads the index, so it is worked out beside other readers.
#[derive(Default)]
pub struct Plan {
    visible_before: u64,
    /// The nearest cell of each vector that is due to be filed, by rising slot.
    homes: Vec<(Slot, CellId)>,
    /// Cells that have grown too large or stale, and those that replace them.
    outgrown: Vec<CellId>,
    parts: Vec<Cell>,
}

impl Index {
    /// Frees the vectors that no point uses, and files the runs that ended before `visible_before`.
    pub fn upkeep(&mut self, visible_before: u64) {
        self.carry_out(self.plan_upkeep(visible_before));
    }

    /// The index must not change until the plan is carried out.
    pub fn plan_upkeep(&self, visible_before: u64) -> Plan {
        if self.router.len() == 0 {
            return Plan { visible_before, ..Plan::default() };
        }
        let ended = self.arrivals.iter().take_while(|run| run.last < visible_before);
        let due = ended.flat_map(|run| self.cells[run.cell as usize].members());
        let slots = distinct(due.copied().collect());
        let mut outgrown = self.router.members().to_vec();
        outgrown.retain(|&cell| is_outgrown(&self.cells[cell as usize]));
        let (homes, parts) =
            rayon::join(|| self.nearest_cells(&slots), || self.parts_of(&outgrown));
        Plan { visible_before, homes: slots.into_iter().zip(homes).collect(), outgrown, parts }
    }

    pub fn carry_out(&mut self, plan: Plan) {
        let Plan { visible_before, mut homes, outgrown, parts } = plan;
        let mut moved = self.replace(&outgrown, parts);
        let mut sparse = self.release_vacated();
        sparse.retain(|&cell| !self.is_run(cell));
        let mut touched = sparse.clone();
        sparse.retain(|&cell| self.cells[cell as usize].len() < SMALLEST_CELL);
        let mut homeless = Vec::new();
        while let Some(run) = self.arrivals.pop_front_if(|run| run.last < visible_before) {
            homeless.extend(self.dissolve(run.cell));
        }
        sparse.iter().for_each(|&cell| homeless.extend(self.dissolve(cell)));
        homes.retain(|(_, home)| !outgrown.contains(home) && !sparse.contains(home));
        homeless.iter().for_each(|&slot| self.vectors.settle(slot, visible_before));
        touched.extend(self.file(&homeless, &homes));

        let mut urgent = distinct(touched);
        // Other outgrown cells are left to the next plan.
        urgent.retain(|&cell| self.cells[cell as usize].len() > 2 * LARGEST_CELL);
        moved.retain(|cell| !sparse.contains(cell) && !urgent.contains(cell));
        moved.extend(self.replace(&urgent, self.parts_of(&urgent)));
        self.districts.upkeep(self.router.members(), self.hot_grade(), &self.cells);
        self.trade_members(&moved);
        if self.router.is_stale() {
            self.recentre_router();
        }
        self.regrade();
    }

    /// Frees the vectors that no point uses, and leaves no trace of them in any centre.
    pub fn erase_vacated(&mut self) {
        for cell in self.release_vacated() {
            let members = self.cells[cell as usize].members();
            if members.is_empty() {
                self.arrivals.retain(|run| run.cell != cell);
                self.dissolve(cell);
                continue;
            }
            self.cells[cell as usize] =
                Cell::around(self.grade_of(cell), members, |slot| self.vectors.get(slot));
        }
        self.recentre_router();
        self.districts.redraw(|_| true, self.hot_grade(), &self.cells);
        self.regrade();
    }

    /// After many points have left, closes the gaps between the slots and returns each one's new number.
    /// Their order stays. It must follow an upkeep or an erasure.
    pub fn compact(&mut self) -> Option<Vec<Slot>> {
        let renumbered = self.vectors.compact()?;
        self.homes = vec![0; self.vectors.len()];
        for (id, cell) in (0..).zip(&mut self.cells) {
            cell.renumber(&renumbered);
            cell.members().iter().for_each(|&slot| self.homes[slot as usize] = id);
        }
        self.settle_filed();
        Some(renumbered)
    }

    fn recentre_router(&mut self) {
        self.router = match self.router.members() {
            [] => Cell::default(),
            cells => {
                Cell::around(self.hot_grade(), cells, |cell| self.cells[cell as usize].centre())
            }
        };
    }

    /// Returns the cells that lost a member.
    fn release_vacated(&mut self) -> Vec<CellId> {
        let mut touched = Vec::new();
        for slot in distinct(std::mem::take(&mut self.vacated)) {
            if self.vectors.release_if_unused(slot) {
                let home = self.homes[slot as usize];
                self.cells[home as usize].remove(slot);
                touched.push(home);
            }
        }
        distinct(touched)
    }

    /// Removes a cell and returns its members.
    fn dissolve(&mut self, cell: CellId) -> Vec<Slot> {
        self.router.remove(cell);
        self.districts.remove(cell);
        self.free_cells.push(cell);
        std::mem::take(&mut self.cells[cell as usize]).members().to_vec()
    }

    /// Makes a cell reachable through the router.
    fn open(&mut self, cell: Cell) -> CellId {
        if self.router.len() == 0 {
            self.router = Cell::new(self.hot_grade(), cell.centre());
        }
        let id = self.add_cell(cell);
        let cell = &self.cells[id as usize];
        self.router.push(id, cell.centre());
        self.districts.add(id, cell.centre());
        cell.members().iter().for_each(|&slot| self.homes[slot as usize] = id);
        id
    }

    /// Puts each vector in its nearest cell, which may be `known`, and returns the cells that grew.
    fn file(&mut self, slots: &[Slot], known: &[(Slot, CellId)]) -> Vec<CellId> {
        if self.router.len() == 0 && !slots.is_empty() {
            return vec![
                self.open(Cell::around(self.filed_grade(), slots, |slot| self.vectors.get(slot))),
            ];
        }
        let planned = |slot: &Slot| known.binary_search_by_key(slot, |each| each.0).ok();
        let others: Vec<_> = slots.iter().copied().filter(|slot| planned(slot).is_none()).collect();
        let mut found = self.nearest_cells(&others).into_iter();
        let home = |slot| planned(slot).map(|at| known[at].1).or_else(|| found.next());
        let homes: Vec<_> = slots.iter().filter_map(home).collect();
        self.settle(homes.iter().copied().zip(slots.iter().copied()).collect());
        homes
    }

    fn nearest_cells(&self, slots: &[Slot]) -> Vec<CellId> {
        map_chunks(slots, |slots| {
            let query = |&slot| Query { vector: self.vectors.get(slot), view: View::LIVE };
            let queries: Vec<_> = slots.iter().map(query).collect();
            let routes = self.route(&queries, 1, &mut Scratch::default());
            routes.iter().map(|route| route[0]).collect()
        })
    }

    /// Adds each slot to its new home.
    fn settle(&mut self, mut moves: Vec<(CellId, Slot)>) {
        moves.sort_by_key(|&(home, _)| home);
        moves.iter().for_each(|&(home, slot)| self.homes[slot as usize] = home);
        let groups = moves.chunk_by(|a, b| a.0 == b.0);
        let take = |group: &[(CellId, Slot)]| std::mem::take(&mut self.cells[group[0].0 as usize]);
        let mut growing: Vec<_> = groups.clone().map(take).zip(groups).collect();
        growing.par_iter_mut().with_min_len(16).for_each(|(cell, group)| {
            let slots: Vec<_> = group.iter().map(|&(_, slot)| slot).collect();
            cell.extend(&slots, |slot| self.vectors.get(slot));
        });
        growing.into_iter().for_each(|(cell, group)| self.cells[group[0].0 as usize] = cell);
    }

    /// Splits the cells that are too large, and centres the others.
    fn parts_of(&self, cells: &[CellId]) -> Vec<Cell> {
        let (grade, vector) = (self.filed_grade(), |slot| self.vectors.get(slot));
        let members = |cell: CellId| self.cells[cell as usize].members().to_vec();
        cells
            .par_iter()
            .flat_map_iter(|&cell| divide(members(cell), LARGEST_CELL, grade, vector))
            .collect()
    }

    fn replace(&mut self, cells: &[CellId], parts: Vec<Cell>) -> Vec<CellId> {
        cells.iter().for_each(|&cell| drop(self.dissolve(cell)));
        parts.into_iter().map(|part| self.open(part)).collect()
    }

    /// Moves vectors between the `moved` cells and their neighbours, to the nearer centre.
    fn trade_members(&mut self, moved: &[CellId]) {
        let mut offers: Vec<_> =
            moved.par_iter().flat_map_iter(|&c| self.offers_around(c)).collect();
        offers.sort_by_key(|&(slot, distance_sq, cell)| (slot, distance_sq.to_bits(), cell));
        offers.dedup_by_key(|offer| offer.0);
        let mut moves = Vec::new();
        for (slot, _, cell) in offers {
            let home = &mut self.cells[self.homes[slot as usize] as usize];
            if home.len() > SMALLEST_CELL {
                home.remove(slot);
                moves.push((cell, slot));
            }
        }
        self.settle(moves);
    }

    /// Vectors near `cell` that another centre is nearer to, with that distance and that cell.
    fn offers_around(&self, cell: CellId) -> Vec<(Slot, f32, CellId)> {
        let scratch = &mut Scratch::default();
        let centre = Query { vector: self.cells[cell as usize].centre(), view: View::LIVE };
        let mut others = self.route(&[centre], TRADING_CELLS + 1, scratch).remove(0);
        others.retain(|&other| other != cell);
        let mut offers = Vec::new();
        let mut invite = |from: CellId, to: &[CellId]| {
            let from = &self.cells[from as usize];
            let mut centres = NearerCentres { index: self, from, to, offers: &mut offers };
            from.scan(&mut centres, 0..to.len(), LIKELY_SLACK, scratch);
        };
        invite(cell, &others);
        others.iter().for_each(|&other| invite(other, &[cell]));
        offers
    }
}

/// Centres that look for members of another cell that are nearer to them.
struct NearerCentres<'a> {
    index: &'a Index,
    from: &'a Cell,
    to: &'a [CellId],
    offers: &'a mut Vec<(Slot, f32, CellId)>,
}

impl Queries for NearerCentres<'_> {
    fn vector(&self, query: usize) -> &[f32] {
        self.index.cells[self.to[query] as usize].centre()
    }

    fn survey(
        &mut self,
        query: usize,
        _: &Cell,
        first_row: usize,
        uppers: &mut [f32],
    ) -> Option<f32> {
        for (row, &upper) in (first_row..).zip(&*uppers) {
            if upper < self.from.offset(row) * self.from.offset(row) {
                self.offers.push((self.from.members()[row], upper, self.to[query]));
            }
        }
        None
    }
}

fn is_outgrown(cell: &Cell) -> bool {
    cell.len() > LARGEST_CELL || (cell.len() > 0 && cell.is_stale())
}

fn distinct(mut values: Vec<u32>) -> Vec<u32> {
    values.sort_unstable();
    values.dedup();
    values
}
