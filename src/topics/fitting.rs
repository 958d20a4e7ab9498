//! The part of a review that moves points to nearer cells, and centres to their points.

use super::births::FOUNDERS;
use super::cells::{Cell, CellExample, distances_between, in_use, part_of_day, typical_spread_sq};
use super::review::Review;
use super::sample::{Sampled, centre_of, members_by_cell};
use crate::describe::Member;
use crate::parallel::{map_chunks, map_finely};
use crate::simd::prefetch;
use crate::window::CellId;
use xxhash_rust::xxh3::xxh3_64;

/// A point is tried against so many of the cells that are nearest to its own.
const CELLS_TRIED: usize = 10;
/// A cell is steady once it has had this multiple of its points in the sample. Its borders then hardly move, so
/// its points are tried against new cells only.
const STEADY_FACTOR: u64 = 4;
/// The earlier points of a cell count for at most so many, so that its spread can follow a slow drift.
const LARGEST_INERTIA: u64 = 65_536;

impl Review<'_> {
    /// One step of Lloyd's algorithm, in which each point is tried against a few cells only.
    pub fn reassign(&mut self) {
        let members = members_by_cell(&self.sample, self.cells.len());
        let is_made = |id: CellId| self.made.iter().any(|each| each.cell == id);
        let is_steady = |id: usize| {
            (self.is_settled || self.inertia[id] >= STEADY_FACTOR * members[id].len() as u64)
                && !is_made(id as CellId)
        };
        let moving: Vec<_> =
            in_use(&self.cells).map(|(id, _)| id).filter(|&id| !is_steady(id.into())).collect();
        let all: Vec<_> = in_use(&self.cells).map(|(id, _)| id).collect();
        if moving.is_empty() && self.sample.iter().all(|point| point.cell.is_some()) {
            return;
        }
        let distances = distances_between(&self.cells);
        // Cell by cell, so that the centres that are tried stay in the cache.
        let tried = map_finely(self.cells.len(), |(), id| {
            let mut near: Vec<_> = all
                .iter()
                .map(|&other| (distances[id][usize::from(other)].to_bits(), other))
                .collect();
            if near.len() > CELLS_TRIED {
                near.select_nth_unstable(CELLS_TRIED);
                near.truncate(CELLS_TRIED);
            }
            near.sort_unstable();
            let may_gain = |other: &CellId| !is_steady(id) || moving.binary_search(other).is_ok();
            let near: Vec<_> = near.into_iter().map(|(_, other)| other).filter(may_gain).collect();
            self.tried_against(&members[id], &near)
        });
        let outside = (0..).zip(&self.sample).filter(|each| each.1.cell.is_none());
        let outside: Vec<_> = outside.map(|each| each.0).collect();
        let placed = map_chunks(&outside, |some| self.tried_against(some, &all));
        for (at, cell, distance_sq) in tried.into_iter().flatten().chain(placed) {
            let point = &mut self.sample[at as usize];
            (point.cell, point.distance_sq) = (cell, distance_sq);
        }
    }

    /// The position, the cell and the squared distance of each of these points, once it has tried those cells.
    fn tried_against(
        &self,
        positions: &[u32],
        cells: &[CellId],
    ) -> Vec<(u32, Option<CellId>, f32)> {
        let tried = |(next, &at): (usize, &u32)| {
            positions
                .get(next)
                .into_iter()
                .for_each(|&at| prefetch(self.sample[at as usize].vector));
            let mut point = self.sample[at as usize];
            point.try_cells(cells.iter().copied(), &self.cells);
            (at, point.cell, point.distance_sq)
        };
        (1..).zip(positions).take_while(|_| !cells.is_empty()).map(tried).collect()
    }

    /// Moves each centre towards its points, and measures them again.
    pub fn recentre(&mut self) {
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
        let is_reshaped = self
            .made
            .iter()
            .any(|each| [Some(each.cell), each.parent].contains(&Some(id as CellId)));
        // Points in the fringe may be of a topic that is yet to be born, and must not draw the cell to them.
        let reach_sq = if is_reshaped { f32::INFINITY } else { cell.reach_sq(typical_sq) };
        let is_core = |at: u32| self.sample[at as usize].distance_sq <= reach_sq;
        let core: Vec<_> = members.iter().copied().filter(|&at| is_core(at)).collect();
        let (count, weight) =
            (core.len() as f32, core.len() as f32 / (core.len() as u64 + inertia).max(1) as f32);
        let can_move = core.len() as u64 + inertia >= FOUNDERS as u64 && !core.is_empty();
        if can_move && (is_reshaped || !self.is_settled) {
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
        cell.weight = (inertia + core.len() as u64).min(LARGEST_INERTIA) as u32;
        if inertia == 0 {
            cell.examples.clear();
        }
        of_core().for_each(|(&at, &distance_sq)| {
            self.offer_example(&mut cell, &self.sample[at as usize], distance_sq)
        });
        (cell, distances)
    }

    /// The point with the lowest hash is kept, so all have the same chance, however often they are offered.
    fn offer_example(
        &self,
        cell: &mut Cell,
        &Sampled { number, hour, .. }: &Sampled,
        distance_sq: f32,
    ) {
        let (hash, part_of_day) = (|number: u64| xxh3_64(&number.to_le_bytes()), part_of_day(hour));
        let known = cell.examples.iter().find(|each| each.part_of_day == part_of_day);
        if known.is_none_or(|known| hash(number) < hash(known.member.number))
            && let Some(point) = self.window.points.get(number)
        {
            let member = Member { number, id: point.id(number).into() };
            cell.examples.retain(|each| each.part_of_day != part_of_day);
            cell.examples.push(CellExample { part_of_day, member, distance_sq });
        }
    }
}

fn square(value: f64) -> f64 {
    value * value
}
