//! A point's result as a row, the same in files and in Kafka records.

use super::pb;
use serde_json::Value;
use std::borrow::Cow;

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

/// It comes last, after the further estimators, so that no column of an earlier release has moved.
pub const TOPIC: &str = "topic";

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
    let mut json = Vec::with_capacity(320);
    write_json(&mut json, Some(stream), result);
    json
}

pub fn write_json(out: &mut Vec<u8>, stream: Option<&str>, result: &pb::PointResult) {
    use serde::Serializer;
    let fields = stream
        .map(|name| ("stream", name.into()))
        .into_iter()
        .chain(COLUMNS.into_iter().zip(cells(result)));
    let extras = result.estimates.iter().map(|(name, &value)| (&name[..], value.into()));
    // Writing to memory cannot fail.
    let _ = serde_json::Serializer::new(out)
        .collect_map(fields.chain(extras).chain([(TOPIC, result.topic.into())]));
}

/// A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
pub fn csv_cell(text: &str) -> Cow<'_, str> {
    let is_number = text.parse::<f64>().is_ok_and(f64::is_finite);
    let is_formula =
        text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']);
    let text: Cow<str> =
        if is_formula && !is_number { format!("'{text}").into() } else { text.into() };
    // Quoted for the delimiters of every locale, or text could start a cell of its own.
    match text.contains([',', ';', '\t', '"', '\n', '\r']) {
        true => format!("\"{}\"", text.replace('"', "\"\"")).into(),
        false => text,
    }
}
