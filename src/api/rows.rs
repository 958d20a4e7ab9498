//! A point's result as a row, the same in files and in Kafka records.

use super::pb;
use serde_json::Value;

pub const COLUMNS: [&str; 11] = [
    "id",
    "score",
    "p_value",
    "anomaly",
    "abid",
    "rabid",
    "mean_cosine",
    "mle",
    "distance",
    "warm_up",
    "error",
];

/// In the order of `COLUMNS`.
pub fn cells(result: &pb::PointResult) -> [Value; COLUMNS.len()] {
    [
        result.id.clone().into(),
        result.score.into(),
        result.p_value.into(),
        result.anomaly.into(),
        result.abid.into(),
        result.rabid.into(),
        result.mean_cosine.into(),
        result.mle.into(),
        result.distance.into(),
        result.rejection.is_none().then_some(result.warm_up).into(),
        result.rejection.as_ref().map(|rejection| rejection.message.clone()).into(),
    ]
}

/// The same fields as one record, after the stream's name.
#[cfg(feature = "kafka")]
pub fn json_record(stream: &str, result: &pb::PointResult) -> Vec<u8> {
    use serde::Serializer;
    let fields =
        [("stream", stream.into())].into_iter().chain(COLUMNS.into_iter().zip(cells(result)));
    let extras = result.estimates.iter().map(|(name, &value)| (&name[..], value.into()));
    let mut json = Vec::with_capacity(320);
    // Writing to memory cannot fail.
    let _ = serde_json::Serializer::new(&mut json).collect_map(fields.chain(extras));
    json
}
