//! From a vector and its candidate neighbours to the result that release 1 gave.

use super::arithmetic::{CosineSums, SAME_PLACE, length_sq, squared_distance};
use super::calibration::{Model, total};
use super::estimators::estimate;
use super::landmarks::Landmarks;
use super::score::{Features, Setting};
use crate::stored;

/// The neighbours and the coordinates in an anomaly's explanation.
pub const SHOWN: usize = 5;

/// The points that others are compared with: a stream's window, or a baseline.
pub trait Points: Sync {
    /// The distinct vectors that may be among the `k` nearest, each with the numbers of its points,
    /// oldest first. No more than k + 1 numbers are needed.
    fn near(&self, vector: &[f32], k: usize) -> Vec<(&[f32], Vec<u64>)>;

    /// The point with this number, of which only the id and the tags matter.
    fn name(&self, number: u64) -> stored::Neighbour;
}

pub struct Reference<'a> {
    pub points: &'a dyn Points,
    /// About how many points a vector is compared with.
    pub population: u64,
    pub landmarks: &'a Landmarks,
    pub model: Option<&'a Model>,
    pub options: &'a stored::Options,
}

#[derive(Clone, Copy)]
struct Neighbour<'a> {
    distance_sq: f32,
    number: u64,
    vector: &'a [f32],
}

impl Reference<'_> {
    /// The k nearest points that are not in the vector's own place, and how many are.
    fn neighbours(&self, from: &[f32]) -> (Vec<Neighbour<'_>>, usize) {
        let (k, mut neighbours, mut copies) = (self.options.k as usize, Vec::new(), 0);
        for (vector, numbers) in self.points.near(from, k) {
            let distance_sq = squared_distance(from, vector);
            if distance_sq < SAME_PLACE {
                copies += numbers.len().min(k + 1);
            } else {
                neighbours.extend(numbers.into_iter().map(|number| Neighbour {
                    distance_sq,
                    number,
                    vector,
                }));
            }
        }
        neighbours.sort_unstable_by_key(|each| (each.distance_sq.to_bits(), each.number));
        neighbours.truncate(k);
        (neighbours, copies)
    }

    /// A result without its id and its warm-up. `None` among too few neighbours. With `explained`
    /// above zero, it names that many of them.
    pub fn assess(
        &self,
        vector: &[f32],
        is_stored: bool,
        explained: usize,
    ) -> Option<(stored::Result, Features)> {
        let (k, alpha) = (self.options.k as usize, self.options.alpha);
        let (neighbours, all_copies) = self.neighbours(vector);
        let copies = all_copies.saturating_sub(is_stored.into());
        (neighbours.len() + copies >= k).then_some(())?;
        let growing =
            CosineSums::growing(neighbours.iter().map(|n| (vector, n.vector, n.distance_sq)));
        let (sums, half) =
            (growing[neighbours.len()], growing.get(k / 2).copied().unwrap_or_default());
        let r: Vec<_> = neighbours.iter().map(|n| f64::from(n.distance_sq).sqrt()).collect();
        let setting = Setting {
            length_sq: length_sq(vector),
            remoteness: self.landmarks.remoteness(vector, false),
            novelty: 1.0 - copies.min(k) as f32 / k as f32,
            population: self.population,
        };
        let features = Features::new(&r, [sums, half], setting);
        let terms = self.model.map(|model| model.scale.terms(&features));
        let score = terms.map(total);
        let p_value = self.model.zip(score).and_then(|(model, score)| model.p_value(score, alpha));
        let anomaly = p_value.map(|p| p <= alpha);
        let shown = explained.max(if anomaly == Some(true) { SHOWN } else { 0 });
        let between = |i: usize, j: usize| {
            squared_distance(neighbours[j].vector, neighbours[i].vector).into()
        };
        let extras = self.options.estimators.iter().filter(|&name| name != "mle");
        let extra = |name: &String| Some((name.clone(), estimate(name, &r, all_copies, between)?));
        let explain = || stored::Explanation {
            terms: terms.map(|[distance, angle, dimension, wide]| stored::Terms {
                distance,
                angle,
                dimension,
                wide,
            }),
            neighbours: (neighbours.iter().zip(&r).take(shown))
                .map(|(each, &distance)| stored::Neighbour {
                    distance,
                    ..self.points.name(each.number)
                })
                .collect(),
            deviations: deviations(vector, &neighbours),
        };
        let result = stored::Result {
            score,
            p_value,
            anomaly,
            abid: Some(sums.abid()),
            rabid: Some(sums.rabid()),
            mean_cosine: Some(sums.mean_cosine()),
            mle: estimate("mle", &r, all_copies, between),
            distance: Some(r.iter().fold(0.0, |sum, r| sum + r) / r.len().max(1) as f64),
            estimates: extras.filter_map(extra).collect(),
            explanation: (shown > 0).then(explain),
            ..Default::default()
        };
        Some((result, features))
    }
}

/// The coordinates that are most unlike the neighbours'.
fn deviations(point: &[f32], neighbours: &[Neighbour]) -> Vec<stored::Deviation> {
    let weight = 1.0 / neighbours.len() as f64;
    let moments = |at: usize| {
        let offsets = neighbours.iter().map(|each| f64::from(each.vector[at] - point[at]));
        offsets.fold((0.0, 0.0), |(mean, square), x| (mean + weight * x, square + weight * x * x))
    };
    let moments: Vec<_> =
        (0..point.len()).filter(|_| !neighbours.is_empty()).map(moments).collect();
    let floor = 0.01 * moments.iter().map(|each| each.1).sum::<f64>() / point.len() as f64;
    let deviation = |((coordinate, &value), (mean, square)): ((u32, &f32), (f64, f64))| {
        let (value, variance) = (f64::from(value), (square - mean * mean).max(0.0) + floor);
        stored::Deviation { coordinate, value, expected: value + mean, z: -mean / variance.sqrt() }
    };
    let mut all: Vec<_> =
        (0..).zip(point).zip(moments).map(deviation).filter(|d| d.z != 0.0).collect();
    all.sort_unstable_by_key(|each| (!each.z.abs().to_bits(), each.coordinate));
    all.truncate(SHOWN);
    all
}
