//! Scoring points and learning them.
//!
//! A batch is cut into segments at fixed point numbers. Within a segment all points are stored
//! first, each with a view that hides what it must not see; then they are assessed in parallel; then
//! they are learned in order. Whatever scoring reads changes only between segments, so results do
//! not depend on batches or threads.

use super::Detector;
use super::announced::Announcer;
use crate::Rejection;
use crate::findings::Report;
use crate::index::{Index, Query, Searchable, Slot, View, alike_together};
use crate::parallel::{is_worth_sharing, join_if, map_chunks, map_finely};
use crate::score::{
    Anomaly, Assessment, ByFindings, DriftEvent, LOOK_BACK, Outcome, Signals, Subject,
};
use crate::watch::Anchor;
use crate::window::{CoarseResult, Point};

/// With fewer bytes of codes than this, it hardly matters which thread reads which.
const CACHED_CODES: u64 = 8 << 20;

/// Something that subscribers are told.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Anomaly {
        anomaly: Box<Anomaly>,
        incident: u64,
    },
    Drift(DriftEvent),
    /// It has opened, ended or changed its kind.
    Finding(Box<Report>),
}

/// A point that has been stored but not yet scored.
pub(super) struct Arrival {
    position: usize,
    id: String,
    pub view: View,
    population: u64,
    pub slot: Slot,
    pub timestamp_ms: i64,
    /// How many points were stored with it, and the numbers of those that left as it came.
    pub stored: u64,
    pub departed: Vec<u64>,
    /// Its place in `Detector::latest`.
    recency: usize,
}

/// What the findings make of one arrival.
#[derive(Default)]
pub(super) struct News {
    pub reports: Vec<Report>,
    /// Which kinds of drift the open ones bear out.
    pub drift: Option<ByFindings>,
}

impl Detector {
    /// Scores each point against the earlier ones and then learns it.
    pub fn ingest(&mut self, points: Vec<Point>) -> Vec<Result<Outcome, Rejection>> {
        self.ingest_reporting(points, 0).0
    }

    /// Also returns the events. With `explained` above zero, every point names that many neighbours.
    pub(crate) fn ingest_reporting(
        &mut self,
        points: Vec<Point>,
        explained: usize,
    ) -> (Vec<Result<Outcome, Rejection>>, Vec<Event>) {
        let (mut results, mut events) = (Vec::with_capacity(points.len()), Vec::new());
        let mut points = points.into_iter().peekable();
        while points.peek().is_some() {
            let (mut arrivals, mut changed) = (Vec::new(), Vec::new());
            while self.accepted < self.next_upkeep
                && let Some(mut point) = points.next()
            {
                let checked = self.prepare(&mut point.vector);
                if checked.is_ok() {
                    arrivals.push(self.store(point, results.len(), &mut changed));
                }
                results.push(checked.map(|()| Outcome::default()));
            }
            let assessed = self.assess(&arrivals, explained);
            let mut findings = std::mem::take(&mut self.findings);
            // Findings take the points one by one, which leaves the other threads free.
            let ends_segment = self.accepted == self.next_upkeep;
            let (news, (plan, signals)) = join_if(
                ends_segment || is_worth_sharing(arrivals.len()),
                || self.seek(&mut findings, &arrivals, &assessed),
                || (ends_segment.then(|| self.plan_upkeep()), self.signals(&arrivals)),
            );
            self.findings = findings;
            let measured = assessed.into_iter().zip(signals);
            for ((arrival, measured), news) in arrivals.into_iter().zip(measured).zip(news) {
                let position = arrival.position;
                results[position] = Ok(self.learn(arrival, measured, news, &mut events));
            }
            self.watches.refresh(&self.index, changed, self.options.k);
            self.window.forget_departed();
            if let Some(plan) = plan {
                self.upkeep(plan);
            }
        }
        (results, events)
    }

    /// Checks a vector that is about to be kept. The first usable one sets the dimension.
    pub(super) fn prepare(&mut self, vector: &mut [f32]) -> Result<(), Rejection> {
        self.options.metric.prepare(vector, self.options.dimension)?;
        self.set_dimension(vector.len());
        Ok(())
    }

    pub(super) fn set_dimension(&mut self, dimension: usize) {
        if self.options.dimension.replace(dimension).is_none() {
            self.index = Index::new(dimension, self.options.searches());
        }
    }

    fn store(&mut self, point: Point, position: usize, changed: &mut Vec<Slot>) -> Arrival {
        let (number, k) = (self.accepted, self.options.k);
        self.accepted += 1;
        let mut departed = Vec::new();
        let mut evict = |detector: &mut Self, leaving: u64, changed: &mut Vec<Slot>| {
            changed.extend(detector.evict(leaving, number));
            departed.push(leaving);
        };
        if let Some(age) = self.options.max_age_ms {
            let oldest_allowed =
                self.clock.read(point.timestamp_ms, age).saturating_sub_unsigned(age);
            let mut last_expired = None;
            while let Some(expired) = self.window.any_older_than(oldest_allowed) {
                evict(self, expired, changed);
                last_expired = last_expired.max(Some(expired));
            }
            // A point with a wrong clock leaves with the first that came after it.
            while let Some((first, stored)) =
                self.window.first().filter(|first| Some(first.0) < last_expired)
                && self.clock.is_far_ahead(stored.timestamp_ms, age)
            {
                evict(self, first, changed);
            }
        }
        if let Some(replaced) = point.id.as_ref().and_then(|id| self.window.find(id)) {
            evict(self, replaced, changed);
        }
        self.horizon = self.horizon.max(number - self.delay());
        let (view, population) = (View { before: self.horizon, at: number }, self.population());

        let slot = self.index.insert(&point.vector, number);
        let id = self.window.insert(number, slot, &point, |id| self.watches.is_pinned(id));
        changed.push(slot);
        self.wide_sample.consider(number, slot, self.window.len());
        self.latest.push((number, slot));
        if point.watch || self.watches.is_pinned(&id) {
            self.watches.add(&id, Anchor::Pinned(self.index.vectors().get(slot).into()), k);
        } else if self.options.watch_all {
            self.watches.add(&id, Anchor::Stored(slot), k);
        }
        if self.options.window.is_some_and(|window| self.window.len() > window)
            && let Some((first, _)) = self.window.first()
        {
            changed.extend(self.evict(first, number + 1));
            departed.push(first);
        }
        let (timestamp_ms, stored, recency) =
            (point.timestamp_ms, self.window.len(), self.latest.len() - 1);
        Arrival { position, id, view, population, slot, timestamp_ms, stored, departed, recency }
    }

    /// Takes a point out of the window, as seen by the arrival numbered `from` and later ones.
    pub(super) fn evict(&mut self, number: u64, from: u64) -> Option<Slot> {
        let record = self.window.remove(number)?;
        if self.options.watch_all && !self.watches.is_pinned(&record.id(number)) {
            self.watches.remove(&record.id(number));
        }
        self.index.remove(record.slot, number, from);
        Some(record.slot)
    }

    fn assess(&self, arrivals: &[Arrival], explained: usize) -> Vec<Assessment> {
        let reference = self.reference();
        let vectors: Vec<_> = arrivals.iter().map(|a| self.index.vectors().get(a.slot)).collect();
        let order = match self.window.len() * self.index.dimension() as u64 > CACHED_CODES {
            true => alike_together(&vectors),
            false => (0..arrivals.len() as u32).collect(),
        };
        let subject = |&at: &u32| {
            let Arrival { view, population, .. } = arrivals[at as usize];
            self.subject(vectors[at as usize], view, population, self.group_of(view.at))
        };
        let mut assessed = map_chunks(&order, |positions| {
            let subjects: Vec<_> = positions.iter().map(subject).collect();
            positions.iter().copied().zip(reference.assess(&subjects, explained)).collect()
        });
        assessed.sort_by_cached_key(|(position, _)| *position);
        assessed.into_iter().map(|(_, assessment)| assessment).collect()
    }

    fn signals(&self, arrivals: &[Arrival]) -> Vec<Signals> {
        let Some(first) = arrivals.first().map(|a| a.recency.saturating_sub(LOOK_BACK)) else {
            return Vec::new();
        };
        let latest: Vec<_> =
            self.latest[first..].iter().map(|&(_, slot)| self.index.vectors().get(slot)).collect();
        map_finely(arrivals.len(), |(), at| {
            let last = arrivals[at].recency - first;
            Signals::read(&latest[last.saturating_sub(LOOK_BACK)..=last], arrivals[at].view.at)
        })
    }

    /// `view` and `population` describe the window, and give way to a baseline.
    pub(super) fn subject<'a>(
        &'a self,
        vector: &'a [f32],
        view: View,
        population: u64,
        group: Option<&str>,
    ) -> Subject<'a> {
        let (view, population) = self
            .baseline
            .as_ref()
            .map_or((view, population), |baseline| (View::LIVE, baseline.len()));
        Subject {
            query: Query { vector, view },
            population,
            is_stored: false,
            model: self.groups.model(group),
        }
    }

    fn learn(
        &mut self,
        arrival: Arrival,
        (assessment, signals): (Assessment, Signals),
        news: News,
        events: &mut Vec<Event>,
    ) -> Outcome {
        events.extend(news.reports.into_iter().map(|report| Event::Finding(report.into())));
        let number = arrival.view.at;
        if let Some(sample) = assessment.sample(signals, number) {
            self.record(sample);
        }
        let warm_up = self.warm_up_at(arrival.population, assessment.outcome.p_value.is_some());
        let outcome = Outcome { id: arrival.id, warm_up, ..assessment.outcome };
        self.window.set_result(number, CoarseResult::from(&outcome));
        if self.announcer != Announcer::Own {
            self.incidents.last_id += u64::from(self.announcer == Announcer::Unknown);
            return outcome;
        }
        let Some(record) = self.window.get(number) else { return outcome };
        let timestamp_ms = record.timestamp_ms;

        let frozen =
            self.baseline.as_ref().and_then(|baseline| baseline.model(self.options.scorer));
        if let Some(model) = frozen.or(self.calibration.model()) {
            let found = self.drift.observe(
                &model.thresholds,
                (outcome.score, signals),
                (number, timestamp_ms),
                news.drift,
            );
            events.extend(found.into_iter().map(Event::Drift));
        }
        if let Some(anomaly) = Anomaly::of(&outcome, number, record) {
            self.anomalies += 1;
            let incident = self.incidents.record(&anomaly, self.options.alpha);
            events.push(Event::Anomaly { anomaly: Box::new(anomaly), incident });
        }
        outcome
    }
}
