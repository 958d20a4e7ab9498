//! A point as JSON, the same in a Kafka record and in an HTTP request.

use super::pb;
use serde::Deserialize;
use serde_json::Value;
use std::collections::BTreeMap;

#[derive(Deserialize)]
pub struct JsonPoint {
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

impl JsonPoint {
    pub fn into_message(self, now_ms: i64) -> pb::Point {
        pb::Point {
            values: self.vector.iter().map(|&value| value as f32).collect(),
            id: text(self.id),
            timestamp_ms: Some(self.timestamp_ms.unwrap_or(now_ms)),
            tags: self.tags.into_iter().flatten().map(|(key, value)| (key, text(value))).collect(),
            watch: self.watch.unwrap_or(false),
            text: self.text.as_str().unwrap_or_default().into(),
            ..Default::default()
        }
    }
}
