//! Seeded data: the paper's sets, and embeddings with topics for the demo and the tests.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f32::consts::{FRAC_PI_3, TAU};

/// The snowflake's segments are long enough to hold the ten nearest of its usual number of points.
const KOCH_DEPTH: usize = 4;

pub struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    /// From 0 to 1.
    pub fn uniform(&mut self) -> f32 {
        self.0.random()
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub fn cube(&mut self, dimension: usize) -> Vec<f32> {
        (0..dimension).map(|_| self.uniform()).collect()
    }

    pub fn gaussian(&mut self, dimension: usize) -> Vec<f32> {
        (0..dimension).map(|_| self.0.sample(rand_distr::StandardNormal)).collect()
    }

    pub fn sphere(&mut self, dimension: usize) -> Vec<f32> {
        normalised(self.gaussian(dimension))
    }

    /// Changes, repeats or removes a few runs of bytes, for fuzzing a reader.
    #[cfg(test)]
    pub fn mangle(&mut self, bytes: &mut Vec<u8>) {
        for _ in 0..=self.below(3) {
            let start = self.below(bytes.len() + 1);
            let run = start..bytes.len().min(start + [1, 1, 4, 600][self.below(4)]);
            let replacement = match self.below(5) {
                0 => Vec::new(),
                1 => bytes[run.clone()].repeat(2),
                2 => vec![[0, 0xff, b'9'][self.below(3)]; run.len()],
                3 => b"99999999999999999".to_vec(),
                _ => run.clone().map(|_| self.below(256) as u8).collect(),
            };
            bytes.splice(run, replacement);
        }
    }
}

pub fn normalised(vector: Vec<f32>) -> Vec<f32> {
    let length = crate::vector::length_sq(&vector).sqrt() as f32;
    vector.into_iter().map(|value| value / length).collect()
}

/// `base` plus `scale` times `offset`.
pub fn shifted(base: &[f32], scale: f32, offset: &[f32]) -> Vec<f32> {
    base.iter().zip(offset).map(|(base, offset)| base + scale * offset).collect()
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Set {
    /// Uniform in a ball
    Ball,
    /// A standard Gaussian
    Gaussian,
    /// The outline of a Koch snowflake
    Koch,
    /// A 6-dimensional manifold, curved in 36 dimensions
    M6,
    /// The 24-dimensional surface of a cube in 25 dimensions
    M10c,
    /// An 8-dimensional lattice of four steps, with jitter
    Lattice,
    /// Cubes of 1 to 5 dimensions that intersect, in equal blocks of rows
    #[value(alias = "hypercubes")]
    Nested,
    /// The origin, as the first row, facing a distant cloud
    Outlier,
}

impl Set {
    pub fn usual_size(self) -> u32 {
        match self {
            Self::Koch => 20_000,
            Self::Lattice => 65_536,
            Self::Nested => 25_000,
            Self::Outlier => 1_000,
            _ => 10_000,
        }
    }

    /// `dimension` is that of the ball and the Gaussian.
    pub fn generate(self, count: usize, dimension: usize, random: &mut Random) -> Vec<Vec<f32>> {
        let point = |row: usize| match self {
            Self::Ball => {
                let radius = libm::powf(random.uniform(), 1.0 / dimension as f32);
                random.sphere(dimension).iter().map(|value| radius * value).collect()
            }
            Self::Gaussian => random.gaussian(dimension),
            Self::Koch => koch(random),
            Self::M6 => {
                let p = random.cube(6);
                let circle = |i: usize| {
                    [libm::cosf(TAU * p[i]), libm::sinf(TAU * p[i])].map(|v| v * p[(i + 1) % 6])
                };
                (0..18).flat_map(|i| circle(i % 6)).collect()
            }
            Self::M10c => {
                let mut point = random.cube(25);
                point[row / 2 % 25] = (row % 2) as f32;
                point
            }
            Self::Lattice => (0..8)
                .map(|axis| ((row >> (2 * axis) & 3) as f32 + random.uniform()) / 3.0)
                .collect(),
            Self::Nested => (0..5)
                .map(|axis| if axis <= 5 * row / count { random.uniform() } else { 0.5 })
                .collect(),
            Self::Outlier if row == 0 => vec![0.0, 0.0],
            Self::Outlier => shifted(&[2.0, -1.0], 2.0, &random.cube(2)),
        };
        (0..count).map(point).collect()
    }
}

/// Picks a side, and at each level one of the four segments that replace a segment.
fn koch(random: &mut Random) -> Vec<f32> {
    let turned = |[x, y]: [f32; 2], sixths: f32| {
        let (sin, cos) = libm::sincosf(sixths * FRAC_PI_3);
        [x * cos - y * sin, x * sin + y * cos]
    };
    let side = -2.0 * random.below(3) as f32;
    let (mut start, mut along) =
        (turned([-0.5, 3f32.sqrt() / 6.0], side).to_vec(), turned([1.0, 0.0], side));
    for _ in 0..KOCH_DEPTH {
        let segments =
            [0.0, 1.0, -1.0, 0.0].map(|sixths| turned(along.map(|value| value / 3.0), sixths));
        let chosen = random.below(4);
        start =
            segments[..chosen].iter().fold(start, |start, segment| shifted(&start, 1.0, segment));
        along = segments[chosen];
    }
    shifted(&start, random.uniform(), &along)
}

/// Unit vectors in clusters, each spread over a few directions of its own, as text embeddings are.
pub struct Topics {
    /// Each topic's centre, and then its directions.
    topics: Vec<Vec<Vec<f32>>>,
}

impl Topics {
    pub fn new(count: usize, dimension: usize, random: &mut Random) -> Self {
        Self {
            topics: (0..count)
                .map(|_| (0..9).map(|_| random.sphere(dimension)).collect())
                .collect(),
        }
    }

    pub fn point(&self, topic: usize, random: &mut Random) -> Vec<f32> {
        let (centre, directions) = (&self.topics[topic][0], &self.topics[topic][1..]);
        let noisy = shifted(centre, 0.15, &random.sphere(centre.len()));
        let steps = random.gaussian(directions.len()).into_iter().zip(directions);
        normalised(
            steps.fold(noisy, |point, (step, direction)| shifted(&point, 0.2 * step, direction)),
        )
    }
}
