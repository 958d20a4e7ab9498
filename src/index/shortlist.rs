//! The candidates of one query, narrowed by error bounds before any exact distance is taken.
//!
//! After `tighten`, the list depends only on what was offered and not on the order.

use super::cell::{Cell, Queries};
use super::neighbours::{Query, SAME_PLACE};
use super::vectors::Vectors;
use crate::simd::kernels;
use std::cell::RefCell;

thread_local! {
    /// Allocating each query's lists afresh would cost a twentieth of a search.
    static SPARE: RefCell<Vec<Shortlist>> = const { RefCell::new(Vec::new()) };
}
const MOST_SPARE: usize = 512;
const LONGEST_SPARE: usize = 512;

#[derive(Clone, Copy, Default)]
struct Candidate {
    lower: f32,
    member: u32,
    /// The place of its cell in the query's route.
    rank: u32,
}

#[derive(Default)]
pub struct Shortlist {
    candidates: Vec<Candidate>,
    /// The candidates' upper bounds, apart so that they can be counted quickly.
    uppers: Vec<f32>,
    wanted: usize,
    /// The `wanted` nearest are known to lie within this squared distance.
    limit: f32,
    /// The length after the last tightening.
    tight: usize,
    /// Marks the candidates that are offered from now on.
    pub rank: u32,
}

impl Shortlist {
    pub fn new(wanted: usize, limit: f32) -> Self {
        let Self { mut candidates, mut uppers, .. } =
            SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        candidates.clear();
        uppers.clear();
        Self { candidates, uppers, wanted, limit, tight: 0, rank: 0 }
    }

    pub fn narrow(&mut self, limit: f32) {
        self.limit = self.limit.min(limit);
    }

    pub fn tighten(&mut self) {
        if self.uppers.len() < self.wanted || self.uppers.len() == self.tight {
            return;
        }
        self.limit = self.limit.min(kernels().kth_smallest(&self.uppers, self.wanted));
        let (limit, mut kept) = (self.limit, 0);
        let (uppers, candidates) = (&mut self.uppers[..], &mut self.candidates[..]);
        for at in 0..uppers.len() {
            let candidate = candidates[at];
            (candidates[kept], uppers[kept]) = (candidate, uppers[at]);
            kept += usize::from(candidate.lower <= limit);
        }
        self.candidates.truncate(kept);
        self.uppers.truncate(kept);
        self.tight = kept;
    }

    /// The squared distance within which the wanted ones lie, once there are enough.
    pub fn tight_limit(&mut self) -> Option<f32> {
        self.tighten();
        self.limit.is_finite().then_some(self.limit)
    }

    /// For each candidate, the place of its cell in the route, and its upper bound.
    pub fn ranks_and_uppers(&self) -> impl Iterator<Item = (usize, f32)> {
        self.candidates.iter().zip(&self.uppers).map(|(c, &upper)| (c.rank as usize, upper))
    }

    /// The members that may be among the wanted, each with its lower and upper bound.
    pub fn bounds(&mut self) -> impl Iterator<Item = (u32, f32, f32)> {
        self.tighten();
        self.candidates.iter().zip(&self.uppers).map(|(c, &upper)| (c.member, c.lower, upper))
    }
}

/// A batch of queries with their shortlists.
pub struct Shortlists<'a> {
    pub queries: &'a [Query<'a>],
    pub lists: Vec<Shortlist>,
    /// Says which members are visible. Without it all are, and none is skipped as a copy.
    pub points: Option<&'a Vectors>,
    /// Whether the wanted number allows for a copy of the query, so that every member counts.
    pub has_room_for_copy: bool,
}

impl<'a> Shortlists<'a> {
    pub fn new(
        queries: &'a [Query<'a>],
        wanted: usize,
        limit: f32,
        points: Option<&'a Vectors>,
    ) -> Self {
        let lists = queries.iter().map(|_| Shortlist::new(wanted, limit)).collect();
        Self { queries, lists, points, has_room_for_copy: false }
    }
}

impl Drop for Shortlists<'_> {
    fn drop(&mut self) {
        SPARE.with_borrow_mut(|spare| {
            let short = self.lists.drain(..).filter(|list| list.uppers.capacity() <= LONGEST_SPARE);
            spare.extend(short.take(MOST_SPARE - spare.len()));
        });
    }
}

impl Queries for Shortlists<'_> {
    fn vector(&self, query: usize) -> &[f32] {
        self.queries[query].vector
    }

    fn limit(&self, query: usize) -> f32 {
        self.lists[query].limit
    }

    fn survey(
        &mut self,
        query: usize,
        cell: &Cell,
        first_row: usize,
        uppers: &mut [f32],
    ) -> Option<f32> {
        let wanted = self.lists[query].wanted;
        if uppers.len() < wanted || (self.points.is_some() && !self.has_room_for_copy) {
            return Some(f32::INFINITY);
        }
        let Some(points) = self.points else {
            return Some(kernels().kth_smallest(uppers, wanted).max(SAME_PLACE));
        };
        for (upper, &member) in uppers.iter_mut().zip(&cell.members()[first_row..]) {
            if !points.is_visible(member, self.queries[query].view) {
                *upper = f32::INFINITY;
            }
        }
        self.lists[query].narrow(kernels().kth_smallest(uppers, wanted).max(SAME_PLACE));
        Some(self.lists[query].limit)
    }

    fn offer(&mut self, query: usize, members: &[u32], near: &[(u32, f32, f32)]) {
        let (list, view) = (&mut self.lists[query], self.queries[query].view);
        for &(row, lower, upper) in near {
            let member = members[row as usize];
            let upper = match self.points {
                Some(points) if !points.is_visible(member, view) => continue,
                // It may be a copy of the query, so it cannot count towards the wanted number.
                Some(_) if !self.has_room_for_copy && lower < SAME_PLACE => f32::INFINITY,
                _ => upper.max(SAME_PLACE),
            };
            list.candidates.push(Candidate { lower, member, rank: list.rank });
            list.uppers.push(upper);
        }
        if list.uppers.len() > (2 * list.tight).max(list.wanted + 8) {
            list.tighten();
        }
    }
}
