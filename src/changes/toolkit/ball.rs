//! The shape of a region.

use crate::index::mean;
use crate::quantile::quantile;
use crate::simd::kernels;
use serde::{Deserialize, Serialize};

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

    /// It holds all but the farthest twentieth of the vectors, of which there must be some.
    pub fn around(vectors: &[&[f32]]) -> Self {
        let centre = centre_of(vectors);
        let mut distances: Vec<_> =
            vectors.iter().map(|vector| kernels().squared_distance(&centre, vector)).collect();
        Self { centre, radius_sq: quantile(&mut distances, 0.95) }
    }
}

pub fn centre_of(vectors: &[&[f32]]) -> Vec<f32> {
    let all: Vec<_> = (0..vectors.len() as u32).collect();
    mean(&all, |at| vectors[at as usize]).to_vec()
}
