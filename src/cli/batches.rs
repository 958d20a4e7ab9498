//! A file's rows in batches, read ahead on a thread of their own.

use super::output::FormatArg;
use super::results::{Aside, Printer};
use crate::api::flags::StreamArgs;
use crate::api::pb;
use crate::input::{self, Hints, Row, Rows, Source};
use anyhow::Result;
use std::path::PathBuf;
use std::time::{Duration, Instant};
use tokio::sync::mpsc;

/// Well below the size that any daemon or broker takes by default.
const MOST_BYTES: usize = 8 << 20;
/// How long a row from a pipe waits for others to fill its batch.
const LINGER: Duration = Duration::from_millis(20);

/// A file of points, and the stream that they are for.
#[derive(clap::Args)]
pub struct Input {
    /// The points: NumPy, CSV, JSON Lines, Parquet, safetensors, word vectors or fvecs; `-` for standard input
    pub file: PathBuf,
    /// Points in each batch; it does not affect the results
    #[arg(long, default_value_t = 256, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    batch: u32,
    #[command(flatten)]
    pub options: StreamArgs,
    #[command(flatten)]
    pub hints: Hints,
}

impl Input {
    /// With the number of rows, where the file says.
    pub fn open(&self) -> Result<(mpsc::Receiver<Result<Batch>>, Option<u64>)> {
        let hints = Hints { wanted_tags: self.options.tags(), ..self.hints.clone() };
        let source = input::open(&self.file, &hints)?;
        let total = source.total;
        Ok((read(source, self.batch as usize), total))
    }

    pub fn printer(&self, format: FormatArg, total: Option<u64>) -> Printer {
        Printer::new(Some(format), pb::StreamOptions::from(&self.options).estimators, total)
    }
}

#[derive(Clone, Default)]
pub struct Batch {
    pub points: Vec<pb::Point>,
    pub asides: Vec<Aside>,
    bytes: usize,
}

/// A faulty row becomes an empty vector, which is rejected and counted in its place.
pub fn point(mut row: Row) -> pb::Point {
    row.tags.extend(row.index.filter(|_| row.id.is_none()).map(|index| ("row".into(), index)));
    pb::Point {
        f32: crate::floats::to_bytes(&row.vector).into_owned().into(),
        id: row.id.unwrap_or_default(),
        timestamp_ms: row.timestamp_ms,
        tags: row.tags,
        watch: row.watch,
        text: row.text.unwrap_or_default(),
        ..Default::default()
    }
}

impl Batch {
    fn push(&mut self, mut row: Row) {
        self.asides.push(Aside {
            index: row.index.clone().filter(|_| row.id.is_none()),
            fault: row.fault.take(),
        });
        let point = point(row);
        self.bytes += prost::Message::encoded_len(&point);
        self.points.push(point);
    }
}

/// Gives the next row, or `None` if there is none before the deadline.
type Feed = Box<dyn FnMut(Option<Instant>) -> Option<Result<Row>> + Send>;

fn live(rows: Rows) -> Feed {
    let (sender, receiver) = crossbeam_channel::bounded(1024);
    std::thread::spawn(move || rows.into_iter().try_for_each(|row| sender.send(row).ok()));
    Box::new(move |deadline| {
        deadline.map_or_else(|| receiver.recv().ok(), |at| receiver.recv_deadline(at).ok())
    })
}

/// The rows before an error come first, and the error last.
fn read(Source { mut rows, is_live, .. }: Source, size: usize) -> mpsc::Receiver<Result<Batch>> {
    let mut feed = if is_live { live(rows) } else { Box::new(move |_| rows.next()) };
    let (sender, receiver) = mpsc::channel(2);
    std::thread::spawn(move || {
        loop {
            let (mut batch, mut deadline, mut failure) = (Batch::default(), None, None);
            while batch.points.len() < size && batch.bytes < MOST_BYTES && failure.is_none() {
                match feed(deadline) {
                    Some(Ok(row)) => batch.push(row),
                    Some(Err(error)) => failure = Some(error),
                    None => break,
                }
                deadline.get_or_insert_with(|| Instant::now() + LINGER);
            }
            if batch.points.is_empty()
                || sender.blocking_send(Ok(batch)).is_err()
                || failure.is_some()
            {
                return failure.map(|error| sender.blocking_send(Err(error)).is_ok());
            }
        }
    });
    receiver
}
