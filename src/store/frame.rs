//! One checksummed record in a log, and how to tell a torn write from damage.

pub const HEADER: usize = 20;
const TRAILER: usize = 4;
const SECTOR: usize = 512;

pub struct Header {
    size: usize,
    length: usize,
    /// How much of the file was known to be on disk when this frame was written.
    pub synced: u64,
    /// How many of the payload's sectors were written as all zeros. Format 1 does not say.
    blank_sectors: Option<usize>,
}

pub fn header_size(format: u32) -> usize {
    if format == 1 { 16 } else { HEADER }
}

/// Counts the parts of `bytes`, which begin at `offset`, that a sector holds and that are all zeros.
fn blank_sectors(bytes: &[u8], offset: u64) -> usize {
    let (first, others) = bytes.split_at((SECTOR - offset as usize % SECTOR).min(bytes.len()));
    others
        .chunks(SECTOR)
        .chain([first])
        .filter(|sector| sector.iter().all(|&byte| byte == 0))
        .count()
}

/// The frame's own offset enters the checksum, so that no copy elsewhere passes for a header.
fn header_checksum(fields: &[u8], offset: u64) -> [u8; 4] {
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(fields);
    checksum.update(&offset.to_le_bytes());
    checksum.finalize().to_le_bytes()
}

impl Header {
    pub fn parse(bytes: &[u8], offset: u64, format: u32) -> Option<Self> {
        let size = header_size(format);
        let (fields, checksum) = bytes.get(..size)?.split_last_chunk()?;
        let length = u32::from_le_bytes(*fields.first_chunk()?) as usize;
        let synced = u64::from_le_bytes(*fields[4..].first_chunk()?);
        let blank_sectors =
            fields[12..].first_chunk().map(|&count| u32::from_le_bytes(count) as usize);
        (synced <= offset && *checksum == header_checksum(fields, offset)).then_some(Self {
            size,
            length,
            synced,
            blank_sectors,
        })
    }

    pub fn frame_length(&self) -> usize {
        self.size + self.length + TRAILER
    }

    /// The payload of this header's frame, if that is whole and its checksum matches.
    pub fn payload<'a>(&self, frame: &'a [u8]) -> Option<&'a [u8]> {
        checked(frame.get(self.size..self.frame_length())?)
    }
}

fn checked(body: &[u8]) -> Option<&[u8]> {
    let (payload, checksum) = body.split_last_chunk::<TRAILER>()?;
    (!payload.is_empty() && crc32fast::hash(payload).to_le_bytes() == *checksum).then_some(payload)
}

/// Completes a frame that has `HEADER` spare bytes and then its payload.
pub fn seal(frame: &mut Vec<u8>, offset: u64, synced: u64) {
    let length = (frame.len() - HEADER) as u32;
    frame.extend(crc32fast::hash(&frame[HEADER..]).to_le_bytes());
    let blank = blank_sectors(&frame[HEADER..], offset + HEADER as u64) as u32;
    frame[..4].copy_from_slice(&length.to_le_bytes());
    frame[4..12].copy_from_slice(&synced.to_le_bytes());
    frame[12..16].copy_from_slice(&blank.to_le_bytes());
    let checksum = header_checksum(&frame[..16], offset);
    frame[16..HEADER].copy_from_slice(&checksum);
}

/// What the end of a log is, from its first bad frame on.
#[derive(Debug, PartialEq)]
pub enum Tail {
    /// A write that never came to its end.
    CutShort,
    /// It has sectors that a power cut may have left unwritten, or that a failing disk has wiped.
    Doubtful,
    Damaged,
}

/// `rest` starts with a bad frame at `offset`, and runs to the end of the file.
pub fn judge(rest: &[u8], offset: u64, format: u32) -> Tail {
    let (size, header) = (header_size(format), Header::parse(rest, offset, format));
    let Some(frame) = rest.get(..header.as_ref().map_or(size, Header::frame_length)) else {
        return Tail::CutShort;
    };
    let later = |at: usize| Header::parse(&rest[at..], offset + at as u64, format);
    let later: Vec<_> = (1..rest.len()).filter_map(later).collect();
    let may_be_torn = match header {
        Some(header) => {
            blank_sectors(&frame[size..], offset + size as u64) > header.blank_sectors.unwrap_or(0)
        }
        None => {
            blank_sectors(frame, offset) > 0
                || (later.is_empty() && checked(&rest[size..]).is_none())
        }
    };
    let is_vouched_for = later.iter().any(|later| later.synced > offset);
    if may_be_torn && !is_vouched_for { Tail::Doubtful } else { Tail::Damaged }
}
