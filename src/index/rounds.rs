//! The approximate search: each query scans ever less promising cells, in rounds, for as long as they
//! may hold neighbours. Hard queries, such as outliers, thus get more effort without any setting.

use super::cell::Scratch;
use super::neighbours::{Candidates, Query};
use super::routes::Route;
use super::search::{LIKELY_SLACK, by_nearest_cell};
use super::shortlist::{Shortlist, Shortlists};
use super::{CellId, Index};

/// How hard a search tries.
#[derive(Clone, Copy)]
struct Effort {
    /// Every query scans its best cell, which gives it a limit, and then up to this many.
    first_reach: usize,
    /// A cell is scanned if it is no farther than the outer neighbours' cells are on average, and this
    /// share of the squared distance to the last neighbour.
    margin: f32,
}

const USUAL: Effort = Effort { first_reach: 5, margin: 0.25 };
/// Among so many cells, a point's neighbours are spread over more of them.
const AMONG_MANY: (usize, Effort) = (1500, Effort { first_reach: 14, margin: 0.32 });
/// The first cells hold at least so many vectors for each neighbour, even once departures have thinned them.
const FIRST_VECTORS: usize = 10;
/// Neighbours within this share of the last one's squared distance, such as near-copies or a small topic,
/// say nothing of where the others are.
const INNER: f32 = 0.5;
/// The margin allows for outer neighbours that are on average nearer than the last by this share.
const USUAL_GAP: f32 = 0.1;
/// A round multiplies a query's cells by at most this.
const GROWTH: usize = 4;
/// A query also goes on while the last third of its cells hold more than one in this many of its outer
/// neighbours.
const PATIENCE: usize = 25;
/// Wider bounds would cost more exact distances than the neighbours that they save are worth.
const COARSE_SLACK: f32 = 0.5;
/// More would share few further reads, and each holds its distances to many cells.
const QUERIES_AT_ONCE: usize = 256;
/// A query measures the cells of so many districts, and of one for every so many cells that it scans.
const FEWEST_DISTRICTS: usize = 12;
const CELLS_FOR_A_DISTRICT: usize = 3;

impl Index {
    pub(super) fn search_in_rounds(&self, queries: &[Query], wanted: usize) -> Candidates {
        let some = |(first, queries)| {
            // One more, in case a query has a copy.
            let found = self.search_some(queries, wanted + 1).into_iter();
            found.map(move |(position, slots)| (first + position, slots))
        };
        (0usize..)
            .step_by(QUERIES_AT_ONCE)
            .zip(queries.chunks(QUERIES_AT_ONCE))
            .flat_map(some)
            .collect()
    }

    fn effort(&self, wanted: usize) -> Effort {
        let cells = self.router.len();
        let effort = if cells < AMONG_MANY.0 { USUAL } else { AMONG_MANY.1 };
        let holding_enough = FIRST_VECTORS * wanted * cells / self.filed().max(1);
        Effort { first_reach: effort.first_reach.max(holding_enough), ..effort }
    }

    fn search_some(&self, queries: &[Query], wanted: usize) -> Candidates {
        let scratch = &mut Scratch::default();
        let effort = self.effort(wanted);
        let slack = if self.is_coarse { COARSE_SLACK } else { LIKELY_SLACK };
        let mut lists = Shortlists::new(queries, wanted, f32::INFINITY, Some(&self.vectors));
        lists.has_room_for_copy = true;
        let mut districts = self.routes_among_districts(queries, scratch);
        let mut routes = match self.districts.all() {
            [] => self.routes_among_cells(queries, scratch),
            _ => queries.iter().map(|_| Route::default()).collect(),
        };
        let mut taken: Vec<Vec<CellId>> = queries.iter().map(|_| Vec::with_capacity(32)).collect();
        let mut round: Vec<_> = (0..queries.len()).map(|query| (query, 0..0)).collect();
        while !round.is_empty() {
            let mut entering = Vec::new();
            for &(query, _) in &round {
                let due = FEWEST_DISTRICTS.max(taken[query].len() / CELLS_FOR_A_DISTRICT);
                let more = due.saturating_sub(districts[query].taken().len());
                districts[query].take(more, scratch, |district| entering.push((district, query)));
            }
            self.enter_districts(entering, queries, &mut routes, scratch);
            round.retain_mut(|(query, ranks)| {
                let (route, taken) = (&mut routes[*query], &mut taken[*query]);
                let count = effort.wanted_next(route, &mut lists.lists[*query]);
                route.take(count, scratch, |cell| taken.push(cell));
                *ranks = ranks.end..taken.len();
                ranks.start < ranks.end
            });
            self.visit(&taken, round.iter().cloned(), &mut lists, slack, scratch);
        }
        self.scan_arrivals(&mut lists, LIKELY_SLACK, scratch);
        by_nearest_cell(lists, &taken)
    }
}

impl Effort {
    /// How many more cells to scan, given what those so far have supplied.
    fn wanted_next(self, route: &Route, list: &mut Shortlist) -> usize {
        let reach = route.taken().len();
        if reach <= 1 {
            return if reach == 0 { 1 } else { self.first_reach - 1 };
        }
        let most = (GROWTH - 1) * reach;
        let Some(limit) = list.tight_limit() else { return reach };
        // Whole numbers, so that the order of the candidates does not matter.
        let (mut counts, mut thousandths) =
            (smallvec::SmallVec::<[usize; 64]>::from_elem(0, reach), 0);
        for (rank, upper) in list.ranks_and_uppers().filter(|&(_, upper)| upper >= INNER * limit) {
            counts[rank] += 1;
            thousandths += u64::from((1000.0 * (1.0 - upper / limit)) as u16);
        }
        let all = counts.iter().sum::<usize>().max(1);
        let usual: f32 = counts
            .iter()
            .zip(route.taken())
            .map(|(&count, distance)| count as f32 / all as f32 * distance)
            .sum();
        // As the last neighbour is farther than these are on average, so will its cell be.
        let gap = thousandths as f32 / (1000 * all) as f32;
        let margin = self.margin + (gap - USUAL_GAP).max(0.0);
        let promising = route.count_within(usual + margin * limit);
        let is_gaining = counts[reach * 2 / 3..].iter().sum::<usize>() * PATIENCE > all;
        let count = promising.max(if is_gaining { reach / 2 } else { 0 });
        if count > reach / 8 { count.min(most) } else { 0 }
    }
}
