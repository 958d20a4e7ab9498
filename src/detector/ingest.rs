//! Scoring points and learning them.
//!
//! A batch is cut into segments at fixed point numbers. Within a segment all points are stored
//! first, each with a view that hides what it must not see; then they are assessed in parallel; then
//! they are learned in order. Whatever scoring reads changes only between segments, so results do
//! not depend on batches or threads.

use super::Detector;
use super::revisions::Announcer;
use crate::Rejection;
use crate::findings::Report;
use crate::index::{self, Slot, View, alike_together};
use crate::parallel::{is_worth_sharing, join_if, map_chunks};
use crate::score::{
    Anomaly, Assessment, ByFindings, DriftEvent, Outcome, Signals, WideSample, group_of,
};
use crate::topics::Reading;
use crate::watch::Anchor;
use crate::window::{CoarseResult, Point};

/// With more bytes of codes than this they do not fit in the cache, so alike points go to one thread.
const CACHED_CODES: u64 = 8 << 20;

/// Something that subscribers are told.
#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    Anomaly {
        anomaly: Box<Anomaly>,
        incident: u64,
    },
    Drift(DriftEvent),
    /// It has opened or ended, changed its kind, become more severe, or been acknowledged.
    Finding(Box<Report>),
}

impl From<Report> for Event {
    fn from(report: Report) -> Self {
        Self::Finding(report.into())
    }
}

/// A point that has been stored but not yet scored.
pub(super) struct Arrival {
    position: usize,
    id: String,
    pub view: View,
    population: u64,
    pub slot: Slot,
    pub timestamp_ms: i64,
    pub reading: Reading,
    /// How many points were stored with it, and the numbers of those that left as it came.
    pub stored: u64,
    pub departed: Vec<u64>,
}

impl Arrival {
    /// Its timestamp, or if it lacks one, the stream's time.
    pub fn time_ms(&self) -> i64 {
        self.reading.now_ms.filter(|_| self.timestamp_ms == 0).unwrap_or(self.timestamp_ms)
    }
}

/// What the findings make of one arrival.
#[derive(Default)]
pub(super) struct FindingsUpdate {
    pub reports: Vec<Report>,
    /// Which kinds are open, for the tests of drift.
    pub drift: Option<ByFindings>,
}

/// The costly part of an upkeep, which only reads and so is worked out beside the findings.
struct Plan {
    index: index::Plan,
    wide_sample: Option<WideSample>,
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
        self.ingest_observed(points, explained, &mut |_| ())
    }

    /// `observe` is called after each step, while the points that left in it can still be read.
    pub(crate) fn ingest_observed(
        &mut self,
        points: Vec<Point>,
        explained: usize,
        observe: &mut dyn FnMut(&Self),
    ) -> (Vec<Result<Outcome, Rejection>>, Vec<Event>) {
        let (mut results, mut events) = (Vec::with_capacity(points.len()), Vec::new());
        let mut points = points.into_iter().peekable();
        while points.peek().is_some() {
            let (mut arrivals, mut changed) = (Vec::new(), Vec::new());
            let next_look = Some(self.watches.next_look).filter(|&at| at > self.window.accepted);
            let end = self.window.segment.end.min(next_look.unwrap_or(u64::MAX));
            while self.window.accepted < end
                && let Some(mut point) = points.next()
            {
                let checked = self.prepare(&mut point);
                if checked.is_ok() {
                    arrivals.push(self.store(point, results.len(), &mut changed));
                }
                results.push(checked.map(|()| Outcome::default()));
            }
            self.place(&mut arrivals);
            let assessed = self.assess(&arrivals, explained);
            let mut topics = std::mem::take(&mut self.topics);
            let mut findings = std::mem::take(&mut self.findings);
            // Findings take the points one by one, which leaves the other threads free.
            let ends_segment = self.window.accepted == self.window.segment.end;
            let (update, (plan, signals)) = join_if(
                ends_segment || is_worth_sharing(arrivals.len()),
                || self.seek(&mut topics, &mut findings, &arrivals, &assessed),
                || {
                    (
                        ends_segment.then(|| self.plan_upkeep()),
                        self.scoring.latest_signals(arrivals.len(), &self.window),
                    )
                },
            );
            (self.topics, self.findings) = (topics, findings);
            let measured = assessed.into_iter().zip(signals);
            for ((arrival, measured), update) in arrivals.into_iter().zip(measured).zip(update) {
                let position = arrival.position;
                results[position] = Ok(self.learn(arrival, measured, update, &mut events));
            }
            self.watches.refresh(&self.window.index, changed, self.options.k);
            if self.window.accepted == end {
                self.look_at_watches();
            }
            observe(self);
            self.window.points.forget_departed();
            if let Some(plan) = plan {
                self.upkeep(plan);
            }
        }
        (results, events)
    }

    /// Checks a point that is about to be kept.
    fn prepare(&mut self, Point { vector, measures, .. }: &mut Point) -> Result<(), Rejection> {
        self.check_measures(std::iter::once(&*measures)).map_err(Rejection::BadMeasure)?;
        self.options.metric.prepare(vector, self.options.dimension)?;
        self.set_dimension(vector.len());
        Ok(())
    }

    fn store(&mut self, point: Point, position: usize, changed: &mut Vec<Slot>) -> Arrival {
        let mut departed = self.window.make_room_for(&point, self.options.max_age_ms);
        self.unwatch_departed(&departed, changed);
        let Self { options, window, scoring, watches, topics, .. } = self;
        let (view, population) =
            (scoring.next_view(window, options), scoring.population(window, options));
        let number = view.at;
        (window.horizon, window.accepted) = (view.before, number + 1);

        let slot = window.index.insert(&point.vector, number);
        let id = window.points.insert(number, slot, &point, |id| watches.is_pinned(id));
        if !point.measures.is_empty() {
            window
                .points
                .add_measures(number, topics.state.history.measures.enter(&point.measures));
        }
        changed.push(slot);
        scoring.note_arrival(number, slot, window);
        if point.watch || watches.is_pinned(&id) {
            watches.add(&id, Anchor::Pinned(window.vectors().get(slot).into()), options.k, number);
        } else if options.watch_all {
            watches.add(&id, Anchor::Stored(slot), options.k, number);
        }
        let oldest = window.shrink_to(options.window);
        self.unwatch_departed(&oldest, changed);
        departed = if departed.is_empty() { oldest } else { [departed, oldest].concat() };
        let (timestamp_ms, stored) = (point.timestamp_ms, self.window.len());
        let reading = Reading::default();
        Arrival { position, id, view, population, slot, timestamp_ms, reading, stored, departed }
    }

    /// Finds the cell and the hour in which each arrival is to be counted.
    fn place(&mut self, arrivals: &mut [Arrival]) {
        let numbers: Vec<_> = arrivals.iter().map(|arrival| arrival.view.at).collect();
        for (arrival, reading) in
            arrivals.iter_mut().zip(self.topics.place(&numbers, &mut self.window))
        {
            arrival.reading = reading;
        }
    }

    fn assess(&self, arrivals: &[Arrival], explained: usize) -> Vec<Assessment> {
        let reference = self.reference();
        let vectors: Vec<_> = arrivals.iter().map(|a| self.window.vectors().get(a.slot)).collect();
        let order = match self.window.len() * self.window.index.dimension() as u64 > CACHED_CODES {
            true => alike_together(&vectors),
            false => (0..arrivals.len() as u32).collect(),
        };
        let subject = |&at: &u32| {
            let Arrival { view, population, .. } = arrivals[at as usize];
            self.scoring.subject(
                vectors[at as usize],
                view,
                population,
                group_of(view.at, &self.window, &self.options),
            )
        };
        let mut assessed = map_chunks(&order, |positions| {
            let subjects: Vec<_> = positions.iter().map(subject).collect();
            positions.iter().copied().zip(reference.assess(&subjects, explained)).collect()
        });
        assessed.sort_by_cached_key(|(position, _)| *position);
        assessed.into_iter().map(|(_, assessment)| assessment).collect()
    }

    fn learn(
        &mut self,
        arrival: Arrival,
        (assessment, signals): (Assessment, Signals),
        update: FindingsUpdate,
        events: &mut Vec<Event>,
    ) -> Outcome {
        events.extend(update.reports.into_iter().map(Event::from));
        let number = arrival.view.at;
        if let Some(sample) = assessment.sample(signals, number) {
            self.scoring.record(sample, &self.window, &self.options);
        }
        let warm_up = self.scoring.warm_up(
            arrival.population,
            assessment.outcome.p_value.is_some(),
            &self.options,
        );
        let topic = self
            .window
            .points
            .get(number)
            .and_then(|point| self.topics.state.topic_of(point.tally.zone));
        let outcome = Outcome { id: arrival.id, warm_up, topic, ..assessment.outcome };
        self.window.points.set_result(number, CoarseResult::from(&outcome));
        if self.announcers.incidents != Announcer::Own {
            self.incidents.last_id += u64::from(self.announcers.incidents == Announcer::Unknown);
            return outcome;
        }
        let Some(record) = self.window.points.get(number) else { return outcome };
        let timestamp_ms = record.timestamp_ms;

        // Where there are findings, drift follows them, and so is announced by whoever announces those.
        let is_own = !self.options.findings || self.announcers.findings == Announcer::Own;
        if let Some(model) = self.scoring.model(&self.options).filter(|_| is_own) {
            let found = self.drift.observe(
                &model.thresholds,
                (outcome.score, signals),
                (number, timestamp_ms),
                update.drift,
            );
            events.extend(found.into_iter().map(Event::Drift));
        }
        if let Some(anomaly) = Anomaly::of(&outcome, number, record) {
            let incident = self.incidents.record(&anomaly, self.options.alpha);
            events.push(Event::Anomaly { anomaly: Box::new(anomaly), incident });
        }
        outcome
    }

    fn plan_upkeep(&self) -> Plan {
        let Self { window, scoring, .. } = self;
        let (index, wide_sample) = rayon::join(
            || window.index.plan_upkeep(window.horizon),
            || scoring.next_wide_sample(window),
        );
        Plan { index, wide_sample }
    }

    /// Between two segments, brings all that scoring reads up to date.
    fn upkeep(&mut self, plan: Plan) {
        let Self { options, window, scoring, .. } = self;
        scoring.end_segment(plan.wide_sample, window);
        window.segment = window.segment.next();
        let (alpha, regime) = (options.alpha, scoring.regime(window, options));
        rayon::join(
            || window.index.carry_out(plan.index),
            || scoring.calibrate(alpha, regime, window.accepted),
        );
        scoring.refit_if_stale(alpha, regime, window);
        self.compact();
        self.findings.set_stream_abid(self.scoring.state.calibration.usual_abid());
        let is_new = &|number| self.findings.is_new(number);
        if let Some(changed) = self.topics.upkeep(is_new, &mut self.window, &self.options) {
            let (findings, stores) = self.findings_and_stores();
            findings.follow_cells(&changed, stores);
        }
    }
}
