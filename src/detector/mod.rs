//! Is this point unusual? A deterministic state machine with no clock, file or socket.

mod adjusting;
mod announced;
mod ingest;
mod rebuild;
mod seeking;
mod sizes;
mod snapshot;
mod status;
#[cfg(test)]
mod tests;
mod upkeep;
mod watching;

pub use adjusting::Adjustable;
pub use announced::{Announced, Announcer, REVISION};
pub use ingest::Event;
pub use sizes::{Growth, Shape};
pub use snapshot::Snapshot;
pub use status::{Dimension, Status};

use crate::Options;
use crate::findings::Findings;
use crate::index::{Index, Searchable, Slot, View};
use crate::parallel::map_chunks;
use crate::score::{
    Baseline, Calibration, Drift, Formula, Groups, Incidents, MOVING_DELAY, Motion, Outcome,
    Reference, Regime, WideSample,
};
use crate::watch::Watches;
use crate::window::{Clock, Point, Window};
use crate::{Error, Rejection};
use std::collections::BTreeSet;
use std::sync::Arc;
use upkeep::SEGMENT;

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
    index: Index,
    window: Window,
    clock: Clock,
    wide_sample: WideSample,
    calibration: Calibration,
    groups: Groups,
    motion: Motion,
    drift: Drift,
    incidents: Incidents,
    findings: Findings,
    watches: Watches,
    /// The number and slot of the last few arrivals.
    latest: Vec<(u64, Slot)>,
    accepted: u64,
    anomalies: u64,
    /// Points numbered below this have waited out the delay.
    horizon: u64,
    /// Where the segment under way began, and where it ends.
    segment_start: u64,
    next_upkeep: u64,
    /// It has given p-values, and goes on even if a rebuilt calibration is short of points.
    stays_warm: bool,
    announcer: Announcer,
    baseline: Option<Arc<Baseline>>,
}

impl Detector {
    /// An empty detector.
    pub fn new(options: Options) -> Result<Self, Error> {
        options.validate()?;
        Ok(Self {
            index: Index::new(options.dimension.unwrap_or(0), options.searches()),
            window: Window::new(options.max_age_ms.is_some()),
            clock: Clock::default(),
            wide_sample: WideSample::default(),
            calibration: Calibration::default(),
            groups: Groups::default(),
            motion: Motion::default(),
            drift: Drift::default(),
            incidents: Incidents::default(),
            findings: Findings::default(),
            watches: Watches::default(),
            latest: Vec::new(),
            accepted: 0,
            anomalies: 0,
            horizon: 0,
            segment_start: 0,
            next_upkeep: SEGMENT.0,
            stays_warm: false,
            announcer: Announcer::Own,
            baseline: None,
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
        let view =
            View { before: self.horizon.max(self.accepted - self.delay()), at: self.accepted };
        let usable = points.iter().zip(&checks).filter(|(_, check)| check.is_ok());
        let subjects: Vec<_> = usable
            .map(|(point, _)| {
                let group = self.options.group_by.as_ref().and_then(|key| point.tags.get(key));
                self.subject(&point.vector, view, self.population(), group.map(String::as_str))
            })
            .collect();
        let reference = self.reference();
        let mut assessed =
            map_chunks(&subjects, |some| reference.assess(some, explained)).into_iter();
        let result = |(point, check): (Point, Result<(), Rejection>)| {
            check?;
            let outcome = assessed.next().unwrap_or_default().outcome;
            let warm_up = self.warm_up_at(self.population(), outcome.p_value.is_some());
            Ok(Outcome { id: point.id.unwrap_or_default(), warm_up, ..outcome })
        };
        points.into_iter().zip(checks).map(result).collect()
    }

    /// Removes the points with these ids from the window, the watched points, the incidents and the findings.
    /// Returns how many were stored.
    pub fn delete(&mut self, ids: &[String]) -> usize {
        self.delete_reporting(ids).0
    }

    /// Also returns the findings that have ended for want of members.
    pub(crate) fn delete_reporting(&mut self, ids: &[String]) -> (usize, Vec<Event>) {
        let (mut changed, mut numbers, mut groups) = (Vec::new(), Vec::new(), BTreeSet::new());
        for id in ids {
            self.watches.remove(id);
            if let Some(number) = self.window.find(id) {
                numbers.push(number);
                groups.extend(self.group_of(number).map(String::from));
                changed.extend(self.evict(number, self.accepted));
            }
        }
        if let Some(key) = self.options.group_by.as_deref().filter(|_| !groups.is_empty()) {
            self.window
                .iter()
                .filter_map(|(_, point)| point.tag(key))
                .for_each(|kept| _ = groups.remove(kept));
            groups.iter().for_each(|gone| self.groups.forget(gone));
        }
        let ids = ids.iter().map(String::as_str).collect();
        self.incidents.forget(&ids);
        let (accepted, (findings, stores)) = (self.accepted, self.findings_and_stores());
        let ended = findings.forget(&ids, &numbers, stores, accepted);
        let deleted = changed.len();
        self.settle_departures(changed);
        (deleted, ended.into_iter().map(|finding| Event::Finding(finding.into())).collect())
    }

    /// After the points in these slots have been taken out between two arrivals.
    fn settle_departures(&mut self, changed: Vec<Slot>) {
        if !changed.is_empty() {
            self.watches.refresh(&self.index, changed, self.options.k);
            self.window.forget_departed();
            self.drop_departed_from_latest();
            let is_stored = |number| self.window.get(number).is_some();
            self.wide_sample.update(self.horizon, is_stored, self.index.vectors());
            self.index.erase_vacated();
            self.compact();
        }
    }

    /// Scores against `baseline` from now on, instead of the window.
    pub(crate) fn bind(&mut self, baseline: Arc<Baseline>) -> Result<(), Error> {
        baseline.accepts(&self.options)?;
        self.set_dimension(baseline.dimension());
        self.baseline = Some(baseline);
        Ok(())
    }

    /// How many of the latest arrivals the next one does not see.
    fn delay(&self) -> u64 {
        let stored = self.window.len();
        let longest = if self.motion.is_moving { MOVING_DELAY } else { u64::MAX };
        self.options
            .delay
            .min(longest)
            .min(stored / 4)
            .min(stored.saturating_sub(self.options.k as u64))
    }

    /// About how many points the next arrival sees.
    fn population(&self) -> u64 {
        self.window.len() - self.delay()
    }

    fn reference(&self) -> Reference<'_> {
        if let Some(baseline) = &self.baseline {
            return baseline.reference(&self.options);
        }
        let label =
            |number| self.window.get(number).map(|r| (r.id(number), r.tags())).unwrap_or_default();
        Reference {
            index: &self.index,
            wide_sample: &self.wide_sample,
            model: self.calibration.model(),
            is_calibrated: self.is_calibrated(),
            label: Box::new(label),
            options: &self.options,
            accepts_few_neighbours: self.accepts_few_neighbours(),
        }
    }

    /// It changes only between segments, since the points of one are assessed together.
    fn accepts_few_neighbours(&self) -> bool {
        self.segment_start > 2 * self.options.k as u64
    }

    fn formula(&self) -> Formula {
        if self.motion.is_moving { Formula::Moving } else { Formula::Usual }
    }

    fn regime(&self) -> Regime {
        Regime {
            scorer: self.options.scorer,
            formula: self.formula(),
            population: self.population(),
        }
    }

    /// The value of the `group_by` tag at the point with this number.
    fn group_of(&self, number: u64) -> Option<&str> {
        let key = self.options.group_by.as_deref()?;
        self.window.get(number)?.tag(key)
    }
}
