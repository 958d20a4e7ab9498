//! A stream's single writer: it admits a command, logs it, applies it, and takes snapshots.

use super::command::{Command, Event, Reply};
use super::context::{Context, now_ms};
use super::error::Result;
use super::limits::Limits;
use super::settings::Choices;
use super::shared::Shared;
use super::state::State;
use crate::Target;
use crate::detector::Baseline;
use crate::schema::Age;
use crate::schema::entries::{Kind, entry};
use crate::schema::streams::Saved;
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
    /// From this point on, the log has yet to be told what was announced.
    unlogged_from: Option<u64>,
    /// When the watched points' trails were last extended.
    last_trail_ms: i64,
}

impl Writer {
    pub fn new(state: State, journal: Option<Journal>, shared: Arc<Shared>) -> Self {
        let has_backlog = journal.as_ref().is_some_and(|journal| journal.backlog() > 0);
        let soon = SNAPSHOT_RETRY.min(shared.context.snapshot_interval);
        let writer = Self {
            snapshot_due: has_backlog.then(|| Instant::now() + soon),
            snapshot_under_way: None,
            former_baselines: Vec::new(),
            unlogged_from: None,
            last_trail_ms: 0,
            state,
            journal,
            shared,
        };
        writer.shared.summarise(&writer.state);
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

    /// Carries out a command. `on_logged` is called before the work, so that the disk can sync meanwhile.
    pub fn execute(
        &mut self,
        command: Command,
        choices: &Choices,
        on_logged: impl FnOnce(SyncPoint),
    ) -> Result<Reply> {
        self.state.settings().check_agree(choices)?;
        if let Some(reply) = self.state.repeated(&command) {
            return Ok(reply);
        }
        self.admit(&command)?;
        self.log_announced()?;
        if let (Command::Delete(_), Some(journal)) = (&command, &self.journal) {
            journal.discard_set_aside()?;
        }
        self.log(|| command.to_entry())?;
        self.log_end().map(on_logged);
        let first = self.state.detector.accepted();
        self.state.detector.set_announcer(*self.shared.context.announcer.lock());
        let mut reply = self.state.apply(command, &self.shared.context.baselines)?;
        self.unlogged_from = (!reply.events.is_empty() && self.journal.is_some()).then_some(first);
        // The command stands even if the disk is now full. The next one waits for this.
        let _ = self.log_announced();

        if self.shared.subscribers.want_watched() {
            let changed = self.state.detector.take_changed_watches();
            reply.events.extend(changed.into_iter().map(|point| Event::Watched(point.into())));
        }
        let bytes = self.shared.summarise(&self.state);
        self.extend_trails();
        // Rewriting the state after as many bytes of log keeps both disk use and writing in proportion.
        if self
            .journal
            .as_ref()
            .is_some_and(|journal| journal.backlog() > SHORTEST_LOG.max(bytes as u64))
        {
            self.start_snapshot();
        }
        Ok(reply)
    }

    /// Refuses what would fail or pass a limit, so that every logged command can be applied.
    fn admit(&self, command: &Command) -> Result<()> {
        let (context, detector) = (&self.shared.context, &self.state.detector);
        let (newly_watched, grows): (Vec<Option<&str>>, _) = match command {
            Command::Ingest { points, .. } => {
                let watched = points.iter().flatten().filter(|point| point.watch);
                let grows = !points.is_empty() && detector.would_grow(points.iter().flatten());
                (watched.map(|point| point.id.as_deref()).collect(), grows)
            }
            Command::Watch(targets) => {
                detector.resolve(targets.clone())?;
                (targets.iter().map(Target::id).collect(), true)
            }
            Command::Unwatch(_) | Command::Delete(_) | Command::Rebind(_) => return Ok(()),
        };
        if !newly_watched.is_empty() {
            let watched = detector.pinned_with(newly_watched.iter().copied());
            Limits::check_room(
                "watched points",
                watched,
                context.limits.max_watched,
                "max-watched",
            )?;
        }
        if grows || !newly_watched.is_empty() { context.check_memory(0) } else { Ok(()) }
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
        if now / 1000 != self.last_trail_ms / 1000 {
            self.last_trail_ms = now;
            let (watched, _) = self.state.detector.watched_page(0, super::charts::TRAILS);
            self.shared.charts.lock().extend_trails(now, watched);
        }
    }

    /// Moves on to the newest generation of the stream's baseline.
    pub fn follow_baseline(&mut self) -> Result<()> {
        let context = self.shared.context.clone();
        let Some((name, current)) = self.state.baseline() else { return Ok(()) };
        let (newest, baseline) = context.baselines.newest(name)?;
        if newest != *current {
            baseline.accepts(self.state.detector.options())?;
            let former = current_baseline(&self.state, &context).filter(|_| self.journal.is_some());
            self.execute(Command::Rebind(newest), &Choices::default(), drop)?;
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
            None => {}
            Some(Ok(Some(released))) => drop(self.former_baselines.drain(..released)),
            Some(_) => self.snapshot_due = Some(Instant::now() + SNAPSHOT_RETRY),
        }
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
