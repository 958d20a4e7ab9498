//! One stream's directory: its newest snapshot and the log files after it.
//!
//! Entries are numbered from zero. `snapshot-N` is the state before entry N, and `log-N` begins with it.

use super::disk::Disk;
use super::log::{self, Log, SyncPoint};
use super::{At, FORMAT, PREAMBLE, Result, StoreError, Unreadable};
use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::Arc;

/// More entries than any one log file has.
const GAP: u64 = 1 << 40;

const SET_ASIDE: &str = "doubtful-";

pub struct Journal {
    disk: Arc<dyn Disk>,
    directory: PathBuf,
    log: Log,
    /// The number of the open log file's first entry.
    log_start: u64,
    /// An older format takes no more entries.
    log_format: u32,
    next_entry: u64,
    /// Bytes logged since a snapshot was last begun.
    backlog: u64,
    /// The file to which opening has moved the log's end, which may have been acknowledged.
    pub set_aside: Option<PathBuf>,
}

fn name(kind: &str, number: u64) -> String {
    format!("{kind}-{number:020}")
}

fn numbers(names: &[String], kind: &str) -> Vec<u64> {
    names
        .iter()
        .filter_map(|name| name.strip_prefix(kind)?.strip_prefix('-')?.parse().ok())
        .collect()
}

/// A snapshot whose place in the log is settled, and that any thread can write.
pub struct PendingSnapshot {
    disk: Arc<dyn Disk>,
    directory: PathBuf,
    number: u64,
}

impl PendingSnapshot {
    /// Writes the snapshot, and removes the files that it makes needless.
    pub fn write(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.disk.publish(&self.directory, &name("snapshot", self.number), write)?;
        self.remove_older()
    }

    fn remove_older(&self) -> Result<()> {
        let names = self.disk.list(&self.directory).at(&self.directory)?;
        for kind in ["snapshot", "log"] {
            for number in numbers(&names, kind).into_iter().filter(|&number| number < self.number) {
                let path = self.directory.join(name(kind, number));
                self.disk.remove(&path).at(&path)?;
            }
        }
        self.disk.sync_directory(&self.directory).at(&self.directory)
    }
}

impl Journal {
    /// Starts a new history in `directory`, after any that is there. A crash leaves one or the other.
    pub(super) fn begin(
        disk: Arc<dyn Disk>,
        directory: PathBuf,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<Self> {
        let names = disk.list_finished(&directory)?;
        let used = ["snapshot", "log"].into_iter().flat_map(|kind| numbers(&names, kind));
        // Far enough ahead that the old history's entries cannot reach it.
        let number = used.max().map_or(0, |last| last.saturating_add(GAP));
        let log = Log::create(&*disk, &directory, &name("log", number))?;
        let mut journal = Self::empty(disk, directory, log, number);
        journal.start_snapshot()?.write(write)?;
        Ok(journal)
    }

    /// Loads the newest snapshot with `load`, and gives `replay` each later entry with its format.
    pub(super) fn open<State>(
        disk: Arc<dyn Disk>,
        directory: PathBuf,
        load: impl FnOnce(&mut dyn Read) -> std::result::Result<State, Unreadable>,
        mut replay: impl FnMut(&mut State, u32, &[u8]) -> std::result::Result<(), Unreadable>,
    ) -> Result<(Self, State)> {
        let names = disk.list_finished(&directory)?;
        let missing = |name: &str| StoreError::damaged(&directory.join(name), "it is missing");
        let number = numbers(&names, "snapshot").pop().ok_or_else(|| missing("snapshot-*"))?;
        let path = directory.join(name("snapshot", number));
        let mut state = load(&mut disk.read(&path).at(&path)?).map_err(|why| why.at(&path))?;

        let mut logs = numbers(&names, "log");
        logs.retain(|&start| start >= number);
        // The empty first log of a new history whose snapshot was never written.
        while let Some(orphan) = logs.pop_if(|start| *start - number >= GAP) {
            disk.remove(&directory.join(name("log", orphan))).at(&directory)?;
        }
        let (mut next_entry, mut backlog, mut newest) = (number, 0, None);
        for &start in &logs {
            if start != next_entry {
                return Err(missing(&name("log", next_entry)));
            }
            let path = directory.join(name("log", start));
            let found =
                log::read(&*disk, &path, Some(&start) == logs.last(), &mut |format, entry| {
                    next_entry += 1;
                    backlog += entry.len() as u64;
                    replay(&mut state, format, entry)
                })?;
            newest = Some((start, path, found));
        }
        let (log_start, path, found) = newest.ok_or_else(|| missing(&name("log", number)))?;
        // Names that a killed process published may so far be in the page cache only.
        disk.sync_directory(&directory).at(&directory)?;
        let set_aside = found.doubtful.map(|bytes| {
            let name =
                format!("{SET_ASIDE}{}-{:08x}", name("log", log_start), crc32fast::hash(&bytes));
            disk.publish(&directory, &name, |out| out.write_all(&bytes))
                .map(|()| directory.join(name))
        });
        let set_aside = set_aside.transpose()?;
        // After a failed sync the system calls pages written that only its cache has.
        // On a full disk that fails, and so will the writes that would have come to depend on them.
        match disk.rewrite(&path, found.synced..found.length).at(&path) {
            Err(error) if error.is_disk_full() => tracing::warn!("cannot write {error}"),
            rewritten => rewritten?,
        }
        let (log, log_format) = (Log::resume(&*disk, &path, found.length)?, found.format);
        PendingSnapshot { disk: disk.clone(), directory: directory.clone(), number }
            .remove_older()?;
        Ok((
            Self { disk, directory, log, log_start, log_format, next_entry, backlog, set_aside },
            state,
        ))
    }

    /// Opens a journal that was begun in an empty directory, and has no entries.
    pub(super) fn open_begun(disk: Arc<dyn Disk>, directory: PathBuf) -> Result<Self> {
        let log = Log::resume(&*disk, &directory.join(name("log", 0)), PREAMBLE as u64)?;
        Ok(Self::empty(disk, directory, log, 0))
    }

    /// Its first entry will have this number.
    fn empty(disk: Arc<dyn Disk>, directory: PathBuf, log: Log, number: u64) -> Self {
        let (log_start, next_entry) = (number, number);
        Self {
            disk,
            directory,
            log,
            log_start,
            log_format: FORMAT,
            next_entry,
            backlog: 0,
            set_aside: None,
        }
    }

    /// Removes the ends of logs that were ever set aside, since nothing can be erased from them.
    pub fn discard_set_aside(&self) -> Result<()> {
        let names = self.disk.list(&self.directory).at(&self.directory)?;
        let mut paths = names
            .iter()
            .filter(|name| name.starts_with(SET_ASIDE))
            .map(|name| self.directory.join(name));
        paths.try_for_each(|path| self.disk.remove(&path).at(&path))
    }

    pub fn backlog(&self) -> u64 {
        self.backlog
    }

    /// The end of what has been appended.
    pub fn end(&self) -> SyncPoint {
        self.log.end()
    }

    /// An error here means that the journal takes no more writes.
    pub fn check(&self) -> Result<()> {
        self.log.check()
    }

    /// Writes an entry, which is durable once [`Self::end`] is reached.
    pub fn append(&mut self, entry: &impl prost::Message) -> Result<()> {
        if self.log_format != FORMAT {
            self.start_log()?;
        }
        self.backlog += self.log.append(entry)?;
        self.next_entry += 1;
        Ok(())
    }

    fn start_log(&mut self) -> Result<()> {
        self.check()?;
        self.end().reach()?;
        let (name, takes_its_place) =
            (name("log", self.next_entry), self.log_start == self.next_entry);
        self.log = Log::create(&*self.disk, &self.directory, &name).inspect_err(|cause| {
            // Of two empty files under one name either will do, and the next try replaces it again.
            if takes_its_place {
                return;
            }
            // If the new file might exist, more entries in the old one would contradict it.
            let removed = self.disk.remove(&self.directory.join(&name));
            if removed.and_then(|()| self.disk.sync_directory(&self.directory)).is_err() {
                self.log.poison(cause);
            }
        })?;
        (self.log_start, self.log_format) = (self.next_entry, FORMAT);
        Ok(())
    }

    /// Starts a new log file, so that a snapshot of the present state can replace all before it.
    pub fn start_snapshot(&mut self) -> Result<PendingSnapshot> {
        self.check()?;
        if self.log_start != self.next_entry || self.log_format != FORMAT {
            self.start_log()?;
        }
        self.backlog = 0;
        Ok(PendingSnapshot {
            disk: self.disk.clone(),
            directory: self.directory.clone(),
            number: self.next_entry,
        })
    }
}
