//! CSV and its relatives: finds the delimiter, the decimal mark and where the data begin.

use super::layout::Layout;
use super::text::{FENCE, Text};
use super::text_table::{self, NO_DELIMITER, Shape};
use super::value::{Cells, Value, most_common, number, trim};
use super::{Hints, Row, Rows};
use crate::excerpt::quoted;
use anyhow::{Result, bail};
use csv::{ByteRecord, Reader, ReaderBuilder};
use std::borrow::Cow;
use std::io::Read;

/// The comma comes late, since it also stands inside numbers and lists.
const DELIMITERS: &[u8] = b"\t;|,";

fn reader<R: Read>(text: R, delimiter: u8, has_quoting: bool) -> Reader<R> {
    ReaderBuilder::new()
        .delimiter(delimiter)
        .quoting(has_quoting)
        .has_headers(false)
        .flexible(true)
        .from_reader(text)
}

fn cells(record: &ByteRecord, delimiter: u8) -> Vec<Value<'_>> {
    let cell = |bytes| match String::from_utf8_lossy(bytes) {
        Cow::Borrowed(text) => Value::Text(trim(text).into()),
        Cow::Owned(text) => Value::Text(trim(&text).to_string().into()),
    };
    // Spaces come in runs.
    record.iter().map(cell).filter(|cell| delimiter != b' ' || *cell != Value::EMPTY).collect()
}

fn is_blank(row: &[Value]) -> bool {
    row.iter().all(|cell| *cell == Value::EMPTY)
}

fn numeric_cells(row: &[Value]) -> usize {
    row.iter().filter(|cell| cell.is_numeric()).count()
}

/// The sample's rows that are not blank.
fn split(sample: &str, delimiter: u8) -> Vec<Cells> {
    let owned = |cell: Value| Value::Text(cell.text().into());
    let records = reader(sample.as_bytes(), delimiter, true).into_byte_records().flatten();
    let rows =
        records.map(|record| cells(&record, delimiter).into_iter().map(owned).collect::<Cells>());
    rows.filter(|row| !is_blank(row)).collect()
}

fn given_delimiter(hints: &Hints) -> Result<Option<u8>> {
    match hints.delimiter.as_deref() {
        Some("tab" | "\\t") => Ok(Some(b'\t')),
        Some("space") => Ok(Some(b' ')),
        Some(given) if given.len() == 1 => Ok(Some(given.as_bytes()[0])),
        Some(given) => {
            bail!("--delimiter takes one ASCII character, `tab` or `space`, not {given:?}")
        }
        None => Ok(None),
    }
}

/// The one that sets numbers apart.
fn find_delimiter(sample: &str) -> u8 {
    let divides = |&delimiter: &u8| {
        let rows = if sample.as_bytes().contains(&delimiter) {
            split(sample, delimiter)
        } else {
            Vec::new()
        };
        let last = &rows[rows.len().saturating_sub(20).max(rows.len() / 2)..];
        let is_table_row = |row: &&Cells| row.len() > 1 && row.iter().any(Value::is_numeric);
        !last.is_empty() && 2 * last.iter().filter(is_table_row).count() >= last.len()
    };
    let has_quotes = sample.contains('"');
    DELIMITERS
        .iter()
        .chain(b" ")
        .copied()
        .filter(|&each| each != b' ' || !has_quotes)
        .find(divides)
        .unwrap_or(b',')
}

fn has_decimal_comma(data: &[Cells], delimiter: u8, hints: &Hints) -> Result<bool> {
    if let Some(mark) = &hints.decimal {
        return Ok(mark == ",");
    }
    let written_with = |mark: char| -> Vec<String> {
        let texts = data.iter().flatten().map(Value::text);
        texts.filter(|text| text.contains(mark) && number(text, mark == ',').is_some()).collect()
    };
    let may_be_grouped = |text: &String| {
        let (whole, fraction) =
            text.trim_start_matches('-').split_once([',', '.']).unwrap_or_default();
        (1..=3).contains(&whole.len()) && !whole.starts_with('0') && fraction.len() == 3
    };
    let (commas, points) = (written_with(','), written_with('.'));
    let unclear = match (&commas[..], &points[..]) {
        ([], [first, ..]) if delimiter == b';' && points.iter().all(may_be_grouped) => first,
        ([], _) => return Ok(false),
        ([first, ..], []) if delimiter != b';' && commas.iter().all(may_be_grouped) => first,
        (_, []) => return Ok(true),
        // A few strays are faults of their rows.
        _ if commas.len() > 20 * points.len() => return Ok(true),
        _ if points.len() > 20 * commas.len() => return Ok(false),
        ([first, ..], _) => first,
    };
    bail!(
        "the mark in {} may be decimal or may group digits; set the decimal mark with --decimal",
        quoted(unclear)
    )
}

/// Whether the first row is a data frame's default header, such as `0,1,2`.
fn is_numbered_header(rows: &[Cells]) -> Result<bool> {
    let numbers: Vec<_> =
        rows[0].iter().filter(|cell| cell.is_numeric()).map(Value::text).collect();
    let counts_from =
        |first: usize| (first..).zip(&numbers).all(|(count, text)| count.to_string() == *text);
    if numbers.len() < 2 || !(counts_from(0) || counts_from(1)) {
        return Ok(false);
    }
    let Some(second) = rows.get(1) else { return Ok(numbers.len() > 3) };
    let names_a_number =
        rows[0].iter().zip(second).any(|(above, below)| !above.is_numeric() && below.is_numeric());
    let is_fraction = |cell: &Value| cell.is_numeric() && cell.text().parse::<i64>().is_err();
    match (names_a_number, rows[1..].iter().flatten().any(is_fraction)) {
        (true, _) => Ok(true),
        (_, true) if counts_from(0) || numbers.len() > 3 => Ok(true),
        _ if numbers.len() <= 3 => Ok(false),
        _ => bail!(
            "the first row counts upwards, and may be a header or a point; pass --header yes or --header no"
        ),
    }
}

/// The position of the header, if there is one, and of the first row of data.
fn find_start(rows: &[Cells], hints: &Hints) -> Result<(Option<usize>, usize)> {
    let width = most_common(rows.iter().map(Vec::len));
    let typical = most_common(rows.iter().map(|row| numeric_cells(row)).filter(|&count| count > 0));
    let is_data = |row: &Cells| 2 * numeric_cells(row) > typical || numeric_cells(row) == row.len();
    let first = rows.iter().position(is_data).unwrap_or(rows.len());
    let is_wide = |row: &Cells| {
        row.len() + 1 >= width
            && 2 * row.iter().filter(|cell| **cell != Value::EMPTY).count()
                >= width.min(typical + 2)
    };
    let above = rows[..first].iter().rposition(is_wide);
    Ok(match hints.header {
        Some(false) => (None, above.unwrap_or(first)),
        _ if first < rows.len()
            && above.is_none()
            && (hints.header.is_some() || is_numbered_header(&rows[first..])?) =>
        {
            (Some(first), first + 1)
        }
        _ => (above, first),
    })
}

fn find_shape(sample: &str, hints: &Hints) -> Result<Shape> {
    let (given, split) = (given_delimiter(hints)?, |delimiter| split(sample, delimiter));
    let mut delimiters = given.map_or(DELIMITERS.to_vec(), |given| vec![given]);
    delimiters.retain(|delimiter| sample.as_bytes().contains(delimiter));
    if let Some(shape) = text_table::by_names(&delimiters, split, hints) {
        return Ok(shape);
    }
    let delimiter = given.unwrap_or_else(|| find_delimiter(sample));
    let rows = split(delimiter);
    let last = &rows[rows.len() / 2..];
    let has_numbers = 2 * last.iter().filter(|row| numeric_cells(row) > 0).count() >= last.len();
    if hints.embedding.is_asked_for() || !(has_numbers || rows.len() < 2) {
        return Ok(text_table::by_widths(&delimiters, split, hints));
    }
    let (header, start) = find_start(&rows, hints)?;
    Ok(Shape { delimiter, header, start })
}

/// Recognises a spreadsheet's row of totals. Its name is not enough, for "total" is a word with an
/// embedding too.
#[derive(Default)]
struct Totals(Vec<f64>);

impl Totals {
    /// Whether the row is named as the totals are, and holds them. Otherwise it is added to them.
    fn are_in(&mut self, name: &Value, vector: &[f32]) -> bool {
        let is_named = |name: String| ["total", "sum"].iter().any(|word| name.contains(word));
        let is_close =
            |(sum, &value): (&f64, &f32)| (sum - f64::from(value)).abs() <= 1e-2 + 1e-4 * sum.abs();
        if !vector.is_empty()
            && vector.len() == self.0.len()
            && self.0.iter().zip(vector).all(is_close)
            && is_named(name.text().to_lowercase())
        {
            return true;
        }
        self.0.resize(self.0.len().max(vector.len()), 0.0);
        self.0.iter_mut().zip(vector).for_each(|(sum, &value)| *sum += f64::from(value));
        false
    }
}

pub fn rows(text: Text, hints: &Hints) -> Result<Rows> {
    let Shape { delimiter, header, start } = find_shape(&text.sample, hints)?;
    let sample = split(&text.sample, delimiter);
    let (data, header_row) = (&sample[start..], header.map(|at| sample[at].clone()));
    if data.is_empty() {
        anyhow::ensure!(
            sample.len() < 2 || header == Some(sample.len() - 1),
            "no row holds numbers; see --format, --delimiter and --decimal"
        );
        return Ok(Box::new(std::iter::empty()));
    }
    for (_, title) in
        sample[..start].iter().enumerate().filter(|(at, _)| Some(*at) != header).take(5)
    {
        hints.notes.say(format_args!(
            "skipping a row above the data that begins {}",
            quoted(&title[0].text())
        ));
    }
    let width = most_common(data.iter().map(Vec::len));
    let names = header_row.as_ref().map(|row| {
        let mut names: Vec<_> = row.iter().map(Value::text).collect();
        // NumPy writes a header as a comment, and R gives its row names no heading.
        if names[0].len() > 1 {
            names[0] = trim(names[0].trim_start_matches('#')).into();
        } else if names[0] == "#" && names.len() > width {
            names.remove(0);
        }
        if names.len() + 1 == width && data[0].last() != Some(&Value::EMPTY) {
            names.insert(0, String::new());
        }
        names
    });
    // Numbers that are left out need no decimal mark.
    let has_decimal_comma = has_decimal_comma(data, delimiter, hints)
        .or_else(|error| if hints.embedding.is_asked_for() { Ok(false) } else { Err(error) })?;
    let layout = Layout::detect(names, width, data, has_decimal_comma, hints)?;

    // In plain lines, a quotation mark that is never closed must not swallow the rest.
    let has_quoting = delimiter != NO_DELIMITER || header.is_some();
    let (mut reader, mut record, mut to_skip) =
        (reader(text, delimiter, has_quoting), ByteRecord::new(), start);
    let (mut totals, notes) = (Totals::default(), hints.notes.clone());
    let mut next = move || -> Result<Option<Row>> {
        while reader.read_byte_record(&mut record)? {
            let row = cells(&record, delimiter);
            let is_comment = || {
                matches!(&row[0], Value::Text(text) if text.starts_with('#') || text.starts_with(FENCE))
                    && numeric_cells(&row) < width / 2 + 1
                    // A ticket may begin with a hash too.
                    && !(layout.has_texts() && row.len() >= width)
            };
            if is_blank(&row) {
                continue;
            } else if to_skip > 0 {
                to_skip -= 1;
            } else if !is_comment() && header_row.as_ref().is_none_or(|header| *header != row) {
                let line = record.position().map_or(0, |at| at.line());
                let point = layout.row(&row, || format!("line {line}"))?;
                if !totals.are_in(&row[0], &point.vector) {
                    return Ok(Some(point));
                }
                notes.say(format_args!("skipping line {line}, which holds the columns' totals"));
            }
        }
        Ok(None)
    };
    Ok(Box::new(std::iter::from_fn(move || next().transpose())))
}
