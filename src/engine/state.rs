//! All that a stream remembers, and the commands that change it. Replaying the commands gives the
//! same state and the same answers.

use super::baselines::Baselines;
use super::producers::{Producers, Stamp};
use crate::api::{self, Answer, Refusal, Settings, pb};
use crate::detector::{Event, Snapshot};
use crate::{Detector, Outcome, Point, Rejection, Target};
use prost::Message;
use serde::{Deserialize, Serialize};
use tonic::Status;

/// An entry in the log. Variants are stored by position, so new ones go last.
#[derive(Debug, Serialize, Deserialize)]
pub enum Command {
    Ingest {
        points: Vec<Result<Point, Refusal>>,
        explained: usize,
        stamp: Option<Stamp>,
    },
    Watch(Vec<Target>),
    Unwatch(Vec<String>),
    Delete(Vec<String>),
    /// Moves on to this generation of the stream's baseline.
    Rebind(u64),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Reply {
    Ingested(pb::IngestResponse),
    Watching(Vec<pb::WatchedPoint>),
    Count(u64),
}

/// The body of a snapshot file.
#[derive(Serialize, Deserialize)]
pub struct Saved {
    pub detector: Snapshot,
    producers: Producers,
    /// The name and generation.
    pub baseline: Option<(String, u64)>,
}

pub struct State {
    pub detector: Detector,
    producers: Producers,
    baseline: Option<(String, u64)>,
}

impl State {
    /// A stream with the `given` options. A baseline supplies those that it fixes.
    pub fn create(given: &pb::StreamOptions, baselines: &Baselines) -> Answer<Self> {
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

    pub fn restore(saved: Saved, baselines: &Baselines) -> Answer<Self> {
        let detector = Detector::restore(saved.detector)?;
        Self { detector, producers: saved.producers, baseline: saved.baseline }.bound(baselines)
    }

    fn bound(mut self, baselines: &Baselines) -> Answer<Self> {
        if let Some((_, generation)) = self.baseline {
            self.apply(Command::Rebind(generation), baselines)?;
        }
        Ok(self)
    }

    pub fn save(&self) -> Saved {
        Saved {
            detector: self.detector.snapshot(),
            producers: self.producers.clone(),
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
        let earlier =
            pb::IngestResponse::decode(self.producers.earlier_answer(stamp)?).unwrap_or_default();
        Some(Reply::Ingested(pb::IngestResponse { duplicate: true, ..earlier }))
    }

    /// On an error nothing has changed.
    pub fn apply(
        &mut self,
        command: Command,
        baselines: &Baselines,
    ) -> Answer<(Reply, Vec<Event>)> {
        let reply = match command {
            Command::Ingest { points, explained, stamp } => {
                let mut events = Vec::new();
                let results = results_of(points, |usable| {
                    let (outcomes, found) = self.detector.ingest_reporting(usable, explained);
                    events = found;
                    outcomes
                });
                let response = pb::IngestResponse { results, duplicate: false };
                if let Some(stamp) = stamp {
                    self.producers.record(stamp, response.encode_to_vec().into());
                }
                return Ok((Reply::Ingested(response), events));
            }
            Command::Watch(targets) => {
                Reply::Watching(self.detector.watch(targets)?.into_iter().map(Into::into).collect())
            }
            Command::Unwatch(ids) => Reply::Count(self.detector.unwatch(&ids) as u64),
            Command::Delete(ids) => Reply::Count(self.detector.delete(&ids) as u64),
            Command::Rebind(generation) => {
                let unbound = || Status::failed_precondition("the stream has no baseline");
                let (name, current) = self.baseline.as_mut().ok_or_else(unbound)?;
                self.detector.bind(baselines.get(name, generation)?)?;
                *current = generation;
                Reply::Count(0)
            }
        };
        Ok((reply, Vec::new()))
    }
}

/// Runs the usable points through `detect`, and gives every point its result in its place.
pub fn results_of(
    points: Vec<Result<Point, Refusal>>,
    detect: impl FnOnce(Vec<Point>) -> Vec<Result<Outcome, Rejection>> + Send,
) -> Vec<pb::PointResult> {
    let mut usable = Vec::with_capacity(points.len());
    let mut set_aside = |point: Point| {
        let id = point.id.clone().unwrap_or_default();
        usable.push(point);
        id
    };
    let ids: Vec<_> = points.into_iter().map(|point| point.map(&mut set_aside)).collect();
    let mut outcomes = crate::parallel::enter_pool(usable.len(), || detect(usable)).into_iter();
    let outcome = |id: Result<String, Refusal>| {
        let id = id?;
        outcomes
            .next()
            .unwrap_or(Err(Rejection::Empty))
            .map_err(|rejection| Refusal::of(id, &rejection))
    };
    ids.into_iter().map(outcome).map(api::result).collect()
}
