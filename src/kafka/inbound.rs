//! From input records to commands.

use super::reader::Record;
use crate::api::json::{self, Reading};
use crate::api::pb;
use crate::engine::check_name;
use crate::mending::mended;
use bytes::Bytes;
use pb::command::Kind;
use prost::Message;
use prost::encoding::decode_varint;
use std::borrow::Cow;

#[expect(clippy::large_enum_variant, reason = "most inputs are points, which a box would slow")]
pub enum Input {
    /// One point, from JSON.
    Point {
        stream: String,
        point: pb::Point,
    },
    Command(Box<Kind>),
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

/// The error is the reason that the record cannot be used. `is_strict` reads JSON as releases 1 and 2 did.
pub fn read(record: &Record, is_strict: bool) -> Result<Input, String> {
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
    let text = if is_strict { String::from_utf8_lossy(json) } else { mended(json) };
    let reading = match (is_strict, &text) {
        (true, Cow::Owned(_)) => return Err("the JSON is not UTF-8".into()),
        (true, Cow::Borrowed(_)) => Reading::Strict,
        (false, Cow::Owned(_)) => Reading::Mended,
        (false, Cow::Borrowed(_)) => Reading::AsWritten,
    };
    match json::point(&text, reading, false, record.timestamp_ms) {
        Ok(point) => Ok(Input::Point { stream, point }),
        Err(malformed) => {
            let added = json::point_measures(&text).ok().filter(|_| !is_strict);
            let point =
                added.ok_or_else(|| format!("the JSON is not a point: {}", malformed.why))?;
            Ok(Input::Command(
                Kind::AddMeasures(pb::AddMeasuresRequest { stream, points: vec![point] }).into(),
            ))
        }
    }
}
