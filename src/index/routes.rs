//! Which cells are promising for a query, judged by their centres.

use super::Index;
use super::cell::{Cell, Queries, Scratch};
use super::neighbours::{Near, Query};
use super::search::SPREAD_WEIGHT;
use crate::simd::{kernels, widely};
use smallvec::SmallVec;

/// A distance to a centre is taken exactly if it is below this share of the centre's own from its
/// group's, squared. The codes are too coarse among cells that lie far out together.
const TOO_NEAR: f32 = 0.08;

/// The cells, or the districts, that one query has measured.
#[derive(Default)]
pub struct Route {
    measured: Vec<u32>,
    /// For each, about the squared distance to its nearer members. Infinite once it has been taken.
    remaining: Vec<f32>,
    /// The distances of those taken, in order.
    taken: SmallVec<[f32; 32]>,
}

impl Route {
    pub fn taken(&self) -> &[f32] {
        &self.taken
    }

    fn left(&self) -> usize {
        self.measured.len() - self.taken.len()
    }

    /// How many of those left are no farther than this.
    pub fn count_within(&self, farthest: f32) -> usize {
        widely(
            #[inline(always)]
            || self.remaining.iter().map(|&distance| u32::from(distance <= farthest)).sum::<u32>(),
        ) as usize
    }

    /// Takes and names the `count` best of those left, or all of them.
    pub fn take(&mut self, count: usize, scratch: &mut Scratch, mut name: impl FnMut(u32)) {
        let count = count.min(self.left());
        if count == 0 {
            return;
        }
        let (last, rows) = (kernels().kth_smallest(&self.remaining, count), &mut scratch.best);
        rows.clear();
        kernels().positions_at_most(&self.remaining, last, rows);
        let near = |&slot| Near { distance_sq: self.remaining[slot as usize], slot };
        Near::sort_into(&mut scratch.keys, rows.iter().map(near));
        for near in scratch.keys.iter().copied().map(Near::of_key).take(count) {
            self.remaining[near.slot as usize] = f32::INFINITY;
            self.taken.push(near.distance_sq);
            name(self.measured[near.slot as usize]);
        }
    }
}

/// Adds the members of a group of centres to some queries' routes.
struct Measuring<'a> {
    queries: &'a [Query<'a>],
    routes: &'a mut [Route],
    /// What the members stand for.
    cells: &'a [Cell],
    /// For each row, what its spread adds to a distance, and the least estimate that is trusted.
    spreads: Vec<f32>,
    trusted: Vec<f32>,
}

impl Queries for Measuring<'_> {
    fn vector(&self, query: usize) -> &[f32] {
        self.queries[query].vector
    }

    fn survey(
        &mut self,
        query: usize,
        group: &Cell,
        first_row: usize,
        distances: &mut [f32],
    ) -> Option<f32> {
        let rows = first_row..first_row + distances.len();
        let (members, trusted) = (&group.members()[rows.clone()], &self.trusted[rows.clone()]);
        let is_too_near = |(distance, trusted): (&f32, &f32)| distance < trusted;
        if widely(
            #[inline(always)]
            || distances.iter().zip(trusted).fold(false, |any, pair| any | is_too_near(pair)),
        ) {
            for ((distance, trusted), &member) in distances.iter_mut().zip(trusted).zip(members) {
                if *distance < *trusted {
                    let centre = self.cells[member as usize].centre();
                    *distance = kernels().squared_distance(self.vector(query), centre);
                }
            }
        }
        let with_spread = |(&distance, &spread): (&f32, &f32)| {
            distance + if spread < distance { spread } else { distance }
        };
        let route = &mut self.routes[query];
        route.remaining.extend(distances.iter().zip(&self.spreads[rows]).map(with_spread));
        route.measured.extend(members);
        None
    }
}

fn measure(
    (group, cells): (&Cell, &[Cell]),
    queries: &[Query],
    chosen: impl Iterator<Item = usize>,
    routes: &mut [Route],
    scratch: &mut Scratch,
) {
    let square = |value: f32| value * value;
    let spread = |&cell: &u32| SPREAD_WEIGHT * square(cells[cell as usize].spread());
    let spreads = group.members().iter().map(spread).collect();
    let trusted = (0..group.len()).map(|row| TOO_NEAR * square(group.offset(row))).collect();
    group.scan(&mut Measuring { queries, routes, cells, spreads, trusted }, chosen, 0.0, scratch);
}

impl Index {
    /// Each query's route among all the cells.
    pub(super) fn routes_among_cells(
        &self,
        queries: &[Query],
        scratch: &mut Scratch,
    ) -> Vec<Route> {
        routes_among((&self.router, &self.cells), queries, scratch)
    }

    /// The same among the districts.
    pub(super) fn routes_among_districts(
        &self,
        queries: &[Query],
        scratch: &mut Scratch,
    ) -> Vec<Route> {
        routes_among((self.districts.centres(), self.districts.all()), queries, scratch)
    }

    /// Adds each district's cells to the route of the query that it is paired with.
    pub(super) fn enter_districts(
        &self,
        mut pairs: Vec<(u32, usize)>,
        queries: &[Query],
        routes: &mut [Route],
        scratch: &mut Scratch,
    ) {
        pairs.sort_unstable();
        for group in pairs.chunk_by(|a, b| a.0 == b.0) {
            let district = &self.districts.all()[group[0].0 as usize];
            measure(
                (district, &self.cells),
                queries,
                group.iter().map(|pair| pair.1),
                routes,
                scratch,
            );
        }
    }
}

fn routes_among(group: (&Cell, &[Cell]), queries: &[Query], scratch: &mut Scratch) -> Vec<Route> {
    let mut routes: Vec<_> = queries.iter().map(|_| Route::default()).collect();
    measure(group, queries, 0..queries.len(), &mut routes, scratch);
    routes
}
