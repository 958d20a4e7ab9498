//! Orders a batch so that each thread's share of it reads fewer different cells.

use super::cell::mean;
use crate::simd::kernels;

const SAMPLE: usize = 32;

/// The positions of the vectors, along a direction in which they spread widely.
pub fn alike_together(vectors: &[&[f32]]) -> Vec<u32> {
    let mut order: Vec<_> = (0..vectors.len() as u32).collect();
    if vectors.len() < 2 * SAMPLE {
        return order;
    }
    let vector = |position: u32| vectors[position as usize];
    // Two-means on a sample, and at last on all.
    for count in [SAMPLE, SAMPLE, SAMPLE, vectors.len()] {
        let (left, right) = order[..SAMPLE].split_at(SAMPLE / 2);
        let (left, right) = (mean(left, vector), mean(right, vector));
        let distance = |position, centre| kernels().squared_distance(vector(position), centre);
        let mut leanings: Vec<_> = order[..count]
            .iter()
            .map(|&at| (distance(at, &left) - distance(at, &right), at))
            .collect();
        leanings.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        order.splice(..count, leanings.into_iter().map(|(_, at)| at));
    }
    order
}
