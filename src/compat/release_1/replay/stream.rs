//! One stream of release 1, which takes the commands of its log one point at a time.

use super::arithmetic::length_sq;
use super::assess::{Points, Reference};
use super::baseline::BaselineCalibration;
use super::calibration::{Calibration, Sample, needed_for};
use super::drift::{self, LOOK_BACK, Signals};
use super::incidents;
use super::index::{Index, Slot};
use super::landmarks::Landmarks;
use super::window::{Visible, Window, id_of};
use crate::stored::{self, entry::Kind};
use serde::{Deserialize, Serialize};

pub const SCORERS: [&str; 4] = ["hybrid", "angle", "lid", "distance"];
const SHORTEST_SEGMENT: u64 = 16;

/// What release 1 had derived from a stream's points.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Derived {
    pub index: Index,
    pub landmarks: Landmarks,
    pub calibration: Calibration,
    pub drift: [drift::Test; 4],
    /// The number and slot of the last few arrivals.
    pub latest: Vec<(u64, Slot)>,
    /// Points numbered below this have waited out the delay.
    pub horizon: u64,
    pub next_upkeep: u64,
}

/// A stream's facts, as they were before the commands to come. They must have been checked.
pub struct Facts {
    pub options: stored::Options,
    pub accepted: u64,
    pub vectors: Vec<Vec<f32>>,
    pub points: Vec<stored::Point>,
    pub announced: stored::Announced,
}

/// What release 1 made of a command, and did not write down.
pub struct Unrecorded {
    pub answer: stored::Answer,
    pub announced: stored::Announced,
}

pub type Baseline<'a> = (&'a dyn Points, &'a BaselineCalibration);

#[derive(Clone)]
pub struct Stream {
    options: stored::Options,
    accepted: u64,
    window: Window,
    derived: Derived,
    /// Between commands it has the totals and the last incident.
    announced: stored::Announced,
}

impl Stream {
    /// `derived` is a snapshot's section of that name, or `None` for a new stream. Returns `None` if
    /// it is not of these facts.
    pub fn resume(facts: Facts, derived: Option<&[u8]>) -> Option<Self> {
        let Facts { options, accepted, vectors, points, mut announced } = facts;
        let mut derived = match derived {
            Some(bytes) => postcard::from_bytes(bytes).ok()?,
            None => Derived { next_upkeep: SHORTEST_SEGMENT, ..Derived::default() },
        };
        let Derived { index, landmarks, latest, horizon, next_upkeep, .. } = &mut derived;
        index.fill(vectors, points.iter().map(|point| (point.number, point.row)))?;
        let is_sound = *horizon <= accepted
            && *next_upkeep > accepted
            && latest.iter().chain(&landmarks.sample).all(|&(_, slot)| index.has(slot));
        is_sound.then(|| landmarks.make_rows(|slot| index.vector(slot)))?;
        let mut window = Window::default();
        points.into_iter().for_each(|point| window.insert(point));
        announced.drift_events.clear();
        Some(Self { options, accepted, window, derived, announced })
    }

    /// `baseline` is the one that the stream is bound to.
    pub fn apply(&mut self, command: Kind, baseline: Option<Baseline>) -> Unrecorded {
        let incidents = &mut self.announced.incidents;
        incidents.drain(..incidents.len().saturating_sub(1));
        let dimension = &mut self.options.dimension;
        *dimension = dimension.or(baseline.map(|(_, calibration)| calibration.dimension as u64));
        let mut results = Vec::new();
        match command {
            Kind::Ingest(stored::Ingest { points, explained, .. }) => {
                let take = |arrival| self.take(arrival, explained as usize, baseline);
                results = points.into_iter().map(take).collect();
            }
            Kind::Watch(stored::Targets { targets }) => {
                let first = targets.iter().find_map(|target| target.probe.as_ref());
                *dimension = dimension.or(first.map(|bytes| bytes.len() as u64 / 4));
            }
            Kind::Delete(stored::Ids { ids }) => self.delete(&ids),
            _ => {}
        }
        let active = drift::KINDS.iter().zip(self.derived.drift).filter(|(_, test)| test.active);
        self.announced.drifting = active.map(|(&kind, _)| kind.into()).collect();
        let announced = self.announced.clone();
        self.announced.drift_events.clear();
        Unrecorded { answer: stored::Answer { results }, announced }
    }

    fn take(
        &mut self,
        arrival: stored::Arrival,
        explained: usize,
        baseline: Option<Baseline>,
    ) -> stored::Result {
        let stored::Arrival { vector, id, timestamp_ms, tags, rejection, .. } = arrival;
        let vector = match rejection.map_or_else(|| self.prepare(&vector), Err) {
            Ok(vector) => vector,
            Err(why) => {
                return stored::Result {
                    id: id.unwrap_or_default(),
                    rejection: Some(why),
                    ..Default::default()
                };
            }
        };
        let mut point =
            stored::Point { number: self.accepted, id, timestamp_ms, tags, ..Default::default() };
        self.make_room_for(&point);
        self.derived.horizon = self.derived.horizon.max(point.number - self.delay());
        let population = self.population();
        point.row = self.derived.index.insert(&vector, point.number);
        point.id = point.id.or_else(|| self.window.stand_in_for(point.number));
        self.window.insert(point.clone());
        self.derived.landmarks.consider(point.number, point.row, self.window.len());
        self.derived.latest.push((point.number, point.row));
        self.accepted += 1;

        let result = self.judge(&point, population, explained, baseline);
        if self.options.window.is_some_and(|window| self.window.len() > window) {
            self.window.points.keys().next().copied().map(|first| self.evict(first));
        }
        if self.accepted == self.derived.next_upkeep {
            self.upkeep(baseline.is_some());
        }
        result
    }

    /// Checks a vector, and brings it into the form that is stored.
    fn prepare(&mut self, bytes: &[u8]) -> Result<Vec<f32>, stored::Rejection> {
        let vector = crate::floats::from_bytes(bytes).unwrap_or_default();
        let (found, length_sq) = (vector.len() as u64, length_sq(&vector));
        let (expected, is_cosine) =
            (self.options.dimension.unwrap_or(found), self.options.metric == "cosine");
        let refuse = |code: &str, message: &str| {
            Err(stored::Rejection { code: code.into(), message: message.into() })
        };
        if found == 0 {
            refuse("empty", "the vector is empty")
        } else if found != expected {
            refuse(
                "wrong_dimension",
                &format!("the vector has {found} dimensions, but {expected} are expected"),
            )
        } else if let Some(at) = vector.iter().position(|value| !value.is_finite()) {
            refuse("not_finite", &format!("coordinate {at} is NaN or infinite"))
        } else if !is_cosine && length_sq > 1e36 {
            refuse(
                "overflow",
                "the vector is longer than 1e18, so its distances would overflow f32",
            )
        } else if is_cosine && length_sq == 0.0 {
            refuse("zero_vector", "a zero vector has no direction, which the cosine metric needs")
        } else {
            self.options.dimension = Some(found);
            let scale = if is_cosine { 1.0 / length_sq.sqrt() } else { 1.0 };
            Ok(vector.into_iter().map(|value| (f64::from(value) * scale) as f32 + 0.0).collect())
        }
    }

    /// Evicts the points that are too old beside this one, and the one that it replaces.
    fn make_room_for(&mut self, point: &stored::Point) {
        let oldest_allowed =
            self.options.max_age_ms.map(|age| point.timestamp_ms.saturating_sub_unsigned(age));
        while let Some(&(_, expired)) =
            self.window.by_age.first().filter(|first| Some(first.0) < oldest_allowed)
        {
            self.evict(expired);
        }
        point.id.as_ref().and_then(|id| self.window.find(id)).map(|replaced| self.evict(replaced));
    }

    fn evict(&mut self, number: u64) -> Option<()> {
        self.window.remove(number).map(|point| self.derived.index.remove(point.row, number))
    }

    fn delay(&self) -> u64 {
        let stored = self.window.len();
        self.options.delay.min(stored / 4).min(stored.saturating_sub(self.options.k))
    }

    fn population(&self) -> u64 {
        self.window.len() - self.delay()
    }

    fn scorer(&self) -> u32 {
        SCORERS.iter().position(|&name| name == self.options.scorer).unwrap_or(0) as u32
    }

    fn judge(
        &mut self,
        point: &stored::Point,
        population: u64,
        explained: usize,
        baseline: Option<Baseline>,
    ) -> stored::Result {
        let scorer = self.scorer();
        let Self { options, window, derived, announced, .. } = self;
        let Derived { index, landmarks, calibration, latest, .. } = derived;
        let own = Visible { window, index, before: derived.horizon, exact: options.exact };
        let reference = match baseline {
            Some((points, frozen)) => frozen.reference(points, options, scorer),
            None => Reference {
                points: &own,
                population,
                landmarks,
                model: calibration.model.as_ref(),
                options,
            },
        };
        let (result, features) =
            reference.assess(index.vector(point.row), false, explained).unzip();
        let mut result =
            stored::Result { id: id_of(point), warm_up: 1.0, ..result.unwrap_or_default() };
        if result.p_value.is_none() {
            let needed = needed_for(options.alpha) as u64;
            let gathered =
                population.min(options.k) + needed.min(calibration.ordinary.len() as u64);
            result.warm_up = (gathered as f64 / (options.k + needed) as f64).min(0.99);
        }

        let recent = latest[latest.len().saturating_sub(LOOK_BACK + 1)..].iter();
        let recent: Vec<_> = recent.map(|&(_, slot)| index.vector(slot)).collect();
        let (&stored::Point { number, timestamp_ms, .. }, flagged) = (point, result.anomaly());
        let signals = Signals::read(&recent, number);
        let tails = reference.model.map_or(&[][..], |model| &model.tails);
        for kind in drift::observe(&mut derived.drift, tails, result.score, signals) {
            let (kind, active) = (drift::KINDS[kind].into(), derived.drift[kind].active);
            announced.drift_events.push(stored::DriftEvent { kind, active, number, timestamp_ms });
        }
        if flagged {
            incidents::record(announced, point, &result, options.alpha);
        }
        let sample =
            |features| Sample { number, features, signals, abid_and_rabid: [0.0; 2], flagged };
        calibration.waiting.extend(features.map(sample));
        result
    }

    fn upkeep(&mut self, has_baseline: bool) {
        self.derived.next_upkeep += match self.accepted {
            0..2048 => (self.accepted / 8 + 1).next_power_of_two().max(2 * SHORTEST_SEGMENT) / 2,
            _ => 256,
        };
        let (has_new_landmarks, scorer, population) =
            (self.forget_departed(), self.scorer(), self.population());
        let Derived { index, landmarks, calibration, horizon, .. } = &mut self.derived;
        if has_new_landmarks && !has_baseline {
            calibration.remeasure(|number| {
                let vector = index.vector(self.window.points.get(&number)?.row);
                Some(landmarks.remoteness(vector, landmarks.uses(number)))
            });
        }
        index.upkeep(*horizon);
        match has_baseline {
            true => calibration.skip(),
            false => calibration.advance(self.options.alpha, scorer, population),
        }
    }

    /// Returns whether the landmarks have changed.
    fn forget_departed(&mut self) -> bool {
        let Derived { index, landmarks, latest, horizon, .. } = &mut self.derived;
        let is_stored = |number| self.window.points.contains_key(&number);
        latest.drain(..latest.len().saturating_sub(LOOK_BACK + SHORTEST_SEGMENT as usize));
        latest.retain(|&(number, _)| is_stored(number));
        landmarks.update(*horizon, is_stored, |slot| index.vector(slot))
    }

    fn delete(&mut self, ids: &[String]) {
        incidents::forget(&mut self.announced, ids);
        if ids.iter().filter_map(|id| self.evict(self.window.find(id)?)).count() > 0 {
            self.forget_departed();
            self.derived.index.erase_vacated();
        }
    }
}
