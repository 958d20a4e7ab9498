//! What survives a crash? A log of each stream's commands, and snapshots that let the log be cut.
//!
//! This module stores bytes and serialisable values, and knows nothing of what they mean.
//! docs/storage.md gives the layouts.

mod directory;
mod disk;
#[cfg(test)]
mod fake_disk;
mod frame;
mod journal;
mod log;
pub mod sealed;
#[cfg(test)]
mod tests;

pub use directory::DataDir;
pub use journal::Journal;
pub use log::SyncPoint;

use std::io;
use std::path::{Path, PathBuf};

/// The version of every stored format.
pub const FORMAT: u32 = 1;

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{}: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },
    #[error("{} is damaged: {why}", path.display())]
    Damaged { path: PathBuf, why: String },
    #[error(
        "{} has format {found}, but this version of abider reads only up to {FORMAT}; upgrade abider",
        path.display()
    )]
    Newer { path: PathBuf, found: u32 },
    #[error("{} is in use by another abider; stop that one, or choose another --data-dir", .0.display())]
    Locked(PathBuf),
}

impl StoreError {
    pub fn damaged(path: &Path, why: impl ToString) -> Self {
        Self::Damaged { path: path.into(), why: why.to_string() }
    }

    pub fn is_disk_full(&self) -> bool {
        use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        matches!(self, Self::Io { cause, .. } if matches!(cause.kind(), StorageFull | QuotaExceeded | FileTooLarge))
    }
}

type Result<T> = std::result::Result<T, StoreError>;

/// Names the file in an I/O error.
trait At<T> {
    fn at(self, path: &Path) -> Result<T>;
}

impl<T> At<T> for io::Result<T> {
    fn at(self, path: &Path) -> Result<T> {
        self.map_err(|cause| StoreError::Io { path: path.into(), cause })
    }
}

/// Eight bytes that say what a file is, and then the format.
const PREAMBLE: usize = 12;

fn preamble(magic: &[u8; 8]) -> Vec<u8> {
    [&magic[..], &FORMAT.to_le_bytes()].concat()
}

fn check_preamble(bytes: &[u8], magic: &[u8; 8], path: &Path) -> Result<()> {
    match bytes.strip_prefix(magic).and_then(<[u8]>::first_chunk).map(|&v| u32::from_le_bytes(v)) {
        Some(FORMAT) => Ok(()),
        Some(found) if found > FORMAT => Err(StoreError::Newer { path: path.into(), found }),
        _ => Err(StoreError::damaged(path, "it does not begin as a file of its kind does")),
    }
}
