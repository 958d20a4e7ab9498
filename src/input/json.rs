//! JSON Lines and JSON: bare arrays, records, and the responses of embedding APIs.

use super::columns::{ID_NAMES, LABEL_NAMES, Layout, TEXT_NAMES, TIME_NAMES, VECTOR_NAMES};
use super::text::{FENCE, Text};
use super::value::{self, trim};
use super::{Hints, Row, Rows};
use crate::excerpt::quoted;
use crate::mending::mended;
use anyhow::{Context, Result};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Map, Value};
use std::borrow::Cow;
use std::io::{BufRead, BufReader};

/// Fields that embedding APIs wrap their vectors in.
const WRAPPERS: &[&str] =
    &["data", "response", "body", "result", "results", "predictions", "float"];

pub fn recognises(text: &Text) -> bool {
    let mut lines =
        text.sample.lines().map(trim).filter(|line| !line.is_empty() && !is_comment(line));
    lines.next().is_some_and(|line| {
        let begins_document =
            serde_json::from_str::<Value>(line).map_or_else(|error| error.is_eof(), |_| true);
        line.starts_with("{\"")
            || (line.starts_with(['{', '['])
                && (begins_document || line.ends_with([']', '}']))
                && !line.contains('\t'))
    })
}

fn is_comment(line: &str) -> bool {
    line.starts_with('#') || line.starts_with("//") || line.starts_with(FENCE)
}

pub fn rows(text: Text, hints: &Hints) -> Rows {
    let mut records = Records { hints: hints.clone(), flat: None };
    let mut lines = text.sample.lines().map(trim).filter(|line| !line.is_empty());
    let is_cut = |line| serde_json::from_str::<Value>(line).is_err_and(|error| error.is_eof());
    let is_whole_record =
        |line: &str| line.starts_with('{') && serde_json::from_str::<Value>(line).is_ok();
    let is_document = lines
        .next()
        .is_some_and(|first| is_cut(first) && (first.len() < 3 || !lines.any(is_whole_record)));
    let flatten = |rows: Result<Vec<Row>>| {
        rows.map_or_else(|error| vec![Err(error)], |all| all.into_iter().map(Ok).collect())
    };
    if is_document {
        let documents =
            serde_json::Deserializer::from_reader(BufReader::new(text)).into_iter::<Value>();
        let rows = move |(number, document): (u64, serde_json::Result<Value>)| {
            records.rows(&document?, &format!("document {number}"))
        };
        return Box::new((1..).zip(documents).map(rows).flat_map(flatten));
    }
    let rows = move |(number, bytes): (u64, std::io::Result<Vec<u8>>)| {
        let text = String::from_utf8(bytes?)
            .with_context(|| format!("line {number} is not UTF-8; set --encoding"))?;
        let (text, mut rows) = (mended(text.as_bytes()), Vec::new());
        for line in text
            .split('\r')
            .map(|line| trim(line).trim_end_matches(','))
            .filter(|line| !is_comment(line))
        {
            for value in serde_json::Deserializer::from_str(line).into_iter::<Value>() {
                match value {
                    Ok(value) => rows.extend(records.rows(&value, &format!("line {number}"))?),
                    Err(error) => {
                        let rest = line.get(error.column().saturating_sub(1)..).unwrap_or_default();
                        let fault = format!("line {number} is not JSON, from {} on", quoted(rest));
                        rows.push(Row::default().spoiled(fault));
                        break;
                    }
                }
            }
        }
        // Two ids that were mended alike would replace each other.
        let has_lost_id = |row: &Row| {
            matches!(text, Cow::Owned(_))
                && row.id.iter().any(|id| id.contains(char::REPLACEMENT_CHARACTER))
        };
        for row in rows.iter_mut().filter(|row| has_lost_id(row)) {
            *row = Row::default().spoiled(format!("line {number}: the id has part of a character"));
        }
        Ok(rows)
    };
    Box::new((1..).zip(BufReader::new(text).split(b'\n')).map(rows).flat_map(flatten))
}

fn cell(value: &Value) -> value::Value<'_> {
    match value {
        Value::Null => value::Value::EMPTY,
        Value::String(text) => value::Value::Text(trim(text).into()),
        // As text, so that a long integer id keeps its digits.
        other => value::Value::Text(other.to_string().into()),
    }
}

fn field<'a>(record: &'a Map<String, Value>, name: &str) -> Option<&'a Value> {
    let found = record.iter().find(|(key, _)| trim(key).eq_ignore_ascii_case(name));
    found.map(|(_, value)| value).filter(|value| !value.is_null())
}

fn numbers(items: &[Value]) -> Result<Vec<f32>, String> {
    let number = |item: &Value| {
        let number = item.as_f64().or_else(|| value::number(trim(item.as_str()?), false));
        number
            .map(|number| number as f32)
            .ok_or_else(|| format!("{} is not a number", quoted(&item.to_string())))
    };
    items.iter().map(number).collect()
}

struct Records {
    hints: Hints,
    /// For records with a field for each coordinate: the fields of the first, and their roles.
    flat: Option<(Vec<String>, Layout)>,
}

impl Records {
    fn rows(&mut self, value: &Value, place: &str) -> Result<Vec<Row>> {
        let row = |vector: Result<Vec<f32>, String>| match vector {
            Ok(vector) => vec![vector.into()],
            Err(why) => vec![Row::default().spoiled(format!("{place}: {why}"))],
        };
        Ok(match value {
            Value::Array(items)
                if items.first().is_some_and(|first| first.is_array() || first.is_object()) =>
            {
                items
                    .iter()
                    .map(|item| self.rows(item, place))
                    .collect::<Result<Vec<_>>>()?
                    .concat()
            }
            Value::Array(items) => row(numbers(items)),
            Value::Object(record) => self.record(record, place)?,
            Value::String(text) => {
                let packed = BASE64_STANDARD
                    .decode(text)
                    .ok()
                    .and_then(|bytes| crate::floats::from_bytes(&bytes));
                row(packed.map_or_else(|| cell(value).list(), Ok))
            }
            _ => row(Err("expected a list of numbers, or a record with one".into())),
        })
    }

    fn record(&mut self, record: &Map<String, Value>, place: &str) -> Result<Vec<Row>> {
        let named = |names: &[&str]| names.iter().find_map(|name| field(record, name));
        let wrapped = || {
            WRAPPERS
                .iter()
                .filter_map(|name| field(record, name))
                .find(|v| v.is_array() || v.is_object())
        };
        let only_list = || {
            let mut lists =
                record.values().filter(|value| value.get(0).is_some_and(Value::is_number));
            lists.next().filter(|_| lists.next().is_none())
        };
        let inner = match &self.hints.vector_column {
            Some(name) => field(record, name).or_else(wrapped),
            None => named(VECTOR_NAMES).or_else(wrapped).or_else(only_list),
        };
        let Some(inner) = inner else {
            return self.flat_record(record, place).map(|row| vec![row]);
        };
        let mut rows = self.rows(inner, place)?;

        let hints = &self.hints;
        let pick = |hint: &Option<String>, names: &[&str]| {
            let is_ignored = |name: &&&str| {
                hints.ignore_columns.iter().any(|each| each.eq_ignore_ascii_case(name))
            };
            let usual = || {
                names.iter().filter(|name| !is_ignored(name)).find_map(|name| field(record, name))
            };
            hint.as_ref().map_or_else(usual, |name| field(record, name)).map(cell)
        };
        // In a batch job's output, `id` names the request and `custom_id` the user's text.
        let id =
            pick(&hints.id_column, &["custom_id"]).or_else(|| pick(&hints.id_column, ID_NAMES));
        let is_several = rows.len() > 1;
        for (position, row) in rows.iter_mut().enumerate() {
            let id = id
                .as_ref()
                .map(|id| if is_several { format!("{}/{position}", id.text()) } else { id.text() });
            row.id = if named(&["custom_id"]).is_some() { id } else { row.id.take().or(id) };
            row.timestamp_ms =
                row.timestamp_ms.or_else(|| match named(&["timestamp_ms", "timestampMs"]) {
                    Some(exact) if hints.time_column.is_none() => {
                        exact.as_i64().or_else(|| Some(cell(exact).number(false)? as i64))
                    }
                    _ => pick(&hints.time_column, TIME_NAMES)?.time(false),
                });
            row.label = row.label.take().or_else(|| Some(pick(&None, LABEL_NAMES)?.text()));
            let text = || pick(&hints.text_column, TEXT_NAMES).filter(|_| !is_several);
            row.text = row.text.take().or_else(|| Some(text()?.text()));
            row.watch |= field(record, "watch") == Some(&Value::Bool(true));
            let own_tags = field(record, "tags").and_then(Value::as_object).into_iter().flatten();
            let chosen = hints
                .tag_columns
                .iter()
                .chain(&hints.wanted_tags)
                .filter_map(|name| Some((name, field(record, name)?)));
            row.tags.extend(
                own_tags.chain(chosen).map(|(key, value)| (key.clone(), cell(value).text())),
            );
        }
        Ok(rows)
    }

    fn flat_record(&mut self, record: &Map<String, Value>, place: &str) -> Result<Row> {
        let has_numbers =
            record.values().filter(|value| cell(value).number(false).is_some()).count() > 1;
        let names_vector =
            record.keys().any(|key| VECTOR_NAMES.contains(&&key[..]) || key == "error");
        if self.flat.is_none() && has_numbers && !names_vector && self.hints.vector_column.is_none()
        {
            let names: Vec<_> = record.keys().cloned().collect();
            let sample = [record.values().map(cell).collect()];
            let layout =
                Layout::detect(Some(names.clone()), names.len(), &sample, false, &self.hints)?;
            self.flat = Some((names, layout));
        }
        let Some((names, layout)) = &self.flat else {
            let id = ID_NAMES.iter().find_map(|name| field(record, name)).map(|id| cell(id).text());
            let fault = format!("{place}: no field holds a vector; name it with --vector-column");
            return Ok(Row { id, ..Row::default() }.spoiled(fault));
        };
        let cells: Vec<_> =
            names.iter().map(|name| record.get(name).map_or(value::Value::EMPTY, cell)).collect();
        layout.row(&cells, || place.into())
    }
}
