//! From input records to commands.

use super::reader::Record;
use crate::api::pb;
use crate::engine::check_name;
use bytes::Bytes;
use pb::command::Kind;
use prost::Message;
use prost::encoding::decode_varint;
use serde::Deserialize;
use serde_json::Value;
use std::collections::BTreeMap;

pub enum Input {
    /// One point, from JSON.
    Point {
        stream: String,
        point: pb::Point,
    },
    Command(Box<Kind>),
}

#[derive(Deserialize)]
struct JsonPoint {
    #[serde(alias = "embedding", alias = "values")]
    vector: Vec<f64>,
    #[serde(default)]
    id: Value,
    timestamp_ms: Option<i64>,
    tags: Option<BTreeMap<String, Value>>,
    watch: Option<bool>,
    /// Any other type is ignored, as it always was.
    #[serde(default)]
    text: Value,
}

fn text(value: Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text,
        other => other.to_string(),
    }
}

/// Takes off Schema Registry's framing: a zero, the schema's id, and for protobuf the message's path in
/// its file. Neither JSON nor a bare message begins with a zero.
fn unframed(mut value: Bytes) -> Option<Bytes> {
    if value.first() != Some(&0) {
        return Some(value);
    }
    value = value.slice((value.len() >= 5).then_some(5)?..);
    if !value.trim_ascii_start().starts_with(b"{") {
        // The path's length and steps, in zigzag coding.
        for _ in 0..decode_varint(&mut value).ok()? / 2 {
            decode_varint(&mut value).ok()?;
        }
    }
    Some(value)
}

/// The error is the reason that the record cannot be used.
pub fn read(record: &Record) -> Result<Input, String> {
    let key = record.key.as_ref().ok_or("the record has no key, which must name the stream")?;
    let stream = String::from_utf8_lossy(key).into_owned();
    check_name("stream", &stream).map_err(|error| error.message)?;
    let value = unframed(record.value.clone())
        .ok_or("the value is cut short in its Schema Registry framing")?;
    let json = value.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&value);
    // A command's first byte can be a line feed, but never a brace.
    if !json.starts_with(b"{")
        && let Ok(pb::Command { kind: Some(mut command) }) = pb::Command::decode(value.clone())
    {
        let named = std::mem::replace(command.stream(), stream.clone());
        if !named.is_empty() && named != stream {
            return Err(format!("the command names another stream than the key {stream:?}"));
        }
        return Ok(Input::Command(command.into()));
    }
    if !json.trim_ascii_start().starts_with(b"{") {
        return Err("the value is neither a JSON object nor an abider.v1.Command".into());
    }
    let point: JsonPoint = serde_json::from_slice(json)
        .map_err(|error| format!("the JSON is not a point: {error}"))?;
    let point = pb::Point {
        values: point.vector.iter().map(|&value| value as f32).collect(),
        id: text(point.id),
        timestamp_ms: Some(point.timestamp_ms.unwrap_or(record.timestamp_ms)),
        tags: point.tags.into_iter().flatten().map(|(key, value)| (key, text(value))).collect(),
        watch: point.watch.unwrap_or(false),
        text: point.text.as_str().unwrap_or_default().into(),
        ..Default::default()
    };
    Ok(Input::Point { stream, point })
}
