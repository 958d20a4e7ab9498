//! Searching the growing index. A batch is scanned cell by cell, so its queries share each read.

use super::cell::Scratch;
use super::neighbours::{Candidates, Near, Query, Searchable, cut};
use super::shortlist::{Shortlist, Shortlists};
use super::{CellId, Index, Searches, Slot, Vectors};
use crate::simd::kernels;
use std::ops::Range;

/// Up to this many filed vectors, an exact search costs little more than an approximate one.
pub const ALWAYS_EXACT: usize = 2048;
/// About one and a half standard deviations of the rounding error.
pub const LIKELY_SLACK: f32 = 0.8;
/// Of two cells whose centres are as near, the tighter has the nearer members. So this share of a
/// cell's squared spread counts as distance.
pub const SPREAD_WEIGHT: f32 = 0.4;
/// The few nearest cells are sought in so many districts.
const ROUTED_DISTRICTS: usize = 6;

/// The slack with which a scan's bounds cannot be wrong.
pub fn certain_slack(dimension: usize) -> f32 {
    (dimension as f32).sqrt()
}

impl Searchable for Index {
    fn vectors(&self) -> &Vectors {
        &self.vectors
    }

    fn candidates(&self, queries: &[Query], wanted: usize) -> Candidates {
        if self.searches == Searches::Exact || self.filed() <= ALWAYS_EXACT.max(4 * wanted) {
            self.within(f32::INFINITY).candidates(queries, wanted)
        } else {
            self.search_in_rounds(queries, wanted)
        }
    }
}

/// A search that never misses a vector, and looks no further than a squared radius.
pub struct Exact<'a>(&'a Index, f32);

impl Searchable for Exact<'_> {
    fn vectors(&self) -> &Vectors {
        &self.0.vectors
    }

    fn radius_sq(&self) -> f32 {
        self.1
    }

    fn candidates(&self, queries: &[Query], wanted: usize) -> Candidates {
        let Self(index, radius_sq) = *self;
        let (slack, scratch) = (certain_slack(index.dimension()), &mut Scratch::default());
        let mut lists = Shortlists::new(queries, wanted, radius_sq, Some(&index.vectors));
        if index.is_coarse && index.filed() > wanted.saturating_mul(4) {
            index.narrow_by_approximate_search(&mut lists, wanted);
        }
        // The nearest cells go first, so that the limits are tight for all the others.
        let routes = index.route(queries, 4, scratch);
        index.visit(
            &routes,
            (0..queries.len()).map(|query| (query, 0..4)),
            &mut lists,
            slack,
            scratch,
        );
        for cell in index.router.members() {
            let others = (0..queries.len()).filter(|&query| !routes[query].contains(cell));
            index.cells[*cell as usize].scan(&mut lists, others, slack, scratch);
        }
        index.scan_arrivals(&mut lists, slack, scratch);
        by_nearest_cell(lists, &routes)
    }
}

/// Queries in one cell share neighbours, whose vectors are then still in the cache.
pub fn by_nearest_cell(mut lists: Shortlists, routes: &[Vec<CellId>]) -> Candidates {
    let slots = |list: &mut Shortlist| list.bounds().map(|(slot, ..)| slot).collect();
    let mut all: Candidates = lists.lists.iter_mut().map(slots).enumerate().collect();
    all.sort_unstable_by_key(|&(query, _)| routes[query].first());
    all
}

impl Index {
    pub fn within(&self, radius_sq: f32) -> Exact<'_> {
        Exact(self, radius_sq)
    }

    /// The certain bounds of coarse codes are wide. Against a limit made of such bounds, they would rule
    /// out little.
    fn narrow_by_approximate_search(&self, lists: &mut Shortlists, wanted: usize) {
        for (position, slots) in self.search_in_rounds(lists.queries, wanted) {
            let query = lists.queries[position].vector;
            let measure = |slot| Near {
                slot,
                distance_sq: kernels().squared_distance(query, self.vectors.get(slot)),
            };
            let mut near = Near::sorted(slots.into_iter().map(measure)).collect();
            lists.lists[position].narrow(cut(&mut near, wanted).unwrap_or(f32::INFINITY));
        }
    }

    /// Completes the results of searches that did not see the latest vectors, which are not yet filed.
    pub fn with_unfiled(&self, begun: &[(Query, &[Near])], wanted: usize) -> Vec<Vec<Near>> {
        let queries: Vec<_> = begun.iter().map(|each| each.0).collect();
        let mut lists = Shortlists::new(&queries, wanted, f32::INFINITY, Some(&self.vectors));
        let mut known: Vec<_> = begun.iter().map(|each| each.1.to_vec()).collect();
        for (list, near) in lists.lists.iter_mut().zip(&mut known) {
            list.narrow(cut(near, wanted).unwrap_or(f32::INFINITY));
        }
        self.scan_arrivals(&mut lists, LIKELY_SLACK, &mut Scratch::default());
        let complete = |((list, known), query): ((&mut Shortlist, Vec<Near>), &Query)| {
            let fresh =
                list.bounds().filter(|(slot, ..)| known.iter().all(|near| near.slot != *slot));
            let measure = |(slot, ..): (Slot, f32, f32)| Near {
                slot,
                distance_sq: kernels().squared_distance(query.vector, self.vectors.get(slot)),
            };
            let mut near: Vec<_> =
                Near::sorted(fresh.map(measure).chain(known.iter().copied())).collect();
            cut(&mut near, wanted);
            near
        };
        lists.lists.iter_mut().zip(known).zip(&queries).map(complete).collect()
    }

    /// The `count` nearest cells of each query: the nearest first, and then the most promising.
    pub(super) fn route(
        &self,
        queries: &[Query],
        count: usize,
        scratch: &mut Scratch,
    ) -> Vec<Vec<CellId>> {
        let mut lists = Shortlists::new(queries, count, f32::INFINITY, None);
        self.scan_centres(&mut lists, scratch);
        let ranked = |(list, query): (&mut Shortlist, &Query)| {
            // The codes are too coarse only among cells that lie far out together.
            let near = list.bounds().map(|(cell, lower, upper)| Near {
                slot: cell,
                distance_sq: match lower > 0.9 * upper {
                    true => 0.5 * (lower + upper),
                    false => {
                        kernels().squared_distance(query.vector, self.cells[cell as usize].centre())
                    }
                },
            });
            let mut near = Near::sorted(near).take(count);
            let nearest = near.next();
            let promise = |Near { distance_sq, slot }| {
                let spread = self.cells[slot as usize].spread();
                Near {
                    distance_sq: distance_sq + (SPREAD_WEIGHT * spread * spread).min(distance_sq),
                    slot,
                }
            };
            nearest
                .into_iter()
                .chain(Near::sorted(near.map(promise)))
                .map(|near| near.slot)
                .collect()
        };
        lists.lists.iter_mut().zip(queries).map(ranked).collect()
    }

    /// Offers each query the cells of its nearest districts, or all cells.
    fn scan_centres(&self, lists: &mut Shortlists, scratch: &mut Scratch) {
        let (queries, districts) = (lists.queries, self.districts.all());
        if districts.is_empty() {
            return self.router.scan(lists, 0..queries.len(), LIKELY_SLACK, scratch);
        }
        let mut pairs = Vec::new();
        for (query, mut route) in
            self.routes_among_districts(queries, scratch).into_iter().enumerate()
        {
            route.take(ROUTED_DISTRICTS, scratch, |district| pairs.push((district, query)));
        }
        pairs.sort_unstable();
        for group in pairs.chunk_by(|a, b| a.0 == b.0) {
            let chosen = group.iter().map(|pair| pair.1);
            districts[group[0].0 as usize].scan(lists, chosen, LIKELY_SLACK, scratch);
        }
    }

    /// Scans, for each of the `chosen` queries, the cells at some ranks of its route.
    pub(super) fn visit(
        &self,
        routes: &[Vec<CellId>],
        chosen: impl Iterator<Item = (usize, Range<usize>)>,
        lists: &mut Shortlists,
        slack: f32,
        scratch: &mut Scratch,
    ) {
        let mut visits = Vec::with_capacity(4 * routes.len());
        for (query, ranks) in chosen {
            let cells = (0..).zip(&routes[query]).take(ranks.end).skip(ranks.start);
            visits.extend(cells.map(|(rank, &cell)| (cell, query as u32, rank)));
        }
        visits.sort_unstable_by_key(|&(cell, ..)| cell);
        let mut groups = visits.chunk_by(|a, b| a.0 == b.0).peekable();
        while let Some(group) = groups.next() {
            let next = groups.peek().map(|next| &self.cells[next[0].0 as usize]);
            group.iter().for_each(|&(_, query, rank)| lists.lists[query as usize].rank = rank);
            let queries = group.iter().map(|&(_, query, _)| query as usize);
            self.cells[group[0].0 as usize].scan_before(next, lists, queries, slack, scratch);
        }
    }

    pub(super) fn scan_arrivals(&self, lists: &mut Shortlists, slack: f32, scratch: &mut Scratch) {
        let queries = lists.queries;
        for run in &self.arrivals {
            let seeing = (0..queries.len()).filter(|&q| run.first < queries[q].view.before);
            self.cells[run.cell as usize].scan(lists, seeing, slack, scratch);
        }
    }
}
