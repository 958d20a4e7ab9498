//! Searching the growing index. A batch is scanned cell by cell, so its queries share each read.

use super::cell::Scratch;
use super::neighbours::{Near, Query, Searchable, cut};
use super::shortlist::Shortlists;
use super::{CellId, Index, Vectors};

/// Up to this many vectors, an exact search costs no more than an approximate one.
const ALWAYS_EXACT: usize = 2048;
/// About one and a half standard deviations of the rounding error.
pub(super) const LIKELY_SLACK: f32 = 0.8;
/// How many cells have been scanned after each of the rounds that every query takes.
const FIRST_ROUNDS: [usize; 3] = [1, 7, 13];
/// A query stops after a round that supplied at most one in this many of its neighbours.
const PATIENCE: usize = 40;

/// The slack with which a scan's bounds cannot be wrong.
pub fn certain_slack(dimension: usize) -> f32 {
    (dimension as f32).sqrt()
}

impl Searchable for Index {
    fn vectors(&self) -> &Vectors {
        &self.vectors
    }

    fn search(&self, queries: &[Query], wanted: usize, found: &mut dyn FnMut(usize, Vec<Near>)) {
        if self.exact || self.vectors.len() <= ALWAYS_EXACT.max(4 * wanted) {
            self.search_exactly(queries, wanted, f32::INFINITY, found);
        } else {
            self.search_nearest_cells(queries, wanted, found);
        }
    }
}

impl Index {
    /// Like [`Searchable::search`], but never misses a vector, and looks no further than `radius_sq`.
    pub fn search_exactly(
        &self,
        queries: &[Query],
        wanted: usize,
        radius_sq: f32,
        found: &mut dyn FnMut(usize, Vec<Near>),
    ) {
        let (slack, scratch) = (certain_slack(self.dimension()), &mut Scratch::default());
        let mut lists = Shortlists::new(queries, wanted, radius_sq, Some(&self.vectors));
        // The nearest cells go first, so that the limits are tight for all the others.
        let routes = self.route(queries, 4, scratch);
        let visits = routes.iter().enumerate().flat_map(|(q, r)| r.iter().map(move |&c| (c, q)));
        self.visit(visits.collect(), &mut lists, slack, scratch);
        for cell in self.router.members() {
            let others = (0..queries.len()).filter(|&query| !routes[query].contains(cell));
            self.cells[*cell as usize].scan(&mut lists, others, slack, scratch);
        }
        self.scan_arrivals(&mut lists, slack, scratch);
        self.finish(lists, &routes, wanted, &mut |query, mut near| {
            near.retain(|near| near.distance_sq <= radius_sq);
            found(query, near);
        });
    }

    /// Scans ever more distant cells, in growing rounds, for as long as they supply neighbours. Hard
    /// queries, such as outliers, thus get more effort without any setting.
    fn search_nearest_cells(
        &self,
        queries: &[Query],
        wanted: usize,
        found: &mut dyn FnMut(usize, Vec<Near>),
    ) {
        let scratch = &mut Scratch::default();
        let mut lists = Shortlists::new(queries, wanted, f32::INFINITY, Some(&self.vectors));
        let mut routed = 30;
        let mut routes = self.route(queries, routed, scratch);
        let mut active: Vec<_> = (0..queries.len()).collect();
        let mut scanned = 0;
        while !active.is_empty() && scanned < self.router.len() {
            let round = lists.round;
            let reach = FIRST_ROUNDS.get(round as usize).copied().unwrap_or(scanned * 3 / 2 + 1);
            if reach > routed && routed < self.router.len() {
                routed *= 4;
                self.extend_routes(queries, &active, routed, &mut routes, scratch);
            }
            let cells = |query: usize| routes[query].iter().take(reach).skip(scanned);
            let visits = active.iter().flat_map(|&query| cells(query).map(move |&c| (c, query)));
            self.visit(visits.collect(), &mut lists, LIKELY_SLACK, scratch);
            if round as usize + 1 >= FIRST_ROUNDS.len() {
                active.retain(|&query| {
                    let list = &mut lists.lists[query];
                    list.tighten();
                    list.gained_in(round).is_none_or(|gained| gained * PATIENCE > wanted)
                });
            }
            (scanned, lists.round) = (reach, round + 1);
        }
        self.scan_arrivals(&mut lists, LIKELY_SLACK, scratch);
        self.finish(lists, &routes, wanted, found);
    }

    /// The `count` nearest cells of each query, nearest first.
    pub(super) fn route(
        &self,
        queries: &[Query],
        count: usize,
        scratch: &mut Scratch,
    ) -> Vec<Vec<CellId>> {
        let mut lists = Shortlists::new(queries, count, f32::INFINITY, None);
        self.router.scan(&mut lists, 0..queries.len(), LIKELY_SLACK, scratch);
        let centre = |cell| self.cells[cell as usize].centre();
        let ranked = lists.lists.iter_mut().zip(queries).map(|(l, q)| l.rerank(q.vector, centre));
        ranked.map(|near| near.iter().take(count).map(|near| near.slot).collect()).collect()
    }

    fn extend_routes(
        &self,
        queries: &[Query],
        active: &[usize],
        count: usize,
        routes: &mut [Vec<CellId>],
        scratch: &mut Scratch,
    ) {
        let remaining: Vec<_> = active.iter().map(|&query| queries[query]).collect();
        for (&query, mut longer) in active.iter().zip(self.route(&remaining, count, scratch)) {
            let mut known = routes[query].clone();
            known.sort_unstable();
            longer.retain(|cell| known.binary_search(cell).is_err());
            routes[query].append(&mut longer);
            routes[query].truncate(count);
        }
    }

    fn visit(
        &self,
        mut visits: Vec<(CellId, usize)>,
        lists: &mut Shortlists,
        slack: f32,
        scratch: &mut Scratch,
    ) {
        visits.sort_unstable_by_key(|&(cell, _)| cell);
        let mut groups = visits.chunk_by(|a, b| a.0 == b.0).peekable();
        while let Some(group) = groups.next() {
            if let Some(next) = groups.peek() {
                self.cells[next[0].0 as usize].prefetch();
            }
            let queries = group.iter().map(|&(_, query)| query);
            self.cells[group[0].0 as usize].scan(lists, queries, slack, scratch);
        }
    }

    fn scan_arrivals(&self, lists: &mut Shortlists, slack: f32, scratch: &mut Scratch) {
        let queries = lists.queries;
        for run in &self.arrivals {
            let seeing = (0..queries.len()).filter(|&q| run.first < queries[q].view.before);
            self.cells[run.cell as usize].scan(lists, seeing, slack, scratch);
        }
    }

    fn finish(
        &self,
        mut lists: Shortlists,
        routes: &[Vec<CellId>],
        wanted: usize,
        found: &mut dyn FnMut(usize, Vec<Near>),
    ) {
        // Queries in one cell share neighbours, whose vectors are then still in the cache.
        let mut order: Vec<_> = (0..routes.len()).collect();
        order.sort_unstable_by_key(|&query| routes[query].first());
        for query in order {
            let vector = lists.queries[query].vector;
            let mut near = lists.lists[query].rerank(vector, |slot| self.vectors.get(slot));
            cut(&mut near, wanted);
            found(query, near);
        }
    }
}
