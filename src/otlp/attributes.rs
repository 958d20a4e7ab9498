//! The attributes of a span, an event, a log record or a resource.

use opentelemetry_proto::tonic::common::v1::any_value::Value;
use opentelemetry_proto::tonic::common::v1::{AnyValue, KeyValue};
use serde_json::Value as Json;

/// What OpenInference writes in place of a value that it is told to hide.
const REDACTED: &str = "__REDACTED__";

#[derive(Clone, Copy)]
pub struct Attributes<'a>(pub &'a [KeyValue]);

pub fn value_of(any: &Option<AnyValue>) -> Option<&Value> {
    any.as_ref()?.value.as_ref()
}

pub fn text_of(value: &Value) -> Option<&str> {
    match value {
        Value::StringValue(text) => {
            Some(text.trim()).filter(|text| !text.is_empty() && *text != REDACTED)
        }
        _ => None,
    }
}

pub fn number_of(value: &Value) -> Option<f64> {
    match *value {
        Value::DoubleValue(number) => Some(number),
        Value::IntValue(number) => Some(number as f64),
        _ => None,
    }
}

/// Its texts and its structure. A conversation needs no more.
fn as_json(value: Option<&Value>) -> Json {
    match value {
        Some(Value::ArrayValue(list)) => {
            list.values.iter().map(|item| as_json(item.value.as_ref())).collect()
        }
        Some(Value::KvlistValue(map)) => map
            .values
            .iter()
            .map(|field| (field.key.clone(), as_json(value_of(&field.value))))
            .collect(),
        other => other.and_then(text_of).into(),
    }
}

/// The conventions let a structure be written as one, or as a string of JSON.
pub fn structure_of(value: &Value) -> Json {
    let parsed = text_of(value).and_then(|text| serde_json::from_str(text).ok());
    parsed
        .filter(|json: &Json| json.is_array() || json.is_object())
        .unwrap_or_else(|| as_json(Some(value)))
}

/// What is no number makes a vector that is rejected as not finite.
pub fn vector_of(value: &Value) -> Option<Vec<f32>> {
    let number = |item: &AnyValue| {
        item.value.as_ref().and_then(number_of).map_or(f32::NAN, |value| value as f32)
    };
    let vector: Vec<_> = match value {
        Value::ArrayValue(list) => list.values.iter().map(number).collect(),
        other => serde_json::from_str(text_of(other)?).ok()?,
    };
    Some(vector).filter(|vector| !vector.is_empty())
}

impl<'a> Attributes<'a> {
    pub fn get(self, key: &str) -> Option<&'a Value> {
        value_of(&self.0.iter().find(|field| field.key == key)?.value)
    }

    pub fn text(self, key: &str) -> Option<&'a str> {
        text_of(self.get(key)?)
    }

    pub fn number(self, key: &str) -> Option<f64> {
        number_of(self.get(key)?)
    }

    /// An id, which may be a number.
    pub fn name(self, key: &str) -> Option<String> {
        match self.get(key)? {
            Value::IntValue(number) => Some(number.to_string()),
            other => text_of(other).map(Into::into),
        }
    }

    /// A flattened list: for each key of the form `prefix` N `.` rest, that number, the rest and the value.
    pub fn numbered(self, prefix: &'a str) -> impl Iterator<Item = (u32, &'a str, &'a Value)> {
        self.0.iter().filter_map(move |field| {
            let (number, rest) = field.key.strip_prefix(prefix)?.split_once('.')?;
            Some((number.parse().ok()?, rest, value_of(&field.value)?))
        })
    }
}
