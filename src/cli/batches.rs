//! A file's rows in batches, read ahead on a thread of their own.

use crate::api::pb;
use crate::input::{Row, Rows, Source};
use anyhow::Result;
use std::time::{Duration, Instant};
use tokio::sync::mpsc;

/// Well below the size that any daemon or broker takes by default.
const MOST_BYTES: usize = 8 << 20;
/// How long a row from a pipe waits for others to fill its batch.
const LINGER: Duration = Duration::from_millis(20);

/// What is printed of a row but is not part of its point.
#[derive(Clone, Default)]
pub struct Aside {
    pub index: Option<String>,
    pub fault: Option<String>,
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
pub fn read(
    Source { mut rows, is_live, .. }: Source,
    size: usize,
) -> mpsc::Receiver<Result<Batch>> {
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
