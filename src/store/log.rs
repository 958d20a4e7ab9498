//! One file of the log: appending to it, making it durable, and reading it back.

use super::disk::{Disk, File};
use super::frame::{self, HEADER, Header, Tail};
use super::{At, LOG, PREAMBLE, Result, StoreError, Unreadable, preamble, read_preamble};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

/// Takes an entry, after the format of its file.
pub type Replay<'a> = &'a mut dyn FnMut(u32, &[u8]) -> std::result::Result<(), Unreadable>;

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
        disk.publish(directory, name, |out| out.write_all(&preamble(LOG)))?;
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
    pub fn append(&mut self, entry: &impl prost::Message) -> Result<u64> {
        let log = &self.0;
        log.check()?;
        let size = entry.encoded_len();
        u32::try_from(size).map_err(io::Error::other).at(&log.path)?;
        let mut frame = Vec::with_capacity(HEADER + size + 4);
        frame.resize(HEADER, 0);
        entry.encode(&mut frame).map_err(io::Error::other).at(&log.path)?;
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

/// What reading a log file has found.
pub struct Found {
    pub format: u32,
    /// That of its good part.
    pub length: u64,
    /// How much of that is known to have been on disk.
    pub synced: u64,
    /// What follows the good part, if it may be more than an unfinished write.
    pub doubtful: Option<Vec<u8>>,
}

/// Calls `replay` with each entry. Only the newest file may end in a torn write.
pub fn read(disk: &dyn Disk, path: &Path, is_newest: bool, replay: Replay) -> Result<Found> {
    let mut file = io::BufReader::new(disk.read(path).at(path)?);
    let format = read_preamble(&mut file, LOG).map_err(|why| why.at(path))?;
    let mut take = |count: usize, into: &mut Vec<u8>| {
        (&mut file).take(count as u64).read_to_end(into).at(path)
    };
    let mut found =
        Found { format, length: PREAMBLE as u64, synced: PREAMBLE as u64, doubtful: None };
    let mut bytes = Vec::new();
    loop {
        bytes.clear();
        let offset = found.length;
        if take(frame::header_size(format), &mut bytes)? == 0 {
            return Ok(found);
        }
        let Some(header) = Header::parse(&bytes, offset, format) else { break };
        take(header.frame_length() - bytes.len(), &mut bytes)?;
        let Some(entry) = header.payload(&bytes) else { break };
        replay(format, entry).map_err(|why| match why {
            Unreadable::Damaged(why) => {
                StoreError::damaged(path, format!("at byte {offset}, {why}"))
            }
            other => other.at(path),
        })?;
        (found.length, found.synced) = (offset + bytes.len() as u64, header.synced);
    }
    take(usize::MAX, &mut bytes)?;
    let offset = found.length;
    match frame::judge(&bytes, offset, format) {
        Tail::CutShort if is_newest => {
            tracing::warn!(
                ?path,
                bytes = bytes.len(),
                "dropping an unfinished write at the end of the log"
            );
            return Ok(found);
        }
        Tail::Doubtful if is_newest => return Ok(Found { doubtful: Some(bytes), ..found }),
        _ => {}
    }
    let why = format!(
        "the record at byte {offset} fails its checksum. To give up that record and all after it, \
         stop the daemon, truncate the file to {offset} bytes and remove any later log files"
    );
    Err(StoreError::damaged(path, why))
}
