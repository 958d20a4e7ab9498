//! A review fits the cells to the latest points: some are born, some split, and all move a little.
//!
//! It only reads. What it has worked out is then applied to the window and the history.

use super::births::{FOUNDERS, groups_apart};
use super::cells::{Cell, MOST_CELLS, distances_between, in_use, typical_spread_sq};
use super::history::History;
use super::sample::{Sampled, centre_of, measured, members_by_cell};
use super::splitting::halves;
use crate::describe::Member;
use crate::parallel::{map_chunks, map_finely};
use crate::window::{CellId, Hour, Window, Zone};

/// A young stream gets a cell for so many points, up to so many cells. The other places are left for what
/// comes later.
const POINTS_FOR_A_CELL: u64 = 32;
const GROWN_CELLS: usize = 448;
/// After that a cell is split only if it holds two topics. So many of the widest are tried at each review.
const WIDEST_TRIED: usize = 16;
/// It bounds the work of one review.
pub const MOST_BIRTHS: usize = 32;
/// A point is tried against so many of the cells that are nearest to its own.
const CELLS_TRIED: usize = 10;
/// A cell is settled once it has had this multiple of its points in the sample. Its borders then hardly move, so
/// its points are tried against new cells only.
const SETTLED_FACTOR: u64 = 4;
/// The earlier points of a cell count for at most so many, so that it can follow a slow drift.
const LARGEST_INERTIA: u64 = 65_536;

/// A cell that is not what it was: it is new or gone. `parent` is the one that it was split from, if any.
#[derive(Clone, Copy)]
pub struct Descent {
    pub cell: CellId,
    pub parent: Option<CellId>,
}

pub struct Review<'a> {
    pub cells: Vec<Cell>,
    pub made: Vec<Descent>,
    /// By rising number.
    pub sample: Vec<Sampled<'a>>,
    /// How many points each cell has had before those of the sample.
    inertia: Vec<u64>,
    window: &'a Window,
    now: Hour,
}

impl<'a> Review<'a> {
    /// `numbers` are those of the sample.
    pub fn begin(
        cells: &[Cell],
        history: &History,
        window: &'a Window,
        numbers: &[u64],
        now: Hour,
    ) -> Self {
        let sample = measured(numbers, window, cells);
        let mut inertia: Vec<_> =
            (0..cells.len()).map(|id| history.total(Zone::core(id as CellId))).collect();
        for id in sample.iter().filter_map(|point| point.former_zone.cell()) {
            inertia[usize::from(id)] = inertia[usize::from(id)].saturating_sub(1);
        }
        Self { cells: cells.to_vec(), made: Vec::new(), sample, inertia, window, now }
    }

    /// The stream has had so many `points`. For the rest, see [`groups_apart`].
    pub fn run(&mut self, points: u64, scale_sq: f32, suggested: &[u64]) {
        if in_use(&self.cells).next().is_some() {
            self.give_birth(scale_sq, suggested);
        } else if self.sample.len() >= FOUNDERS {
            let all: Vec<_> = (0..self.sample.len() as u32).collect();
            self.found(&all);
        }
        self.split((points / POINTS_FOR_A_CELL).min(GROWN_CELLS as u64) as usize, scale_sq);
        self.reassign();
        self.recentre();
    }

    /// `None` if there is no room.
    fn add(&mut self, cell: Cell, parent: Option<CellId>) -> Option<CellId> {
        let at = self.cells.iter().position(Cell::is_vacant).unwrap_or(self.cells.len());
        if at == self.cells.len() {
            (at < MOST_CELLS).then_some(())?;
            self.cells.push(Cell::default());
            self.inertia.push(0);
        }
        (self.cells[at], self.inertia[at]) = (Cell { made: self.now, example: None, ..cell }, 0);
        self.made.push(Descent { cell: at as CellId, parent });
        Some(at as CellId)
    }

    /// Makes a cell around these points.
    fn found(&mut self, founders: &[u32]) -> Option<CellId> {
        let id =
            self.add(Cell { centre: centre_of(founders, &self.sample), ..Cell::default() }, None)?;
        founders
            .iter()
            .for_each(|&at| self.sample[at as usize].try_cells([id].into_iter(), &self.cells));
        Some(id)
    }

    fn give_birth(&mut self, scale_sq: f32, suggested: &[u64]) {
        let mut born = Vec::new();
        for group in groups_apart(&self.sample, &self.cells, scale_sq, suggested) {
            // Many groups are found in one new topic, and its first cell takes most of their points.
            let is_taken = |&&at: &&u32| {
                let point = &mut self.sample[at as usize];
                point.try_cells(born.iter().copied(), &self.cells);
                point.cell.is_some_and(|cell| born.contains(&cell))
            };
            if 2 * group.iter().filter(is_taken).count() < group.len() {
                born.extend(self.found(&group));
            }
            if born.len() >= MOST_BIRTHS {
                break;
            }
        }
    }

    /// Splits the widest cells until there are `wanted`, and any that hold two topics.
    fn split(&mut self, wanted: usize, scale_sq: f32) {
        let mut is_tried = [false; MOST_CELLS];
        loop {
            let lacking = wanted.saturating_sub(in_use(&self.cells).count());
            let members = members_by_cell(&self.sample, self.cells.len());
            let width = |id: usize| -> f32 {
                members[id].iter().map(|&at| self.sample[at as usize].distance_sq).sum()
            };
            let can_split = |&id: &usize| !is_tried[id] && members[id].len() >= 2 * FOUNDERS;
            let mut widest: Vec<_> =
                (0..members.len()).filter(can_split).map(|id| (width(id), id)).collect();
            widest.sort_by(|a, b| b.0.total_cmp(&a.0));
            // No more than half at a time, since a half of the widest may be wider than the rest.
            widest.truncate(if lacking > 0 {
                lacking.min(widest.len().div_ceil(2))
            } else {
                WIDEST_TRIED
            });
            let halved =
                map_finely(widest.len(), |(), at| halves(&members[widest[at].1], &self.sample));
            for (&(_, id), halves) in widest.iter().zip(halved) {
                match halves.filter(|halves| lacking > 0 || halves.apart_sq >= scale_sq) {
                    Some(halves) => self.part(id as CellId, halves.centres, &members[id]),
                    None => is_tried[id] = true,
                }
            }
            if lacking == 0 || widest.is_empty() {
                return;
            }
        }
    }

    fn part(&mut self, parent: CellId, [kept, given]: [Vec<f32>; 2], members: &[u32]) {
        let at = usize::from(parent);
        let Some(child) = self.add(Cell { centre: given, ..self.cells[at].clone() }, Some(parent))
        else {
            return;
        };
        (self.cells[at].centre, self.inertia[at]) = (kept, 0);
        for &member in members {
            let point = &mut self.sample[member as usize];
            point.cell = None;
            point.try_cells([parent, child].into_iter(), &self.cells);
        }
    }

    /// One step of Lloyd's algorithm, in which each point is tried against a few cells only.
    fn reassign(&mut self) {
        let members = members_by_cell(&self.sample, self.cells.len());
        let is_made = |id: CellId| self.made.iter().any(|each| each.cell == id);
        let is_settled = |id: usize| self.inertia[id] >= SETTLED_FACTOR * members[id].len() as u64;
        let moving: Vec<_> = in_use(&self.cells)
            .map(|(id, _)| id)
            .filter(|&id| !is_settled(id.into()) || is_made(id))
            .collect();
        let born: Vec<_> =
            self.made.iter().filter(|each| each.parent.is_none()).map(|each| each.cell).collect();
        let all: Vec<_> = in_use(&self.cells).map(|(id, _)| id).collect();
        let distances = distances_between(&self.cells);
        let nearby = map_finely(self.cells.len(), |(), id| {
            let mut near: Vec<_> = all
                .iter()
                .map(|&other| (distances[id][usize::from(other)].to_bits(), other))
                .collect();
            if near.len() > CELLS_TRIED {
                near.select_nth_unstable(CELLS_TRIED);
                near.truncate(CELLS_TRIED);
            }
            near.sort_unstable();
            let may_gain = |other: &CellId| !is_settled(id) || moving.binary_search(other).is_ok();
            near.into_iter().map(|(_, other)| other).filter(may_gain).collect::<Vec<_>>()
        });
        let tried = |&(mut point): &Sampled<'a>| {
            match point.cell.map(usize::from) {
                // A cell that is born far from all others takes far points from any of them.
                Some(id)
                    if point.distance_sq
                        > self.cells[id].spread_sq + self.cells[id].deviation() =>
                {
                    point.try_cells(nearby[id].iter().chain(&born).copied(), &self.cells)
                }
                Some(id) => point.try_cells(nearby[id].iter().copied(), &self.cells),
                None => point.try_cells(all.iter().copied(), &self.cells),
            }
            point
        };
        self.sample = map_chunks(&self.sample, |some| some.iter().map(tried).collect());
    }

    /// Moves each centre towards its points, and measures them again.
    fn recentre(&mut self) {
        let members = members_by_cell(&self.sample, self.cells.len());
        let typical_sq = typical_spread_sq(&self.cells);
        let fitted =
            map_finely(self.cells.len(), |(), id| self.fitted(id, &members[id], typical_sq));
        for (id, (cell, distances)) in fitted.into_iter().enumerate() {
            members[id]
                .iter()
                .zip(distances)
                .for_each(|(&at, new)| self.sample[at as usize].distance_sq = new);
            self.cells[id] = cell;
        }
    }

    /// The cell as it fits its earlier points and these, with the squared distance of each of these.
    fn fitted(&self, id: usize, members: &[u32], typical_sq: f32) -> (Cell, Vec<f32>) {
        let (mut cell, inertia) = (self.cells[id].clone(), self.inertia[id].min(LARGEST_INERTIA));
        // Points in the fringe may be of a topic that is yet to be born, and must not draw the cell to them.
        let is_reshaped = self
            .made
            .iter()
            .any(|each| [Some(each.cell), each.parent].contains(&Some(id as CellId)));
        let reach_sq = if is_reshaped { f32::INFINITY } else { cell.reach_sq(typical_sq) };
        let is_core = |at: u32| self.sample[at as usize].distance_sq <= reach_sq;
        let core: Vec<_> = members.iter().copied().filter(|&at| is_core(at)).collect();
        let (count, weight) =
            (core.len() as f32, core.len() as f32 / (core.len() as u64 + inertia).max(1) as f32);
        let can_move = core.len() as u64 + inertia >= FOUNDERS as u64 && !core.is_empty();
        if can_move {
            let mean = centre_of(&core, &self.sample);
            cell.centre.iter_mut().zip(mean).for_each(|(own, mean)| *own += weight * (mean - *own));
        }
        let distances: Vec<_> =
            members.iter().map(|&at| cell.distance_sq(self.sample[at as usize].vector)).collect();
        let of_core = || members.iter().zip(&distances).filter(|each| is_core(*each.0));
        if can_move {
            // Each point has drawn the centre towards itself, which a later one cannot.
            let stretch = square(f64::from(1.0 / (1.0 - weight / count)));
            let moment = |former: f64, raise: fn(f64) -> f64| {
                let sum: f64 = of_core().map(|(_, &each)| raise(stretch * f64::from(each))).sum();
                former + f64::from(weight) * (sum / f64::from(count) - former)
            };
            let (mean, deviation) = (f64::from(cell.spread_sq), f64::from(cell.deviation_sq));
            let (first, second) =
                (moment(mean, |x| x), moment(square(mean) + square(deviation), square));
            (cell.spread_sq, cell.deviation_sq) =
                (first as f32, (second - first * first).max(0.0).sqrt() as f32);
        }
        let nearest = of_core().min_by(|a, b| a.1.total_cmp(b.1));
        if let Some((&at, &distance_sq)) = nearest
            && cell.example.as_ref().is_none_or(|known| inertia == 0 || distance_sq < known.1)
        {
            let number = self.sample[at as usize].number;
            let member = self
                .window
                .points
                .get(number)
                .map(|point| Member { number, id: point.id(number).into() });
            cell.example = member.map(|member| (member, distance_sq));
        }
        (cell, distances)
    }
}

fn square(value: f64) -> f64 {
    value * value
}
