//! The reverse question: which of a few changed vectors lie within each of many radii?

use super::cell::{Cell, Queries, Scratch};
use super::search::certain_slack;
use super::{Near, Slot, Vectors};
use crate::simd::{Grade, kernels};

/// Up to this many vectors, exact distances are cheaper than coding each query.
const FEW: usize = 4;

pub struct ChangedVectors<'a> {
    vectors: &'a Vectors,
    cell: Cell,
}

impl<'a> ChangedVectors<'a> {
    /// `slots` must be distinct and not empty.
    pub fn new(vectors: &'a Vectors, slots: &[Slot]) -> Self {
        Self { vectors, cell: Cell::around(Grade::Bytes, slots, |slot| vectors.get(slot)) }
    }

    /// For each ball, given as a centre and a squared radius, exactly the vectors inside it.
    pub fn inside(&self, balls: &[(&[f32], f32)]) -> Vec<Vec<Near>> {
        let mut asking = Balls { vectors: self.vectors, balls, inside: vec![vec![]; balls.len()] };
        if self.cell.len() <= FEW {
            let all: Vec<_> = (0..self.cell.len() as u32).map(|row| (row, 0.0, 0.0)).collect();
            (0..balls.len()).for_each(|ball| asking.offer(ball, self.cell.members(), &all));
        } else {
            let slack = certain_slack(self.vectors.dimension());
            self.cell.scan(&mut asking, 0..balls.len(), slack, &mut Scratch::default());
        }
        asking.inside
    }
}

struct Balls<'a> {
    vectors: &'a Vectors,
    balls: &'a [(&'a [f32], f32)],
    inside: Vec<Vec<Near>>,
}

impl Queries for Balls<'_> {
    fn vector(&self, ball: usize) -> &[f32] {
        self.balls[ball].0
    }

    fn limit(&self, ball: usize) -> f32 {
        self.balls[ball].1
    }

    fn offer(&mut self, ball: usize, members: &[u32], near: &[(u32, f32, f32)]) {
        let (centre, radius_sq) = self.balls[ball];
        for slot in near.iter().map(|&(row, ..)| members[row as usize]) {
            let distance_sq = kernels().squared_distance(centre, self.vectors.get(slot));
            if distance_sq <= radius_sq {
                self.inside[ball].push(Near { distance_sq, slot });
            }
        }
    }
}
