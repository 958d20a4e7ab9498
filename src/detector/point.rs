//! What goes into the detector and what comes out.

use crate::Estimates;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Short labels that travel with a point and come back in explanations.
pub type Tags = BTreeMap<String, String>;

/// The memory of an id and tags in an explanation, given the length of each tag with its key.
pub(super) fn label_bytes_of(
    id: Option<&str>,
    tags: impl ExactSizeIterator<Item = usize>,
) -> usize {
    // A map's nodes have room for eleven entries, and may be half full.
    128 + id.map_or(0, str::len)
        + tags.len().div_ceil(6) * 560
        + tags.map(|bytes| 64 + bytes).sum::<usize>()
}

pub(super) fn label_bytes(id: Option<&str>, tags: &Tags) -> usize {
    label_bytes_of(id, tags.iter().map(|(key, value)| key.len() + value.len()))
}

/// One embedding and what is known about it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Point {
    /// The coordinates.
    #[serde(with = "crate::floats")]
    pub vector: Vec<f32>,
    /// Replaces the stored point with the same id. Without one, the point's id is its number in the
    /// order of acceptance, from 0.
    pub id: Option<String>,
    /// Milliseconds since the Unix epoch. The detector has no clock of its own.
    pub timestamp_ms: i64,
    /// Labels for explanations.
    pub tags: Tags,
    /// Whether to watch the point from now on.
    pub watch: bool,
    /// What the vector stands for. Findings are labelled from it. The first 1,000 bytes are kept.
    #[serde(default)]
    pub text: Option<String>,
}

/// What is kept of a text.
pub(crate) fn kept_text(text: &str) -> &str {
    &text[..text.floor_char_boundary(1000)]
}

impl From<Vec<f32>> for Point {
    fn from(vector: Vec<f32>) -> Self {
        Self { vector, ..Self::default() }
    }
}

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
}

/// A point that was turned away, by the detector or before it got there.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rejected {
    pub id: String,
    pub code: String,
    pub message: String,
}

/// A point as a client has sent it.
pub(crate) type Offered = Result<Point, Rejected>;
pub(crate) type PointResult = Result<Outcome, Rejected>;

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

/// A watched point as it stands among all the points now in the window.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct WatchedPoint {
    /// Its id.
    pub id: String,
    /// `None` while the window holds fewer than k other points.
    pub estimates: Option<Estimates>,
    /// `None` during the warm-up.
    pub score: Option<f64>,
    /// `None` during the warm-up.
    pub p_value: Option<f64>,
}
