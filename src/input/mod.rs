//! What is in this file? Points from the formats that people have, read as they come.

mod column;
mod columns;
mod delimited;
mod element;
mod fvecs;
mod hints;
mod json;
pub mod npy;
mod parquet;
mod safetensors;
#[cfg(test)]
mod tests;
mod text;
mod value;
mod words;

pub use hints::{Format, Hints};

use crate::Tags;
use crate::window::kept_text;
use anyhow::{Context, Result, bail};
use std::fs::File;
use std::io::{self, BufReader, Read, Seek};
use std::path::Path;

/// One point of a file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Row {
    pub vector: Vec<f32>,
    pub id: Option<String>,
    /// A data frame's index. It is shown in place of an id but is none, for every file repeats it.
    pub index: Option<String>,
    pub timestamp_ms: Option<i64>,
    pub tags: Tags,
    pub watch: bool,
    pub text: Option<String>,
    /// The value in a column of labels.
    pub label: Option<String>,
    /// Why the row cannot be a point, and where it is. Its vector is then empty.
    pub fault: Option<String>,
}

impl From<Vec<f32>> for Row {
    fn from(vector: Vec<f32>) -> Self {
        Self { vector, ..Self::default() }
    }
}

/// A point without a time has that of 1970, which stands for none.
impl From<Row> for crate::Point {
    fn from(Row { vector, id, timestamp_ms, tags, watch, text, .. }: Row) -> Self {
        Self { vector, id, timestamp_ms: timestamp_ms.unwrap_or(0), tags, watch, text }
    }
}

impl Row {
    fn spoiled(self, fault: String) -> Self {
        Self { vector: Vec::new(), fault: Some(fault), ..self }
    }
}

/// An error ends the file; a faulty row does not.
pub type Rows = Box<dyn Iterator<Item = Result<Row>> + Send>;
type Bytes = Box<dyn Read + Send>;

pub struct Source {
    pub rows: Rows,
    /// The number of rows, where the file says.
    pub total: Option<u64>,
    /// Whether rows may be slow in coming, as through a pipe.
    pub is_live: bool,
}

/// Says how a file was understood, where that is not plain.
fn note(message: impl std::fmt::Display) {
    use std::io::Write;
    let _ = writeln!(io::stderr(), "note: {message}");
}

/// Opens a file, or standard input for `-`.
pub fn open(path: &Path, hints: &Hints) -> Result<Source> {
    let name =
        if path == Path::new("-") { "standard input".into() } else { path.display().to_string() };
    let source = open_unnamed(path, hints).with_context(|| format!("cannot read {name}"))?;
    let (takes_texts, mut has_said_so) = (!hints.no_text, false);
    let finish = move |row: Result<Row>| {
        let row = row.with_context(|| format!("cannot read {name}"))?;
        let text =
            row.text.as_deref().map(kept_text).filter(|text| takes_texts && !text.is_empty());
        if text.is_some() && !std::mem::replace(&mut has_said_so, true) {
            note("taking each point's text, to label findings with (--no-text takes none)");
        }
        Ok(Row { text: text.map(Into::into), ..row })
    };
    Ok(Source { rows: Box::new(source.rows.map(finish)), ..source })
}

fn open_unnamed(path: &Path, hints: &Hints) -> Result<Source> {
    let is_stdin = path == Path::new("-");
    if path.is_dir() {
        let (rows, total) = parquet::folder_rows(path, hints)?;
        return Ok(Source { rows, total, is_live: false });
    }
    let is_live = is_stdin || !path.is_file();
    let raw: Bytes = if is_stdin { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let (mut head, mut bytes) = peek(raw)?;
    let is_gzip = head.starts_with(&[0x1f, 0x8b]);
    if is_gzip {
        (head, bytes) = peek(Box::new(flate2::read::MultiGzDecoder::new(bytes)))?;
    }
    let seekable = |mut bytes: Bytes| -> Result<File> {
        if is_live || is_gzip { spool(&mut bytes) } else { Ok(File::open(path)?) }
    };
    let name = path.to_string_lossy().to_ascii_lowercase();
    let detected = match &head[..] {
        [0x93, b'N', b'U', b'M', ..] => Some(Format::Npy),
        [b'P', b'K', 3 | 5, 4 | 6, ..] => Some(Format::Npz),
        [b'P', b'A', b'R', b'1', ..] => Some(Format::Parquet),
        _ => [Format::Safetensors, Format::Fvecs, Format::Npy, Format::Npz, Format::Parquet]
            .into_iter()
            .find(|format| name.trim_end_matches(".gz").ends_with(&format!(".{format}"))),
    };
    let (rows, total) = match hints.format.or(detected) {
        Some(Format::Npy) => npy::rows(bytes, hints)?,
        Some(Format::Npz) => npy::rows(Box::new(npy::extract(seekable(bytes)?, hints)?), hints)?,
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
    Ok(Source { rows, total, is_live })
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
fn spool(bytes: &mut dyn Read) -> Result<File> {
    let mut file = tempfile::tempfile().context("cannot make a temporary file")?;
    io::copy(bytes, &mut file)?;
    file.rewind()?;
    Ok(file)
}

/// All the rows of a file that must have no faulty one.
pub fn read_all(path: &Path, hints: &Hints) -> Result<Vec<Row>> {
    let sound = |row: Result<Row>| match row? {
        Row { fault: Some(fault), .. } => bail!("{}: {fault}", path.display()),
        row => Ok(row),
    };
    let rows = open(path, hints)?.rows.map(sound).collect::<Result<Vec<_>>>()?;
    anyhow::ensure!(!rows.is_empty(), "{} holds no points", path.display());
    Ok(rows)
}
