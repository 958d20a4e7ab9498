//! Release 1's four tests of drift: CUSUM tests of how often a signal falls in its tail.

use super::arithmetic::{CosineSums, SAME_PLACE, quantile, squared_distance};
use serde::{Deserialize, Serialize};

pub const KINDS: [&str; 4] = ["novelty_up", "dimension_up", "dimension_down", "duplication_up"];
/// For each kind: the tail's share, the factor on its odds that is tolerated, and the one that is sought.
const DESIGNS: [(f64, f64, f64); 4] =
    [(0.05, 1.75, 5.0), (0.05, 4.0, 50.0), (0.05, 4.0, 50.0), (0.02, 2.5, 10.0)];
const EVIDENCE: f64 = 14.0;
/// A point is compared with this many arrivals before it.
pub const LOOK_BACK: usize = 32;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Signals {
    nearest_recent_sq: Option<f32>,
    squared_cosine: Option<f32>,
}

impl Signals {
    /// Of the last of `latest`, which has this number.
    pub fn read(latest: &[&[f32]], number: u64) -> Self {
        let Some((point, earlier @ [_, ..])) = latest.split_last() else { return Self::default() };
        let distances = earlier.iter().map(|other| squared_distance(point, other));
        let group = latest.last_chunk::<16>().filter(|_| number.is_multiple_of(16));
        let pairs = group.iter().flat_map(|group| group.as_chunks().0);
        let lines = pairs.map(|&[a, b]| (a, b, squared_distance(a, b)));
        let sums = CosineSums::growing(lines.filter(|line| line.2 >= SAME_PLACE)).pop();
        let squared_cosine =
            sums.filter(|sums| sums.count >= 4).map(|s| s.mean_squared_cosine() as f32);
        Self { nearest_recent_sq: distances.reduce(f32::min), squared_cosine }
    }

    /// For each kind, signed so that the tail is the high end.
    fn readings(self, score: Option<f32>) -> [Option<f32>; 4] {
        let negated = |value: Option<f32>| value.map(|value| -value);
        [score, negated(self.squared_cosine), self.squared_cosine, negated(self.nearest_recent_sq)]
    }
}

/// Where a tail begins, and the evidence that a reading inside and outside it gives.
pub type Tail = (f32, f64, f64);

pub fn tails(points: impl Iterator<Item = (f32, Signals)> + Clone) -> Vec<Option<Tail>> {
    let tail = |(kind, &(share, tolerated, sought)): (usize, &(f64, f64, f64))| {
        let readings = points.clone().filter_map(|(score, all)| all.readings(Some(score))[kind]);
        let mut readings: Vec<_> = readings.collect();
        (readings.len() as f64 * share >= 2.0).then_some(())?;
        let from = quantile(&mut readings, 1.0 - share);
        let inside = readings.iter().filter(|&&reading| reading >= from).count() as f64;
        let odds = inside / (readings.len() as f64 - inside);
        let [null, other] = [tolerated, sought].map(|factor| factor * odds / (1.0 + factor * odds));
        (odds <= 1.0)
            .then(|| (from, libm::log(other / null), libm::log((1.0 - other) / (1.0 - null))))
    };
    DESIGNS.iter().enumerate().map(tail).collect()
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Test {
    evidence: f64,
    pub active: bool,
    alarms: u64,
}

/// Returns the kinds that have begun or ended with this point.
pub fn observe(
    tests: &mut [Test; 4],
    tails: &[Option<Tail>],
    score: Option<f64>,
    signals: Signals,
) -> Vec<usize> {
    let (readings, mut changed) = (signals.readings(score.map(|score| score as f32)), Vec::new());
    for (kind, (test, tail)) in tests.iter_mut().zip(tails).enumerate() {
        let step = match (*tail, readings[kind]) {
            (None, _) => -EVIDENCE,
            (Some(_), None) => continue,
            (Some((from, inside, _)), Some(reading)) if reading >= from => inside,
            (Some((.., outside)), Some(_)) => outside,
        };
        test.evidence = (test.evidence + step / EVIDENCE).clamp(0.0, 1.0);
        let active = if test.active { test.evidence > 0.0 } else { test.evidence >= 1.0 };
        changed.extend((active != std::mem::replace(&mut test.active, active)).then_some(kind));
    }
    changed
}
