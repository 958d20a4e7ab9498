//! One checksummed record in a log, and how to tell a torn write from damage.

pub const HEADER: usize = 16;
const TRAILER: usize = 4;
const SECTOR: usize = 512;

pub struct Header {
    pub length: usize,
    /// How much of the file was known to be on disk when this frame was written.
    synced: u64,
}

/// The frame's own offset enters the checksum, so that no copy elsewhere passes for a header.
fn header_checksum(fields: &[u8], offset: u64) -> [u8; 4] {
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(fields);
    checksum.update(&offset.to_le_bytes());
    checksum.finalize().to_le_bytes()
}

impl Header {
    pub fn parse(bytes: &[u8], offset: u64) -> Option<Self> {
        let (fields, checksum) = bytes.get(..HEADER)?.split_at(12);
        let length = u32::from_le_bytes(*fields.first_chunk()?) as usize;
        let synced = u64::from_le_bytes(*fields.last_chunk()?);
        (synced <= offset && checksum == header_checksum(fields, offset))
            .then_some(Self { length, synced })
    }

    pub fn frame_length(&self) -> usize {
        HEADER + self.length + TRAILER
    }
}

/// Completes a frame that has `HEADER` spare bytes and then its payload.
pub fn seal(frame: &mut Vec<u8>, offset: u64, synced: u64) {
    let length = (frame.len() - HEADER) as u32;
    frame[..4].copy_from_slice(&length.to_le_bytes());
    frame[4..12].copy_from_slice(&synced.to_le_bytes());
    let checksum = header_checksum(&frame[..12], offset);
    frame[12..HEADER].copy_from_slice(&checksum);
    frame.extend(crc32fast::hash(&frame[HEADER..]).to_le_bytes());
}

/// The payload of exactly one frame, if its checksum matches.
pub fn payload(frame: &[u8]) -> Option<&[u8]> {
    let (payload, checksum) = frame.get(HEADER..)?.split_last_chunk::<TRAILER>()?;
    (!payload.is_empty() && crc32fast::hash(payload).to_le_bytes() == *checksum).then_some(payload)
}

/// Whether `rest`, which starts with a bad frame at `offset` and runs to the end of the file, is what
/// an interrupted write leaves: a frame that is cut short, or has sectors that were never written.
pub fn is_torn(rest: &[u8], offset: u64) -> bool {
    let header = Header::parse(rest, offset);
    let Some(frame) = rest.get(..header.as_ref().map_or(HEADER, Header::frame_length)) else {
        return true;
    };
    let later: Vec<_> =
        (1..rest.len()).filter_map(|at| Header::parse(&rest[at..], offset + at as u64)).collect();
    if later.iter().any(|later| later.synced > offset) {
        return false;
    }
    let (first, others) = frame.split_at((SECTOR - offset as usize % SECTOR).min(frame.len()));
    let has_hole =
        others.chunks(SECTOR).chain([first]).any(|sector| sector.iter().all(|&byte| byte == 0));
    let is_stray = header.is_none() && later.is_empty() && payload(rest).is_none();
    has_hole || is_stray
}
