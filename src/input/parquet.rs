//! Parquet files, with the vector in a list column or a column for each coordinate.

use super::columns::Layout;
use super::value::Value;
use super::{Hints, Rows};
use anyhow::{Result, anyhow};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use std::cell::Cell;
use std::fs::File;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

const SAMPLE_ROWS: usize = 200;

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// The reader panics on some damaged files. This turns that into an error, and keeps it off the screen.
fn guarded<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    static QUIETEN: Once = Once::new();
    QUIETEN.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_GUARDED.get() {
                report(info)
            }
        }));
    });
    IS_GUARDED.set(true);
    let result = panic::catch_unwind(AssertUnwindSafe(read));
    IS_GUARDED.set(false);
    result.unwrap_or_else(|_| {
        Err(anyhow!("the Parquet file is damaged, or has a type that cannot be read"))
    })
}

fn cell(field: &Field) -> Value<'static> {
    match field {
        Field::Null => Value::EMPTY,
        Field::Str(text) => Value::Text(text.clone().into()),
        Field::Float16(value) => Value::Number(value.to_f64()),
        Field::Float(value) => Value::Number((*value).into()),
        Field::Double(value) => Value::Number(*value),
        Field::TimestampMillis(ms) => Value::Number(*ms as f64 / 1e3),
        Field::TimestampMicros(us) => Value::Number(*us as f64 / 1e6),
        Field::ListInternal(list)
            if !list
                .elements()
                .iter()
                .any(|item| matches!(item, Field::Str(_) | Field::Group(_))) =>
        {
            Value::List(
                list.elements()
                    .iter()
                    .map(|item| cell(item).number(false).unwrap_or(f64::NAN) as f32)
                    .collect(),
            )
        }
        // Integers too, so that a long id keeps its digits.
        other => Value::Text(other.to_string().into()),
    }
}

pub fn rows(file: File, hints: &Hints) -> Result<(Rows, Option<u64>)> {
    let (names, total, mut records) = guarded(|| {
        let reader = SerializedFileReader::new(file)?;
        let about = reader.metadata().file_metadata();
        let names: Vec<_> =
            about.schema().get_fields().iter().map(|field| field.name().to_string()).collect();
        Ok((names, u64::try_from(about.num_rows()).ok(), reader.into_iter()))
    })?;
    let mut next = move || -> Result<Option<Vec<Value>>> {
        Ok(records
            .next()
            .transpose()?
            .map(|record| record.get_column_iter().map(|(_, field)| cell(field)).collect()))
    };
    let mut records = std::iter::from_fn(move || guarded(&mut next).transpose());
    let sample = records.by_ref().take(SAMPLE_ROWS).collect::<Result<Vec<_>>>()?;
    if sample.is_empty() {
        return Ok((Box::new(std::iter::empty()), total));
    }
    let layout = Layout::detect(Some(names.clone()), names.len(), &sample, false, hints)?;
    let all = (1u64..).zip(sample.into_iter().map(Ok).chain(records));
    Ok((
        Box::new(all.map(move |(number, cells)| layout.row(&cells?, || format!("row {number}")))),
        total,
    ))
}
