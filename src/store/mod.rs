//! What survives a crash? A log of each stream's commands, and snapshots that let the log be cut.
//!
//! This module stores bytes, and knows nothing of what they mean.
//! docs/storage.md gives the layouts.

mod directory;
mod disk;
#[cfg(test)]
pub mod fake_disk;
mod frame;
mod journal;
mod log;
mod names;
pub mod sections;
#[cfg(test)]
mod tests;

pub use directory::DataDir;
pub use journal::Journal;
pub use log::SyncPoint;

use std::io::{self, Read};
use std::path::{Path, PathBuf};

/// The format that is written. Every earlier one is read.
pub const FORMAT: u32 = 2;

/// Eight bytes that say what a file is.
pub type Kind = &'static [u8; 8];
pub const SNAPSHOT: Kind = b"ABIDSNAP";
pub const CHECKPOINT: Kind = b"ABIDCKPT";
pub const BASELINE: Kind = b"ABIDBASE";
const LOG: Kind = b"ABIDWLOG";

/// Why some bytes cannot be used, wherever they came from.
#[derive(Debug)]
pub enum Unreadable {
    Io(io::Error),
    Damaged(String),
    /// What they hold that this version does not know.
    Newer(String),
}

impl Unreadable {
    pub fn damaged(why: impl ToString) -> Self {
        Self::Damaged(why.to_string())
    }

    pub fn cut_short() -> Self {
        Self::damaged("it is cut short or its checksum does not match")
    }

    pub fn at(self, path: impl AsRef<Path>) -> StoreError {
        let path = path.as_ref().into();
        match self {
            Self::Io(cause) => StoreError::Io { path, cause },
            Self::Damaged(why) => StoreError::Damaged { path, why },
            Self::Newer(what) => StoreError::Newer { path, what },
        }
    }
}

impl From<io::Error> for Unreadable {
    fn from(cause: io::Error) -> Self {
        Self::Io(cause)
    }
}

#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    #[error("{}: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },
    #[error("{} is damaged: {why}", path.display())]
    Damaged { path: PathBuf, why: String },
    #[error("{} has {what}, which this version of abider does not know; upgrade abider", path.display())]
    Newer { path: PathBuf, what: String },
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

/// A file's kind, and then its format.
const PREAMBLE: usize = 12;

fn preamble(kind: Kind) -> Vec<u8> {
    [&kind[..], &FORMAT.to_le_bytes()].concat()
}

/// Returns the file's format.
pub fn read_preamble(input: &mut dyn Read, kind: Kind) -> std::result::Result<u32, Unreadable> {
    let mut bytes = Vec::new();
    input.take(PREAMBLE as u64).read_to_end(&mut bytes)?;
    match bytes.strip_prefix(kind).and_then(<[u8]>::first_chunk).map(|&v| u32::from_le_bytes(v)) {
        Some(format @ 1..=FORMAT) => Ok(format),
        Some(format @ 1..) => Err(Unreadable::Newer(format!("format {format}"))),
        _ => Err(Unreadable::damaged("it does not begin as a file of its kind does")),
    }
}
