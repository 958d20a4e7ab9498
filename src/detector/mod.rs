//! In what order does a point meet the window, the score, the watched points, the topics and the findings?
//!
//! The [`Detector`] owns them, and is a deterministic state machine with no clock, file or socket.

mod adjusting;
mod announced;
mod deleting;
mod finding_calls;
mod ingest;
mod looking;
mod measure_calls;
mod revisions;
mod sizes;
mod snapshot;
mod status;
#[cfg(test)]
mod tests;
mod topic_calls;
mod topic_rhythm;
mod watching;

pub use adjusting::Adjustable;
pub use announced::Announced;
pub use deleting::Deleted;
pub use ingest::Event;
pub use revisions::{Announcer, Announcers, Revisions};
pub use sizes::{Growth, Shape};
pub use snapshot::Snapshot;
pub use status::{Dimension, Status};

use crate::Options;
use crate::changes::Stores;
use crate::findings::Findings;
use crate::index::{Index, Slot};
use crate::parallel::map_chunks;
use crate::score::{Baseline, Drift, Incidents, Outcome, Reference, Scoring};
use crate::topics::Topics;
use crate::watch::Watches;
use crate::window::{Point, Window};
use crate::{Error, Rejection};
use std::sync::Arc;

/// Scores a stream of points against its own past.
///
/// The same calls give the same results, bit for bit, whatever the batch sizes, the number of
/// threads and the processor. Work runs on the current [rayon] thread pool.
///
/// ```
/// use abider::{Detector, Options, Point};
///
/// let mut detector = Detector::new(Options::default())?;
/// let on_circle = |i: u32| Point::from(vec![(i as f32).cos(), (i as f32).sin()]);
/// detector.ingest((0..2000).map(on_circle).collect());
///
/// let results = detector.ingest(vec![on_circle(2000), Point::from(vec![0.0, 0.0])]);
/// let flags: Vec<_> = results.into_iter().map(|result| result.unwrap().anomaly).collect();
/// assert_eq!(flags, [Some(false), Some(true)]);
/// # Ok::<(), abider::Error>(())
/// ```
pub struct Detector {
    options: Options,
    window: Window,
    scoring: Scoring,
    watches: Watches,
    incidents: Incidents,
    drift: Drift,
    topics: Topics,
    findings: Findings,
    announcers: Announcers,
}

impl Detector {
    /// An empty detector.
    pub fn new(options: Options) -> Result<Self, Error> {
        options.validate()?;
        Ok(Self {
            window: Window::new(&options),
            scoring: Scoring::default(),
            watches: Watches::default(),
            incidents: Incidents::default(),
            drift: Drift::default(),
            topics: Topics::default(),
            findings: Findings::default(),
            announcers: Announcers::both(Announcer::Own),
            options,
        })
    }

    /// The options, with the dimension once it is known.
    pub fn options(&self) -> &Options {
        &self.options
    }

    /// Scores each point as if it were the next to arrive, and changes nothing.
    pub fn score(&self, points: Vec<Point>) -> Vec<Result<Outcome, Rejection>> {
        self.score_explaining(points, 0)
    }

    /// With `explained` above zero, every point names that many neighbours.
    pub(crate) fn score_explaining(
        &self,
        mut points: Vec<Point>,
        explained: usize,
    ) -> Vec<Result<Outcome, Rejection>> {
        let check =
            |p: &mut Point| self.options.metric.prepare(&mut p.vector, self.options.dimension);
        let checks: Vec<_> = points.iter_mut().map(check).collect();
        let (view, population) =
            (self.scoring.next_view(&self.window, &self.options), self.population());
        let usable = points.iter().zip(&checks).filter(|(_, check)| check.is_ok());
        let subjects: Vec<_> = usable
            .map(|(point, _)| {
                let group = self.options.group_by.as_ref().and_then(|key| point.tags.get(key));
                self.scoring.subject(&point.vector, view, population, group.map(String::as_str))
            })
            .collect();
        let reference = self.reference();
        let mut assessed =
            map_chunks(&subjects, |some| reference.assess(some, explained)).into_iter();
        let vectors = points.iter().zip(&checks).filter(|(_, check)| check.is_ok());
        let vectors: Vec<_> = vectors.map(|(point, _)| &point.vector[..]).collect();
        let mut zones = self.topics.zones(&vectors).into_iter();
        let result = |(point, check): (Point, Result<(), Rejection>)| {
            check?;
            let outcome = assessed.next().unwrap_or_default().outcome;
            let warm_up =
                self.scoring.warm_up(population, outcome.p_value.is_some(), &self.options);
            let topic = zones.next().and_then(|zone| self.topics.state.topic_of(zone));
            Ok(Outcome { id: point.id.unwrap_or_default(), warm_up, topic, ..outcome })
        };
        points.into_iter().zip(checks).map(result).collect()
    }

    fn absent_groups(&self) -> Vec<String> {
        self.scoring.state.groups.absent(&self.window, self.options.group_by.as_deref())
    }

    /// After these points have been evicted between two arrivals. It leaves no trace of their vectors.
    fn settle_departures(&mut self, numbers: &[u64]) {
        if !numbers.is_empty() {
            let mut changed = Vec::new();
            self.unwatch_departed(numbers, &mut changed);
            self.watches.refresh(&self.window.index, changed, self.options.k);
            self.window.points.forget_departed();
            self.scoring.note_departures(&self.window, &self.options);
            self.window.index.erase_vacated();
            self.compact();
        }
    }

    /// Stops watching the points that were watched only for being stored, and adds all their slots to `changed`.
    fn unwatch_departed(&mut self, numbers: &[u64], changed: &mut Vec<Slot>) {
        for (&number, point) in
            numbers.iter().filter_map(|n| Some((n, self.window.points.get(*n)?)))
        {
            changed.push(point.slot);
            if self.options.watch_all && !self.watches.is_pinned(&point.id(number)) {
                self.watches.remove(&point.id(number));
            }
        }
    }

    /// Gives back the memory of points that have left. Nothing may still refer to them.
    fn compact(&mut self) {
        if let Some(new) = self.window.compact() {
            self.scoring.state.renumber(&new);
            self.watches.renumber(&new);
        }
    }

    /// Scores against `baseline` from now on, instead of the window.
    pub(crate) fn bind(&mut self, baseline: Arc<Baseline>) -> Result<(), Error> {
        baseline.accepts(&self.options)?;
        self.set_dimension(baseline.dimension());
        self.scoring.baseline = Some(baseline);
        Ok(())
    }

    /// The first usable vector, probe or baseline sets the dimension.
    fn set_dimension(&mut self, dimension: usize) {
        if self.options.dimension.replace(dimension).is_none() {
            self.window.index = Index::new(dimension, self.options.searches());
        }
    }

    fn population(&self) -> u64 {
        self.scoring.population(&self.window, &self.options)
    }

    fn reference(&self) -> Reference<'_> {
        self.scoring.reference(&self.window, &self.options)
    }

    fn stores(&self) -> Stores<'_> {
        let Self { window, scoring, options, topics, .. } = self;
        Stores { window, baseline: scoring.baseline.as_deref(), options, topics: &topics.state }
    }

    fn findings_and_stores(&mut self) -> (&mut Findings, Stores<'_>) {
        let Self { findings, window, scoring, options, topics, .. } = self;
        let baseline = scoring.baseline.as_deref();
        (findings, Stores { window, baseline, options, topics: &topics.state })
    }
}
