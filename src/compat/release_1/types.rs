//! Release 1's types, field by field as postcard wrote them. An enum without data is its position.
//! Those of its derived state are in `replay`.

use super::replay::drift;
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

pub type Tags = BTreeMap<String, String>;

pub const METRICS: [&str; 2] = ["euclidean", "cosine"];
pub const ESTIMATORS: [&str; 7] = ["abid", "rabid", "mle", "mom", "ged", "alid", "tle"];

#[derive(Deserialize)]
pub struct Options {
    pub k: u64,
    pub metric: u32,
    pub window: Option<u64>,
    pub max_age_ms: Option<u64>,
    pub delay: u64,
    pub alpha: f64,
    pub scorer: u32,
    pub exact: bool,
    pub watch_all: bool,
    pub estimators: Vec<u32>,
    pub dimension: Option<u64>,
}

/// When each point with one vector arrived, and when it left.
pub type Lives = Vec<(u64, u64)>;

#[derive(Deserialize)]
pub struct Record {
    pub number: u64,
    pub slot: u32,
    pub timestamp_ms: i64,
    pub label: Option<(Option<String>, Tags)>,
}

#[derive(Deserialize)]
pub struct Drift {
    pub tests: [drift::Test; 4],
    /// The kind, whether it is active, the number and the time.
    pub events: Vec<(u32, bool, u64, i64)>,
}

#[derive(Deserialize)]
pub struct Anomaly {
    pub id: String,
    pub number: u64,
    pub timestamp_ms: i64,
    pub tags: Tags,
    pub score: f64,
    pub p_value: f64,
    pub abid: f64,
    pub mean_cosine: f64,
    pub terms: [f64; 4],
    pub neighbours: Vec<(String, Tags, f64)>,
    pub deviations: Vec<(u32, [f64; 3])>,
}

#[derive(Deserialize)]
pub struct Incident {
    pub id: u64,
    pub numbers: [u64; 2],
    pub timestamps_ms: [i64; 2],
    pub anomalies: u64,
    pub peak_score: f64,
    pub examples: Vec<Anomaly>,
}

#[derive(Deserialize)]
pub enum Anchor {
    Pinned(Bytes),
    Stored(u32),
}

#[derive(Deserialize)]
pub struct Producer {
    pub id: String,
    pub last_sequence: u64,
    pub last_heard: u64,
    /// Encoded `IngestResponse`s, which read as `Answer`s.
    pub answers: Vec<(u64, Bytes)>,
}

#[derive(Serialize, Deserialize)]
struct Node {
    slot: u32,
    #[serde(skip_serializing)]
    _vector: Skipped,
}

/// Bytes that are read and dropped.
struct Skipped;

impl<'de> Deserialize<'de> for Skipped {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Bytes::deserialize(deserializer).map(|_| Self)
    }
}

/// instant-distance 0.6.1's `Hnsw`.
#[derive(Serialize, Deserialize)]
pub struct Graph {
    ef_search: u64,
    points: Vec<Node>,
    zero: Vec<[[u32; 32]; 2]>,
    layers: Vec<Vec<[u32; 32]>>,
}

/// Its JSON is what a committed offset's fingerprint was taken of.
#[derive(Serialize, Deserialize)]
pub struct Rules {
    defaults: Vec<u8>,
    limits: [u64; 8],
    baselines: BTreeMap<String, u64>,
}

#[derive(Deserialize)]
pub struct Point {
    pub vector: Bytes,
    pub id: Option<String>,
    pub timestamp_ms: i64,
    pub tags: Tags,
    pub watch: bool,
}

#[derive(Deserialize)]
pub enum Target {
    Stored(String),
    Probe(Option<String>, Bytes),
}

#[derive(Deserialize)]
pub enum Command {
    Ingest {
        /// A rejected point is its id, code and message.
        points: Vec<Result<Point, [String; 3]>>,
        explained: u64,
        /// The producer, the sequence, and what has been answered.
        stamp: Option<(String, u64, u64)>,
    },
    Watch(Vec<Target>),
    Unwatch(Vec<String>),
    Delete(Vec<String>),
    Rebind(u64),
}
