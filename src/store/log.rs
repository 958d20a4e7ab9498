//! One file of the log: appending to it, making it durable, and reading it back.

use super::disk::{Disk, File};
use super::frame::{self, HEADER, Header};
use super::{At, PREAMBLE, Result, StoreError, check_preamble, preamble};
use serde::Serialize;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

const MAGIC: &[u8; 8] = b"ABIDWLOG";

struct Shared {
    path: PathBuf,
    file: Box<dyn File>,
    written: AtomicU64,
    synced: AtomicU64,
    /// A failed sync may have dropped pages that a second one would call written, so it is final.
    failure: OnceLock<String>,
    syncing: parking_lot::Mutex<()>,
}

impl Shared {
    fn check(&self) -> Result<()> {
        self.failure.get().map_or(Ok(()), |why| Err(io::Error::other(why.clone()))).at(&self.path)
    }

    fn fail(&self, cause: &io::Error) {
        let _ = self.failure.set(cause.to_string());
    }
}

pub struct Log(Arc<Shared>);

/// A place in a log that another thread can wait to see on disk.
#[derive(Clone)]
pub struct SyncPoint {
    log: Arc<Shared>,
    length: u64,
}

impl SyncPoint {
    pub fn is_reached(&self) -> bool {
        self.log.synced.load(SeqCst) >= self.length
    }

    /// One sync covers everything written so far, so those who come later often find nothing to do.
    pub fn reach(&self) -> Result<()> {
        let log = &self.log;
        let _alone = log.syncing.lock();
        if !self.is_reached() {
            log.check()?;
            let written = log.written.load(SeqCst);
            log.file.sync().inspect_err(|cause| log.fail(cause)).at(&log.path)?;
            log.synced.store(written, SeqCst);
        }
        Ok(())
    }
}

impl Log {
    pub fn create(disk: &dyn Disk, directory: &Path, name: &str) -> Result<Self> {
        disk.publish(directory, name, |out| out.write_all(&preamble(MAGIC)))?;
        Self::resume(disk, &directory.join(name), PREAMBLE as u64)
    }

    /// Opens a file whose first `length` bytes are good, and drops the rest.
    pub fn resume(disk: &dyn Disk, path: &Path, length: u64) -> Result<Self> {
        let file = disk.append_to(path).at(path)?;
        // What was replayed may so far be in the page cache only.
        file.truncate(length).and_then(|()| file.sync()).at(path)?;
        Ok(Self(Arc::new(Shared {
            path: path.into(),
            file,
            written: length.into(),
            synced: length.into(),
            failure: OnceLock::new(),
            syncing: Default::default(),
        })))
    }

    pub fn end(&self) -> SyncPoint {
        SyncPoint { log: self.0.clone(), length: self.0.written.load(SeqCst) }
    }

    /// An error here means that the log takes no more writes.
    pub fn check(&self) -> Result<()> {
        self.0.check()
    }

    pub fn poison(&self, cause: &StoreError) {
        let _ = self.0.failure.set(cause.to_string());
    }

    /// Appends an entry and returns its size. After an error the entry is not in the log, unless
    /// [`Self::check`] fails too.
    pub fn append(&mut self, entry: &impl Serialize) -> Result<u64> {
        let log = &self.0;
        log.check()?;
        let size = postcard::experimental::serialized_size(entry)
            .map_err(io::Error::other)
            .at(&log.path)?;
        u32::try_from(size).map_err(io::Error::other).at(&log.path)?;
        let mut frame = Vec::with_capacity(HEADER + size + 4);
        frame.resize(HEADER, 0);
        postcard::to_io(entry, &mut frame).map_err(io::Error::other).at(&log.path)?;
        let offset = log.written.load(SeqCst);
        frame::seal(&mut frame, offset, log.synced.load(SeqCst));
        if let Err(cause) = log.file.append(&frame) {
            if let Err(cause) = log.file.truncate(offset).and_then(|()| log.file.sync()) {
                log.fail(&cause);
            }
            return Err(cause).at(&log.path);
        }
        log.written.fetch_add(frame.len() as u64, SeqCst);
        Ok(frame.len() as u64)
    }
}

/// Calls `replay` with each entry, and returns the length of the file's good part. Only the newest
/// file may end in a torn write.
pub fn read(
    disk: &dyn Disk,
    path: &Path,
    is_newest: bool,
    replay: &mut dyn FnMut(&[u8]) -> std::result::Result<(), String>,
) -> Result<u64> {
    let mut file = io::BufReader::new(disk.read(path).at(path)?);
    let mut take = |count: usize, into: &mut Vec<u8>| {
        (&mut file).take(count as u64).read_to_end(into).at(path)
    };
    let mut bytes = Vec::new();
    let mut offset = take(PREAMBLE, &mut bytes)? as u64;
    check_preamble(&bytes, MAGIC, path)?;
    loop {
        bytes.clear();
        if take(HEADER, &mut bytes)? == 0 {
            return Ok(offset);
        }
        let Some(header) = Header::parse(&bytes, offset) else { break };
        take(header.frame_length() - HEADER, &mut bytes)?;
        let Some(entry) = frame::payload(&bytes).filter(|entry| entry.len() == header.length)
        else {
            break;
        };
        replay(entry)
            .map_err(|why| StoreError::damaged(path, format!("at byte {offset}, {why}")))?;
        offset += bytes.len() as u64;
    }
    take(usize::MAX, &mut bytes)?;
    if is_newest && frame::is_torn(&bytes, offset) {
        tracing::warn!(
            ?path,
            bytes = bytes.len(),
            "dropping an unfinished write at the end of the log"
        );
        return Ok(offset);
    }
    let why = format!(
        "the record at byte {offset} fails its checksum. To give up that record and all after it, \
         stop the daemon, truncate the file to {offset} bytes and remove any later log files"
    );
    Err(StoreError::damaged(path, why))
}
