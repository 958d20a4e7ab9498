//! The commands that change a stream, and what they come to.

use super::error::ErrorKind::Invalid;
use super::error::Result;
use super::limits::Limits;
use super::producers::Stamp;
use crate::detector::{self, Offered, PointResult};
use crate::{Target, WatchedPoint};
use serde::{Deserialize, Serialize};

/// An entry in the log. Variants are stored by position, so new ones go last.
#[derive(Debug, Serialize, Deserialize)]
pub enum Command {
    Ingest {
        points: Vec<Offered>,
        /// How many neighbours every result names.
        explained: usize,
        stamp: Option<Stamp>,
    },
    Watch(Vec<Target>),
    Unwatch(Vec<String>),
    Delete(Vec<String>),
    /// Moves on to this generation of the stream's baseline.
    Rebind(u64),
}

/// Something that subscribers are told.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Detected(detector::Event),
    /// Its neighbours have changed.
    Watched(Box<WatchedPoint>),
    /// So many events were dropped here.
    Missed(u64),
}

/// What a command came to. Each fills in the fields that concern it.
#[derive(Clone, Debug, Default)]
pub struct Reply {
    pub results: Vec<PointResult>,
    /// The batch had been applied before.
    pub is_duplicate: bool,
    pub watched: Vec<WatchedPoint>,
    /// How many points were deleted or unwatched.
    pub count: u64,
    pub events: Vec<Event>,
}

impl Command {
    /// Whether it creates its stream if there is none.
    pub fn creates_stream(&self) -> bool {
        match self {
            Self::Ingest { .. } => true,
            Self::Watch(targets) => {
                !targets.is_empty()
                    && targets.iter().all(|each| matches!(each, Target::Probe { .. }))
            }
            _ => false,
        }
    }

    /// Applies the limits that hold whatever the stream. `is_first` if the stream has yet to be created.
    pub(super) fn screened(self, limits: &Limits, is_first: bool) -> Result<Self> {
        match &self {
            Self::Ingest { points, stamp, .. } => {
                let id_bytes = stamp.as_ref().map_or(0, |stamp| stamp.producer.len());
                Limits::excess(
                    "bytes of producer id",
                    id_bytes,
                    limits.max_id_bytes,
                    "max-id-bytes",
                )
                .map_or(Ok(()), |why| Err(Invalid.because(why)))?;
                let shortest = points.iter().flatten().map(|point| point.vector.len()).min();
                limits.check_shape(0, shortest.filter(|_| is_first).unwrap_or(0))?;
            }
            Self::Watch(targets) => limits.check_batch(targets.len())?,
            Self::Unwatch(ids) | Self::Delete(ids) => limits.check_batch(ids.len())?,
            Self::Rebind(_) => {}
        }
        let Self::Ingest { points, explained, stamp } = self else { return Ok(self) };
        Ok(Self::Ingest { points: limits.screen(points)?, explained, stamp })
    }
}
