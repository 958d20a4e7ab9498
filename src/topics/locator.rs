//! Finds a vector's zone. The search is exact, so the result depends on nothing but the cells.

use super::cells::{Cell, in_use, typical_spread_sq};
use crate::index::{self, Queries, Scratch, certain_slack};
use crate::parallel::map_chunks;
use crate::simd::{Grade, kernels};
use crate::window::{CellId, Zone};

#[derive(Default)]
pub struct Locator {
    /// The codes of the centres, which rule out all but a few of them.
    codes: index::Cell,
    typical_sq: f32,
}

/// Some vectors, each with the squared distance and the id of the nearest cell so far.
struct Nearest<'a> {
    cells: &'a [Cell],
    vectors: &'a [&'a [f32]],
    best: Vec<(f32, CellId)>,
}

impl Queries for Nearest<'_> {
    fn vector(&self, query: usize) -> &[f32] {
        self.vectors[query]
    }

    fn limit(&self, query: usize) -> f32 {
        self.best[query].0
    }

    fn survey(&mut self, _: usize, _: &index::Cell, _: usize, uppers: &mut [f32]) -> Option<f32> {
        // The bits of a float that is not negative order as it does, and are faster to compare.
        uppers.iter().map(|upper| upper.to_bits()).min().map(f32::from_bits)
    }

    fn offer(&mut self, query: usize, ids: &[u32], near: &[(u32, f32, f32)]) {
        let best = &mut self.best[query];
        let limit = near.iter().fold(best.0, |limit, &(.., upper)| limit.min(upper));
        for &(row, ..) in near.iter().filter(|&&(_, lower, _)| lower <= limit) {
            let id = ids[row as usize] as CellId;
            let centre = &self.cells[usize::from(id)].centre;
            let own = (kernels().squared_distance(centre, self.vectors[query]), id);
            *best = if own < *best { own } else { *best };
        }
    }
}

impl Locator {
    pub fn of(cells: &[Cell]) -> Self {
        let ids: Vec<_> = in_use(cells).map(|(id, _)| u32::from(id)).collect();
        if ids.is_empty() {
            return Self::default();
        }
        let codes = index::Cell::around(Grade::Bytes, &ids, |id| &cells[id as usize].centre);
        Self { codes, typical_sq: typical_spread_sq(cells) }
    }

    pub fn zones(&self, cells: &[Cell], vectors: &[&[f32]]) -> Vec<Zone> {
        let slack = certain_slack(self.codes.centre().len());
        let zone = |(distance_sq, id): (f32, CellId)| {
            let cell = cells.get(usize::from(id));
            cell.map_or(Zone::NOWHERE, |cell| cell.zone_at(id, distance_sq, self.typical_sq))
        };
        map_chunks(vectors, |vectors| {
            let best = vec![(f32::INFINITY, CellId::MAX); vectors.len()];
            let mut nearest = Nearest { cells, vectors, best };
            self.codes.scan(&mut nearest, 0..vectors.len(), slack, &mut Scratch::default());
            nearest.best.into_iter().map(zone).collect()
        })
    }

    pub fn bytes(&self) -> usize {
        self.codes.bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synthetic::Random;

    #[test]
    fn it_finds_the_nearest_centre_at_any_scale() {
        let random = &mut Random::new(1);
        for (dimension, count) in [(1, 5), (3, 300), (70, 600)] {
            let mut vector = || {
                let scale = [1e-3, 1.0, 1e3][random.below(3)];
                random.gaussian(dimension).into_iter().map(|x| 5.0 + scale * x).collect::<Vec<_>>()
            };
            let mut cells: Vec<_> =
                (0..count).map(|_| Cell { centre: vector(), ..Cell::default() }).collect();
            cells[2] = Cell::default();
            let vectors: Vec<_> = (0..200).map(|_| vector()).collect();
            let vectors: Vec<_> = vectors.iter().map(Vec::as_slice).collect();
            for (vector, zone) in vectors.iter().zip(Locator::of(&cells).zones(&cells, &vectors)) {
                let all = in_use(&cells).map(|(id, cell)| (cell.distance_sq(vector).to_bits(), id));
                assert_eq!(zone.nearest_cell(), all.min().map(|nearest| nearest.1));
            }
        }
    }
}
