//! Parquet files and folders of them. A column's type decides what it can be.

mod cells;
mod delta;
mod parts;

use super::element::Element;
use super::layout::Layout;
use super::names::VECTOR_NAMES;
use super::value::Value;
use super::{Hints, Rows};
use crate::guard::guarded;
use anyhow::{Context, Result, anyhow, bail, ensure};
use cells::{Content, cell, content};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::schema::types::Type;
use parts::parts;
use std::fs::File;
use std::path::{Path, PathBuf};

const FILE: &str = "the Parquet file";
const SAMPLE_ROWS: usize = 200;
/// In characters.
const LONGEST_REASON: usize = 160;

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
        let single = [&hints.id_column, &hints.time_column, &hints.vector_column];
        let lists =
            [&hints.text_column, &hints.tag_columns, &hints.wanted_tags, &hints.coordinate_columns];
        let is_asked_for = single.into_iter().flatten().chain(lists.into_iter().flatten()).any(is);
        match content {
            Content::Unreadable if is_asked_for => {
                bail!(
                    "column {name} holds intervals, which cannot be read; save it as a number or as text"
                )
            }
            Content::Bytes if is_vector && !hints.embedding.is_asked_for() => {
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
    let (names, contents, total, mut records) = guarded(FILE, || {
        let reader = SerializedFileReader::new(file)?;
        let about = reader.metadata().file_metadata();
        let (names, contents) = columns(about.schema(), hints)?;
        let (schema, total) = (about.schema(), about.num_rows().max(0) as u64);
        let readable =
            schema.get_fields().iter().zip(&contents).filter(|(_, content)| content.is_readable());
        let readable = readable.map(|(field, _)| field.clone()).collect();
        let projection = Type::group_type_builder(schema.name()).with_fields(readable).build()?;
        let is_whole = contents.iter().all(Content::is_readable);
        Ok((names, contents, total, reader.into_iter().project((!is_whole).then_some(projection))?))
    })?;
    let mut next = move || -> Result<Option<Vec<Value>>> {
        let cells = |record: parquet::record::Row| {
            let mut fields = record.get_column_iter();
            let next_cell = |content: &Content| {
                let field = content.is_readable().then(|| fields.next()).flatten();
                field.map_or(Value::EMPTY, |(_, field)| cell(field, *content))
            };
            contents.iter().map(next_cell).collect()
        };
        // The reader's own words may have every byte of a value.
        let brief = |error| anyhow!("{:.LONGEST_REASON$}", format!("{error}"));
        Ok(records.next().transpose().map_err(brief)?.map(cells))
    };
    Ok((names, total, Box::new(std::iter::from_fn(move || guarded(FILE, &mut next).transpose()))))
}

pub fn rows(file: File, hints: &Hints) -> Result<(Rows, Option<u64>)> {
    let (names, total, records) = open(file, hints)?;
    Ok((points(names, records, hints)?, Some(total)))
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
