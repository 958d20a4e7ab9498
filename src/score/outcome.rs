//! What the detector makes of a point.

use crate::Estimates;
use crate::window::{CoarseResult, Rejected, Tags, label_bytes};
use serde::{Deserialize, Serialize};

/// What the detector makes of one point. A field is `None` until it can be known.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The given or the assigned id.
    pub id: String,
    /// How far the warm-up has come, from 0 to 1. At 1, no field is unknown.
    pub warm_up: f64,
    /// The intrinsic dimension and the other measures of the neighbourhood.
    pub estimates: Option<Estimates>,
    /// Higher is more anomalous. It is the sum of `terms`.
    pub score: Option<f64>,
    /// The parts of the score.
    pub terms: Option<Terms>,
    /// The chance that an ordinary point scores at least as high.
    pub p_value: Option<f64>,
    /// Whether the p-value is at most alpha.
    pub anomaly: Option<bool>,
    /// Present for every anomaly, and for other points on request.
    pub explanation: Option<Explanation>,
    /// The id of its topic, if it lies in one.
    pub topic: Option<u64>,
}

impl From<&Outcome> for CoarseResult {
    fn from(outcome: &Outcome) -> Self {
        let abid = outcome.estimates.map_or(0.0, |estimates| estimates.abid);
        Self::new(abid as f32, outcome.score.unwrap_or(0.0) as f32, outcome.anomaly)
    }
}

pub type PointResult = Result<Outcome, Rejected>;

/// The weighted terms of a score. Each is near zero for an ordinary point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Terms {
    /// The nearest neighbours are far away, or the vector's length is wrong.
    pub distance: f64,
    /// No mix of the neighbours comes near, and they all lie in one direction: E\[C\] is high.
    pub angle: f64,
    /// The distances and the angles disagree on the intrinsic dimension.
    pub dimension: f64,
    /// The point is far from the bulk of the stream, whatever its neighbours.
    pub wide: f64,
}

impl Terms {
    pub(crate) fn total(&self) -> f64 {
        self.distance + self.angle + self.dimension + self.wide
    }
}

/// What a point was compared with, and how it differs.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The nearest neighbours, nearest first.
    pub neighbours: Vec<NearPoint>,
    /// The coordinates that are most unlike the neighbours', most unlike first.
    pub deviations: Vec<Deviation>,
}

impl Explanation {
    pub(crate) fn bytes(&self) -> usize {
        self.neighbours.iter().map(|near| label_bytes(Some(&near.id), &near.tags)).sum()
    }
}

/// A neighbour in an [`Explanation`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NearPoint {
    /// Its id.
    pub id: String,
    /// Its tags.
    pub tags: Tags,
    /// Its distance from the point.
    pub distance: f64,
}

/// A coordinate in an [`Explanation`].
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Deviation {
    /// Its position, from zero.
    pub coordinate: usize,
    /// The point's value.
    pub value: f64,
    /// The neighbours' mean.
    pub expected: f64,
    /// The difference, in units of the neighbours' spread.
    pub z: f64,
}
