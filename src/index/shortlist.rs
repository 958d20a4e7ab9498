//! The candidates of one query, narrowed by error bounds before any exact distance is taken.
//!
//! After `tighten`, the list depends only on what was offered and not on the order.

use super::cell::Queries;
use super::neighbours::{Near, Query, SAME_PLACE};
use super::vectors::Vectors;
use crate::simd::{kernels, prefetch};

#[derive(Clone, Copy)]
struct Candidate {
    /// The bits of a positive float, which order as the float does.
    upper: u32,
    lower: f32,
    member: u32,
    round: u32,
}

pub struct Shortlist {
    candidates: Vec<Candidate>,
    wanted: usize,
    /// The `wanted` nearest are known to lie within this squared distance.
    limit: f32,
    tighten_at: usize,
}

impl Shortlist {
    pub fn new(wanted: usize, limit: f32) -> Self {
        let candidates = Vec::with_capacity(wanted.min(1024) * 4);
        Self { candidates, wanted, limit, tighten_at: wanted }
    }

    pub fn tighten(&mut self) {
        if self.candidates.len() >= self.wanted {
            let kth = self.candidates.select_nth_unstable_by_key(self.wanted - 1, |c| c.upper).1;
            self.limit = self.limit.min(f32::from_bits(kth.upper));
            let mut kept = self.wanted;
            for at in self.wanted..self.candidates.len() {
                self.candidates[kept] = self.candidates[at];
                kept += usize::from(self.candidates[at].lower <= self.limit);
            }
            self.candidates.truncate(kept);
            self.tighten_at = kept + kept / 2 + 8;
        }
    }

    /// How many of the remaining candidates came in `round`, once there are enough in all.
    pub fn gained_in(&self, round: u32) -> Option<usize> {
        let gained = self.candidates.iter().filter(|c| c.round == round).count();
        self.limit.is_finite().then_some(gained)
    }

    /// Takes the exact distances, and sorts by them.
    pub fn rerank<'a>(&mut self, query: &[f32], vector: impl Fn(u32) -> &'a [f32]) -> Vec<Near> {
        const AHEAD: usize = 3;
        self.tighten();
        let kernels = kernels();
        let mut upcoming = self.candidates.iter().map(|c| prefetch(vector(c.member)));
        upcoming.by_ref().take(AHEAD).for_each(drop);
        let mut near: Vec<_> = (self.candidates.iter())
            .map(|&Candidate { member: slot, .. }| {
                upcoming.next();
                Near { distance_sq: kernels.squared_distance(query, vector(slot)), slot }
            })
            .collect();
        near.sort_unstable_by_key(Near::key);
        near
    }
}

/// A batch of queries with their shortlists.
pub struct Shortlists<'a> {
    pub queries: &'a [Query<'a>],
    pub lists: Vec<Shortlist>,
    /// Says which members are visible. Without it all are, and none is skipped as a copy.
    pub points: Option<&'a Vectors>,
    /// Marks the candidates that are offered from now on.
    pub round: u32,
}

impl<'a> Shortlists<'a> {
    pub fn new(
        queries: &'a [Query<'a>],
        wanted: usize,
        limit: f32,
        points: Option<&'a Vectors>,
    ) -> Self {
        let lists = queries.iter().map(|_| Shortlist::new(wanted, limit)).collect();
        Self { queries, lists, points, round: 0 }
    }
}

impl Queries for Shortlists<'_> {
    fn vector(&self, query: usize) -> &[f32] {
        self.queries[query].vector
    }

    fn limit(&self, query: usize) -> f32 {
        self.lists[query].limit
    }

    fn offer(&mut self, query: usize, near: &[(u32, f32, f32)]) {
        let (list, view, round) = (&mut self.lists[query], self.queries[query].view, self.round);
        for &(member, lower, upper) in near {
            if lower > list.limit {
                continue;
            }
            let upper = match self.points {
                Some(points) if !points.is_visible(member, view) => continue,
                // It may be a copy of the query, so it cannot count towards the wanted number.
                Some(_) if lower < SAME_PLACE => f32::INFINITY,
                _ => upper.max(SAME_PLACE),
            };
            list.candidates.push(Candidate { upper: upper.to_bits(), lower, member, round });
            if list.candidates.len() >= list.tighten_at {
                list.tighten();
            }
        }
    }
}
