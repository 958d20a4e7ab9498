//! What goes into the detector.

use super::measures::Measures;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Short labels that travel with a point and come back in explanations.
pub type Tags = BTreeMap<String, String>;

/// The memory of an id and tags in an explanation, given the length of each tag with its key.
pub fn label_bytes_of(id: Option<&str>, tags: impl ExactSizeIterator<Item = usize>) -> usize {
    // A map's nodes have room for eleven entries, and may be half full.
    128 + id.map_or(0, str::len)
        + tags.len().div_ceil(6) * 560
        + tags.map(|bytes| 64 + bytes).sum::<usize>()
}

pub fn label_bytes(id: Option<&str>, tags: &Tags) -> usize {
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
    /// How it went, such as its rating or its latency.
    #[serde(default)]
    pub measures: Measures,
}

const KEPT_TEXT_BYTES: usize = 1000;

/// What is kept of a text.
pub fn kept_text(text: &str) -> &str {
    &text[..text.floor_char_boundary(KEPT_TEXT_BYTES)]
}

/// Whether a kept text is so long that its next character might not have fitted.
pub fn may_be_cut(text: &str) -> bool {
    text.len() + char::MAX.len_utf8() > KEPT_TEXT_BYTES
}

impl From<Vec<f32>> for Point {
    fn from(vector: Vec<f32>) -> Self {
        Self { vector, ..Self::default() }
    }
}

/// A point that was turned away, by the detector or before it got there.
#[derive(Clone, Debug, PartialEq)]
pub struct Rejected {
    pub id: String,
    pub code: String,
    pub message: String,
}

/// A point as a client has sent it.
pub type Offered = Result<Point, Rejected>;
