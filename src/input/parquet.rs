//! Parquet files and folders of them. A column's type decides what it can be.

use super::columns::{Layout, VECTOR_NAMES};
use super::element::Element;
use super::value::Value;
use super::{Hints, Rows};
use anyhow::{Context, Result, anyhow, ensure};
use parquet::basic::{ConvertedType, LogicalType, Type as Physical};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::Type;
use std::cell::Cell;
use std::fs::{DirEntry, File};
use std::panic::{self, AssertUnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Once;

const SAMPLE_ROWS: usize = 200;
const LONGEST_SPARSE: f64 = (1 << 20) as f64;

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

/// What a column's type says that it holds.
#[derive(Clone, Copy)]
enum Content {
    Numbers,
    Text,
    /// With so many units in a millisecond, where the reader does not convert them itself.
    Time(i64),
    List,
    /// Spark ML's vector, dense or sparse.
    Spark,
    Bytes,
    Packed(Element),
    Other,
}

fn content(column: &Type) -> Content {
    let about = column.get_basic_info();
    if column.is_group() {
        let names: Vec<_> = column.get_fields().iter().map(|field| field.name()).collect();
        let mut leaf = column;
        while let Some([only]) = leaf.is_group().then(|| leaf.get_fields()) {
            leaf = only;
        }
        return match about.converted_type() {
            _ if names == ["type", "size", "indices", "values"] => Content::Spark,
            ConvertedType::LIST
                if leaf.is_primitive() && matches!(content(leaf), Content::Numbers) =>
            {
                Content::List
            }
            _ => Content::Other,
        };
    }
    use ConvertedType as Old;
    match (about.logical_type_ref(), about.converted_type(), column.get_physical_type()) {
        (
            Some(LogicalType::Float16 | LogicalType::Integer { .. } | LogicalType::Decimal { .. }),
            ..,
        ) => Content::Numbers,
        (Some(LogicalType::Timestamp { .. }), Old::NONE, _) => Content::Time(1_000_000),
        (_, Old::TIMESTAMP_MILLIS | Old::TIMESTAMP_MICROS | Old::DATE, _)
        | (.., Physical::INT96) => Content::Time(1),
        (_, Old::UTF8 | Old::ENUM | Old::JSON, _) => Content::Text,
        (Some(_), ..)
        | (_, Old::TIME_MILLIS | Old::TIME_MICROS | Old::INTERVAL | Old::BSON, _)
        | (.., Physical::BOOLEAN) => Content::Other,
        (_, Old::NONE, Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY) => Content::Bytes,
        _ => Content::Numbers,
    }
}

fn number(field: &Field) -> f64 {
    match field {
        Field::Float16(value) => value.to_f64(),
        Field::Float(value) => (*value).into(),
        Field::Double(value) => *value,
        other => other.to_string().parse().unwrap_or(f64::NAN),
    }
}

fn items(field: &Field) -> &[Field] {
    if let Field::ListInternal(list) = field { list.elements() } else { &[] }
}

fn floats(list: &Field) -> Vec<f32> {
    items(list).iter().map(|item| number(item) as f32).collect()
}

fn spark_vector(parts: &parquet::record::Row) -> Option<Vec<f32>> {
    let [kind, size, indices, values] =
        parts.get_column_iter().map(|(_, field)| field).collect::<Vec<_>>()[..]
    else {
        return None;
    };
    let (values, size) = (floats(values), number(size));
    if number(kind) == 1.0 {
        return Some(values);
    }
    ((0.0..=LONGEST_SPARSE).contains(&size) && items(indices).len() == values.len())
        .then_some(())?;
    let mut dense = vec![0.0; size as usize];
    for (index, value) in items(indices).iter().map(number).zip(values) {
        *dense.get_mut(index as usize).filter(|_| index >= 0.0)? = value;
    }
    Some(dense)
}

fn cell(field: &Field, content: Content) -> Value<'static> {
    match (field, content) {
        (Field::Null, _) => Value::EMPTY,
        (Field::Str(text), Content::Text) => Value::Text(text.clone().into()),
        (Field::Str(text), _) => Value::Other(text.clone()),
        (Field::Float16(_) | Field::Float(_) | Field::Double(_), _) => Value::Number(number(field)),
        (Field::ListInternal(_), Content::List | Content::Numbers) => Value::List(floats(field)),
        // As text, so that a long id keeps its digits.
        (_, Content::Numbers) => Value::Text(field.to_string().into()),
        (Field::TimestampMillis(ms), _) => Value::Time(*ms),
        (Field::TimestampMicros(us), _) => Value::Time(us.saturating_add(500).div_euclid(1000)),
        (Field::Date(days), _) => Value::Time(i64::from(*days) * 86_400_000),
        (Field::Long(count), Content::Time(each_ms)) => {
            Value::Time(count.saturating_add(each_ms / 2).div_euclid(each_ms))
        }
        (Field::Group(parts), Content::Spark) => spark_vector(parts).map_or(
            Value::Broken("the sparse vector's size and indices do not agree"),
            Value::List,
        ),
        (Field::Bytes(bytes), Content::Packed(element)) => {
            match bytes.len().is_multiple_of(element.size) {
                true => Value::List(element.vector(&mut bytes.data().to_vec())),
                false => Value::Broken("the bytes are not a whole number of elements (--packed)"),
            }
        }
        (Field::Bytes(bytes), _) => {
            Value::Other(bytes.data().iter().map(|byte| format!("{byte:02x}")).collect())
        }
        _ => Value::Other(field.to_string()),
    }
}

/// The names and contents of the columns, after the hints.
fn columns(schema: &Type, hints: &Hints) -> Result<(Vec<String>, Vec<Content>)> {
    let names: Vec<_> = schema.get_fields().iter().map(|field| field.name().to_string()).collect();
    let mut contents: Vec<_> = schema.get_fields().iter().map(|field| content(field)).collect();
    let count =
        |holds: fn(&Content) -> bool| contents.iter().filter(|content| holds(content)).count();
    let has_numbers = count(|content| matches!(content, Content::Numbers)) > 1;
    let has_other_vector = count(|content| matches!(content, Content::List | Content::Spark)) > 0;
    let is_only_bytes = !has_numbers && count(|content| matches!(content, Content::Bytes)) == 1;
    for (position, (name, content)) in (1..).zip(names.iter().zip(&mut contents)) {
        let is =
            |wanted: &String| name.eq_ignore_ascii_case(wanted) || wanted.parse() == Ok(position);
        let is_named_vector = VECTOR_NAMES.iter().any(|each| name.eq_ignore_ascii_case(each));
        let is_guessed =
            !has_other_vector && (is_named_vector || (is_only_bytes && hints.packed.is_some()));
        let is_vector = hints
            .vector_column
            .as_ref()
            .map_or(is_guessed && !hints.ignore_columns.iter().any(is), is);
        match content {
            Content::Bytes if is_vector => {
                let element = hints.packed.as_ref().with_context(|| {
                    format!("column {name} holds bytes; if they are the vectors, name their elements' type, as in --packed f32")
                })?;
                *content = Content::Packed(Element::named(element)?);
            }
            // Beside real numbers, text is no coordinate, whatever its digits.
            Content::Text
                if has_numbers
                    && !is_vector
                    && !is_named_vector
                    && !hints.coordinate_columns.iter().any(is) =>
            {
                *content = Content::Other
            }
            _ => {}
        }
    }
    Ok((names, contents))
}

type Records = Box<dyn Iterator<Item = Result<Vec<Value<'static>>>> + Send>;

/// The columns' names, the number of rows, and the rows.
fn open(file: File, hints: &Hints) -> Result<(Vec<String>, u64, Records)> {
    let (names, contents, total, mut records) = guarded(|| {
        let reader = SerializedFileReader::new(file)?;
        let about = reader.metadata().file_metadata();
        let (names, contents) = columns(about.schema(), hints)?;
        Ok((names, contents, about.num_rows().max(0) as u64, reader.into_iter()))
    })?;
    let mut next = move || -> Result<Option<Vec<Value>>> {
        let cells = |record: parquet::record::Row| {
            record
                .get_column_iter()
                .zip(&contents)
                .map(|((_, field), &content)| cell(field, content))
                .collect()
        };
        Ok(records.next().transpose()?.map(cells))
    };
    Ok((names, total, Box::new(std::iter::from_fn(move || guarded(&mut next).transpose()))))
}

pub fn rows(file: File, hints: &Hints) -> Result<(Rows, Option<u64>)> {
    let (names, total, records) = open(file, hints)?;
    Ok((points(names, records, hints)?, Some(total)))
}

/// The parts in a folder and those below it, by name, without the markers that Spark and Hive leave.
fn parts(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut entries = folder.read_dir()?.collect::<Result<Vec<_>, _>>()?;
    entries.retain(|entry| !entry.file_name().to_string_lossy().starts_with(['.', '_']));
    // By length first, so that part 10 comes after part 9.
    let numbered = |name: String| {
        name.split_inclusive(|c: char| !c.is_ascii_digit())
            .map(|run| (run.len(), run.to_string()))
            .collect::<Vec<_>>()
    };
    entries.sort_by_cached_key(|entry| numbered(entry.file_name().to_string_lossy().into()));
    let below = |entry: &DirEntry| {
        if entry.file_type()?.is_dir() { parts(&entry.path()) } else { Ok(vec![entry.path()]) }
    };
    Ok(entries.iter().map(below).collect::<Result<Vec<_>>>()?.concat())
}

pub fn folder_rows(folder: &Path, hints: &Hints) -> Result<(Rows, Option<u64>)> {
    let (parts, mut names, mut total, own) = (parts(folder)?, None, 0u64, hints.clone());
    let open_part = move |path: &PathBuf| {
        File::open(path)
            .map_err(Into::into)
            .and_then(|file| open(file, &own))
            .with_context(|| format!("its part {}", path.display()))
    };
    // A fault in any part's footer shows before the first point is sent.
    for path in &parts {
        let (own_names, count, _) = open_part(path)?;
        ensure!(
            *names.get_or_insert(own_names.clone()) == own_names,
            "{} has other columns than the first part",
            path.display()
        );
        total = total.saturating_add(count);
    }
    let records = parts.into_iter().flat_map(move |path| match open_part(&path) {
        Ok((.., records)) => records,
        Err(error) => Box::new(std::iter::once(Err(error))),
    });
    Ok((
        points(names.context("the folder holds no Parquet file")?, Box::new(records), hints)?,
        Some(total),
    ))
}

fn points(names: Vec<String>, mut records: Records, hints: &Hints) -> Result<Rows> {
    let sample = records.by_ref().take(SAMPLE_ROWS).collect::<Result<Vec<_>>>()?;
    if sample.is_empty() {
        return Ok(Box::new(std::iter::empty()));
    }
    let layout = Layout::detect(Some(names.clone()), names.len(), &sample, false, hints)?;
    let all = (1u64..).zip(sample.into_iter().map(Ok).chain(records));
    Ok(Box::new(all.map(move |(number, cells)| layout.row(&cells?, || format!("row {number}")))))
}
