//! One value in a checksummed file: a snapshot, a backup, a checkpoint or a baseline.

use super::{PREAMBLE, Result, StoreError, check_preamble, preamble};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::io::{self, BufWriter, Write};
use std::path::Path;

pub type Kind = &'static [u8; 8];
pub const SNAPSHOT: Kind = b"ABIDSNAP";
#[cfg(feature = "kafka")]
pub const CHECKPOINT: Kind = b"ABIDCKPT";
pub const BASELINE: Kind = b"ABIDBASE";

struct Checksummed<'a> {
    out: &'a mut dyn Write,
    checksum: crc32fast::Hasher,
    /// The serialiser drops the cause of a failed write.
    failure: Option<io::Error>,
}

impl Write for Checksummed<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.checksum.update(bytes);
        if self.failure.is_none() {
            self.failure = self.out.write_all(bytes).err();
        }
        self.failure.as_ref().map_or(Ok(bytes.len()), |failure| Err(failure.kind().into()))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub fn write(out: &mut dyn Write, kind: Kind, value: &impl Serialize) -> io::Result<()> {
    let mut summed = Checksummed { out, checksum: crc32fast::Hasher::new(), failure: None };
    let mut buffered = BufWriter::with_capacity(1 << 20, &mut summed);
    buffered.write_all(&preamble(kind))?;
    let written =
        postcard::to_io(value, &mut buffered).map_err(io::Error::other).and_then(Write::flush);
    drop(buffered);
    summed.failure.map_or(written, Err)?;
    summed.out.write_all(&summed.checksum.finalize().to_le_bytes())
}

/// `path` is for messages.
pub fn read<T: DeserializeOwned>(bytes: &[u8], kind: Kind, path: &Path) -> Result<T> {
    check_preamble(bytes, kind, path)?;
    let body = bytes
        .split_last_chunk()
        .filter(|(summed, checksum)| crc32fast::hash(summed) == u32::from_le_bytes(**checksum))
        .and_then(|(summed, _)| summed.get(PREAMBLE..))
        .ok_or_else(|| {
            StoreError::damaged(path, "it is cut short or its checksum does not match")
        })?;
    postcard::from_bytes(body).map_err(|error| StoreError::damaged(path, error))
}
