//! How a detector stands, for people and for metrics.

use super::Detector;
use super::sizes::Shape;
use crate::changes::{FindingKind, Past, Rhythm};
use crate::findings::{Finding, Severity};
use crate::index::View;
use crate::quantile::quantile;
use crate::score::{
    DriftEvent, GroupCounts, Incident, PerKind, Sample, TestState, accepts_few_neighbours,
};
use crate::window::StoredPoint;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Status {
    pub accepted: u64,
    pub anomalies: u64,
    pub stored: u64,
    pub watched: usize,
    pub warm_up: f64,
    pub bytes: usize,
    pub shape: Shape,
    pub drift: PerKind<TestState>,
    pub unknown_rhythm: Option<Rhythm>,
    /// The latest of the points' own times, if they have any.
    pub latest_ms: Option<i64>,
    /// The longest time without a point in the weeks before that.
    pub longest_pause_ms: i64,
    /// By rising id.
    pub open_findings: Vec<OpenFinding>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct OpenFinding {
    pub id: u64,
    pub kind: FindingKind,
    pub label: String,
    pub group: Option<String>,
    pub measure: Option<String>,
    pub share_before: f64,
    pub share_now: f64,
    pub share_recent: f64,
    pub severity: Severity,
    pub is_acknowledged: bool,
}

impl From<&Finding> for OpenFinding {
    fn from(finding: &Finding) -> Self {
        let Finding {
            id,
            kind,
            share_before,
            share_now,
            severity,
            is_acknowledged,
            ref description,
            ..
        } = *finding;
        let (label, group) = (description.label.clone(), description.group.clone());
        Self {
            measure: finding.measured.as_ref().map(|measured| measured.name.clone()),
            id,
            kind,
            label,
            group,
            share_before,
            share_now,
            share_recent: finding.extent.recent,
            severity,
            is_acknowledged,
        }
    }
}

/// The intrinsic dimension of the latest few hundred points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dimension {
    /// ABID's 10%, 50% and 90% quantiles.
    pub abid: [f64; 3],
    /// The median of RABID / ABID − 1. Above a quarter or so, k is too small.
    pub gap: f64,
}

impl Detector {
    pub(crate) fn status(&self) -> Status {
        let k = self.options.k;
        let has_neighbours = self.scoring.baseline.is_some()
            || self.population()
                >= if accepts_few_neighbours(&self.window, &self.options) { 1 } else { k as u64 };
        let is_warm = has_neighbours && self.scoring.is_calibrated(&self.options);
        Status {
            accepted: self.window.accepted,
            anomalies: self.incidents.anomalies,
            stored: self.window.len(),
            watched: self.watches.len(),
            warm_up: self.scoring.warm_up(self.population(), is_warm, &self.options),
            bytes: self.bytes(),
            shape: self.shape(),
            drift: self.drift.tests,
            unknown_rhythm: self.unknown_rhythm(),
            latest_ms: self.topics.state.latest_ms(),
            longest_pause_ms: self.topics.state.longest_pause_ms(),
            open_findings: self
                .findings()
                .iter()
                .filter(|each| each.is_open())
                .map(Into::into)
                .collect(),
        }
    }

    fn unknown_rhythm(&self) -> Option<Rhythm> {
        let (topics, now) = (&self.topics.state, self.topics.state.hour(self.window.accepted));
        let learns = self.options.findings && self.scoring.baseline.is_none();
        Past::of(topics, now).filter(|_| learns)?.unknown_rhythm(now)
    }

    pub(crate) fn accepted(&self) -> u64 {
        self.window.accepted
    }

    pub(crate) fn dimension_now(&self) -> Option<Dimension> {
        let [recent, _] = self.scoring.state.calibration.recent_and_past();
        let mut abids: Vec<_> = recent.iter().map(|sample| sample.abid).collect();
        let mut gaps: Vec<_> =
            recent.iter().map(|s| (s.rabid - s.abid) / s.abid.max(1.0)).collect();
        (!recent.is_empty()).then(|| Dimension {
            abid: [0.1, 0.5, 0.9].map(|q| quantile(&mut abids, q).into()),
            gap: quantile(&mut gaps, 0.5).into(),
        })
    }

    /// The ABID of the latest points, and of those that they are compared with.
    pub(crate) fn recent_and_past_abids(&self) -> [Vec<f32>; 2] {
        let latest = |samples: &std::collections::VecDeque<Sample>| {
            samples.iter().rev().take(2000).map(|sample| sample.abid).collect()
        };
        let [recent, past] = self.scoring.state.calibration.recent_and_past().map(latest);
        [recent, self.scoring.baseline.as_ref().map_or(past, |baseline| baseline.abids().to_vec())]
    }

    /// The groups that are calibrated by themselves, and have points in the window.
    pub(crate) fn groups(&self) -> Vec<(String, GroupCounts)> {
        let (all, absent) = (self.scoring.state.groups.calibrated(), self.absent_groups());
        all.map(|(name, counts)| (name.into(), counts))
            .filter(|(name, _)| !absent.contains(name))
            .collect()
    }

    /// The points in the window with their numbers, oldest first.
    pub(crate) fn stored(&self) -> impl DoubleEndedIterator<Item = (u64, &StoredPoint)> {
        self.window.points.iter()
    }

    /// The points that have left the window in the step under way, with their vectors.
    pub(crate) fn departed(&self) -> impl Iterator<Item = (u64, &StoredPoint, &[f32])> {
        let departed = self.window.points.departed();
        departed.map(|(number, point)| (number, point, self.window.vectors().get(point.slot)))
    }

    /// A point of the window, or a finding's member in the baseline, with its vector.
    pub(crate) fn stored_point(&self, number: u64) -> Option<(&StoredPoint, &[f32])> {
        self.stores().get(number, View::LIVE)
    }

    pub(crate) fn incidents(&self) -> impl Iterator<Item = &Incident> {
        self.incidents.all()
    }

    /// Oldest first.
    pub(crate) fn drift_events(&self) -> impl DoubleEndedIterator<Item = &DriftEvent> {
        self.drift.events.iter()
    }
}
