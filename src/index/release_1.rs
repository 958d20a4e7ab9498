//! The search of release 1. Its logs are replayed with it, so that they give the results that it gave.

use super::cell::Scratch;
use super::neighbours::{Candidates, Query};
use super::search::{LIKELY_SLACK, by_nearest_cell};
use super::shortlist::Shortlists;
use super::{CellId, Index};

/// Every query scans its nearest cell, which gives it a limit, and then up to this many.
const FIRST_REACH: usize = 7;
/// Among this many cells few queries stop so soon, and one long round shares more reads than two.
const MANY_CELLS: usize = 1500;
/// A query stops once the last third of its cells hold at most one in this many of its neighbours.
const PATIENCE: usize = 40;

impl Index {
    /// Codes and searches as release 1 did, from now on.
    pub fn act_as_release_1(&mut self) {
        self.is_as_release_1 = true;
        self.regrade();
    }

    /// Scans ever more distant cells, in growing rounds, for as long as they supply neighbours.
    pub(super) fn search_as_release_1(&self, queries: &[Query], wanted: usize) -> Candidates {
        let scratch = &mut Scratch::default();
        let mut lists = Shortlists::new(queries, wanted, f32::INFINITY, Some(&self.vectors));
        let first_reach =
            if self.router.len() < MANY_CELLS { FIRST_REACH } else { 2 * FIRST_REACH };
        let mut routed = 9 * first_reach / 2;
        let mut routes = self.route(queries, routed, scratch);
        let mut active: Vec<_> = (0..queries.len()).collect();
        let mut scanned = 0;
        while !active.is_empty() && scanned < self.router.len() {
            let reach = match scanned {
                0 => 1,
                1 => first_reach,
                _ if scanned == first_reach => 2 * scanned,
                _ => scanned * 3 / 2,
            };
            if reach > routed && routed < self.router.len() {
                routed *= 4;
                self.extend_routes(queries, &active, routed, &mut routes, scratch);
            }
            self.visit(
                &routes,
                active.iter().map(|&query| (query, scanned..reach)),
                &mut lists,
                LIKELY_SLACK,
                scratch,
            );
            if scanned > 0 {
                active.retain(|&query| {
                    let list = &mut lists.lists[query];
                    list.tighten();
                    list.gained_after(reach * 2 / 3).is_none_or(|gained| gained * PATIENCE > wanted)
                });
            }
            scanned = reach;
        }
        self.scan_arrivals(&mut lists, LIKELY_SLACK, scratch);
        by_nearest_cell(lists, &routes)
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
}
