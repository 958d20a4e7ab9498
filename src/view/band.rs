//! A chart of what was seen, against the band that was expected.
//!
//! The band is for the eye: ordinary counts leave it now and then, and a finding needs far more evidence than that.

use crate::quantile::quantile;
use serde::Serialize;

/// It reaches so many standard deviations to each side.
pub const DEVIATIONS: f64 = 2.5;
/// The least by which a rate wanders, as a share of itself.
const WANDER: f64 = 0.1;
/// How much further than that counts stray is learned from these quantiles of their squared errors. Each is divided
/// by its value under a normal law, and the median by a little less. The smaller counts, so a real change that
/// takes up a third of the bins teaches little.
const HELD: [(f64, f64); 2] = [(0.8, 1.642), (0.5, 0.35)];
/// It takes so many bins, and until then it is that of visits of two points.
const FEWEST_BINS: usize = 3;
const PRIOR_SPREAD: f64 = 3.0;
/// The square root of a count plus this has about the same variance at any rate (Anscombe).
const ROOT_SHIFT: f64 = 0.375;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Unit {
    #[default]
    Points,
    /// From 0 to 1.
    Share,
    Number,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Chart {
    pub unit: Unit,
    /// Whether the axis is in milliseconds, and not in points.
    pub is_timed: bool,
    /// How wide the bins are on that axis, if they are all alike.
    pub step: Option<f64>,
    pub bins: Vec<ChartBin>,
}

/// Where it begins, what was seen, and the band if anything was expected.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct ChartBin(pub f64, pub f64, pub Option<[f64; 2]>);

/// What earlier times lead one to expect of a count.
#[derive(Clone, Copy)]
pub struct Expected {
    /// Two estimates, which may differ: by the earlier counts, and by the earlier shares.
    pub counts: [f64; 2],
    /// How many earlier times they rest on.
    pub times: usize,
}

pub struct Count {
    pub seen: f64,
    pub expected: Option<Expected>,
    /// Whether it shows how far ordinary counts stray.
    pub is_ordinary: bool,
}

fn root(count: f64) -> f64 {
    (count + ROOT_SHIFT).sqrt()
}

impl Expected {
    /// That of the root of a count of independent points.
    fn variance(self) -> f64 {
        let mean = (self.counts[0] + self.counts[1]) / 2.0;
        (1.0 + WANDER * WANDER * mean) * (1.0 + 1.0 / self.times as f64) / 4.0
    }
}

/// The band of each count.
pub fn bands(counts: &[Count]) -> Vec<Option<[f64; 2]>> {
    let error = |count: &Count| {
        let expected = count.expected.filter(|_| count.is_ordinary)?;
        let error = root(count.seen) - root((expected.counts[0] + expected.counts[1]) / 2.0);
        Some((error / expected.variance().sqrt()) as f32)
    };
    let mut errors: Vec<_> = counts.iter().filter_map(error).collect();
    let spread = match errors.len() {
        ..FEWEST_BINS => PRIOR_SPREAD,
        _ => {
            // Counts that are all a little off in one direction do not stray any further for that.
            let middle = quantile(&mut errors, 0.5);
            errors.iter_mut().for_each(|error| *error = (*error - middle).powi(2));
            let [one, other] = HELD.map(|(q, usual)| f64::from(quantile(&mut errors, q)) / usual);
            one.min(other).max(1.0)
        }
    };
    let band = |expected: Expected| {
        let (reach, [one, other]) =
            (DEVIATIONS * (spread * expected.variance()).sqrt(), expected.counts.map(root));
        [one.min(other) - reach, one.max(other) + reach]
            .map(|root| (root.max(0.0).powi(2) - ROOT_SHIFT).max(0.0))
    };
    counts.iter().map(|count| count.expected.map(band)).collect()
}

/// To four significant digits, which keeps a report small.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.3e}").parse().unwrap_or(value)
}
