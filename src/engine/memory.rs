//! The ledger of a process's memory: what streams and baselines hold, and what requests have under way.
//!
//! Together they stay under 1.1 times the budget and 40 MB. That leaves the rest of the promised 1.25
//! times and 64 MB to the program itself, its connections and the allocator.

use super::error::ErrorKind::{Exhausted, Unavailable};
use super::error::{Error, Result};
use crate::detector::Growth;
use crate::simd::heap;
use bytesize::ByteSize;
use parking_lot::Mutex;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;
use tokio::sync::Notify;

const MB: usize = 1_000_000;
/// A request this small may use a little more, so that large ones cannot shut out a look at the status.
const SMALL: usize = 256 << 10;
/// What a client may send ahead in a call while its request waits.
pub const RECEIVE_WINDOW: usize = 1 << 20;
const PATIENCE: Duration = Duration::from_secs(20);

pub struct Memory {
    pub budget: usize,
    stored: AtomicUsize,
    under_way: AtomicUsize,
    /// How many requests wait, and what they hold meanwhile.
    waiting: Mutex<(usize, usize)>,
    /// Events that wait for their subscribers.
    pub(super) queued_events: AtomicUsize,
    released: Notify,
}

fn resident() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    Some(status.split_once("RssAnon:")?.1.split_whitespace().next()?.parse::<usize>().ok()? << 10)
}

impl Memory {
    pub fn new(budget: usize) -> Arc<Self> {
        let (stored, under_way, waiting, queued_events, released) = Default::default();
        Arc::new(Self {
            budget: budget.min(usize::MAX / 4),
            stored,
            under_way,
            waiting,
            queued_events,
            released,
        })
    }

    pub fn stored(&self) -> usize {
        self.stored.load(SeqCst)
    }

    /// One request may carry the streams this far past the budget.
    pub fn ceiling(&self) -> usize {
        self.budget + self.budget / 20 + 8 * MB
    }

    /// For all requests together.
    pub fn room(&self) -> usize {
        self.ceiling().saturating_sub(self.stored()) + self.budget / 20 + 32 * MB
    }

    pub fn used_up(&self) -> Error {
        Exhausted.because(format!(
            "this does not fit in the memory budget of {} (--max-memory), of which {} is in use; delete a \
             stream, or use smaller windows",
            ByteSize(self.budget as u64),
            ByteSize(self.stored() as u64)
        ))
    }

    pub fn check_budget(&self) -> Result<()> {
        if self.stored() <= self.budget { Ok(()) } else { Err(self.used_up()) }
    }

    /// Hands freed pages back to the system if the process holds much more than it accounts for.
    pub fn tidy(&self) {
        let accounted = self.stored() + self.under_way.load(SeqCst);
        if resident().is_some_and(|resident| resident > accounted + accounted / 10 + 16 * MB) {
            heap::release_free_pages();
        }
    }
}

/// Memory that something keeps, and that counts in the budget until this is dropped.
pub struct Claim {
    memory: Arc<Memory>,
    bytes: AtomicUsize,
}

impl Claim {
    pub fn new(memory: &Arc<Memory>) -> Self {
        Self { memory: memory.clone(), bytes: 0.into() }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.load(SeqCst)
    }

    /// Says how much it is now, whether or not that fits.
    pub fn set(&self, bytes: usize) {
        let before = self.bytes.swap(bytes, SeqCst);
        self.memory.stored.fetch_add(bytes.wrapping_sub(before), SeqCst);
        if bytes < before {
            self.memory.released.notify_waiters();
        }
    }

    /// Within the budget anything may grow, and up to the ceiling what only turns over.
    pub fn grow(&self, Growth { bytes, turns_over }: Growth) -> Result<()> {
        let memory = &self.memory;
        let fits = |stored: usize| {
            let after = stored.saturating_add(bytes);
            (bytes == 0 || (after <= memory.ceiling() && (turns_over || stored <= memory.budget)))
                .then_some(after)
        };
        memory.stored.fetch_update(SeqCst, SeqCst, fits).map_err(|_| memory.used_up())?;
        self.bytes.fetch_add(bytes, SeqCst);
        Ok(())
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.set(0);
    }
}

struct Held {
    memory: Arc<Memory>,
    bytes: AtomicUsize,
}

impl Drop for Held {
    fn drop(&mut self) {
        let (memory, bytes) = (&self.memory, *self.bytes.get_mut());
        memory.under_way.fetch_sub(bytes, SeqCst);
        if bytes > 8 * MB && resident() > Some(memory.budget) {
            memory.tidy();
        }
        memory.released.notify_waiters();
    }
}

/// The memory of one request or answer, until the last clone is dropped. The default one counts nothing
/// and refuses nothing.
#[derive(Clone, Default)]
pub struct Reservation(Option<Arc<Held>>);

fn busy() -> Error {
    Unavailable
        .because("other requests have the memory that this one needs (--max-memory); send it again")
}

impl Reservation {
    pub fn new(memory: &Arc<Memory>) -> Self {
        Self(Some(Arc::new(Held { memory: memory.clone(), bytes: 0.into() })))
    }

    pub fn bytes(&self) -> usize {
        self.0.as_ref().map_or(0, |held| held.bytes.load(SeqCst))
    }

    /// For memory that is in use already, or no longer.
    pub fn set(&self, bytes: usize) {
        if let Some(held) = &self.0 {
            held.memory
                .under_way
                .fetch_add(bytes.wrapping_sub(held.bytes.swap(bytes, SeqCst)), SeqCst);
            held.memory.released.notify_waiters();
        }
    }

    /// Raises it to `bytes` if there is room right now.
    pub fn try_raise(&self, bytes: usize) -> Result<()> {
        let (Some(held), more @ 1..) = (&self.0, bytes.saturating_sub(self.bytes())) else {
            return Ok(());
        };
        let room = held.memory.room() + if bytes <= SMALL { 4 * MB } else { 0 };
        if bytes > room {
            return Err(Exhausted.because(format!(
                "the request and its answer would take about {}, but the memory budget leaves {} (--max-memory); \
                 send fewer points at a time, or explain fewer neighbours",
                ByteSize(bytes as u64),
                ByteSize(room as u64)
            )));
        }
        let fits = |under_way: usize| Some(under_way + more).filter(|&after| after <= room);
        held.memory.under_way.fetch_update(SeqCst, SeqCst, fits).map_err(|_| busy())?;
        held.bytes.fetch_add(more, SeqCst);
        Ok(())
    }

    /// Like [`Self::try_raise`], but waits a while for other requests to end.
    pub async fn raise(&self, bytes: usize) -> Result<()> {
        let Some(Held { memory, .. }) = self.0.as_deref() else { return Ok(()) };
        let (deadline, mut place) = (tokio::time::Instant::now() + PATIENCE, None);
        loop {
            let released = memory.released.notified();
            match self.try_raise(bytes) {
                Err(error) if error.kind == Unavailable => {}
                settled => return settled,
            }
            if place.is_none() {
                place = Some(Waiting::join(memory, self.bytes(), bytes)?);
            }
            tokio::time::timeout_at(deadline, released).await.map_err(|_| busy())?;
        }
    }
}

/// A place among the requests that wait. Each may have a window's worth of bytes behind it.
struct Waiting<'a>(&'a Memory, usize);

impl<'a> Waiting<'a> {
    /// Requests that hold memory while they wait for each other's would wait in vain, so the latest gives way.
    fn join(memory: &'a Memory, held: usize, wanted: usize) -> Result<Self> {
        let mut waiting = memory.waiting.lock();
        let has_place = waiting.0 < 8 + memory.budget / 25 / RECEIVE_WINDOW;
        (has_place && (held == 0 || waiting.1 + wanted <= memory.room()))
            .then_some(())
            .ok_or_else(busy)?;
        *waiting = (waiting.0 + 1, waiting.1 + held);
        Ok(Self(memory, held))
    }
}

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        let mut waiting = self.0.waiting.lock();
        *waiting = (waiting.0 - 1, waiting.1 - self.1);
    }
}
