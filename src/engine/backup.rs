//! A stream's state as a file, out of a running daemon and back in.

use super::error::ErrorKind::{Aborted, AlreadyExists, Invalid};
use super::error::{Error, Result};
use super::limits::check_name;
use super::memory::{Claim, Reservation};
use super::state::State;
use super::stream::{Stream, StreamInfo};
use super::{Engine, blocking};
use crate::detector::Growth;
use crate::schema::streams::Saved;
use crate::store::{DataDir, Unreadable};
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::sync::Arc;
use tokio::runtime::Handle;
use tokio::sync::mpsc;

const CHUNK: usize = 1 << 20;

struct Chunks(mpsc::Sender<Vec<u8>>);

impl Write for Chunks {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let bytes = &bytes[..bytes.len().min(CHUNK)];
        self.0.blocking_send(bytes.to_vec()).map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Engine {
    pub async fn backup(&self, name: &str, memory: Reservation) -> Result<mpsc::Receiver<Vec<u8>>> {
        let stream = self.stream(name)?;
        // The list of points is copied, and a few chunks wait for the client.
        memory.raise(4 * CHUNK + 64 * stream.info().status.stored as usize).await?;
        let saved = stream.read(State::save).await?;
        let (sender, chunks) = mpsc::channel(2);
        // Writing fails only when the client has gone.
        tokio::task::spawn_blocking(move || {
            let _ = saved.write(&mut Chunks(sender));
            drop(memory);
        });
        Ok(chunks)
    }

    /// `may_read` is asked about the baseline that the backup names.
    pub async fn restore(
        self: &Arc<Self>,
        name: String,
        replace: bool,
        mut upload: impl Read + Send + 'static,
        may_read: impl Fn(&str) -> Result<()> + Send + 'static,
    ) -> Result<StreamInfo> {
        check_name("stream", &name)?;
        let engine = self.clone();
        let (mut file, bytes) = blocking(move || engine.receive(&mut upload)).await?;
        let engine = self.clone();
        let restored = blocking(move || {
            let (_changing, context) = (engine.changing.blocking_lock(), &engine.context);
            let old = engine.find(&name);
            if old.is_some() && !replace {
                return Err(AlreadyExists
                    .because(format!("the stream {name:?} exists; pass --replace to discard it")));
            }
            let (claim, growth) =
                (Claim::new(&context.memory), Growth { bytes, turns_over: old.is_some() });
            let mut load = || engine.load(&mut file, old.is_some().into(), &may_read);
            let replaced = Aborted.because(format!("the stream {name:?} was replaced by a backup"));
            let close = |old: &Arc<Stream>| Handle::current().block_on(old.close(replaced.clone()));
            let (state, former) = match (claim.grow(growth), &old) {
                (Ok(()), _) => (Ok(load()?), None),
                // There is no room for both, so the old one waits on disk until the new one has loaded.
                (Err(_), Some(old)) => {
                    let more = bytes.saturating_sub(old.info().status.bytes);
                    claim.grow(Growth { bytes: more, ..growth })?;
                    let former = engine.put_aside(old)?;
                    close(old);
                    claim.set(bytes);
                    context.memory.tidy();
                    (load(), former)
                }
                (Err(error), None) => return Err(error),
            };
            old.iter().for_each(close);
            let installed = state.and_then(|state| engine.install(&name, state));
            match (&installed, old.and(context.data.as_ref()), former) {
                (Ok(_), ..) | (_, None, None) => {}
                // The disk holds one of the two whole; go on with that one.
                (_, Some(data), _) => engine.recover_stream(&name, data),
                (_, None, Some(mut former)) => {
                    drop(engine.install(&name, engine.load(&mut former, 1, &|_| Ok(()))?)?)
                }
            }
            Ok(installed?.info())
        })
        .await?;
        self.context.flush_listener().await.map(|()| restored)
    }

    fn scratch_file(&self) -> io::Result<File> {
        self.context.data.as_ref().map_or_else(tempfile::tempfile, DataDir::scratch_file)
    }

    /// Checks a backup on its way to disk. Also returns the memory that it will take.
    fn receive(&self, upload: &mut dyn Read) -> Result<(File, usize)> {
        let (memory, mut file) = (&self.context.memory, self.scratch_file().map_err(unwritten)?);
        let (mut upload, mut piece) = (upload.take(memory.ceiling() as u64), vec![0; CHUNK]);
        while let count @ 1.. = upload.read(&mut piece).map_err(|cause| Aborted.because(cause))? {
            file.write_all(&piece[..count]).map_err(unwritten)?;
        }
        if upload.limit() == 0 {
            return Err(memory.used_up());
        }
        file.rewind().map_err(unwritten)?;
        let bytes = Saved::measure(&mut file).map_err(unreadable)?;
        Ok((file, bytes))
    }

    /// Writes out a stream that has no files of its own.
    fn put_aside(&self, stream: &Stream) -> Result<Option<File>> {
        let save = || Handle::current().block_on(stream.read(State::save)).ok();
        let Some(saved) = self.context.data.is_none().then(save).flatten() else { return Ok(None) };
        let mut file = self.scratch_file().map_err(unwritten)?;
        saved.write(&mut file).map_err(unwritten)?;
        Ok(Some(file))
    }

    fn load(
        &self,
        file: &mut File,
        replaced: usize,
        may_read: &dyn Fn(&str) -> Result<()>,
    ) -> Result<State> {
        file.rewind().map_err(unwritten)?;
        let (mut saved, _) = Saved::read(file).map_err(unreadable)?;
        self.check_room_for(&saved.detector.options, replaced)?;
        // A backup names its baseline but does not hold it, and generations differ between daemons.
        if let Some((name, generation)) = &mut saved.baseline {
            may_read(name)?;
            *generation = self.context.baselines.newest(name)?.0;
        }
        State::restore(saved, &self.context.baselines)
    }
}

fn unwritten(cause: io::Error) -> Error {
    Unreadable::Io(cause).at("a temporary file").into()
}

fn unreadable(why: Unreadable) -> Error {
    Invalid.because(why.at("the backup"))
}
