//! What is in this file? Points from the formats that people have, read as they come.

mod column;
mod day_or_month;
mod delimited;
mod element;
mod embedding;
mod fields;
mod fvecs;
mod hints;
mod json;
mod layout;
mod measure_column;
mod names;
mod notes;
pub mod npy;
mod parquet;
mod records;
mod roles;
mod row;
mod safetensors;
mod sorting;
mod spool;
#[cfg(test)]
mod tests;
mod text;
mod text_column;
mod text_table;
#[cfg(test)]
mod text_tests;
mod time_column;
mod time_reader;
mod time_spelling;
#[cfg(test)]
mod time_tests;
mod value;
mod words;
mod xlsx;

pub use embedding::RowEmbedder;
pub use hints::{Format, Hints};
pub use row::{Row, Rows};

use crate::terminal::{Pulse, progress};
use crate::window::kept_text;
use anyhow::{Context, Result, bail, ensure};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::Path;

/// How far the first sound row is looked for.
const MOST_FAULTS_AHEAD: usize = 1000;

type Bytes = Box<dyn Read + Send>;

pub struct Source {
    pub rows: Rows,
    /// The number of rows, where the file says.
    pub total: Option<u64>,
    /// Whether rows may be slow in coming, as through a pipe.
    pub is_live: bool,
    /// Whether the rows have texts in place of vectors.
    pub is_of_texts: bool,
}

impl Source {
    /// Reads it to its end, and says so if the rows were not in order.
    pub fn sorted(self, hints: &Hints) -> Result<Self> {
        let bar = progress(self.total, "reading");
        let rows = Box::new(bar.wrap_iter(self.rows));
        let sorting::Sorted { rows, total, was_in_order } =
            sorting::sorted(rows, sorting::RUN_BYTES)?;
        bar.finish_and_clear();
        if !was_in_order {
            hints.notes.say("the rows were not in order of time, and have been sorted");
        }
        Ok(Self { rows, total: Some(total), is_live: false, ..self })
    }
}

/// Opens a file, or standard input for `-`. Texts are not yet embedded.
pub fn open(path: &Path, hints: &Hints) -> Result<Source> {
    let name =
        if path == Path::new("-") { "standard input".into() } else { path.display().to_string() };
    let opened = open_unnamed(path, hints).inspect_err(|_| hints.notes.release());
    let (rows, total, is_live) = opened.with_context(|| format!("cannot read {name}"))?;
    let mut rows = day_or_month::settled(rows, hints.notes.clone(), is_live);
    // The first sound row shows what the file holds.
    let mut first = Vec::new();
    while first.len() < MOST_FAULTS_AHEAD
        && first
            .last()
            .is_none_or(|row: &Result<Row>| row.as_ref().is_ok_and(|row| row.fault.is_some()))
        && let Some(row) = rows.next()
    {
        first.push(row);
    }
    hints.notes.release();
    let sound = first.iter().flatten().find(|row| row.fault.is_none());
    let is_of_texts = match sound {
        Some(row) => {
            row.vector.is_empty() && row.text.as_ref().is_some_and(|text| !text.is_empty())
        }
        None => first.len() == MOST_FAULTS_AHEAD && hints.embedding.is_asked_for(),
    };
    ensure!(
        is_of_texts || sound.is_none() || !hints.embedding.is_asked_for(),
        "{name} has no texts to embed"
    );
    let (takes_texts, notes) = (is_of_texts || !hints.no_text, hints.notes.clone());
    let finish = move |row: Result<Row>| {
        let row = row.with_context(|| format!("cannot read {name}"))?;
        // Beside no vector, the text of a file of vectors would be embedded by a daemon.
        let is_kept = takes_texts && (is_of_texts || !row.vector.is_empty());
        let text = row.text.as_deref().map(kept_text).filter(|text| is_kept && !text.is_empty());
        if text.is_some_and(|text| text.contains(char::REPLACEMENT_CHARACTER)) {
            notes.say("some texts have characters that are not UTF-8 (see --encoding)");
        }
        Ok(Row { text: text.map(Into::into), ..row })
    };
    let rows = Box::new(first.into_iter().chain(rows).map(finish));
    Ok(Source { rows, total, is_live, is_of_texts })
}

/// The rows, their number where the file says, and whether they may be slow in coming.
fn open_unnamed(path: &Path, hints: &Hints) -> Result<(Rows, Option<u64>, bool)> {
    let is_stdin = path == Path::new("-");
    if path.is_dir() {
        let (rows, total) = parquet::folder_rows(path, hints)?;
        return Ok((rows, total, false));
    }
    let is_live = is_stdin || !path.is_file();
    let raw: Bytes = if is_stdin { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let (mut head, mut bytes) = peek(raw)?;
    let is_gzip = head.starts_with(&[0x1f, 0x8b]);
    if is_gzip {
        (head, bytes) = peek(Box::new(flate2::read::MultiGzDecoder::new(bytes)))?;
    }
    let seekable = |mut bytes: Bytes| -> Result<File> {
        if is_live || is_gzip { copy_to_file(&mut bytes) } else { Ok(File::open(path)?) }
    };
    let name = path.to_string_lossy().to_ascii_lowercase();
    let detected = match &head[..] {
        [0x93, b'N', b'U', b'M', ..] => Some(Format::Npy),
        [b'P', b'K', 3 | 5, 4 | 6, ..] => Some(Format::Npz),
        [0xd0, 0xcf, 0x11, 0xe0] => {
            bail!("it is an old or an encrypted workbook; save it as .xlsx or CSV")
        }
        [b'P', b'A', b'R', b'1', ..] => Some(Format::Parquet),
        _ => [Format::Safetensors, Format::Fvecs, Format::Npy, Format::Npz, Format::Parquet]
            .into_iter()
            .find(|format| name.trim_end_matches(".gz").ends_with(&format!(".{format}"))),
    };
    let (rows, total) = match hints.format.or(detected) {
        Some(Format::Npy) => npy::rows(bytes, hints)?,
        Some(format @ (Format::Npz | Format::Xlsx)) => match seekable(bytes)? {
            file if format == Format::Xlsx || xlsx::is_workbook(&file)? => {
                let (delimiter, decimal) = (Some(",".into()), Some(".".into()));
                let hints = Hints { delimiter, decimal, encoding: None, ..hints.clone() };
                let text =
                    text::Text::open(Box::new(xlsx::as_csv(file, &hints)?), &[], &hints, false)?;
                (delimited::rows(text, &hints)?, None)
            }
            file => npy::rows(Box::new(npy::extract(file, hints)?), hints)?,
        },
        Some(Format::Parquet) => parquet::rows(seekable(bytes)?, hints)?,
        Some(Format::Safetensors) => safetensors::rows(bytes, hints)?,
        Some(Format::Fvecs) => (fvecs::rows(bytes), None),
        format => {
            let text = text::Text::open(bytes, &head, hints, is_live)?;
            let may_be_words =
                format.map_or(!hints.describe_a_table(), |format| format == Format::Words);
            let rows = match (words::dimension(&text).filter(|_| may_be_words), format) {
                (Some(dimension), _) => words::rows(text, dimension),
                (None, Some(Format::Words)) => {
                    bail!("its lines are not each a word and as many numbers")
                }
                (None, Some(Format::Jsonl)) => json::rows(text, hints),
                (None, None) if json::recognises(&text) => json::rows(text, hints),
                _ => delimited::rows(text, hints)?,
            };
            (rows, None)
        }
    };
    Ok((rows, total, is_live))
}

/// The first few bytes, and a reader of all of them.
fn peek(mut bytes: Bytes) -> Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    bytes.by_ref().take(4).read_to_end(&mut head)?;
    Ok((
        head.clone(),
        Box::new(io::Cursor::new(head).chain(BufReader::with_capacity(1 << 18, bytes))),
    ))
}

/// Copies to a temporary file, for formats that cannot be read front to back.
fn copy_to_file(bytes: &mut dyn Read) -> Result<File> {
    let mut file = tempfile::tempfile().context("cannot make a temporary file")?;
    io::copy(bytes, &mut file)?;
    file.rewind()?;
    Ok(file)
}

/// All the rows of a file, with their texts embedded if they have no vectors, and then the model's name.
pub fn read_whole(path: &Path, hints: &Hints) -> Result<(Vec<Row>, Option<String>)> {
    let source = open(path, hints)?;
    let mut rows = source.rows.collect::<Result<Vec<_>>>()?;
    if !source.is_of_texts {
        return Ok((rows, None));
    }
    let embedder = RowEmbedder::open(hints)?;
    let (bar, mut pulse) = (progress(Some(rows.len() as u64), "embedding"), Pulse::default());
    for some in rows.chunks_mut(RowEmbedder::AT_ONCE) {
        embedder.fill(some)?;
        bar.inc(some.len() as u64);
        pulse.beat(&bar);
    }
    Ok((rows, Some(embedder.model().into())))
}

/// The same for a file that must have no faulty row.
pub fn read_all(path: &Path, hints: &Hints) -> Result<(Vec<Row>, Option<String>)> {
    let (rows, model) = read_whole(path, hints)?;
    if let Some(fault) = rows.iter().find_map(|row| row.fault.as_ref()) {
        bail!("{}: {fault}", path.display());
    }
    ensure!(!rows.is_empty(), "{} holds no points", path.display());
    Ok((rows, model))
}
