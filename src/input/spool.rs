//! Rows that wait in a temporary file, in runs that are each read back in their order.

use anyhow::{Context, Result};
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

const NO_ROOM: &str = "cannot keep rows in a temporary file; TMPDIR names another folder";

/// The file has no name, so it goes when the process does. All runs share it, however many there are.
pub struct Spool(Arc<Mutex<File>>);

/// Reads the shared file from a place of its own.
struct Cursor(Arc<Mutex<File>>, u64);

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.0.lock();
        file.seek(SeekFrom::Start(self.1))?;
        file.read(buffer).inspect(|&length| self.1 += length as u64)
    }
}

pub type Run<T> = Box<dyn Iterator<Item = Result<T>> + Send>;

impl Spool {
    pub fn new() -> Result<Self> {
        Ok(Self(Arc::new(tempfile::tempfile().context(NO_ROOM)?.into())))
    }

    pub fn write<T>(&self, items: impl Iterator<Item = Result<T>>) -> Result<Run<T>>
    where
        T: Serialize + DeserializeOwned,
    {
        let mut file = self.0.lock();
        let (start, mut count) = (file.seek(SeekFrom::End(0))?, 0u64);
        let mut out = BufWriter::with_capacity(1 << 18, &mut *file);
        for item in items {
            let bytes = postcard::to_stdvec(&item?)?;
            out.write_all(&bytes.len().to_ne_bytes())
                .and_then(|()| out.write_all(&bytes))
                .context(NO_ROOM)?;
            count += 1;
        }
        out.flush().context(NO_ROOM)?;
        let mut reader = BufReader::with_capacity(1 << 15, Cursor(self.0.clone(), start));
        Ok(Box::new((0..count).map(move |_| {
            let mut length = 0usize.to_ne_bytes();
            reader.read_exact(&mut length)?;
            let mut bytes = vec![0; usize::from_ne_bytes(length)];
            reader.read_exact(&mut bytes)?;
            Ok(postcard::from_bytes(&bytes)?)
        })))
    }
}
