//! A stream's state as a file, out of a running daemon and back in.

use super::error::ErrorKind::{Aborted, AlreadyExists, Invalid};
use super::error::Result;
use super::limits::check_name;
use super::state::State;
use super::stream::StreamInfo;
use super::{Engine, blocking, uninterrupted};
use crate::schema::streams::Saved;
use std::io::{self, Read, Write};
use std::sync::Arc;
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
    pub async fn backup(&self, name: &str) -> Result<mpsc::Receiver<Vec<u8>>> {
        let saved = self.stream(name)?.read(State::save).await?;
        let (sender, chunks) = mpsc::channel(2);
        // Writing fails only when the client has gone.
        tokio::task::spawn_blocking(move || drop(saved.write(&mut Chunks(sender))));
        Ok(chunks)
    }

    /// `may_read` is asked about the baseline that the backup names.
    pub async fn restore(
        self: &Arc<Self>,
        name: String,
        replace: bool,
        mut file: impl Read + Send + 'static,
        may_read: impl Fn(&str) -> Result<()>,
    ) -> Result<StreamInfo> {
        check_name("stream", &name)?;
        let engine = self.clone();
        let state = blocking(move || engine.read_backup(&mut file)).await?;
        state.baseline().map_or(Ok(()), |(baseline, _)| may_read(baseline))?;
        let engine = self.clone();
        uninterrupted(async move {
            let _changing = engine.changing.lock().await;
            let old = engine.find(&name);
            if old.is_some() && !replace {
                return Err(AlreadyExists
                    .because(format!("the stream {name:?} exists; pass --replace to discard it")));
            }
            engine.check_room_for(state.detector.options(), old.is_some().into())?;
            if let Some(old) = &old {
                old.close(Aborted.because(format!("the stream {name:?} was replaced by a backup")))
                    .await;
            }
            let engine = engine.clone();
            blocking(move || {
                let installed = engine.install(&name, state);
                if let (Err(_), Some(_), Some(data)) = (&installed, old, &engine.context.data) {
                    // The disk holds one of the two whole; go on with that one.
                    engine.recover_stream(&name, data);
                }
                Ok(installed?.info())
            })
            .await
        })
        .await
    }

    fn read_backup(&self, file: &mut dyn Read) -> Result<State> {
        let (used, budget) = self.context.memory();
        let file = &mut file.take(budget.saturating_sub(used) as u64);
        let (mut saved, _) = Saved::read(file).map_err(|why| match file.limit() {
            0 => self.context.out_of_memory(),
            _ => Invalid.because(why.at("the backup")),
        })?;
        let options = &saved.detector.options;
        self.context.limits.check_shape(options.k, options.dimension.unwrap_or(0))?;
        // A backup names its baseline but does not hold it, and generations differ between daemons.
        if let Some((name, generation)) = &mut saved.baseline {
            *generation = self.context.baselines.newest(name)?.0;
        }
        State::restore(saved, &self.context.baselines)
    }
}
