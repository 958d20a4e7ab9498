//! The score: a weighted sum of robust z-scores. docs/detection.md gives the formula and its reasons.

use super::options::Scorer;
use super::point::Terms;
use crate::estimate::{CosineSums, mean_log_ratio};
use libm::logf;
use serde::{Deserialize, Serialize};
use std::f32::consts::LN_2;

const ANGLE_WEIGHT: f64 = 0.1;
const DIMENSION_WEIGHT: f64 = 0.15;
const WIDE_WEIGHT: f64 = 3.0;
/// The intrinsic dimension at which the wide term has half its weight. Well above it, k neighbours
/// already reach across the data.
const WIDE_HALF_DIMENSION: f64 = 5.0;
/// The distance term uses the nearest of this many parts of the neighbourhood.
const NEAREST_PART: usize = 5;
/// Features change as the index grows. A point's own rate is noisy, and the usual rate misses how
/// outliers differ, so the point's own has this share in each rate.
const OWN_RATE_SHARE: Growth = Growth { distance: 0.5, angle: 0.85, lid: 0.15 };

/// How much the features of these names rise as ln of the population rises by one.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Growth {
    distance: f32,
    angle: f32,
    lid: f32,
}

/// One value for each of the [`Terms`].
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct PerTerm<T> {
    distance: T,
    angle: T,
    dimension: T,
    wide: T,
}

/// What is measured of a point, before it is compared with others.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Features {
    /// ln of the mean distance to the nearest neighbours.
    distance: f32,
    growth: Growth,
    length_sq: f32,
    /// ln E[C₁].
    angle: f32,
    /// ln MLE.
    lid: f32,
    /// ln ABID.
    abid: f32,
    pub wide: f32,
    /// 1 for a vector never seen before, falling to 0 for one seen k times.
    novelty: f32,
    /// ln of the number of points that could have been neighbours.
    population: f32,
}

/// The parts of [`Features`] that do not come from the neighbours' geometry.
pub struct Context {
    pub length_sq: f64,
    pub wide: f32,
    pub copies: usize,
    pub population: u64,
}

impl Features {
    /// The small constants keep the logarithms finite where distances or angles degenerate.
    pub fn new(
        distances: &[f64],
        [sums, nearer]: [CosineSums; 2],
        k: usize,
        context: &Context,
    ) -> Self {
        let nearest = &distances[..distances.len().div_ceil(NEAREST_PART)];
        let mean = nearest.iter().sum::<f64>() / nearest.len().max(1) as f64;
        let lid = |distances| -logf(mean_log_ratio(distances) as f32 + 1e-3);
        let angle = |mean_cosine: f64| {
            logf(
                (mean_cosine + (1.0 - mean_cosine) / sums.count().max(1) as f64).max(0.0) as f32
                    + 1e-3,
            )
        };
        Self {
            distance: logf(mean as f32 + 1e-15),
            growth: Growth {
                distance: distances
                    .get(nearest.len())
                    .map_or(0.0, |next| (mean / next - 1.0) as f32),
                // Among twice as many points, the neighbours would be like the nearer half.
                angle: (angle(nearer.mean_cosine()) - angle(sums.mean_cosine())) / LN_2,
                lid: (lid(&distances[..nearer.count()]) - lid(distances)) / LN_2,
            },
            length_sq: context.length_sq as f32,
            angle: angle(sums.mean_cosine()),
            lid: lid(distances),
            abid: logf((sums.abid() as f32).max(1.0)),
            wide: context.wide,
            novelty: 1.0 - context.copies.min(k) as f32 / k as f32,
            population: logf(context.population.max(1) as f32),
        }
    }
}

/// The value below which a share `q` of `values` lie. Reorders them; they must not be empty.
pub fn quantile(values: &mut [f32], q: f64) -> f32 {
    let rank = ((values.len() - 1) as f64 * q).round() as usize;
    // Integers that order as the floats do select several times faster.
    let key = |value: &f32| {
        let bits = value.to_bits() as i32;
        bits ^ ((bits >> 31) as u32 >> 1) as i32
    };
    *values.select_nth_unstable_by_key(rank, key).1
}

/// A robust mean and standard deviation.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Norm {
    centre: f32,
    spread: f32,
}

impl Norm {
    fn fit(values: &mut [f32]) -> Self {
        let centre = quantile(values, 0.5);
        let middle = values.len() / 2;
        let (low, high) =
            (quantile(&mut values[..=middle], 0.5), quantile(&mut values[middle..], 0.5));
        Self { centre, spread: ((high - low) / 1.349).max(1e-3) }
    }

    fn z(&self, value: f32) -> f64 {
        f64::from((value - self.centre) / self.spread)
    }
}

/// What ordinary points' features look like, and so how to score any point's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scale {
    scorer: Scorer,
    /// The median MLE.
    dimension: f32,
    /// ln of the population that all features are brought to.
    population: f32,
    /// The medians.
    growth: Growth,
    typical_length_sq: f32,
    /// Beyond this, greater length excuses no more distance.
    long_length_sq: f32,
    norms: PerTerm<Norm>,
}

impl Scale {
    /// `ordinary` must not be empty.
    pub fn fit(ordinary: &[Features], scorer: Scorer, population: u64) -> Self {
        // Where a few vectors repeat endlessly, the others still set the scale.
        let mut novel: Vec<_> = ordinary.iter().filter(|f| f.novelty > 0.0).collect();
        if novel.len() < ordinary.len() / 20 + 1 {
            novel = ordinary.iter().collect();
        }
        let column = |value: &dyn Fn(&Features) -> f32| -> Vec<f32> {
            novel.iter().map(|features| value(features)).collect()
        };
        let median = |value: &dyn Fn(&Features) -> f32| quantile(&mut column(value), 0.5);
        let mut lengths = column(&|f| f.length_sq);
        let mut scale = Self {
            scorer,
            dimension: libm::expf(median(&|f| f.lid)).max(1.0),
            population: logf(population.max(1) as f32),
            growth: Growth {
                distance: median(&|f| f.growth.distance),
                angle: median(&|f| f.growth.angle),
                lid: median(&|f| f.growth.lid),
            },
            typical_length_sq: quantile(&mut lengths, 0.5),
            long_length_sq: quantile(&mut lengths, 0.9),
            norms: Default::default(),
        };
        let inputs: Vec<_> = novel.iter().map(|features| scale.inputs(features)).collect();
        let norm = |term: fn(&PerTerm<f32>) -> f32| {
            Norm::fit(&mut inputs.iter().map(term).collect::<Vec<_>>())
        };
        scale.norms = PerTerm {
            distance: norm(|inputs| inputs.distance),
            angle: norm(|inputs| inputs.angle),
            dimension: norm(|inputs| inputs.dimension),
            // Copies do count for where the bulk of the stream is.
            wide: Norm::fit(&mut ordinary.iter().map(|f| f.wide).collect::<Vec<_>>()),
        };
        scale
    }

    /// The values whose z-scores make up the terms.
    fn inputs(&self, f: &Features) -> PerTerm<f32> {
        let grown = |value: f32, rate: fn(&Growth) -> f32| {
            let own_share = rate(&OWN_RATE_SHARE);
            let rate = own_share * rate(&f.growth) + (1.0 - own_share) * rate(&self.growth);
            value + rate * (self.population - f.population)
        };
        let distance = grown(f.distance, |rates| rates.distance);
        if self.scorer != Scorer::Hybrid {
            let (angle, dimension) =
                (grown(f.angle, |rates| rates.angle), grown(f.lid, |rates| rates.lid));
            return PerTerm { distance, angle, dimension, wide: 0.0 };
        }
        // The noise in an embedding grows with its length.
        let length_sq = f.length_sq.min(self.long_length_sq) + self.typical_length_sq + 1e-30;
        let distance = distance - 0.5 * logf(length_sq);
        PerTerm { distance, angle: f.angle, dimension: f.lid - f.abid, wide: f.wide }
    }

    pub fn wide_weight(&self) -> f64 {
        let ratio = f64::from(self.dimension) / WIDE_HALF_DIMENSION;
        WIDE_WEIGHT / (1.0 + ratio * ratio * ratio * ratio)
    }

    pub fn terms(&self, features: &Features) -> Terms {
        let (inputs, norms) = (self.inputs(features), &self.norms);
        // A vector seen many times is ordinary, however far the other vectors are.
        let local = |z: f64| f64::from(features.novelty) * z + 0.0;
        let distance = local(norms.distance.z(inputs.distance));
        let angle = local(norms.angle.z(inputs.angle));
        let dimension = local(norms.dimension.z(inputs.dimension));
        let wide = norms.wide.z(inputs.wide);
        match self.scorer {
            Scorer::Hybrid => Terms {
                distance,
                angle: ANGLE_WEIGHT * angle,
                dimension: DIMENSION_WEIGHT * dimension,
                // Lying in the middle of the stream excuses less than lying outside accuses.
                wide: self.wide_weight() * wide.max(wide / 3.0),
            },
            Scorer::Distance => Terms { distance, ..Terms::default() },
            Scorer::Angle => Terms { angle, ..Terms::default() },
            Scorer::Lid => Terms { dimension, ..Terms::default() },
        }
    }
}
