//! The score: a weighted sum of robust z-scores. docs/detection.md gives the formula and its reasons.

use super::outcome::Terms;
use crate::Scorer;
use crate::estimate::{CosineSums, mean_log_ratio};
use crate::quantile::quantile;
use libm::logf;
use serde::{Deserialize, Serialize};
use std::f32::consts::{LN_2, LN_10};

/// The weights of the z-scores, beside 1 for the distance. They were chosen on labelled streams.
const HULL_WEIGHT: f64 = 0.3;
/// In few dimensions the distance has no weight, and the hull's z-score beyond this counts in full instead.
const FAR_OFF: f64 = 4.0;
const ANGLE_WEIGHT: f64 = 0.05;
const DIMENSION_WEIGHT: f64 = 0.05;
const WIDE_WEIGHT: f64 = 2.0;
/// Below this intrinsic dimension the wide term takes over from the distance. Well above it, k neighbours
/// already reach across the data.
const WIDE_HALF_DIMENSION: f64 = 5.0;
/// The least distance term of a vector whose length is wrong, and by how many standard deviations a
/// length must be too short for that.
const WRONG_LENGTH: f64 = 25.0;
const LENGTH_SPREADS: f32 = 6.0;
/// A point is a near-copy of those that are ten times as near as neighbours usually are. A shift to another model
/// changes distances by far less.
const NEAR_COPY: f32 = LN_10;
/// No feature's spread is taken to be less, or ties would make any difference look vast.
const LEAST_SPREAD: f32 = 0.01;
/// In a normal distribution, how many standard deviations a quartile is from the median, and from the other.
const QUARTILE_Z: f32 = 0.674;
const QUARTILES_APART: f32 = 1.349;
/// Features change as the index grows, so old ones are extrapolated to its present size. The rate for that
/// mixes the point's own, which is noisy, with the median, which is wrong for outliers. This is the own share.
const OWN_RATE_SHARE: Growth = Growth { distance: 0.5, angle: 0.85, lid: 0.15 };

/// Which variant of the score applies.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Formula {
    #[default]
    Usual,
    /// For a stream that keeps moving, as a random walk does. It has no wide term, and features are not
    /// extrapolated, since more points bring no nearer neighbours.
    Moving,
}

/// What a scale is fitted for.
#[derive(Clone, Copy)]
pub struct Regime {
    pub scorer: Scorer,
    pub formula: Formula,
    /// The size of the index that new points meet.
    pub population: u64,
}

/// How much the features of these names rise as ln of the population rises by one.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Growth {
    distance: f32,
    angle: f32,
    lid: f32,
}

/// One value for each z-score in the [`Terms`].
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct PerTerm<T> {
    distance: T,
    hull: T,
    angle: T,
    dimension: T,
    wide: T,
}

/// What is measured of a point, before it is compared with others.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Features {
    /// ln of the mean distance to the nearest fifth of the neighbours.
    distance: f32,
    /// The same for the nearer half, and its rate as in [`Growth`].
    half: (f32, f32),
    /// ln of the distance to the neighbours' hull, less `half.0`.
    hull: f32,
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
pub struct Circumstances {
    pub length_sq: f64,
    pub wide: f32,
    pub copies: usize,
    pub population: u64,
    pub hull_distance: f64,
}

impl Features {
    /// The small constants keep the logarithms finite where distances or angles degenerate.
    pub fn new(
        distances: &[f64],
        [sums, nearer]: [CosineSums; 2],
        k: usize,
        circumstances: &Circumstances,
    ) -> Self {
        let nearest = |part: usize| {
            let count = distances.len().div_ceil(part);
            let mean = distances[..count].iter().sum::<f64>() / count.max(1) as f64;
            (
                logf(mean as f32 + 1e-15),
                distances.get(count).map_or(0.0, |next| (mean / next - 1.0) as f32),
            )
        };
        let (fifth, half) = (nearest(5), nearest(2));
        let lid = |distances| -logf(mean_log_ratio(distances) as f32 + 1e-3);
        let angle = |mean_cosine: f64| {
            logf(
                (mean_cosine + (1.0 - mean_cosine) / sums.count().max(1) as f64).max(0.0) as f32
                    + 1e-3,
            )
        };
        Self {
            distance: fifth.0,
            half,
            hull: logf(circumstances.hull_distance as f32 + 1e-15) - half.0,
            growth: Growth {
                distance: fifth.1,
                // Among twice as many points, the neighbours would be like the nearer half.
                angle: (angle(nearer.mean_cosine()) - angle(sums.mean_cosine())) / LN_2,
                lid: (lid(&distances[..nearer.count()]) - lid(distances)) / LN_2,
            },
            length_sq: circumstances.length_sq as f32,
            angle: angle(sums.mean_cosine()),
            lid: lid(distances),
            abid: logf((sums.abid() as f32).max(1.0)),
            wide: circumstances.wide,
            novelty: 1.0 - circumstances.copies.min(k) as f32 / k as f32,
            population: logf(circumstances.population.max(1) as f32),
        }
    }

    /// As if it had been measured among more points, by this logarithm, none of which was near.
    pub fn add_to_population(&mut self, more: f32) {
        self.population += more;
    }

    /// The distance that this scorer uses, and its rate as in [`Growth`].
    fn nearness(&self, scorer: Scorer) -> (f32, f32) {
        if scorer == Scorer::Hybrid { self.half } else { (self.distance, self.growth.distance) }
    }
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
        Self { centre, spread: ((high - low) / QUARTILES_APART).max(LEAST_SPREAD) }
    }

    fn z(&self, value: f32) -> f64 {
        f64::from((value - self.centre) / self.spread)
    }
}

/// What ordinary points' features look like, and so how to score any point's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scale {
    scorer: Scorer,
    formula: Formula,
    /// The median MLE.
    dimension: f32,
    /// ln of the population that all features are brought to.
    population: f32,
    /// The medians.
    growth: Growth,
    typical_length_sq: f32,
    /// Distances are divided by the length, but by no more than this: the 90th percentile.
    long_length_sq: f32,
    lengths: Lengths,
    norms: PerTerm<Norm>,
}

/// The squared lengths that a stream's vectors can have, short of a fault in what makes them.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Lengths(f32, f32);

impl Lengths {
    const ANY: Self = Self(0.0, f32::INFINITY);

    /// The range is right as long as over half of the vectors are sound.
    pub fn fit(features: &[Features], regime: Regime) -> Self {
        if (regime.scorer, regime.formula) != (Scorer::Hybrid, Formula::Usual) {
            return Self::ANY;
        }
        let mut lengths: Vec<_> = features.iter().map(|f| f.length_sq.sqrt()).collect();
        let [low, median, high] = [0.25, 0.5, 0.75].map(|q| quantile(&mut lengths, q));
        // Only vectors that are normalised have a length that is too great: others have long tails.
        let longest = if (high - median).min(median - low) < 1e-3 * median {
            2.0 * median
        } else {
            f32::INFINITY
        };
        let shortest =
            (median - LENGTH_SPREADS * (high - median) / QUARTILE_Z).clamp(0.0, median / 2.0);
        // Counts and one-hot codes also share one length, but any other is no fault there. They are known
        // by their many repeats.
        let are_distinct =
            2 * features.iter().filter(|f| f.novelty == 1.0).count() > features.len();
        if are_distinct { Self(shortest * shortest, longest * longest) } else { Self::ANY }
    }

    pub fn admit(self, features: &Features) -> bool {
        (self.0..=self.1).contains(&features.length_sq)
    }
}

impl Scale {
    /// `ordinary` must not be empty.
    pub fn fit(ordinary: &[Features], lengths: Lengths, regime: Regime) -> Self {
        // Where a few vectors repeat endlessly, the others still set the scale.
        let mut novel: Vec<_> = ordinary.iter().filter(|f| f.novelty > 0.0).collect();
        if novel.len() < ordinary.len() / 20 + 1 {
            novel = ordinary.iter().collect();
        }
        let column = |value: &dyn Fn(&Features) -> f32| -> Vec<f32> {
            novel.iter().map(|features| value(features)).collect()
        };
        let median = |value: &dyn Fn(&Features) -> f32| quantile(&mut column(value), 0.5);
        let mut lengths_sq = column(&|f| f.length_sq);
        let mut scale = Self {
            scorer: regime.scorer,
            formula: regime.formula,
            dimension: libm::expf(median(&|f| f.lid)).max(1.0),
            population: logf(regime.population.max(1) as f32),
            growth: Growth {
                distance: median(&|f| f.nearness(regime.scorer).1),
                angle: median(&|f| f.growth.angle),
                lid: median(&|f| f.growth.lid),
            },
            typical_length_sq: quantile(&mut lengths_sq, 0.5),
            long_length_sq: quantile(&mut lengths_sq, 0.9),
            lengths,
            norms: Default::default(),
        };
        let inputs: Vec<_> = novel.iter().map(|features| scale.inputs(features)).collect();
        let norm = |term: fn(&PerTerm<f32>) -> f32| {
            Norm::fit(&mut inputs.iter().map(term).collect::<Vec<_>>())
        };
        scale.norms = PerTerm {
            distance: norm(|inputs| inputs.distance),
            hull: norm(|inputs| inputs.hull),
            angle: norm(|inputs| inputs.angle),
            dimension: norm(|inputs| inputs.dimension),
            // Repeats are included here, since they are part of the bulk of the stream.
            wide: Norm::fit(&mut ordinary.iter().map(|f| f.wide).collect::<Vec<_>>()),
        };
        scale
    }

    pub fn formula(&self) -> Formula {
        self.formula
    }

    /// The values whose z-scores make up the terms.
    fn inputs(&self, f: &Features) -> PerTerm<f32> {
        let is_moving = self.formula == Formula::Moving;
        let (distance, rate) = f.nearness(self.scorer);
        let own = Growth { distance: rate, ..f.growth };
        let grown = |value: f32, rate: fn(&Growth) -> f32| {
            let own_share = rate(&OWN_RATE_SHARE);
            let rate = own_share * rate(&own) + (1.0 - own_share) * rate(&self.growth);
            if is_moving { value } else { value + rate * (self.population - f.population) }
        };
        let distance = grown(distance, |rates| rates.distance);
        if self.scorer != Scorer::Hybrid {
            let (angle, dimension) =
                (grown(f.angle, |rates| rates.angle), grown(f.lid, |rates| rates.lid));
            return PerTerm { distance, hull: 0.0, angle, dimension, wide: 0.0 };
        }
        // The noise in an embedding grows with its length.
        let length_sq = f.length_sq.min(self.long_length_sq) + self.typical_length_sq + 1e-30;
        let distance = if is_moving { distance } else { distance - 0.5 * logf(length_sq) };
        PerTerm {
            distance,
            hull: distance + f.hull,
            angle: f.angle,
            dimension: f.lid - f.abid,
            wide: f.wide,
        }
    }

    /// See [`Features::add_to_population`].
    pub fn add_to_population(&mut self, more: f32) {
        self.population += more;
    }

    /// Whether the point is a copy, or nearly so, of its neighbours or of the nearest of the latest arrivals.
    /// A flood's first points show only in the second way, since they are not yet anyone's neighbours.
    pub fn is_copy(&self, features: &Features, nearest_recent_sq: Option<f32>) -> bool {
        let neighbours = features.nearness(self.scorer).0;
        let recent = nearest_recent_sq.map_or(neighbours, |sq| logf(sq.sqrt() + 1e-15));
        let nearest = self.inputs(features).distance - (neighbours - recent).max(0.0);
        features.novelty == 0.0 || self.norms.distance.centre - nearest > NEAR_COPY
    }

    /// From 0 to 1: how far the wide term takes over from the distance.
    fn wide_share(&self) -> f64 {
        let ratio = f64::from(self.dimension) / WIDE_HALF_DIMENSION;
        let fourth = ratio * ratio * ratio * ratio;
        if self.formula == Formula::Moving { 0.0 } else { 1.0 / (1.0 + fourth * fourth) }
    }

    pub fn wide_weight(&self) -> f64 {
        WIDE_WEIGHT * self.wide_share()
    }

    pub fn terms(&self, features: &Features) -> Terms {
        let (inputs, norms) = (self.inputs(features), &self.norms);
        // A vector seen many times is ordinary, however far the other vectors are.
        let local = |z: f64| f64::from(features.novelty) * z + 0.0;
        let distance = local(norms.distance.z(inputs.distance));
        let hull = local(norms.hull.z(inputs.hull));
        let angle = local(norms.angle.z(inputs.angle));
        let dimension = local(norms.dimension.z(inputs.dimension));
        // A point in the middle of the stream can still be an anomaly, so a negative z-score counts a third.
        let wide = norms.wide.z(inputs.wide);
        let wide = self.wide_weight() * wide.max(wide / 3.0) + 0.0;
        match self.scorer {
            Scorer::Hybrid if !self.lengths.admit(features) => Terms {
                distance: WRONG_LENGTH + distance.max(0.0),
                wide: wide.max(0.0),
                ..Terms::default()
            },
            Scorer::Hybrid => Terms {
                distance: (1.0 - self.wide_share()) * distance,
                // A point on the hull can still be an anomaly, so a negative z-score counts nothing.
                angle: HULL_WEIGHT * hull.max(0.0)
                    + self.wide_share() * (hull - FAR_OFF).max(0.0)
                    + ANGLE_WEIGHT * angle,
                dimension: DIMENSION_WEIGHT * dimension,
                wide,
            },
            Scorer::Distance => Terms { distance, ..Terms::default() },
            Scorer::Angle => Terms { angle, ..Terms::default() },
            Scorer::Lid => Terms { dimension, ..Terms::default() },
        }
    }
}
