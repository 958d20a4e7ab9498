//! A command on its way through a stream's queue, from its sender to its answer.

use super::admission::working_bytes;
use super::command::{Command, Reply};
use super::error::ErrorKind::Aborted;
use super::error::{Error, Result};
use super::memory::Reservation;
use super::settings::Choices;
use super::shared::Shared;
use super::task::Task;
use super::writer::Writer;
use crate::store::SyncPoint;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Instant;
use tokio::sync::{OwnedSemaphorePermit, oneshot};

/// Links one sender's queued commands. Once one fails the others are refused, or they would overtake
/// its retry.
#[derive(Clone, Default)]
pub struct Chain(Arc<AtomicBool>);

impl Chain {
    pub fn check(&self) -> Result<()> {
        match self.0.load(SeqCst) {
            true => Err(Aborted.because("an earlier request of this call was refused")),
            false => Ok(()),
        }
    }

    pub fn break_off(&self) {
        self.0.store(true, SeqCst);
    }
}

/// What a request brings along from its sender.
#[derive(Clone, Default)]
pub struct Origin {
    pub chain: Chain,
    pub memory: Reservation,
}

/// A command with the conditions on carrying it out.
pub struct Write {
    pub command: Command,
    /// They must agree with the stream's options.
    pub choices: Choices,
    pub origin: Origin,
    /// How much of its reservation is for the request itself.
    pub request_bytes: usize,
}

pub(super) enum Stage {
    Queued(Box<Write>),
    Begun(Box<Task>),
    Done(Reply),
}

impl Stage {
    pub fn advance(self, writer: &mut Writer, on_logged: impl FnOnce(SyncPoint)) -> Result<Self> {
        let mut task = match self {
            Self::Queued(write) => {
                let Write { command, choices, origin, request_bytes } = *write;
                origin.chain.check()?;
                writer.catch_up()?;
                writer.state.settings().check_agree(&choices)?;
                if let Some(reply) = writer.state.repeated(&command) {
                    return Ok(Self::Done(reply));
                }
                // The commands before it may have stored larger tags.
                let detector = &writer.state.detector;
                let working =
                    working_bytes(&command, detector.shape(), detector.options().watch_all)?;
                origin.memory.try_raise(request_bytes + working)?;
                let task = writer.begin(command)?.into();
                writer.log_end().map(on_logged);
                task
            }
            Self::Begun(task) => task,
            done => return Ok(done),
        };
        Ok(writer.advance(&mut task)?.map_or(Self::Begun(task), Self::Done))
    }
}

/// What a command holds until it is answered.
pub(super) struct Receipt {
    pub sender: oneshot::Sender<Result<Reply>>,
    pub origin: Origin,
    pub queued: Instant,
    pub has_points: bool,
    pub _place: OwnedSemaphorePermit,
}

impl Receipt {
    /// Waits until the log is on disk as far as `log_end`.
    pub fn send(self, result: Result<Reply>, log_end: Option<SyncPoint>, shared: &Shared) {
        let synced = log_end.map_or(Ok(()), |end| end.reach()).map_err(|error| {
            shared.storage_failed(&error);
            shared.stop_writing(&error);
            Error::from(error)
        });
        let result = synced.and(result);
        match &result {
            Ok(reply) => shared.announce(reply, self.queued),
            Err(error) if self.has_points => shared.inflow.lock().note_refusal(error),
            Err(_) => {}
        }
        let _ = self.sender.send(result);
    }
}
