//! The part of a review that chooses cells to split.

use super::births::FOUNDERS;
use super::cells::{Cell, MOST_CELLS, in_use};
use super::founding::MOST_BIRTHS;
use super::review::Review;
use super::sample::{centre_of, members_by_cell};
use super::splitting::{Halves, halves};
use crate::parallel::map_finely;
use crate::simd::kernels;
use crate::window::CellId;

/// A cell is split if the squared distance from its centre to that of its latest points is this multiple of
/// what chance gives, and this share of the topics' scale.
const CHANCE_FACTOR: f32 = 3.5;
const LEAST_DISPLACEMENT: f32 = 0.04;

impl Review<'_> {
    /// Splits the widest cells until there are `wanted`.
    pub fn split_widest(&mut self, wanted: usize) {
        let mut is_tried = [false; MOST_CELLS];
        while let lacking @ 1.. = wanted.saturating_sub(in_use(&self.cells).count()) {
            let members = members_by_cell(&self.sample, self.cells.len());
            // By the root of its size, or a few popular topics would get most of the cells.
            let width = |id: usize| {
                let distances = members[id].iter().map(|&at| self.sample[at as usize].distance_sq);
                distances.sum::<f32>() / (members[id].len() as f32).sqrt()
            };
            let can_split = |&id: &usize| !is_tried[id] && members[id].len() >= 2 * FOUNDERS;
            let mut widest: Vec<_> =
                (0..members.len()).filter(can_split).map(|id| (width(id), id)).collect();
            if widest.is_empty() {
                return;
            }
            widest.sort_by(|a, b| b.0.total_cmp(&a.0));
            // No more than half at a time, since a half of the widest may be wider than the rest.
            widest.truncate(lacking.min(widest.len().div_ceil(2)));
            let halved = map_finely(widest.len(), |(), at| {
                halves(&members[widest[at].1], &self.sample, None)
            });
            for (&(_, id), halves) in widest.iter().zip(halved) {
                match halves {
                    Some(halves) => self.part(id as CellId, halves, &members[id]),
                    None => is_tried[id] = true,
                }
            }
        }
    }

    /// Splits the cells whose latest points lie to one side of the centre. Such a cell holds two kinds of
    /// traffic, of which one is new, or which have rhythms of their own.
    pub fn split_displaced(&mut self, scale_sq: f32) {
        let members = members_by_cell(&self.sample, self.cells.len());
        let displaced = map_finely(self.cells.len(), |(), id| {
            let (cell, count, inertia) = (&self.cells[id], members[id].len(), self.inertia[id]);
            (count >= 2 * FOUNDERS && inertia >= count as u64).then_some(())?;
            let mean = centre_of(&members[id], &self.sample);
            let by_chance = cell.spread_sq * (1.0 / count as f32 + 1.0 / inertia as f32);
            let displacement_sq = cell.distance_sq(&mean);
            let is_displaced = displacement_sq > CHANCE_FACTOR * by_chance
                && displacement_sq > LEAST_DISPLACEMENT * scale_sq;
            let halves =
                is_displaced.then(|| halves(&members[id], &self.sample, Some(&mean)))??;
            Some((displacement_sq, id, halves))
        });
        let mut displaced: Vec<_> = displaced.into_iter().flatten().collect();
        displaced.sort_by(|a, b| b.0.total_cmp(&a.0));
        displaced.truncate(MOST_BIRTHS / 2);
        // The old centre then stays, and the half that is further from it is tried as a birth.
        if self.is_choosy() {
            let newcomers = |(_, id, [kept, given]): (f32, usize, Halves)| {
                let distance_sq = |at: u32, centre| {
                    kernels().squared_distance(self.sample[at as usize].vector, centre)
                };
                let own = &self.cells[id];
                let (old, new) = if own.distance_sq(&kept) < own.distance_sq(&given) {
                    (&kept, &given)
                } else {
                    (&given, &kept)
                };
                members[id]
                    .iter()
                    .copied()
                    .filter(|&at| distance_sq(at, new) < distance_sq(at, old))
                    .collect::<Vec<_>>()
            };
            return self.give_birth(
                displaced.into_iter().map(newcomers).filter(|group| !group.is_empty()).collect(),
            );
        }
        for (_, id, halves) in displaced {
            self.part(id as CellId, halves, &members[id]);
        }
    }

    fn part(&mut self, parent: CellId, [kept, given]: Halves, members: &[u32]) {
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
}
