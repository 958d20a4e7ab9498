//! Release 2's derived state, field by field as postcard wrote it. An enum without data is its position.

use bytes::Bytes;
use serde::Deserialize;
use std::collections::BTreeMap;

/// Its centre, members, churn and spread.
type Cell = (Bytes, Vec<u32>, u64, f32);
/// Free slots, cells, free cells, the router, runs of arrivals, vacated slots and districts.
pub type Layout = (Vec<u32>, Vec<Cell>, Vec<u32>, Cell, Vec<(u32, u64, u64)>, Vec<u32>, Vec<Cell>);

/// Numbers of points, each with its slot.
pub type Slots = Vec<(u64, u32)>;
/// Its number, features, two signals, ABID and RABID, and flag.
type Sample = (u64, [f32; 14], [Option<f32>; 2], [f32; 2], bool);
/// The scorer and the formula, the scale, the scores, and the tails of drift.
pub type Model = ([u32; 2], [f32; 19], Vec<f32>, Vec<Option<(f32, f64, f64)>>);
/// Waiting and ordinary samples, three counters and the model.
type Calibration = (Vec<Sample>, Vec<Sample>, [u64; 3], Option<Model>);
/// Its calibration, three counters, and whether it is used.
type Group = (Calibration, [u64; 3], bool);
/// The wide sample, the calibration, the groups, and whether the stream keeps moving.
pub type Score = ((Slots, u64), Calibration, BTreeMap<String, Group>, (f64, f64, bool));

/// Its centre and squared radius.
type Ball = (Bytes, f32);
/// The numbers of the distinct points, those that have left, and the first since a shift.
pub type Ages = (Vec<u64>, Vec<u64>, u64);
/// What is usual in the stream: its clock and rate, its latest probes, and what they show.
pub type Norms = (
    (Vec<i64>, Option<i64>, [u64; 2]),
    (Vec<[f32; 2]>, u64),
    (f64, Option<[f32; 2]>, f32, [f64; 12], u64),
);
/// A direction, the regions that are suspected, and the work that is owed.
pub type Suspects = (u32, Vec<(Ball, ([f64; 2], [u64; 2]), [f64; 2], u64)>, u64);
pub type Strays = (f64, Vec<u64>);
type Votes = (Vec<(u64, bool)>, u64);
/// The two polls, and whether the stream has yet to come to rest.
pub type Polls = ([Votes; 2], bool);

pub const KINDS: [&str; 6] = ["new", "surge", "fade", "strays", "copies", "shift"];

#[derive(Deserialize)]
pub struct Track {
    pub id: u64,
    pub kind: u32,
    pub balls: Vec<Ball>,
    pub onset: u64,
    pub onset_ms: i64,
    /// The number at which it ended, and whether the traffic went back to what it was.
    pub ended: Option<(u64, bool)>,
    _marked_until_ms: Option<i64>,
    pub rates: [f64; 2],
    pub visit: Option<(u64, u64, i64)>,
    pub end_evidence: f64,
    pub last_seen: u64,
    pub hits: u64,
    pub next_review: u64,
}
