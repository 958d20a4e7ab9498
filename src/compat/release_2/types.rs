//! Release 2's derived state, field by field as postcard wrote it. An enum without data is its position.

use bytes::Bytes;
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
