//! The few directions in which a cell's ordinary points differ most from its centre.
//!
//! They are its wordings and its borders with known topics, whose shares wander. Something new lies in other
//! directions, so it stands out far more once these are played down. They are learned one point at a time, by candid
//! covariance-free incremental PCA (Weng, Zhang and Hwang, 2003).

use crate::simd::widely;
use serde::{Deserialize, Serialize};

/// There is an axis for so many dimensions, up to so many axes. More gain little.
const DIMENSIONS_FOR_AN_AXIS: usize = 8;
const MOST_AXES: usize = 8;
/// This part of an offset along an axis is kept. With none, nothing might be left of data with few true dimensions.
const KEPT: f32 = 0.3;
/// A sum of products is kept in so many lanes, so that every processor adds in the same order.
const LANES: usize = 16;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Axes {
    /// One after the other, each of unit length.
    #[serde(with = "crate::floats")]
    directions: Vec<f32>,
    variances: Vec<f32>,
}

impl Axes {
    /// Shrinks an offset along each axis.
    pub fn play_down(&self, offset: &mut [f32]) {
        widely(
            #[inline(always)]
            || {
                for axis in self.directions.chunks_exact(offset.len().max(1)) {
                    let along = dot(offset, axis);
                    add_scaled(offset, (KEPT - 1.0) * along, axis);
                }
            },
        );
    }

    /// Turns the axes towards an offset, which counts for this part of all that they have learned.
    pub fn learn(&mut self, mut offset: Vec<f32>, weight: f32) {
        let dimension = offset.len().max(1);
        widely(
            #[inline(always)]
            || {
                let axes = self.directions.chunks_exact_mut(dimension);
                for (axis, variance) in axes.zip(&mut self.variances) {
                    let (along, former) = (dot(&offset, axis), (1.0 - weight) * *variance);
                    let pull = weight * along / former;
                    let length =
                        (1.0 + 2.0 * pull * along + pull * pull * dot(&offset, &offset)).sqrt();
                    if (former * length).is_normal() {
                        let turn = |(own, x): (&mut f32, &f32)| *own = (*own + pull * x) / length;
                        axis.iter_mut().zip(&offset).for_each(turn);
                        *variance = former * length;
                    }
                    let along = dot(&offset, axis) / dot(axis, axis);
                    add_scaled(&mut offset, -along, axis);
                }
            },
        );
        let length_sq = dot(&offset, &offset);
        let has_room = self.variances.len() < MOST_AXES.min(dimension / DIMENSIONS_FOR_AN_AXIS);
        if has_room && (weight * length_sq).is_normal() {
            self.directions.reserve_exact(dimension);
            self.directions.extend(offset.iter().map(|x| x / length_sq.sqrt()));
            self.variances.push(weight * length_sq);
        }
    }

    pub fn is_sound(&self, dimension: usize) -> bool {
        self.variances.len() <= MOST_AXES
            && self.directions.len() == self.variances.len() * dimension
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.directions[..]) + size_of_val(&self.variances[..])
    }
}

#[inline(always)]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a.iter().zip(b) {
        (0..LANES).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    let rest: f32 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    let halves: [f32; LANES / 2] = std::array::from_fn(|lane| sums[lane] + sums[lane + LANES / 2]);
    let quarters: [f32; LANES / 4] =
        std::array::from_fn(|lane| halves[lane] + halves[lane + LANES / 4]);
    quarters.iter().sum::<f32>() + rest
}

#[inline(always)]
fn add_scaled(sums: &mut [f32], factor: f32, vector: &[f32]) {
    sums.iter_mut().zip(vector).for_each(|(sum, x)| *sum += factor * x);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synthetic::Random;

    #[test]
    fn it_plays_down_the_directions_in_which_points_vary_and_no_other() {
        let (random, mut axes) = (&mut Random::new(1), Axes::default());
        for count in 0..2000 {
            let mut offset = random.gaussian(35);
            offset[..4].iter_mut().for_each(|x| *x *= 8.0);
            axes.learn(offset, 3.0 / (count as f32 + 4.0));
        }
        for along in 0..35 {
            let mut offset: Vec<_> = (0..35).map(|at| f32::from(at == along)).collect();
            axes.play_down(&mut offset);
            let expected = if along < 4 { KEPT } else { 1.0 };
            assert!((dot(&offset, &offset).sqrt() - expected).abs() < 0.05, "{along}");
        }
    }
}
