//! What a partition's threads and the worker's calls share.

use super::progress::Progress;
use crate::api::{Answer, Done};
use crate::engine::{Engine, ErrorKind::Unavailable};
use anyhow::{Result, ensure};
use parking_lot::Mutex;
use std::collections::HashMap;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;

/// The pause before something that failed is tried again.
const RETRY_PAUSE: Duration = Duration::from_secs(1);

/// A fault that only an operator can mend.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Halt(pub String);

pub struct Partition {
    pub number: i32,
    pub progress: Mutex<Progress>,
    /// Present while the streams stand at the committed offset or later.
    engine: Mutex<Option<Arc<Engine>>>,
    /// The gRPC calls that wait for their records' results.
    calls: Mutex<HashMap<u128, oneshot::Sender<Answer<Done>>>>,
    pub revoked: CancellationToken,
    pub thread: Mutex<Option<JoinHandle<()>>>,
}

impl Partition {
    pub fn new(number: i32) -> Self {
        Self {
            number,
            progress: Mutex::default(),
            engine: Mutex::default(),
            calls: Mutex::default(),
            revoked: CancellationToken::new(),
            thread: Mutex::default(),
        }
    }

    /// Serves this engine's streams from now on, and ends the subscriptions to any others.
    pub fn publish(&self, engine: Option<&Arc<Engine>>) {
        let mut own = self.engine.lock();
        if own.as_ref().map(Arc::as_ptr) == engine.map(Arc::as_ptr) {
            return;
        }
        for stream in
            std::mem::replace(&mut *own, engine.cloned()).iter().flat_map(|old| old.streams())
        {
            stream.shared.stop(Unavailable.because("the stream's partition is changing hands"));
        }
        self.progress.lock().restored = engine.is_some().into();
        if engine.is_none() {
            self.calls.lock().clear();
        }
    }

    pub fn engine(&self) -> Option<Arc<Engine>> {
        self.engine.lock().clone()
    }

    /// The answer to the record that carries `call`. It is cut off if the partition is given up.
    pub fn expect(&self, call: u128) -> oneshot::Receiver<Answer<Done>> {
        let ((sender, receiver), engine) = (oneshot::channel(), self.engine.lock());
        let mut calls = self.calls.lock();
        if calls.len() == calls.capacity() {
            calls.retain(|_, waiting| !waiting.is_closed());
        }
        calls.extend(engine.is_some().then_some((call, sender)));
        receiver
    }

    pub fn answer(&self, call: u128, done: Answer<Done>) {
        self.calls.lock().remove(&call).map(|waiting| waiting.send(done).is_ok());
    }

    pub fn check_assigned(&self) -> Result<()> {
        ensure!(!self.revoked.is_cancelled(), "the partition has been given up");
        Ok(())
    }

    pub fn sleep(&self, pause: Duration) {
        let waited = self.revoked.run_until_cancelled(async { tokio::time::sleep(pause).await });
        tokio::runtime::Handle::current().block_on(waited);
    }

    /// Reports a failure and waits for the next try. Fails if there is to be none.
    pub fn pause_after(&self, error: &anyhow::Error) -> Result<()> {
        if let Some(Halt(why)) = error.downcast_ref() {
            return Err(Halt(why.clone()).into());
        }
        self.check_assigned()?;
        self.progress.lock().failures += 1;
        tracing::warn!(partition = self.number, "{error:#}; trying again");
        self.sleep(RETRY_PAUSE);
        self.check_assigned()
    }

    /// Tries until it works or the partition is given up.
    pub fn persist<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        loop {
            match attempt() {
                Ok(value) => return Ok(value),
                Err(error) => self.pause_after(&error)?,
            }
        }
    }

    /// Waits for the last commit and checkpoint. They save the next owner work, but it does not need them.
    pub fn await_end(&self, deadline: Instant) {
        while self.thread.lock().as_ref().is_some_and(|thread| !thread.is_finished())
            && Instant::now() < deadline
        {
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}
