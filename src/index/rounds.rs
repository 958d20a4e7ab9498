//! The approximate search: each query scans ever less promising cells, in rounds, for as long as they
//! may hold neighbours. Hard queries, such as outliers, thus get more effort without any setting.

use super::cell::{Cell, Queries, Scratch};
use super::neighbours::{Candidates, Near, Query};
use super::search::{LIKELY_SLACK, SPREAD_WEIGHT, by_nearest_cell};
use super::shortlist::{Shortlist, Shortlists};
use super::{CellId, Index};
use crate::simd::{kernels, widely};

/// How hard a search tries.
#[derive(Clone, Copy)]
struct Effort {
    /// Every query scans its best cell, which gives it a limit, and then up to this many.
    first_reach: usize,
    /// A cell is scanned if it is no farther than the neighbours' cells are on average, and this share
    /// of the squared distance to the last neighbour.
    margin: f32,
}

const USUAL: Effort = Effort { first_reach: 5, margin: 0.25 };
/// Among so many cells, a point's neighbours are spread over more of them.
const AMONG_MANY: (usize, Effort) = (1500, Effort { first_reach: 14, margin: 0.32 });
/// A round multiplies a query's cells by at most this.
const GROWTH: usize = 4;
/// A query also goes on while the last third of its cells hold more than one in this many of its neighbours.
const PATIENCE: usize = 25;
/// Wider bounds would cost more exact distances than the neighbours that they save are worth.
const COARSE_SLACK: f32 = 0.5;
/// The most distances from queries to cells that are held at a time.
const MOST_DISTANCES: usize = 1 << 20;
/// A distance to a centre is taken exactly if it is below this share of the centre's own from the
/// router's, squared. The codes are too coarse among cells that lie far out together.
const TOO_NEAR: f32 = 0.08;

/// Collects each query's squared distance to each centre.
struct Centres<'a> {
    queries: &'a [Query<'a>],
    distances: Vec<f32>,
}

impl Queries for Centres<'_> {
    fn vector(&self, query: usize) -> &[f32] {
        self.queries[query].vector
    }

    fn survey(
        &mut self,
        query: usize,
        router: &Cell,
        first_row: usize,
        estimates: &mut [f32],
    ) -> Option<f32> {
        self.distances[query * router.len() + first_row..][..estimates.len()]
            .copy_from_slice(estimates);
        None
    }
}

/// The cells that one query has taken, the best first, and how far each one is.
struct Route<'a> {
    /// By the router's rows. That of a cell that has been taken is infinite.
    remaining: &'a mut [f32],
    taken: Vec<f32>,
}

impl Index {
    pub(super) fn search_in_rounds(&self, queries: &[Query], wanted: usize) -> Candidates {
        let at_once = MOST_DISTANCES.div_ceil(self.router.len());
        let some = |(first, queries)| {
            // One more, in case a query has a copy.
            let found = self.search_some(queries, wanted + 1).into_iter();
            found.map(move |(position, slots)| (first + position, slots))
        };
        (0usize..).step_by(at_once).zip(queries.chunks(at_once)).flat_map(some).collect()
    }

    fn search_some(&self, queries: &[Query], wanted: usize) -> Candidates {
        let (scratch, cells) = (&mut Scratch::default(), self.router.members());
        let slack = if self.is_coarse { COARSE_SLACK } else { LIKELY_SLACK };
        let mut lists = Shortlists::new(queries, wanted, f32::INFINITY, Some(&self.vectors));
        lists.has_room_for_copy = true;
        let mut distances = self.cell_distances(queries, scratch);
        let mut routes: Vec<_> = distances
            .chunks_mut(cells.len())
            .map(|remaining| Route { remaining, taken: Vec::with_capacity(32) })
            .collect();
        let mut taken: Vec<Vec<CellId>> = queries.iter().map(|_| Vec::with_capacity(32)).collect();
        let mut round: Vec<_> = (0..queries.len()).map(|query| (query, 0..0)).collect();
        while !round.is_empty() {
            round.retain_mut(|(query, ranks)| {
                let route = &mut routes[*query];
                let count = route.wanted_next(&mut lists.lists[*query], wanted);
                route.take(count, |row| taken[*query].push(cells[row]));
                *ranks = ranks.end..route.taken.len();
                count > 0
            });
            self.visit(&taken, round.iter().cloned(), &mut lists, slack, scratch);
        }
        self.scan_arrivals(&mut lists, LIKELY_SLACK, scratch);
        by_nearest_cell(lists, &taken)
    }

    /// For each query and each cell, about the squared distance to the cell's nearer members.
    fn cell_distances(&self, queries: &[Query], scratch: &mut Scratch) -> Vec<f32> {
        let cells = self.router.members();
        let mut centres = Centres { queries, distances: vec![0.0; queries.len() * cells.len()] };
        self.router.scan(&mut centres, 0..queries.len(), 0.0, scratch);
        let square = |value: f32| value * value;
        let spreads: Vec<_> = cells
            .iter()
            .map(|&cell| SPREAD_WEIGHT * square(self.cells[cell as usize].spread()))
            .collect();
        let trusted: Vec<_> =
            (0..cells.len()).map(|row| TOO_NEAR * square(self.router.offset(row))).collect();
        for (query, distances) in queries.iter().zip(centres.distances.chunks_mut(cells.len())) {
            let is_too_near = |(distance, trusted): (&f32, &f32)| distance < trusted;
            if widely(
                #[inline(always)]
                || distances.iter().zip(&trusted).fold(false, |any, pair| any | is_too_near(pair)),
            ) {
                for row in 0..cells.len() {
                    if distances[row] < trusted[row] {
                        distances[row] = kernels().squared_distance(
                            query.vector,
                            self.cells[cells[row] as usize].centre(),
                        );
                    }
                }
            }
            widely(
                #[inline(always)]
                || {
                    for (distance, &spread) in distances.iter_mut().zip(&spreads) {
                        *distance += if spread < *distance { spread } else { *distance };
                    }
                },
            );
        }
        centres.distances
    }
}

impl Route<'_> {
    /// How many more cells to scan, given what those so far have supplied.
    fn wanted_next(&self, list: &mut Shortlist, wanted: usize) -> usize {
        let (reach, left) = (self.taken.len(), self.remaining.len() - self.taken.len());
        let effort = if self.remaining.len() < AMONG_MANY.0 { USUAL } else { AMONG_MANY.1 };
        if reach <= 1 {
            return left.min(if reach == 0 { 1 } else { effort.first_reach - 1 });
        }
        let most = left.min((GROWTH - 1) * reach);
        let Some(limit) = list.tight_limit() else { return most.min(reach) };
        // Whole numbers, so that the order of the candidates does not matter.
        let mut counts = smallvec::SmallVec::<[usize; 64]>::from_elem(0, reach);
        list.ranks().for_each(|rank| counts[rank] += 1);
        let all: usize = counts.iter().sum();
        let usual: f32 = counts
            .iter()
            .zip(&self.taken)
            .map(|(&count, distance)| count as f32 / all as f32 * distance)
            .sum();
        let farthest = usual + effort.margin * limit;
        let promising = widely(
            #[inline(always)]
            || {
                self.remaining.iter().map(|&distance| u32::from(distance <= farthest)).sum::<u32>()
                    as usize
            },
        );
        let is_gaining = counts[reach * 2 / 3..].iter().sum::<usize>() * PATIENCE > all.max(wanted);
        let count = promising.max(if is_gaining { reach / 2 } else { 0 });
        if count > reach / 8 { count.min(most) } else { 0 }
    }

    /// Takes the `count` best of the remaining cells, and names their rows.
    fn take(&mut self, count: usize, mut name: impl FnMut(usize)) {
        if count == 0 {
            return;
        }
        let (last, mut best) =
            (kernels().kth_smallest(self.remaining, count), Vec::with_capacity(count));
        kernels().positions_at_most(self.remaining, last, &mut best);
        let best =
            best.into_iter().map(|slot| Near { distance_sq: self.remaining[slot as usize], slot });
        let best: Vec<_> = best.collect();
        for near in Near::sorted(best.into_iter()).take(count) {
            self.remaining[near.slot as usize] = f32::INFINITY;
            self.taken.push(near.distance_sq);
            name(near.slot as usize);
        }
    }
}
