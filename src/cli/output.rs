//! Writing for programs (CSV, JSON Lines) and for people (tables).

pub use crate::terminal::{harmless, printable, progress};

use crate::api::rows::csv_cell;
use crate::zone;
use anyhow::Result;
use serde_json::Value;
use std::io::{self, BufWriter, IsTerminal, Stdout, Write};

/// The reader of standard output has gone, which is no failure.
#[derive(Debug, thiserror::Error)]
#[error("standard output was closed")]
pub struct Closed;

pub fn to_stdout<T>(result: io::Result<T>) -> Result<T> {
    result.map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Closed.into(),
        _ => anyhow::Error::new(error).context("cannot write to standard output"),
    })
}

pub fn print(text: impl std::fmt::Display) -> Result<()> {
    let text = text.to_string();
    to_stdout(writeln!(
        io::stdout(),
        "{}",
        if io::stdout().is_terminal() { harmless(&text) } else { text }
    ))
}

/// Like `eprintln!`, but does not panic on a closed pipe.
macro_rules! say {
    ($($message:tt)*) => {{
        use std::io::Write;
        let _ = writeln!(std::io::stderr(), "{}", $crate::cli::output::harmless(&format!($($message)*)));
    }};
}
pub(super) use say;

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Csv,
    Jsonl,
}

#[derive(Clone, Copy, Debug, Default, clap::Args)]
pub struct FormatArg {
    /// How to write the rows
    #[arg(long, value_enum, default_value_t)]
    pub output_format: Format,
}

/// Rows with fixed columns, on standard output. A null is an empty cell.
pub struct Rows {
    columns: Vec<String>,
    format: Format,
    out: BufWriter<Stdout>,
    line: Vec<u8>,
    /// Programs get every byte of an id, and terminals none that would steer them.
    is_terminal: bool,
}

impl Rows {
    pub fn new<S: ToString>(
        columns: impl IntoIterator<Item = S>,
        format: FormatArg,
    ) -> Result<Self> {
        let columns: Vec<_> = columns.into_iter().map(|column| column.to_string()).collect();
        let out = BufWriter::with_capacity(1 << 16, io::stdout());
        let mut rows = Self {
            columns: columns.clone(),
            format: format.output_format,
            out,
            line: Vec::new(),
            is_terminal: io::stdout().is_terminal(),
        };
        if rows.format == Format::Csv {
            rows.write(columns.into_iter().map(Value::from))?;
        }
        Ok(rows)
    }

    pub fn write(&mut self, cells: impl IntoIterator<Item = Value>) -> Result<()> {
        let line = &mut self.line;
        line.clear();
        match self.format {
            Format::Jsonl => {
                let record: serde_json::Map<_, _> =
                    self.columns.iter().cloned().zip(cells).collect();
                serde_json::to_writer(&mut *line, &record)?;
            }
            Format::Csv => {
                for cell in cells {
                    match &cell {
                        Value::Null => {}
                        Value::String(text) => line.extend(csv_cell(text).bytes()),
                        other => serde_json::to_writer(&mut *line, other)?,
                    }
                    line.push(b',');
                }
                line.pop();
            }
        }
        if self.is_terminal {
            *line = printable(&String::from_utf8_lossy(line)).into();
        }
        line.push(b'\n');
        to_stdout(self.out.write_all(line))
    }

    pub fn flush(&mut self) -> Result<()> {
        to_stdout(self.out.flush())
    }
}

/// At most so many bytes of it, and a mark if there is more.
pub fn shortened(text: &str, bytes: usize) -> String {
    let kept = &text[..text.floor_char_boundary(bytes)];
    format!("{kept}{}", if kept.len() < text.len() { "…" } else { "" })
}

pub fn table(
    header: impl Into<comfy_table::Row>,
    rows: impl IntoIterator<Item = impl Into<comfy_table::Row>>,
) -> String {
    let mut table = comfy_table::Table::new();
    table.load_style(comfy_table::presets::NOTHING).set_header(header).add_rows(rows);
    for column in table.column_iter_mut() {
        column.set_padding((0, 2));
    }
    table.trim_fmt()
}

pub fn time(timestamp_ms: i64) -> String {
    match jiff::Timestamp::from_second(timestamp_ms / 1000) {
        Ok(time) if zone::is_chosen() => {
            time.display_with_offset(zone::current().to_offset(time)).to_string()
        }
        Ok(time) => time.to_string(),
        Err(_) => timestamp_ms.to_string(),
    }
}
