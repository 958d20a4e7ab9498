//! Release 1's score: a weighted sum of four robust z-scores.

use super::arithmetic::{CosineSums, quantile};
use super::estimators::mean_log_ratio;
use libm::logf;
use serde::{Deserialize, Serialize};
use std::f32::consts::LN_2;

/// The scorers' positions.
const HYBRID: u32 = 0;
const ANGLE: u32 = 1;
const LID: u32 = 2;

/// What is measured of a point. All but `growth`, `length_sq` and `novelty` are logarithms.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Features {
    distance: f32,
    /// How much `distance`, `angle` and `lid` rise as `population` rises by one.
    growth: [f32; 3],
    length_sq: f32,
    angle: f32,
    lid: f32,
    abid: f32,
    pub remoteness: f32,
    novelty: f32,
    population: f32,
}

/// The parts of [`Features`] that do not come from the neighbours' geometry.
pub struct Setting {
    pub length_sq: f64,
    pub remoteness: f32,
    pub novelty: f32,
    pub population: u64,
}

impl Features {
    /// The sums are of all the neighbours, and of the nearer half.
    pub fn new(distances: &[f64], [all, half]: [CosineSums; 2], setting: Setting) -> Self {
        let nearest = &distances[..distances.len().div_ceil(5)];
        let mean = nearest.iter().sum::<f64>() / nearest.len().max(1) as f64;
        let lid = |count: usize| -logf(mean_log_ratio(&distances[..count]) as f32 + 1e-3);
        let angle = |sums: CosineSums| {
            let with_own =
                sums.mean_cosine() + (1.0 - sums.mean_cosine()) / all.count.max(1) as f64;
            logf(with_own.max(0.0) as f32 + 1e-3)
        };
        Self {
            distance: logf(mean as f32 + 1e-15),
            growth: [
                distances.get(nearest.len()).map_or(0.0, |next| (mean / next - 1.0) as f32),
                (angle(half) - angle(all)) / LN_2,
                (lid(half.count) - lid(all.count)) / LN_2,
            ],
            length_sq: setting.length_sq as f32,
            angle: angle(all),
            lid: lid(all.count),
            abid: logf((all.abid() as f32).max(1.0)),
            remoteness: setting.remoteness,
            novelty: setting.novelty,
            population: logf(setting.population.max(1) as f32),
        }
    }
}

/// The median and a robust standard deviation.
fn norm(mut values: Vec<f32>) -> (f32, f32) {
    let (centre, middle) = (quantile(&mut values, 0.5), values.len() / 2);
    let (low, high) = (quantile(&mut values[..=middle], 0.5), quantile(&mut values[middle..], 0.5));
    (centre, ((high - low) / 1.349).max(1e-3))
}

/// What ordinary points' features look like.
#[derive(Clone, Serialize, Deserialize)]
pub struct Scale {
    scorer: u32,
    dimension: f32,
    population: f32,
    growth: [f32; 3],
    typical_length_sq: f32,
    long_length_sq: f32,
    norms: [(f32, f32); 4],
}

impl Scale {
    /// `ordinary` must not be empty.
    pub fn fit(ordinary: &[Features], scorer: u32, population: u64) -> Self {
        let mut novel: Vec<_> = ordinary.iter().filter(|f| f.novelty > 0.0).collect();
        if novel.len() < ordinary.len() / 20 + 1 {
            novel = ordinary.iter().collect();
        }
        let column = |value: &dyn Fn(&Features) -> f32| -> Vec<f32> {
            novel.iter().map(|features| value(features)).collect()
        };
        let scale = Self {
            scorer,
            dimension: libm::expf(quantile(&mut column(&|f| f.lid), 0.5)).max(1.0),
            population: logf(population.max(1) as f32),
            growth: [0, 1, 2].map(|term| quantile(&mut column(&|f| f.growth[term]), 0.5)),
            typical_length_sq: quantile(&mut column(&|f| f.length_sq), 0.5),
            long_length_sq: quantile(&mut column(&|f| f.length_sq), 0.9),
            norms: Default::default(),
        };
        let [distance, angle, lid] = [0, 1, 2].map(|term| norm(column(&|f| scale.inputs(f)[term])));
        let wide = norm(ordinary.iter().map(|f| f.remoteness).collect());
        Self { norms: [distance, angle, lid, wide], ..scale }
    }

    fn inputs(&self, f: &Features) -> [f32; 4] {
        let grown = |term: usize, value: f32| {
            let own_share = [0.5f32, 0.85, 0.15][term];
            let rate = own_share * f.growth[term] + (1.0 - own_share) * self.growth[term];
            value + rate * (self.population - f.population)
        };
        let distance = grown(0, f.distance);
        if self.scorer != HYBRID {
            return [distance, grown(1, f.angle), grown(2, f.lid), 0.0];
        }
        let length_sq = f.length_sq.min(self.long_length_sq) + self.typical_length_sq + 1e-30;
        [distance - 0.5 * logf(length_sq), f.angle, f.lid - f.abid, f.remoteness]
    }

    pub fn wide_weight(&self) -> f64 {
        let ratio = f64::from(self.dimension) / 5.0;
        3.0 / (1.0 + ratio * ratio * ratio * ratio)
    }

    /// The distance, angle, dimension and wide terms.
    pub fn terms(&self, features: &Features) -> [f64; 4] {
        let inputs = self.inputs(features);
        let z = |term: usize| f64::from((inputs[term] - self.norms[term].0) / self.norms[term].1);
        let local = |term: usize| f64::from(features.novelty) * z(term) + 0.0;
        match self.scorer {
            HYBRID => [
                local(0),
                0.1 * local(1),
                0.15 * local(2),
                self.wide_weight() * z(3).max(z(3) / 3.0),
            ],
            ANGLE => [0.0, local(1), 0.0, 0.0],
            LID => [0.0, 0.0, local(2), 0.0],
            _ => [local(0), 0.0, 0.0, 0.0],
        }
    }
}
