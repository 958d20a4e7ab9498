//! All that a stream remembers, and the commands that change it. Replaying the commands gives the
//! same state and the same answers.

use super::baselines::Baselines;
use super::command::{Command, Event, Reply};
use super::error::ErrorKind::Conflict;
use super::error::Result;
use super::producers::Producers;
use super::settings::{Choices, Settings};
use crate::detector::{Announcer, Offered, PointResult, REVISION, Rejected};
use crate::schema::answers;
use crate::schema::entries::{self, Kind};
use crate::schema::streams::Saved;
use crate::store::Unreadable;
use crate::{Detector, Outcome, Point, Rejection, Target};

pub struct State {
    pub detector: Detector,
    producers: Producers,
    baseline: Option<(String, u64)>,
}

impl State {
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
        Self { detector, producers: Producers::default(), baseline: bound }.bound(baselines)
    }

    pub fn restore(saved: Saved, baselines: &Baselines) -> Result<Self> {
        let detector = Detector::restore(saved.detector, saved.baseline.is_some())?;
        Self { detector, producers: Producers::restore(saved.producers), baseline: saved.baseline }
            .bound(baselines)
    }

    fn bound(mut self, baselines: &Baselines) -> Result<Self> {
        if let Some((_, generation)) = self.baseline {
            self.apply(Command::Rebind(generation), baselines)?;
        }
        Ok(self)
    }

    pub fn save(&self) -> Saved {
        Saved {
            detector: self.detector.snapshot(),
            producers: self.producers.save(),
            baseline: self.baseline.clone(),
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

    /// Applies a record of a log of this format.
    pub fn replay(
        &mut self,
        format: u32,
        record: &[u8],
        baselines: &Baselines,
    ) -> std::result::Result<(), Unreadable> {
        let (entry, revision) = entries::read(format, record)?;
        if let Kind::Announced(announced) = entry {
            self.detector.restate(announced.try_into()?);
            return Ok(());
        }
        self.detector.set_announcer(match revision {
            REVISION => Announcer::Own,
            // Logs of format 1 do not say what was announced.
            _ if format == 1 => Announcer::Unknown,
            _ => Announcer::Log,
        });
        let mut command = Command::of_entry(entry)?;
        if let Command::Watch(targets) = &mut command {
            // An earlier version may have assigned an id that this one leaves to a probe.
            targets.retain(
                |target| !matches!(target, Target::Stored(id) if !self.detector.is_stored(id)),
            );
        }
        let applied = self.apply(command, baselines);
        self.detector.set_announcer(Announcer::Own);
        applied.map(drop).map_err(Unreadable::damaged)
    }

    /// On an error nothing has changed.
    pub fn apply(&mut self, command: Command, baselines: &Baselines) -> Result<Reply> {
        let mut reply = Reply::default();
        match command {
            Command::Ingest { points, explained, stamp } => {
                reply.results = results_of(points, |usable| {
                    let (outcomes, events) = self.detector.ingest_reporting(usable, explained);
                    reply.events = events.into_iter().map(Event::Detected).collect();
                    outcomes
                });
                if let Some(stamp) = stamp {
                    let mut answer = Vec::new();
                    answers::append(&mut answer, &reply.results);
                    self.producers.record(stamp, answer.into_boxed_slice().into());
                }
            }
            Command::Watch(targets) => reply.watched = self.detector.watch(targets)?,
            Command::Unwatch(ids) => reply.count = self.detector.unwatch(&ids) as u64,
            Command::Delete(ids) => {
                self.producers.forget(&ids);
                reply.count = self.detector.delete(&ids) as u64;
            }
            Command::Rebind(generation) => {
                let unbound = || Conflict.because("the stream has no baseline");
                let (name, current) = self.baseline.as_mut().ok_or_else(unbound)?;
                self.detector.bind(baselines.get(name, generation)?)?;
                *current = generation;
            }
        }
        Ok(reply)
    }
}

/// Runs the usable points through `detect`, and gives every point its result in its place.
pub fn results_of(
    points: Vec<Offered>,
    detect: impl FnOnce(Vec<Point>) -> Vec<std::result::Result<Outcome, Rejection>> + Send,
) -> Vec<PointResult> {
    let mut usable = Vec::with_capacity(points.len());
    let mut set_aside = |point: Point| {
        let id = point.id.clone().unwrap_or_default();
        usable.push(point);
        id
    };
    let ids: Vec<_> = points.into_iter().map(|point| point.map(&mut set_aside)).collect();
    let mut outcomes = crate::parallel::enter_pool(usable.len(), || detect(usable)).into_iter();
    let outcome = |id: std::result::Result<String, Rejected>| {
        let id = id?;
        outcomes.next().unwrap_or(Err(Rejection::Empty)).map_err(|rejection| Rejected {
            id,
            code: rejection.code().into(),
            message: rejection.to_string(),
        })
    };
    ids.into_iter().map(outcome).collect()
}
