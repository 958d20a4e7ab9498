//! A Kafka partition's file: where it stands, and then each of its streams after its name.

use super::files::{self, decode, put, skip};
use super::streams::Saved;
use crate::store::sections::{self, Section};
use crate::store::{CHECKPOINT, Unreadable};
use crate::stored;
use std::io::{self, Read, Write};

pub type Streams = Vec<(String, Saved)>;

pub fn write(
    partition: &stored::Partition,
    streams: Streams,
    out: &mut dyn Write,
) -> io::Result<()> {
    sections::write(out, CHECKPOINT, |out| {
        put(out, "partition", partition)?;
        streams.into_iter().try_for_each(|(name, saved)| {
            out.put(Section::facts("stream", name.as_bytes()))?;
            saved.put(out)
        })
    })
}

pub fn read(input: &mut dyn Read) -> Result<(stored::Partition, Streams), Unreadable> {
    let (mut partition, mut streams) = (stored::Partition::default(), Streams::new());
    files::read(input, CHECKPOINT, &mut |section| {
        match (section.name, section.revision, streams.last_mut()) {
            ("partition", None, _) => partition = decode(section.body)?,
            ("stream", None, _) => {
                streams.push((String::from_utf8_lossy(section.body).into(), Saved::default()))
            }
            (.., Some((_, saved))) => saved.take(section)?,
            _ => skip(section)?,
        }
        Ok(())
    })?;
    Ok((partition, streams))
}
