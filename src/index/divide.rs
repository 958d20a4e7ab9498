//! Cuts a set of vectors into compact cells.

use super::cell::{Cell, mean};
use crate::simd::{Grade, kernels};

/// Halves by two-means until no part has more than `largest` members. There must be some.
pub fn divide<'a>(
    mut members: Vec<u32>,
    largest: usize,
    grade: Grade,
    vector: impl Fn(u32) -> &'a [f32] + Copy,
) -> Vec<Cell> {
    if members.len() <= largest {
        return vec![Cell::around(grade, &members, vector)];
    }
    // The smaller part gets at least a quarter, or outliers would split off one by one.
    let quarter = members.len() / 4;
    let mut border = members.len() / 2;
    for _ in 0..3 {
        let (left, right) = (mean(&members[..border], vector), mean(&members[border..], vector));
        let distance = |member, centre| kernels().squared_distance(vector(member), centre);
        let lean = |&member: &u32| (distance(member, &left) - distance(member, &right), member);
        let mut leanings: Vec<_> = members.iter().map(lean).collect();
        leanings.sort_by(|a, b| a.0.total_cmp(&b.0));
        border = leanings.partition_point(|l| l.0 < 0.0).clamp(quarter, 3 * quarter);
        members = leanings.into_iter().map(|(_, member)| member).collect();
    }
    let right = members.split_off(border);
    [members, right].into_iter().flat_map(|part| divide(part, largest, grade, vector)).collect()
}
