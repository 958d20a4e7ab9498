//! From JSON values to rows: bare arrays, records, and the responses of embedding APIs.

use super::fields::{Fields, cell, field, fill_measures};
use super::hints::Hints;
use super::layout::Layout;
use super::names::{ID_NAMES, LABEL_NAMES, VECTOR_NAMES};
use super::row::Row;
use super::value::{self, trim};
use crate::chat::last_user_turn;
use crate::embed::has_words;
use crate::excerpt::quoted;
use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Map, Value};

/// Fields that embedding APIs wrap their vectors in.
const WRAPPERS: &[&str] =
    &["data", "response", "body", "result", "results", "predictions", "float"];

fn numbers(items: &[Value]) -> Result<Vec<f32>, String> {
    let number = |item: &Value| {
        let number = item.as_f64().or_else(|| value::number(trim(item.as_str()?), false));
        number
            .map(|number| number as f32)
            .ok_or_else(|| format!("{} is not a number", quoted(&item.to_string())))
    };
    items.iter().map(number).collect()
}

fn text_row(text: Option<String>, place: &str) -> Row {
    match text.filter(|text| has_words(text)) {
        None => Row::default()
            .spoiled(format!("{place}: there is no text to embed (see --text-column)")),
        text => Row { text, ..Row::default() },
    }
}

/// Whether a record with a text has a vector as well, or a field for each coordinate.
fn has_coordinates(record: &Map<String, Value>, inner: Option<&Value>, hints: &Hints) -> bool {
    let is_measure = |name: &str| {
        hints.measure_columns.iter().any(|each| each.column.eq_ignore_ascii_case(name))
    };
    let numbers = record
        .iter()
        .filter(|(name, value)| cell(value).number(false).is_some() && !is_measure(name))
        .count();
    inner.is_some_and(|inner| {
        inner.get(0).is_some_and(|first| first.is_number() || first.is_array())
    }) || (numbers > 1 && !flat_layout(record, hints).is_ok_and(|layout| layout.is_of_texts))
}

fn flat_layout(record: &Map<String, Value>, hints: &Hints) -> Result<Layout> {
    let sample = [record.values().map(cell).collect()];
    Layout::detect(Some(record.keys().cloned().collect()), record.len(), &sample, false, hints)
}

pub struct Records {
    hints: Hints,
    fields: Fields,
    /// Whether the texts are to be embedded. Unless that was asked for, the first record settles it.
    is_of_texts: Option<bool>,
    /// For records with a field for each coordinate: the fields of the first, and their roles.
    flat: Option<(Vec<String>, Layout)>,
}

impl Records {
    pub fn new(hints: &Hints, sample: &str) -> Self {
        let is_field = |name: &&str| {
            let key = format!("\"{name}\"");
            sample.split(&key).skip(1).any(|after| after.trim_start().starts_with(':'))
        };
        let is_of_texts = match hints.embedding.is_asked_for() {
            true => Some(true),
            false => (hints.vector_column.is_some() || VECTOR_NAMES.iter().any(is_field))
                .then_some(false),
        };
        Self { hints: hints.clone(), fields: Fields::default(), is_of_texts, flat: None }
    }

    pub fn rows(&mut self, value: &Value, place: &str) -> Result<Vec<Row>> {
        let row = |vector: Result<Vec<f32>, String>| match vector {
            Ok(vector) => vec![vector.into()],
            Err(why) => vec![Row::default().spoiled(format!("{place}: {why}"))],
        };
        Ok(match value {
            Value::Array(items)
                if self.is_of_texts != Some(false)
                    && items.first().is_some_and(Value::is_object)
                    && let Some(text) = last_user_turn(value) =>
            {
                self.is_of_texts = Some(true);
                vec![text_row(Some(text), place)]
            }
            Value::Array(items) if self.is_of_texts == Some(true) => items
                .iter()
                .map(|item| self.rows(item, place))
                .collect::<Result<Vec<_>>>()?
                .concat(),
            Value::String(text) if self.is_of_texts == Some(true) => {
                vec![text_row(Some(text.clone()), place)]
            }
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
        let Some(mut rows) = self.contents(record, place)? else {
            return self.flat_record(record, place).map(|row| vec![row]);
        };
        self.add_fields(&mut rows, record, place);
        Ok(rows)
    }

    /// The record's vectors or its text. `None` if it has at most a field for each coordinate.
    fn contents(&mut self, record: &Map<String, Value>, place: &str) -> Result<Option<Vec<Row>>> {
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
        let is_settled = self.is_of_texts == Some(false)
            || (self.is_of_texts.is_some() && self.fields.has_text());
        if !is_settled {
            let quiet = Hints { notes: Default::default(), ..self.hints.clone() };
            let text = Fields::default().text(record, true, &quiet);
            // A help desk's API answers with one list of tickets, beside a count or a link to the next page.
            let is_records = |value: &&Value| value.get(0).is_some_and(Value::is_object);
            if text.is_none()
                && let Some(list) = record.values().find(is_records).or_else(wrapped)
            {
                return self.rows(list, place).map(Some);
            }
            self.is_of_texts
                .get_or_insert_with(|| text.is_some() && !has_coordinates(record, inner, &quiet));
        }
        if self.is_of_texts == Some(true) {
            return Ok(Some(vec![text_row(self.fields.text(record, true, &self.hints), place)]));
        }
        inner.map(|inner| self.rows(inner, place)).transpose()
    }

    /// Gives rows what they lack of the record's id, time, text and the like.
    fn add_fields(&mut self, rows: &mut [Row], record: &Map<String, Value>, place: &str) {
        let named = |names: &[&str]| names.iter().find_map(|name| field(record, name));
        let (hints, fields) = (&self.hints, &mut self.fields);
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
            row.label = row.label.take().or_else(|| Some(pick(&None, LABEL_NAMES)?.text()));
            if row.text.is_none() && row.fault.is_none() && !is_several {
                row.text = fields.text(record, false, hints);
            }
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
            if let Err(why) = fill_measures(row, record, hints) {
                *row = std::mem::take(row).spoiled(format!("{place}, {why}"));
            }
            if row.timestamp_ms.is_none()
                && row.unsettled_time.is_none()
                && let Err(why) = fields.fill_time(row, record, hints)
            {
                *row = std::mem::take(row).spoiled(format!("{place}, {why}"));
            }
        }
    }

    fn flat_record(&mut self, record: &Map<String, Value>, place: &str) -> Result<Row> {
        let has_numbers =
            record.values().filter(|value| cell(value).number(false).is_some()).count() > 1;
        let names_vector =
            record.keys().any(|key| VECTOR_NAMES.contains(&&key[..]) || key == "error");
        if self.flat.is_none() && has_numbers && !names_vector && self.hints.vector_column.is_none()
        {
            self.flat = Some((record.keys().cloned().collect(), flat_layout(record, &self.hints)?));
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
