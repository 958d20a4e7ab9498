//! The data directory: its lock, its format, and where streams and baselines live in it.

use super::disk::{Disk, RealDisk, UNFINISHED};
use super::names::{Spelling, name_of};
use super::{At, FORMAT, Journal, Result, StoreError, Unreadable};
use std::fs::{File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// What the webhook has yet to deliver.
const OUTBOX: &str = "outbox";

pub struct DataDir {
    disk: Arc<dyn Disk>,
    root: PathBuf,
    streams: PathBuf,
    baselines: PathBuf,
    spelling: Spelling,
    _lock: Option<File>,
}

impl DataDir {
    /// Creates the directory if need be, and holds it against other processes until dropped.
    pub fn open(root: &Path) -> Result<Self> {
        RealDisk.create_directory(root).at(root)?;
        let path = root.join("lock");
        // Windows cannot lock a file that is open only for appending.
        let lock =
            File::options().write(true).create(true).truncate(false).open(&path).at(&path)?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { _lock: Some(lock), ..Self::on(Arc::new(RealDisk), root)? }),
            Err(TryLockError::WouldBlock) => Err(StoreError::Locked(root.into())),
            Err(TryLockError::Error(cause)) => Err(cause).at(&path),
        }
    }

    pub(crate) fn on(disk: Arc<dyn Disk>, root: &Path) -> Result<Self> {
        Self::spelled(disk, root, Spelling::OWN)
    }

    pub(super) fn spelled(disk: Arc<dyn Disk>, root: &Path, spelling: Spelling) -> Result<Self> {
        let path = root.join("format");
        let found = match disk.list(root).at(root)?.iter().any(|name| name == "format") {
            true => Some(String::from_utf8_lossy(&disk.read_all(&path)?).trim().parse()),
            false => None,
        };
        match found {
            Some(Ok(FORMAT)) => {}
            // From here on an earlier release keeps out. Each file says what format it has itself.
            None | Some(Ok(1..FORMAT)) => {
                disk.publish(root, "format", |out| writeln!(out, "{FORMAT}"))?
            }
            Some(Ok(format @ 1..)) => {
                return Err(Unreadable::Newer(format!("format {format}")).at(path));
            }
            _ => {
                return Err(StoreError::damaged(
                    &path,
                    format!("it should hold the number {FORMAT}"),
                ));
            }
        }
        let (streams, baselines) = (root.join("streams"), root.join("baselines"));
        for directory in [&streams, &baselines] {
            disk.create_directory(directory)
                .and_then(|()| respell(&*disk, directory, spelling))
                .and_then(|()| disk.sync_directory(directory))
                .at(directory)?;
        }
        disk.sync_directory(root).at(root)?;
        // Best effort: the directory above may not be ours to read.
        let _ = root.parent().map(|parent| disk.sync_directory(parent));
        Ok(Self { disk, root: root.into(), streams, baselines, spelling, _lock: None })
    }

    fn baseline_file(&self, name: &str, generation: u64) -> String {
        format!("{}.{generation}", self.spelling.file_name(name))
    }

    /// A file without a name, on the same disk.
    pub fn scratch_file(&self) -> io::Result<File> {
        tempfile::tempfile_in(&self.streams)
    }

    /// Empty if there is none.
    pub fn read_outbox(&self) -> Result<Vec<u8>> {
        let exists = self.disk.list(&self.root).at(&self.root)?.iter().any(|name| name == OUTBOX);
        if exists { self.disk.read_all(&self.root.join(OUTBOX)) } else { Ok(Vec::new()) }
    }

    pub fn write_outbox(&self, bytes: &[u8]) -> Result<()> {
        self.disk.publish(&self.root, OUTBOX, |out| out.write_all(bytes))
    }

    pub fn discard_outbox(&self) -> Result<()> {
        self.disk.remove(&self.root.join(OUTBOX)).at(&self.root)
    }

    pub fn stream_names(&self) -> Result<Vec<String>> {
        Ok(self
            .disk
            .list_finished(&self.streams)?
            .iter()
            .filter_map(|file| name_of(file).filter(|(_, rest)| rest.is_empty()))
            .map(|(name, _)| name)
            .collect())
    }

    /// Stores a stream in its first state, in the place of any that has the name.
    pub fn create_stream(
        &self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<Journal> {
        let (disk, file) = (&self.disk, self.spelling.file_name(name));
        let directory = self.streams.join(&file);
        if disk.list(&directory).is_ok() {
            return Journal::begin(disk.clone(), directory, write);
        }
        let draft = self.streams.join(format!("{UNFINISHED}{file}"));
        let created = (|| {
            disk.remove(&draft).and_then(|()| disk.create_directory(&draft)).at(&draft)?;
            // Windows cannot rename a directory while a file in it is open.
            drop(Journal::begin(disk.clone(), draft.clone(), write)?);
            disk.rename(&draft, &directory)
                .and_then(|()| disk.sync_directory(&self.streams))
                .at(&directory)?;
            Journal::open_begun(disk.clone(), directory)
        })();
        if created.is_err() {
            // If this fails too, the next start removes it.
            let _ = disk.remove(&draft);
        }
        created
    }

    /// See [`Journal::open`].
    pub fn open_stream<State>(
        &self,
        name: &str,
        load: impl FnOnce(&mut dyn Read) -> std::result::Result<State, Unreadable>,
        replay: impl FnMut(&mut State, u32, &[u8]) -> std::result::Result<(), Unreadable>,
    ) -> Result<(Journal, State)> {
        Journal::open(
            self.disk.clone(),
            self.streams.join(self.spelling.file_name(name)),
            load,
            replay,
        )
    }

    pub fn delete_stream(&self, name: &str) -> Result<()> {
        let (disk, file) = (&self.disk, self.spelling.file_name(name));
        let (directory, doomed) =
            (self.streams.join(&file), self.streams.join(format!("{UNFINISHED}{file}")));
        disk.remove(&doomed).at(&doomed)?;
        if disk.list(&self.streams).at(&self.streams)?.contains(&file) {
            disk.rename(&directory, &doomed).at(&directory)?;
        }
        disk.sync_directory(&self.streams).and_then(|()| disk.remove(&doomed)).at(&directory)
    }

    /// The name and generation of each stored baseline.
    pub fn baselines(&self) -> Result<Vec<(String, u64)>> {
        let parse = |file: &String| {
            let (name, rest) = name_of(file)?;
            Some((name, rest.strip_prefix('.')?.parse().ok()?))
        };
        Ok(self.disk.list_finished(&self.baselines)?.iter().filter_map(parse).collect())
    }

    pub fn write_baseline(
        &self,
        name: &str,
        generation: u64,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.disk.publish(&self.baselines, &self.baseline_file(name, generation), write)
    }

    pub fn read_baseline<T>(
        &self,
        name: &str,
        generation: u64,
        read: impl FnOnce(&mut dyn Read) -> std::result::Result<T, Unreadable>,
    ) -> Result<T> {
        let path = self.baselines.join(self.baseline_file(name, generation));
        read(&mut self.disk.read(&path).at(&path)?).map_err(|why| why.at(&path))
    }

    pub fn delete_baseline(&self, name: &str, generation: u64) -> Result<()> {
        let path = self.baselines.join(self.baseline_file(name, generation));
        self.disk.remove(&path).and_then(|()| self.disk.sync_directory(&self.baselines)).at(&path)
    }
}

/// Renames the files of a directory that has been copied from another kind of system.
fn respell(disk: &dyn Disk, directory: &Path, spelling: Spelling) -> io::Result<()> {
    for file in disk.list(directory)?.into_iter().filter(|file| !file.starts_with(UNFINISHED)) {
        let own = name_of(&file).map(|(name, rest)| spelling.file_name(&name) + rest);
        if let Some(own) = own.filter(|own| *own != file) {
            disk.rename(&directory.join(file), &directory.join(own))?;
        }
    }
    Ok(())
}
