//! The latest points, from which a review learns.

use super::cells::Cell;
use crate::index::{Slot, mean};
use crate::parallel::map_chunks;
use crate::window::{CellId, Hour, Window, Zone};

#[derive(Clone, Copy)]
pub struct Sampled<'a> {
    pub number: u64,
    pub hour: Hour,
    pub slot: Slot,
    pub vector: &'a [f32],
    /// Its zone before the review, and its squared distance from that cell's centre.
    pub former_zone: Zone,
    pub former_distance_sq: f32,
    /// The nearest cell as far as the review has got, and the squared distance from it.
    pub cell: Option<CellId>,
    pub distance_sq: f32,
}

/// The stored points with these numbers, each measured against its cell.
pub fn measured<'a>(numbers: &[u64], window: &'a Window, cells: &[Cell]) -> Vec<Sampled<'a>> {
    let measure = |&number: &u64| {
        let point = window.points.get(number)?;
        let (vector, former_zone) = (window.vectors().get(point.slot), point.tally.zone);
        let cell = former_zone.nearest_cell();
        let distance_sq =
            cell.map_or(f32::INFINITY, |id| cells[usize::from(id)].distance_sq(vector));
        let (slot, former_distance_sq) = (point.slot, distance_sq);
        Some(Sampled {
            number,
            hour: point.tally.hour,
            slot,
            vector,
            former_zone,
            former_distance_sq,
            cell,
            distance_sq,
        })
    };
    map_chunks(numbers, |some| some.iter().filter_map(measure).collect())
}

/// For each cell, the positions in the sample of the points that are nearest to it.
pub fn members_by_cell(sample: &[Sampled], cells: usize) -> Vec<Vec<u32>> {
    let mut members = vec![Vec::new(); cells];
    for (at, point) in (0..).zip(sample) {
        point.cell.into_iter().for_each(|cell| members[usize::from(cell)].push(at));
    }
    members
}

/// There must be some members.
pub fn centre_of(members: &[u32], sample: &[Sampled]) -> Vec<f32> {
    mean(members, |at| sample[at as usize].vector).to_vec()
}

impl Sampled<'_> {
    /// Moves it to the nearest of these cells, if that is nearer than its own.
    pub fn try_cells(&mut self, ids: impl Iterator<Item = CellId>, cells: &[Cell]) {
        for id in ids {
            let distance_sq = cells[usize::from(id)].distance_sq(self.vector);
            if distance_sq < self.distance_sq || self.cell.is_none() {
                (self.cell, self.distance_sq) = (Some(id), distance_sq);
            }
        }
    }
}
