//! All that a stream remembers, and the commands that change it. Replaying the commands gives the
//! same state and the same answers.

use super::author::Author;
use super::baselines::Baselines;
use super::command::{Command, Event, Reply};
use super::error::ErrorKind::{Conflict, Invalid};
use super::error::Result;
use super::producers::{ANSWER_BYTES, Producers};
use super::settings::{Choices, Settings};
use super::task::{Audience, Task};
use crate::compat::release_1::Unrecorded;
use crate::detector::{Announcer, Announcers, Deleted};
use crate::schema::answers;
use crate::schema::entries::{self, Kind};
use crate::schema::release_1::Replay;
use crate::schema::streams::Saved;
use crate::store::Unreadable;
use crate::topics::TopicsQuery;
use crate::{Detector, Target};
use prost::Message;

pub struct State {
    pub detector: Detector,
    /// How many deletions there have been. What quotes the stream is out of date once this has risen.
    pub erasures: u64,
    producers: Producers,
    baseline: Option<(String, u64)>,
    /// Until the last of release 1's commands has been replayed.
    release_1: Option<Replay>,
}

impl State {
    fn answer_with_finding(
        &self,
        id: u64,
        events: Vec<crate::detector::Event>,
        reply: &mut super::command::Reply,
    ) {
        reply.events.extend(events.into_iter().map(Event::Detected));
        reply.finding =
            self.detector.finding(id).map(|found| self.detector.report(found, false).into());
    }

    /// A stream with the `given` options. A baseline supplies those that it fixes.
    pub fn create(given: &Choices, baselines: &Baselines) -> Result<Self> {
        let mut defaults = Settings::default();
        let mut bound = None;
        if let Some(name) = defaults.overlaid(given)?.baseline {
            let (generation, baseline) = baselines.newest(&name)?;
            (defaults.options.k, defaults.options.metric) = (baseline.k, baseline.metric);
            bound = Some((name, generation));
        }
        let detector = Detector::new(defaults.overlaid(given)?.options)?;
        Self {
            detector,
            erasures: 0,
            producers: Producers::default(),
            baseline: bound,
            release_1: None,
        }
        .bound(baselines)
    }

    pub fn restore(saved: Saved, baselines: &Baselines) -> Result<Self> {
        let detector = Detector::restore(saved.detector, saved.baseline.is_some())?;
        let producers = Producers::restore(saved.producers);
        let (erasures, baseline) = (saved.erasures, saved.baseline);
        let state = Self { detector, erasures, producers, baseline, release_1: None };
        Ok(Self { release_1: saved.release_1, ..state.bound(baselines)? })
    }

    fn bound(mut self, baselines: &Baselines) -> Result<Self> {
        if let Some((_, generation)) = self.baseline {
            self.apply(Command::Rebind(generation), Audience::Nobody, baselines)?;
        }
        Ok(self)
    }

    pub fn save(&self) -> Saved {
        Saved {
            detector: self.detector.snapshot(),
            erasures: self.erasures,
            producers: self.producers.save(),
            baseline: self.baseline.clone(),
            release_1: self.release_1.clone(),
        }
    }

    pub fn settings(&self) -> Settings {
        Settings {
            options: self.detector.options().clone(),
            baseline: self.baseline.clone().map(|(name, _)| name),
        }
    }

    pub fn baseline(&self) -> Option<&(String, u64)> {
        self.baseline.as_ref()
    }

    pub fn producers(&self) -> &Producers {
        &self.producers
    }

    /// The answer to a batch that has been applied already.
    pub fn repeated(&self, command: &Command) -> Option<Reply> {
        let Command::Ingest { stamp: Some(stamp), .. } = command else { return None };
        let results = answers::decode(&self.producers.earlier_answer(stamp)?);
        Some(Reply { results, is_duplicate: true, ..Reply::default() })
    }

    /// Says who first carried out the commands to come.
    pub fn set_author(&mut self, author: Author) {
        match author {
            Author::Release1 if self.release_1.is_none() => {
                let facts = self.detector.snapshot().into();
                self.release_1 = Some(Replay::Waiting { facts, derived: None });
            }
            Author::Release1 => {}
            Author::Later(announcers) => {
                self.release_1 = None;
                self.detector.set_announcers(announcers);
            }
        }
    }

    /// Applies a record of a log of this format.
    pub fn replay(
        &mut self,
        format: u32,
        record: &[u8],
        baselines: &Baselines,
    ) -> std::result::Result<(), Unreadable> {
        let (entry, revisions) = entries::read(format, record)?;
        if let Kind::Announced(announced) = entry {
            self.detector.restate(announced.try_into()?);
            return Ok(());
        }
        self.set_author(Author::of(revisions, true));
        let mut command = Command::of_entry(entry)?;
        if let Command::Watch(targets) = &mut command {
            // An earlier version may have assigned an id that this one leaves to a probe.
            targets.retain(
                |target| !matches!(target, Target::Stored(id) if !self.detector.is_stored(id)),
            );
        }
        self.apply(command, Audience::Nobody, baselines).map(drop).map_err(Unreadable::damaged)
    }

    /// Carries out a whole command. On an error nothing has changed.
    pub fn apply(
        &mut self,
        command: Command,
        audience: Audience,
        baselines: &Baselines,
    ) -> Result<Reply> {
        let mut task = self.begin(command, audience, baselines);
        while self.advance(&mut task, baselines)? {}
        Ok(task.reply)
    }

    /// Readies a command for its turns.
    pub fn begin(&mut self, command: Command, audience: Audience, baselines: &Baselines) -> Task {
        let of_release_1 = self.release_1.as_mut().and_then(|replay| {
            let bound = self.baseline.as_ref().and_then(|bound| baselines.for_release_1(bound));
            let unrecorded =
                replay.apply(command.to_entry(), bound.as_ref().map(|(a, b)| (&**a, &**b)));
            let announcer = if unrecorded.is_some() { Announcer::Log } else { Announcer::Unknown };
            self.detector.set_announcers(Announcers::both(announcer));
            unrecorded
        });
        let mut task = Task::new(command, &self.detector, audience);
        task.of_release_1 = of_release_1;
        task
    }

    /// Takes one turn of a command, and returns whether any is left.
    pub fn advance(&mut self, task: &mut Task, baselines: &Baselines) -> Result<bool> {
        if task.advance(&mut self.detector, ANSWER_BYTES)? {
            return Ok(true);
        }
        if let Some(Unrecorded { answer, announced }) = task.of_release_1.take() {
            announced.try_into().into_iter().for_each(|told| self.detector.restate(told));
            task.answer = Some(answer.encode_to_vec()).filter(|bytes| bytes.len() <= ANSWER_BYTES);
        }
        match &mut task.command {
            Command::Ingest { stamp, .. } => {
                if let Some(stamp) = stamp.take() {
                    self.producers.record(
                        stamp,
                        task.answer.take().unwrap_or_default().into_boxed_slice().into(),
                    );
                }
            }
            Command::AddMeasures(points) => {
                // A damaged log must not get past what admission has checked.
                self.detector
                    .check_measures(points.iter().map(|point| &point.1))
                    .map_err(|why| Invalid.because(why))?;
                for (id, measures) in std::mem::take(points) {
                    match self.detector.add_measures(&id, &measures) {
                        true => task.reply.count += 1,
                        false => task.reply.missing.push(id),
                    }
                }
            }
            Command::Watch(_) => {}
            Command::Unwatch(ids) => task.reply.count = self.detector.unwatch(ids) as u64,
            Command::Delete { ids, tags } if ids.is_empty() && tags.is_empty() => {}
            Command::Delete { ids, tags } => {
                let Deleted { count, erasure, events } = self.detector.delete_reporting(ids, tags);
                self.producers.forget(&erasure);
                self.erasures = self.erasures.wrapping_add(1);
                (task.reply.count, task.reply.has_erased) = (count as u64, true);
                task.reply.events.extend(events.into_iter().map(Event::Detected));
            }
            &mut Command::Expect { finding, for_ms } => {
                let events = self.detector.expect(finding, for_ms);
                self.answer_with_finding(finding, events, &mut task.reply);
            }
            &mut Command::Acknowledge { finding, undo } => {
                let events = self.detector.acknowledge(finding, !undo);
                self.answer_with_finding(finding, events, &mut task.reply);
            }
            Command::RenameTopic { topic, name } => {
                self.detector.rename_topic(*topic, name.clone());
                let query = TopicsQuery { only: Some(*topic), ..TopicsQuery::default() };
                task.reply.topic = self.detector.topics(query, 0).ok().map(Box::new);
            }
            Command::Update(choices) => {
                self.detector.adjust(choices.adjusting(self.detector.options())?)?
            }
            Command::Rebind(generation) => {
                let unbound = || Conflict.because("the stream has no baseline");
                let (name, current) = self.baseline.as_mut().ok_or_else(unbound)?;
                self.detector.bind(baselines.get(name, *generation)?)?;
                *current = *generation;
            }
        }
        task.reply.erasures = self.erasures;
        Ok(false)
    }
}
