//! Points and requests as JSON, the same in a Kafka record and in an HTTP request.
//!
//! Each value's type is checked before it is parsed, since the parser's own errors repeat a whole string.

use super::inbound::TEXT_ALONE;
use super::pb;
use crate::excerpt::quoted;
use crate::times;
use crate::window::{Measures, kept_text};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;
use std::collections::BTreeMap;

/// The error says in words what is wrong.
type Parsed<T> = Result<T, String>;

/// How a point is read.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    AsWritten,
    /// The JSON has been through [`crate::mending::mended`], which has changed it.
    Mended,
    /// As releases 1 and 2 did, for a replay of the records that they took.
    #[cfg_attr(not(feature = "kafka"), allow(dead_code))]
    Strict,
}

#[derive(Deserialize)]
struct Fields<'a> {
    #[serde(borrow, alias = "embedding", alias = "values")]
    vector: Option<&'a RawValue>,
    #[serde(default)]
    id: Value,
    timestamp_ms: Option<&'a RawValue>,
    /// As protobuf's JSON spells it.
    #[serde(rename = "timestampMs")]
    timestamp_ms_in_camel_case: Option<&'a RawValue>,
    timestamp: Option<&'a RawValue>,
    tags: Option<&'a RawValue>,
    watch: Option<&'a RawValue>,
    measures: Option<&'a RawValue>,
    /// Anything but a string is ignored.
    #[serde(default)]
    text: Value,
}

/// Parses JSON that must not be a string. `wanted` says what it must be.
pub fn parse<'a, T: Deserialize<'a>>(json: &'a str, wanted: &str) -> Parsed<T> {
    let wrong = || format!("{wanted}, not {}", crate::excerpt::excerpt(json.trim()));
    if json.trim_start().starts_with('"') {
        return Err(wrong());
    }
    serde_json::from_str(json).map_err(|error| match error.is_data() {
        true => wrong(),
        false => format!("{wanted}: {error}"),
    })
}

/// The fields of an object, which may have only the `known` ones.
pub fn fields<'a>(json: &'a str, known: &[&str]) -> Parsed<BTreeMap<String, &'a RawValue>> {
    let fields: BTreeMap<String, _> = parse(json, "it must be an object")?;
    check_known(fields.keys(), known).map(|()| fields)
}

pub fn check_known<'a>(mut names: impl Iterator<Item = &'a String>, known: &[&str]) -> Parsed<()> {
    match names.find(|name| !known.contains(&&name[..])) {
        Some(name) => Err(format!("{} is unknown; it takes {}", quoted(name), known.join(", "))),
        None => Ok(()),
    }
}

/// A point that cannot be read.
pub struct Malformed {
    /// Empty if it is not known.
    pub id: String,
    pub why: String,
}

/// A point without a time gets `now_ms`. One with a `null` coordinate is read, and rejected later as not finite.
/// With `embeds`, a text may stand for the vector.
pub fn point(
    json: &str,
    reading: Reading,
    embeds: bool,
    now_ms: i64,
) -> Result<pb::Point, Malformed> {
    let nameless = |why| Malformed { id: String::new(), why };
    let mut fields: Fields =
        parse(json, "a point must be an object with one vector").map_err(nameless)?;
    let id = text(fields.id.take());
    // Two ids that were mended alike would replace each other.
    if reading == Reading::Mended && id.contains(char::REPLACEMENT_CHARACTER) {
        return Err(nameless("the id has part of a character".into()));
    }
    match fields.into_point(reading, embeds, now_ms) {
        Ok(point) => Ok(pb::Point { id, ..point }),
        Err(why) => Err(Malformed { id, why }),
    }
}

/// Measures for a stored point: an object with only its `id` and its `measures`.
pub fn point_measures(json: &str) -> Parsed<pb::PointMeasures> {
    let fields = fields(json, &["id", "measures"])?;
    let id = fields.get("id").and_then(|raw| serde_json::from_str(raw.get()).ok()).map(text);
    let id = id.filter(|id| !id.is_empty()).ok_or("it needs the id of a stored point")?;
    Ok(pb::PointMeasures {
        id,
        measures: measures(Some(fields.get("measures").ok_or("it has no measures")?))?,
    })
}

/// A null is a missing value, and true and false are 1 and 0.
fn measures(raw: Option<&RawValue>) -> Parsed<Measures> {
    let given = raw.map(|raw| parse(raw.get(), "measures must be an object")).transpose()?;
    let given: BTreeMap<String, &RawValue> = given.unwrap_or_default();
    let number = |(name, raw): (String, &RawValue)| match raw.get() {
        "null" => None,
        "true" => Some(Ok((name, 1.0))),
        "false" => Some(Ok((name, 0.0))),
        other => Some(
            parse(other, &format!("the measure {} must be a number", quoted(&name)))
                .map(|value| (name, value)),
        ),
    };
    given.into_iter().filter_map(number).collect()
}

impl Fields<'_> {
    fn into_point(self, reading: Reading, embeds: bool, now_ms: i64) -> Parsed<pb::Point> {
        let tags = self.tags.map(|raw| parse(raw.get(), "tags must be an object")).transpose()?;
        let tags: BTreeMap<String, Value> = tags.unwrap_or_default();
        let watch = self.watch.map(|raw| parse(raw.get(), "watch must be true or false"));
        let values = match (self.vector, self.text.as_str().is_some_and(crate::embed::has_words)) {
            (Some(raw), _) => vector(raw.get(), reading)?,
            (None, true) if embeds => Vec::new(),
            (None, true) if reading != Reading::Strict => return Err(TEXT_ALONE.into()),
            (None, _) if embeds => return Err("the point has no vector and no text".into()),
            (None, _) => return Err("the point has no vector".into()),
        };
        Ok(pb::Point {
            values,
            timestamp_ms: Some(self.time(reading)?.unwrap_or(now_ms)),
            tags: tags.into_iter().map(|(key, value)| (key, text(value))).collect(),
            measures: measures(self.measures.filter(|_| reading != Reading::Strict))?,
            watch: watch.transpose()?.unwrap_or(false),
            text: kept_text(self.text.as_str().unwrap_or_default()).into(),
            ..Default::default()
        })
    }

    fn time(&self, reading: Reading) -> Parsed<Option<i64>> {
        const WANTED: &str = "timestamp_ms must be milliseconds since 1970";
        if reading == Reading::Strict {
            return self.timestamp_ms.map(|raw| parse(raw.get(), WANTED)).transpose();
        }
        let bare = |raw: &RawValue| raw.get().trim_matches('"').to_string();
        let number = |text: &str| text.parse::<f64>().ok().filter(|count| count.is_finite());
        if let Some(text) = self.timestamp_ms.or(self.timestamp_ms_in_camel_case).map(bare) {
            let ms = text.parse().ok().or_else(|| Some(number(&text)?.round() as i64));
            let ms = ms.or_else(|| times::from_text(&text));
            return ms.map(Some).ok_or_else(|| format!("{WANTED}, not {}", quoted(&text)));
        }
        // Programs may have a field of their own by this name, so what is no time is ignored.
        let text = self.timestamp.map(bare);
        Ok(text.and_then(|text| {
            number(&text).map_or_else(|| times::from_text(&text), times::from_count)
        }))
    }
}

fn vector(json: &str, reading: Reading) -> Parsed<Vec<f32>> {
    const WANTED: &str = "the vector must be a list of numbers";
    if json.contains('"') || (reading == Reading::Strict && json.contains("null")) {
        return Err(WANTED.into());
    }
    let values: Vec<Option<f64>> = parse(json, WANTED)?;
    Ok(values.iter().map(|value| value.map_or(f32::NAN, |value| value as f32)).collect())
}

fn text(value: Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text,
        other => other.to_string(),
    }
}
