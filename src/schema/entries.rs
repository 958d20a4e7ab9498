//! The records of a log, and the parts that its commands are made of.

use super::files::{decode, floats};
use crate::compat::release_1;
use crate::detector::Revisions;
use crate::store::{FORMAT, Unreadable};
use crate::stored;
use crate::window::{Offered, Rejected};
use crate::{Point, Target};
use bytes::Bytes;

pub use stored::entry::Kind;

pub fn entry(kind: Kind) -> stored::Entry {
    let Revisions { index, score, findings } = Revisions::CURRENT;
    let revisions = Some(stored::Revisions { index, score, findings });
    stored::Entry { revisions, kind: Some(kind), ..Default::default() }
}

/// A record of a log of any released format, and the revisions of the program that wrote it.
pub fn read(format: u32, bytes: &[u8]) -> Result<(Kind, Revisions), Unreadable> {
    let entry: stored::Entry =
        if format == FORMAT { decode(bytes)? } else { release_1::entry(bytes)? };
    let revisions = match entry.revisions {
        Some(stored::Revisions { index, score, findings }) => Revisions { index, score, findings },
        None => Revisions::all(entry.revision),
    };
    Ok((entry.kind.ok_or(Unreadable::Newer("a kind of command".into()))?, revisions))
}

fn bytes(vector: &[f32]) -> Bytes {
    Bytes::copy_from_slice(&crate::floats::to_bytes(vector))
}

impl From<&Offered> for stored::Arrival {
    fn from(offered: &Offered) -> Self {
        match offered {
            Ok(point) => Self {
                vector: bytes(&point.vector),
                id: point.id.clone(),
                timestamp_ms: point.timestamp_ms,
                tags: point.tags.clone(),
                watch: point.watch,
                rejection: None,
                text: point.text.clone(),
                measures: point.measures.clone(),
            },
            Err(rejected) => {
                let Rejected { id, code, message } = rejected.clone();
                Self {
                    id: Some(id),
                    rejection: Some(stored::Rejection { code, message }),
                    ..Self::default()
                }
            }
        }
    }
}

impl stored::Arrival {
    pub fn into_point(self) -> Result<Offered, Unreadable> {
        let Self { vector, id, timestamp_ms, tags, watch, rejection, text, measures } = self;
        Ok(match rejection {
            None => Ok(Point {
                vector: floats(&vector)?,
                id,
                timestamp_ms,
                tags,
                watch,
                text,
                measures,
            }),
            Some(stored::Rejection { code, message }) => {
                Err(Rejected { id: id.unwrap_or_default(), code, message })
            }
        })
    }
}

impl From<&Target> for stored::Target {
    fn from(target: &Target) -> Self {
        match target {
            Target::Stored(id) => Self { id: Some(id.clone()), probe: None },
            Target::Probe { id, vector } => Self { id: id.clone(), probe: Some(bytes(vector)) },
        }
    }
}

impl stored::Target {
    pub fn into_target(self) -> Result<Target, Unreadable> {
        Ok(match self.probe {
            Some(vector) => Target::Probe { id: self.id, vector: floats(&vector)? },
            None => Target::Stored(self.id.unwrap_or_default()),
        })
    }
}
