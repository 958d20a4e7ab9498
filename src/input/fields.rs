//! Which fields of JSON records are their text and their time. Records need not all have the same ones.

use super::column::Column;
use super::hints::Hints;
use super::names::text_rank;
use super::row::Row;
use super::text_column;
use super::time_column::TimeColumn;
use super::value::{self, trim};
use crate::chat::last_user_turn;
use crate::excerpt::quoted;
use serde_json::{Map, Value};

type Record = Map<String, Value>;

pub fn cell(value: &Value) -> value::Value<'_> {
    match value {
        Value::Null => value::Value::EMPTY,
        Value::String(text) => value::Value::Text(trim(text).into()),
        // As text, so that a long integer id keeps its digits.
        other => value::Value::Text(other.to_string().into()),
    }
}

/// A dot leads into an object, unless it is part of a field's name.
pub fn field<'a>(record: &'a Record, name: &str) -> Option<&'a Value> {
    let found = record.iter().find(|(key, _)| trim(key).eq_ignore_ascii_case(name));
    let inner = || {
        name.split_once('.')
            .and_then(|(outer, rest)| field(field(record, outer)?.as_object()?, rest))
    };
    found.map(|(_, value)| value).or_else(inner).filter(|value| !value.is_null())
}

/// Those of the record's own `measures`, and the fields that are named as such. The error says what is wrong.
pub fn fill_measures(row: &mut Row, record: &Record, hints: &Hints) -> Result<(), String> {
    for (key, value) in field(record, "measures").and_then(Value::as_object).into_iter().flatten() {
        let number = value.as_f64().or(value.as_bool().map(|is_so| f64::from(u8::from(is_so))));
        if number.is_none() && !value.is_null() {
            return Err(format!("the measure {} must be a number", quoted(key)));
        }
        row.measures.extend(number.map(|number| (key.clone(), number)));
    }
    for measure in &hints.measure_columns {
        let (name, all) = (&measure.column, &hints.measure_columns);
        let Some(value) = field(record, name) else { continue };
        measure
            .fill(measure.key(name, all), &cell(value), false, &mut row.measures)
            .map_err(|why| format!("field {name}: {why}"))?;
    }
    Ok(())
}

/// Calls `choose` with the fields that could be a text or a time, as columns of one value.
fn as_columns<T>(
    record: &Record,
    hints: &Hints,
    choose: impl for<'a> FnOnce(&[&'a Column<'a>]) -> T,
) -> T {
    let is_candidate = |(name, value): &(&String, &Value)| {
        let is_plain = value.is_string() || value.is_number() || name.eq_ignore_ascii_case("text");
        (is_plain || (text_rank(name).is_some() && last_user_turn(value).is_some()))
            && !hints.ignore_columns.iter().any(|each| each.eq_ignore_ascii_case(name))
    };
    let cells: Vec<_> =
        record.iter().filter(is_candidate).map(|(name, value)| (trim(name), cell(value))).collect();
    let columns = (1..).zip(&cells).map(|(position, (name, cell))| {
        Column::new(position, Some(name.to_string()), std::iter::once(cell), false)
    });
    let columns: Vec<_> = columns.collect();
    choose(&columns.iter().collect::<Vec<_>>())
}

struct TimeField {
    name: String,
    clock: Option<String>,
    column: TimeColumn,
}

/// The choices so far. One holds until a record lacks its field.
#[derive(Default)]
pub struct Fields {
    text: Option<String>,
    time: Option<TimeField>,
}

impl Fields {
    /// Whether any record has had a text.
    pub fn has_text(&self) -> bool {
        self.text.is_some()
    }

    pub fn text(&mut self, record: &Record, is_embedded: bool, hints: &Hints) -> Option<String> {
        let hinted = hints.find_texts(|name| field(record, name).ok_or(()));
        if !hinted.is_empty() {
            hinted.iter().any(Result::is_ok).then_some(())?;
            self.text.get_or_insert_default();
            return Some(text_column::joined(
                hinted.into_iter().flatten().map(|value| cell(value).text()),
            ));
        }
        let is_there = |name: &String| record.keys().any(|key| trim(key) == name);
        if !self.text.as_ref().is_some_and(is_there) {
            let name = as_columns(record, hints, |columns| {
                let wordiest = || {
                    text_column::wordiest(columns).filter(|_| is_embedded && self.text.is_none())
                };
                text_column::named(columns).or_else(wordiest).map(Column::title)
            })?;
            text_column::announce(std::slice::from_ref(&name), is_embedded, hints);
            self.text = Some(name);
        }
        let value = field(record, self.text.as_ref()?)?;
        Some(text_column::joined(std::iter::once(cell(value).text())))
    }

    /// Gives the row the record's time, if it has one. The error says what is wrong with it.
    pub fn fill_time(
        &mut self,
        row: &mut Row,
        record: &Record,
        hints: &Hints,
    ) -> Result<(), String> {
        let exact = ["timestamp_ms", "timestampMs"].iter().find_map(|name| field(record, name));
        if let Some(exact) =
            exact.filter(|_| hints.time_column.is_none() && hints.time_format.is_none())
        {
            row.timestamp_ms = exact.as_i64().or_else(|| Some(cell(exact).number(false)? as i64));
            if row.timestamp_ms.is_some() {
                return Ok(());
            }
        }
        if !self
            .time
            .as_ref()
            .is_some_and(|time| record.contains_key(&time.name) || hints.time_column.is_some())
        {
            self.time = Self::choose_time(record, hints).or(self.time.take());
        }
        let Some(TimeField { name, clock, column }) = &self.time else { return Ok(()) };
        let Some(value) = field(record, name) else { return Ok(()) };
        let clock = clock.as_ref().and_then(|name| field(record, name)).map(cell);
        column.fill(row, &cell(value), clock.as_ref()).map_err(|why| format!("field {name}: {why}"))
    }

    fn choose_time(record: &Record, hints: &Hints) -> Option<TimeField> {
        if let Some(name) = &hints.time_column {
            let value = cell(field(record, name)?);
            let column = Column::new(1, Some(name.clone()), std::iter::once(&value), false);
            return Some(TimeField {
                name: name.clone(),
                clock: None,
                column: TimeColumn::of(&column, &[], hints),
            });
        }
        as_columns(record, hints, |columns| {
            let column = TimeColumn::choose(columns, hints).0?;
            let name = |position: usize| columns[position - 1].title();
            Some(TimeField { name: name(column.position), clock: column.clock.map(name), column })
        })
    }
}
