//! A stream's single writer: it admits a command, logs it, applies it, and takes snapshots.

use super::admission::admit;
use super::command::{Command, Event, Reply};
use super::context::{Context, now_ms};
use super::error::Result;
use super::shared::Shared;
use super::state::State;
use super::task::{Audience, Task};
use crate::detector::Growth;
use crate::schema::Age;
use crate::schema::entries::{Kind, entry};
use crate::schema::streams::Saved;
use crate::score::Baseline;
use crate::store::{Journal, StoreError, SyncPoint, Unreadable};
use crossbeam_channel::{Receiver, bounded};
use std::io::Read;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A log this short is not worth a snapshot, however small the stream.
const SHORTEST_LOG: u64 = 16 << 20;
const SNAPSHOT_RETRY: Duration = Duration::from_secs(10);

pub struct Writer {
    pub state: State,
    journal: Option<Journal>,
    shared: Arc<Shared>,
    /// When the next snapshot is due, if there are changes that none holds.
    snapshot_due: Option<Instant>,
    /// Once the snapshot being written has succeeded, says how many former baselines it releases.
    snapshot_under_way: Option<Receiver<Option<usize>>>,
    /// Baselines that the files still refer to, though the stream has moved on.
    former_baselines: Vec<Arc<Baseline>>,
    /// The number of the first point of the command under way.
    first_arrival: u64,
    /// The most memory that the stream has had, and what it had when all streams were last under the ceiling.
    most_bytes: usize,
    bytes_under_ceiling: usize,
    /// From this point on, the log has yet to be told what was announced.
    unlogged_from: Option<u64>,
    /// When the watched points' trails were last extended.
    last_trail_ms: i64,
}

impl Writer {
    pub fn new(mut state: State, journal: Option<Journal>, shared: Arc<Shared>) -> Self {
        state.set_author(*shared.context.author.lock());
        let has_backlog = journal.as_ref().is_some_and(|journal| journal.backlog() > 0);
        let soon = SNAPSHOT_RETRY.min(shared.context.snapshot_interval);
        let mut writer = Self {
            snapshot_due: has_backlog.then(|| Instant::now() + soon),
            snapshot_under_way: None,
            former_baselines: Vec::new(),
            first_arrival: 0,
            most_bytes: 0,
            bytes_under_ceiling: 0,
            unlogged_from: None,
            last_trail_ms: 0,
            state,
            journal,
            shared,
        };
        writer.most_bytes = writer.shared.summarise(&writer.state);
        writer
    }

    /// Rebuilds a stream from its files.
    pub fn recover(
        name: &str,
        shared: Arc<Shared>,
        data: &crate::store::DataDir,
    ) -> std::result::Result<Self, StoreError> {
        let baselines = &shared.context.baselines;
        let (mut former_baselines, mut age) = (Vec::new(), Age::Current);
        let load = |input: &mut dyn Read| {
            let saved;
            (saved, age) = Saved::read(input)?;
            State::restore(saved, baselines).map_err(Unreadable::damaged)
        };
        let replay = |state: &mut State, format, record: &[u8]| {
            let (bound, baseline) =
                (state.baseline().cloned(), current_baseline(state, &shared.context));
            state.replay(format, record, baselines)?;
            former_baselines.extend(baseline.filter(|_| state.baseline() != bound.as_ref()));
            Ok(())
        };
        let (journal, state) = data.open_stream(name, load, replay)?;
        if let Some(path) = &journal.set_aside {
            shared.storage_failed(&StoreError::damaged(
                path,
                "it is the end of the log, which was set aside. After a power cut it is an unfinished write; \
                 otherwise the disk has lost acknowledged points. The stream's next deletion removes the file",
            ));
        }
        let writer = Self { former_baselines, ..Self::new(state, Some(journal), shared) };
        // A snapshot completes an upgrade. Until then the old files stay, and would be read again.
        let snapshot_due = (age == Age::Outdated).then(Instant::now).or(writer.snapshot_due);
        Ok(Self { snapshot_due, ..writer })
    }

    /// Where the log ends, for a stream that has one.
    pub fn log_end(&self) -> Option<SyncPoint> {
        self.journal.as_ref().map(Journal::end)
    }

    /// Admits a command and logs it, so that the disk can sync during its turns.
    pub fn begin(&mut self, command: Command) -> Result<Task> {
        let context = self.shared.context.clone();
        let growth = admit(&command, &self.state.detector, &context)?;
        if !context.is_isolated && command.may_grow() {
            self.claim(growth)?;
        }
        let logged = self.log_command(&command);
        logged.inspect_err(|_| _ = self.shared.summarise(&self.state))?;
        self.first_arrival = self.state.detector.accepted();
        let audience = if context.is_isolated { Audience::Topic } else { Audience::Clients };
        Ok(self.state.begin(command, audience, &context.baselines))
    }

    fn claim(&mut self, mut growth: Growth) -> Result<()> {
        let (memory, claim) = (&self.shared.context.memory, &self.shared.claim);
        let bytes = claim.bytes();
        // Kept answers, incidents and the calibration grow unforeseen, but not on and on.
        if memory.stored() <= memory.ceiling() || self.bytes_under_ceiling == 0 {
            self.bytes_under_ceiling = bytes;
        } else if bytes > self.bytes_under_ceiling + self.bytes_under_ceiling / 50 + (256 << 10) {
            return Err(memory.used_up());
        }
        // It may also take back what deletions have freed.
        self.most_bytes = self.most_bytes.max(bytes);
        growth.turns_over |= bytes + growth.bytes <= self.most_bytes + growth.bytes / 4;
        claim.grow(growth)
    }

    fn log_command(&mut self, command: &Command) -> Result<()> {
        self.log_announced()?;
        if let (Command::Delete { .. }, Some(journal)) = (command, &self.journal) {
            journal.discard_set_aside()?;
        }
        self.log(|| command.to_entry())
    }

    /// Takes one turn of a command. After its last, returns the reply.
    pub fn advance(&mut self, task: &mut Task) -> Result<Option<Reply>> {
        let _span =
            tracing::debug_span!(target: "abider::findings", "stream", name = self.shared.name)
                .entered();
        if self.state.advance(task, &self.shared.context.baselines)? {
            return Ok(None);
        }
        let (mut reply, first) = (std::mem::take(&mut task.reply), self.first_arrival);
        self.unlogged_from = (!reply.events.is_empty() && self.journal.is_some()).then_some(first);
        // The command stands even if the disk is now full. The next one waits for this.
        let _ = self.log_announced();

        if self.shared.subscribers.want_watched() {
            let changed = self.state.detector.take_changed_watches();
            reply.events.extend(changed.into_iter().map(|point| Event::Watched(point.into())));
        }
        let bytes = self.shared.summarise(&self.state);
        self.extend_trails();
        if reply.has_erased {
            // A scrape shows the last reading while the stream is busy, and that may name them.
            *self.shared.reading.lock() = Default::default();
        }
        // Rewriting the state after as many bytes of log keeps both disk use and writing in proportion.
        if self
            .journal
            .as_ref()
            .is_some_and(|journal| journal.backlog() > SHORTEST_LOG.max(bytes as u64))
        {
            self.start_snapshot();
        }
        Ok(Some(reply))
    }

    /// Another revision could not work this out again from the commands.
    fn log_announced(&mut self) -> Result<()> {
        if let Some(first) = self.unlogged_from {
            let announced = self.state.detector.announced_since(first);
            self.log(|| Kind::Announced(announced.into()))?;
            self.unlogged_from = None;
        }
        Ok(())
    }

    fn log(&mut self, kind: impl FnOnce() -> Kind) -> Result<()> {
        let Some(journal) = &mut self.journal else { return Ok(()) };
        if let Err(error) = journal.append(&entry(kind())) {
            self.shared.storage_failed(&error);
            if let Err(error) = journal.check() {
                self.shared.stop_writing(&error);
            }
            return Err(error.into());
        }
        self.snapshot_due
            .get_or_insert_with(|| Instant::now() + self.shared.context.snapshot_interval);
        Ok(())
    }

    fn extend_trails(&mut self) {
        let now = now_ms();
        self.shared.trails.lock().keep(|id| self.state.detector.is_watched(id));
        if now / 1000 != self.last_trail_ms / 1000 {
            self.last_trail_ms = now;
            let (watched, _) = self.state.detector.watched_page(0, super::trails::TRAILS);
            self.shared.trails.lock().extend(now, watched);
        }
    }

    /// Moves on to the revision in force, and to the newest generation of the stream's baseline.
    pub fn catch_up(&mut self) -> Result<()> {
        let context = self.shared.context.clone();
        self.state.set_author(*context.author.lock());
        let Some((name, current)) = self.state.baseline() else { return Ok(()) };
        let (newest, baseline) = context.baselines.newest(name)?;
        if newest != *current {
            baseline.accepts(self.state.detector.options())?;
            let former = current_baseline(&self.state, &context).filter(|_| self.journal.is_some());
            let mut task = self.begin(Command::Rebind(newest))?;
            while self.advance(&mut task)?.is_none() {}
            self.former_baselines.extend(former);
            self.snapshot_due = self.snapshot_due.map(|_| Instant::now());
        }
        Ok(())
    }

    /// What is due by the clock.
    pub fn maintain(&mut self) {
        if self.snapshot_under_way.as_ref().is_some_and(|result| !result.is_empty()) {
            self.await_snapshot();
        }
        if self.snapshot_due.is_some_and(|due| due <= Instant::now()) {
            self.start_snapshot();
        }
    }

    /// Whether [`Self::maintain`] may have work in the future.
    pub fn has_duties(&self) -> bool {
        self.snapshot_due.is_some() || self.snapshot_under_way.is_some()
    }

    fn start_snapshot(&mut self) {
        if self.snapshot_under_way.as_ref().is_some_and(Receiver::is_empty) {
            return;
        }
        self.await_snapshot();
        let Some(journal) = &mut self.journal else { return };
        let (sender, result) = bounded(1);
        self.snapshot_under_way = Some(result);
        self.snapshot_due = None;
        let (pending, shared) = (journal.start_snapshot(), self.shared.clone());
        let (saved, released) = (self.state.save(), self.former_baselines.len());
        self.shared.context.snapshot_writers.spawn(move || {
            let written = pending.and_then(|pending| pending.write(|out| saved.write(out)));
            let written = written.inspect_err(|error| shared.storage_failed(error));
            let _ = sender.send(written.ok().map(|()| released));
        });
    }

    /// Waits for the snapshot that is being written, if one is.
    pub fn await_snapshot(&mut self) {
        match self.snapshot_under_way.take().map(|result| result.recv()) {
            None => return,
            Some(Ok(Some(released))) => drop(self.former_baselines.drain(..released)),
            Some(_) => self.snapshot_due = Some(Instant::now() + SNAPSHOT_RETRY),
        }
        // The pages that it held are free.
        self.shared.summarise(&self.state);
    }

    /// Leaves everything in a snapshot, so that the next start has no log to replay.
    pub fn finish(&mut self) {
        self.await_snapshot();
        if self.snapshot_due.is_some() {
            self.start_snapshot();
            self.await_snapshot();
        }
    }
}

fn current_baseline(state: &State, context: &Context) -> Option<Arc<Baseline>> {
    let (name, generation) = state.baseline()?;
    context.baselines.get(name, *generation).ok()
}
