//! A file's rows in batches, read ahead and embedded on a thread of their own.

use super::results::Aside;
use crate::api::pb;
use crate::input::{Row, RowEmbedder, Rows, Source};
use anyhow::Result;
use std::time::{Duration, Instant};
use tokio::sync::mpsc;

/// Well below the size that any daemon or broker takes by default.
const MOST_BYTES: usize = 8 << 20;
/// How long a row from a pipe waits for others to fill its batch.
const LINGER: Duration = Duration::from_millis(20);

pub type Batches = mpsc::Receiver<Result<Batch>>;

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
        measures: row.measures,
        watch: row.watch,
        text: row.text.unwrap_or_default(),
        ..Default::default()
    }
}

impl Batch {
    fn push(&mut self, mut row: Row) {
        let place = row.place.map(|place| place.to_string());
        self.asides.push(Aside {
            index: row.index.clone().or(place).filter(|_| row.id.is_none()),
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

/// At most so many rows, and the error that came after them.
fn gather(feed: &mut Feed, most: usize) -> (Vec<Row>, Option<anyhow::Error>) {
    let (mut rows, mut bytes, mut deadline) = (Vec::new(), 0, None);
    while rows.len() < most && bytes < MOST_BYTES {
        match feed(deadline) {
            Some(Ok(row)) => {
                bytes += row.bytes();
                rows.push(row);
            }
            Some(Err(error)) => return (rows, Some(error)),
            None => break,
        }
        deadline.get_or_insert_with(|| Instant::now() + LINGER);
    }
    (rows, None)
}

/// The rows before an error come first, and the error last.
pub fn read(source: Source, size: usize, embedder: Option<RowEmbedder>) -> Batches {
    let Source { mut rows, is_live, .. } = source;
    let mut feed = if is_live { live(rows) } else { Box::new(move |_| rows.next()) };
    let at_once = if embedder.is_some() { RowEmbedder::AT_ONCE } else { size };
    let (sender, receiver) = mpsc::channel(2);
    std::thread::spawn(move || {
        loop {
            let (mut rows, failure) = gather(&mut feed, at_once);
            if let Err(error) = embedder.iter().try_for_each(|embedder| embedder.fill(&mut rows)) {
                return sender.blocking_send(Err(error)).ok();
            }
            let (has_ended, mut rows) = (rows.is_empty(), rows.into_iter());
            while rows.len() > 0 {
                let mut batch = Batch::default();
                while batch.points.len() < size
                    && batch.bytes < MOST_BYTES
                    && let Some(row) = rows.next()
                {
                    batch.push(row);
                }
                sender.blocking_send(Ok(batch)).ok()?;
            }
            if has_ended || failure.is_some() {
                return sender.blocking_send(Err(failure?)).ok();
            }
        }
    });
    receiver
}
