//! The few things that are asked of a disk, so that tests can supply one that fails.

use super::{At, Result};
use std::fs;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

pub trait Disk: Send + Sync {
    /// Opens a file for appending, and creates it if there is none.
    fn append_to(&self, path: &Path) -> io::Result<Box<dyn File>>;
    fn read(&self, path: &Path) -> io::Result<Box<dyn Read>>;
    /// Writes part of a file over itself, so that the next sync does write it.
    fn rewrite(&self, path: &Path, part: Range<u64>) -> io::Result<()>;
    /// The names in a directory, sorted.
    fn list(&self, directory: &Path) -> io::Result<Vec<String>>;
    fn create_directory(&self, path: &Path) -> io::Result<()>;
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Removes a file or a whole directory, if it is there.
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Makes a directory's names durable.
    fn sync_directory(&self, path: &Path) -> io::Result<()>;
}

pub trait File: Send + Sync {
    /// On an error, any part of the bytes may have been written.
    fn append(&self, bytes: &[u8]) -> io::Result<()>;
    fn truncate(&self, length: u64) -> io::Result<()>;
    fn sync(&self) -> io::Result<()>;
}

/// Marks a name that is not yet, or no longer, part of the data. No stream's name begins so.
pub const UNFINISHED: &str = ".";

impl dyn Disk + '_ {
    /// Makes a file that after a crash is either whole or absent.
    pub fn publish(
        &self,
        directory: &Path,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let (draft, path) = (directory.join(format!("{UNFINISHED}{name}")), directory.join(name));
        let written = (|| {
            self.remove(&draft)?;
            let file = self.append_to(&draft)?;
            write(&mut Appender { file: &*file, unsynced: 0 })?;
            file.sync()?;
            drop(file);
            self.rename(&draft, &path)?;
            self.sync_directory(directory)
        })();
        if written.is_err() {
            // Gives the room back on a full disk. If this fails too, the next start removes it.
            let _ = self.remove(&draft);
        }
        written.at(&path)
    }

    /// The names in a directory, after removing what a crash left unfinished.
    pub fn list_finished(&self, directory: &Path) -> Result<Vec<String>> {
        let mut names = self.list(directory).at(directory)?;
        for name in names.extract_if(.., |name| name.starts_with(UNFINISHED)) {
            self.remove(&directory.join(name)).at(directory)?;
        }
        Ok(names)
    }

    pub fn read_all(&self, path: &Path) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.read(path).and_then(|mut file| file.read_to_end(&mut bytes)).at(path)?;
        Ok(bytes)
    }
}

struct Appender<'a> {
    file: &'a dyn File,
    unsynced: usize,
}

impl Write for Appender<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.append(bytes)?;
        // One huge sync at the end would hold up the logs' small ones.
        self.unsynced += bytes.len();
        if self.unsynced > 8 << 20 {
            self.unsynced = 0;
            self.file.sync()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub struct RealDisk;

impl Disk for RealDisk {
    fn append_to(&self, path: &Path) -> io::Result<Box<dyn File>> {
        // Not in append mode, in which Windows cannot truncate a file.
        let mut file = fs::File::options().write(true).create(true).truncate(false).open(path)?;
        file.seek(SeekFrom::End(0))?;
        Ok(Box::new(file))
    }

    fn read(&self, path: &Path) -> io::Result<Box<dyn Read>> {
        Ok(Box::new(fs::File::open(path)?))
    }

    fn rewrite(&self, path: &Path, part: Range<u64>) -> io::Result<()> {
        let (mut file, mut buffer) =
            (fs::File::options().read(true).write(true).open(path)?, Vec::new());
        for start in part.clone().step_by(1 << 20) {
            buffer.resize((part.end - start).min(1 << 20) as usize, 0);
            file.seek(SeekFrom::Start(start))?;
            file.read_exact(&mut buffer)?;
            file.seek(SeekFrom::Start(start))?;
            file.write_all(&buffer)?;
        }
        Ok(())
    }

    fn list(&self, directory: &Path) -> io::Result<Vec<String>> {
        let name =
            |entry: io::Result<fs::DirEntry>| Ok(entry?.file_name().to_string_lossy().into_owned());
        let mut names = fs::read_dir(directory)?.map(name).collect::<io::Result<Vec<_>>>()?;
        names.sort();
        Ok(names)
    }

    fn create_directory(&self, path: &Path) -> io::Result<()> {
        let mut builder = fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
        builder.recursive(true).create(path)
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            other => other,
        }
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        if cfg!(unix) { fs::File::open(path)?.sync_all() } else { Ok(()) }
    }
}

impl File for fs::File {
    fn append(&self, bytes: &[u8]) -> io::Result<()> {
        (&mut &*self).write_all(bytes)
    }

    fn truncate(&self, length: u64) -> io::Result<()> {
        self.set_len(length)?;
        (&mut &*self).seek(SeekFrom::Start(length)).map(drop)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }
}
