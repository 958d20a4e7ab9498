//! A region of the space is a ball, or a union of a few.

use crate::index::mean;
use crate::quantile::quantile;
use crate::simd::kernels;
use serde::{Deserialize, Serialize};

/// A ball around some vectors holds this share of them, so that a few outliers do not widen it.
const HELD_SHARE: f64 = 0.95;
/// A ball separates changed points from others better if its centre is beyond them, by this share of their distance
/// from those.
pub const BEYOND: f32 = 0.75;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ball {
    #[serde(with = "crate::floats")]
    pub centre: Vec<f32>,
    pub radius_sq: f32,
}

impl Ball {
    pub fn holds(&self, vector: &[f32]) -> bool {
        kernels().squared_distance(&self.centre, vector) <= self.radius_sq
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.centre[..])
    }

    /// There must be some vectors.
    pub fn around(vectors: &[&[f32]]) -> Self {
        let centre = centre_of(vectors);
        let mut distances: Vec<_> =
            vectors.iter().map(|vector| kernels().squared_distance(&centre, vector)).collect();
        Self { centre, radius_sq: quantile(&mut distances, HELD_SHARE) }
    }
}

pub fn centre_of(vectors: &[&[f32]]) -> Vec<f32> {
    let all: Vec<_> = (0..vectors.len() as u32).collect();
    mean(&all, |at| vectors[at as usize]).to_vec()
}

/// A member's squared distance from where a `centre` would be without it. The centre follows the members' mean,
/// `middle`, and each of them pulls it by this share of its own offset.
pub fn distance_sq_without(member: &[f32], centre: &[f32], middle: &[f32], pull: f32) -> f32 {
    let [plain, inner, moved] = [(centre, member), (middle, member), (centre, middle)]
        .map(|(a, b)| kernels().squared_distance(a, b));
    plain + pull * (plain + inner - moved) + pull * pull * inner
}
