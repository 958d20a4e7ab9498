//! A snapshot, a backup, a checkpoint or a baseline: named sections, written and read one at a time.

use super::{Kind, Unreadable, preamble};
use std::io::{self, BufWriter, Read, Write};

/// Tells a whole file from one that was cut between two sections.
const END: &str = "end";

#[derive(Clone, Copy)]
pub struct Section<'a> {
    /// At most 255 bytes.
    pub name: &'a str,
    /// `None` for facts. Derived state has one from 1 up, and may be skipped.
    pub revision: Option<u32>,
    pub body: &'a [u8],
}

impl<'a> Section<'a> {
    pub fn facts(name: &'a str, body: &'a [u8]) -> Self {
        Self { name, revision: None, body }
    }

    fn header(&self) -> Vec<u8> {
        let (revision, length) = (self.revision.unwrap_or(0), self.body.len() as u64);
        [
            &[self.name.len() as u8],
            self.name.as_bytes(),
            &revision.to_le_bytes(),
            &length.to_le_bytes(),
        ]
        .concat()
    }
}

/// Takes each section of a file in turn.
pub type Visit<'a> = &'a mut dyn FnMut(Section) -> Result<(), Unreadable>;

/// Each checksum goes on from the last, so that no section can go missing or change its place.
fn checksum(last: u32, header: &[u8], body: &[u8]) -> u32 {
    let mut sum = crc32fast::Hasher::new_with_initial(last);
    sum.update(header);
    sum.update(body);
    sum.finalize()
}

pub struct Sections<'a> {
    out: BufWriter<&'a mut dyn Write>,
    checksum: u32,
}

impl Sections<'_> {
    pub fn put(&mut self, section: Section) -> io::Result<()> {
        let header = section.header();
        self.checksum = checksum(self.checksum, &header, section.body);
        [&header[..], section.body, &self.checksum.to_le_bytes()]
            .iter()
            .try_for_each(|part| self.out.write_all(part))
    }
}

/// Writes a whole file, with the sections that `fill` puts.
pub fn write(
    out: &mut dyn Write,
    kind: Kind,
    fill: impl FnOnce(&mut Sections) -> io::Result<()>,
) -> io::Result<()> {
    let mut sections = Sections { out: BufWriter::with_capacity(1 << 20, out), checksum: 0 };
    sections.out.write_all(&preamble(kind))?;
    fill(&mut sections)?;
    sections.put(Section::facts(END, &[]))?;
    sections.out.flush()
}

/// Reads what follows a file's preamble. No section is visited before its checksum has matched.
pub fn read(input: &mut dyn Read, visit: Visit) -> Result<(), Unreadable> {
    let (mut header, mut body, mut last) = (Vec::new(), Vec::new(), 0);
    // Memory grows with the bytes that are there, whatever a length claims.
    let mut take = |count: u64, into: &mut Vec<u8>| -> Result<(), Unreadable> {
        let is_whole = (&mut *input).take(count).read_to_end(into)? as u64 == count;
        if is_whole { Ok(()) } else { Err(Unreadable::cut_short()) }
    };
    loop {
        header.clear();
        body.clear();
        take(1, &mut header)?;
        take(u64::from(header[0]) + 12, &mut header)?;
        let (name, numbers) = header[1..].split_at(header[0].into());
        let revision = numbers.first_chunk().map_or(0, |&bytes| u32::from_le_bytes(bytes));
        let length = numbers.last_chunk().map_or(0, |&bytes| u64::from_le_bytes(bytes));
        take(length.saturating_add(4), &mut body)?;
        let (body, claimed) = body.split_at(body.len() - 4);
        last = checksum(last, &header, body);
        if claimed != last.to_le_bytes() {
            return Err(Unreadable::cut_short());
        }
        let name = &String::from_utf8_lossy(name);
        if name == END {
            let has_more = input.read(&mut [0])? > 0;
            return if has_more {
                Err(Unreadable::damaged("it goes on past its end"))
            } else {
                Ok(())
            };
        }
        visit(Section { name, revision: (revision > 0).then_some(revision), body })?;
    }
}
