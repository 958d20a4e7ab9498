//! Saving a detector's state and taking it up again: exactly where it stood, or from its facts alone.

use super::Detector;
use super::announced::Announced;
use super::upkeep::SEGMENT;
use crate::Error;
use crate::Options;
use crate::findings::{Finding, Findings, FindingsState};
use crate::index::{Index, Layout, Pages, Searchable, Slot};
use crate::score::{Calibration, DriftKind, Groups, Incidents, Motion, PerKind, WideSample};
use crate::vector::is_storable;
use crate::watch::{Anchor, SavedWatch, Watches, watch_bytes};
use crate::window::{Clock, StoredPoint};
use serde::{Deserialize, Serialize};

/// A detector's state, without its baseline.
#[derive(Clone, Default)]
pub struct Snapshot {
    pub options: Options,
    pub accepted: u64,
    /// Whether it gives p-values.
    pub is_warm: bool,
    pub clock: Clock,
    pub vectors: Pages,
    /// By rising number.
    pub points: Vec<(u64, StoredPoint)>,
    pub watches: Vec<SavedWatch>,
    pub watches_added: u64,
    pub announced: Announced,
    pub derived: Option<Derived>,
    pub findings_state: Option<FindingsState>,
}

/// All that is no fact, and that it takes to go on exactly.
#[derive(Clone, Serialize, Deserialize)]
pub struct Derived {
    pub(super) layout: Layout,
    pub(super) wide_sample: WideSample,
    pub(super) calibration: Calibration,
    pub(super) groups: Groups,
    pub(super) motion: Motion,
    pub(super) drift_evidence: PerKind<f64>,
    pub(super) latest: Vec<(u64, Slot)>,
    pub(super) horizon: u64,
    pub(super) segment: (u64, u64),
}

impl Snapshot {
    /// About how much memory it takes as a detector.
    pub fn bytes(&self) -> usize {
        let (k, dimension) = (self.options.k, self.vectors.dimension());
        let pinned =
            self.watches.iter().filter(|watch| matches!(watch.2, Anchor::Pinned(_))).count();
        self.vectors.len() * (5 * dimension + 72)
            + self.announced.findings.iter().map(Finding::bytes).sum::<usize>()
            + self.points.iter().map(|(_, point)| point.bytes()).sum::<usize>()
            + (self.watches.len() - pinned) * watch_bytes(k)
            + Watches::default().bytes_for_pinned(pinned, k, dimension)
    }

    /// A checksum says that a file is as it was written, but a backup may have been written by anyone.
    fn has_sound_facts(&self) -> bool {
        let (accepted, dimension) = (self.accepted, self.vectors.dimension());
        let is_anchored = |(_, _, anchor): &SavedWatch| match anchor {
            Anchor::Pinned(vector) => {
                dimension > 0 && vector.len() == dimension && is_storable(vector)
            }
            Anchor::Stored(slot) => (*slot as usize) < self.vectors.len(),
        };
        let Announced { anomalies, last_incident, incidents, last_finding, findings, .. } =
            &self.announced;
        self.options.dimension.unwrap_or(0) == dimension
            && [accepted, *anomalies, *last_incident, *last_finding, self.watches_added]
                .iter()
                .all(|&count| count < 1 << 60)
            && self.points.is_sorted_by(|a, b| a.0 < b.0)
            && self.points.last().is_none_or(|last| last.0 < accepted)
            && self.watches.is_sorted_by(|a, b| a.0 < b.0)
            && self.watches.last().is_none_or(|last| last.0 < self.watches_added)
            && self.watches.iter().all(is_anchored)
            && findings.is_sorted_by(|a, b| a.id < b.id)
            && findings
                .iter()
                .all(|finding| finding.id <= *last_finding && finding.is_sound(accepted, dimension))
            && incidents.iter().all(|incident| incident.last_number < accepted)
    }
}

impl Detector {
    /// Cheap: the vectors are shared with the detector until it overwrites them.
    pub(crate) fn snapshot(&self) -> Snapshot {
        Snapshot {
            options: self.options.clone(),
            accepted: self.accepted,
            is_warm: self.is_calibrated(),
            clock: self.clock.clone(),
            vectors: self.index.vectors().pages().clone(),
            points: self.window.iter().map(|(number, point)| (number, point.clone())).collect(),
            watches: self.watches.save(),
            watches_added: self.watches.added(),
            announced: self.announced_since(0),
            findings_state: Some(self.findings.derived()),
            derived: Some(Derived {
                layout: self.index.layout(),
                wide_sample: self.wide_sample.snapshot(),
                calibration: self.calibration.clone(),
                drift_evidence: PerKind::from_fn(|kind| self.drift.tests[kind].evidence),
                latest: self.latest.clone(),
                horizon: self.horizon,
                segment: (self.segment_start, self.next_upkeep),
                groups: self.groups.clone(),
                motion: self.motion,
            }),
        }
    }

    /// With `has_baseline`, nothing is spent on a calibration of its own.
    pub(crate) fn restore(saved: Snapshot, has_baseline: bool) -> Result<Self, Error> {
        let contradiction =
            || Error::Invalid("the parts of the saved state contradict each other".into());
        let mut detector = Self::new(saved.options.clone())?;
        saved.has_sound_facts().then_some(()).ok_or_else(contradiction)?;
        detector.clock = match saved.options.max_age_ms.is_some() && saved.clock.votes.is_empty() {
            true => Clock::after(saved.points.iter().map(|(_, point)| point.timestamp_ms)),
            false => saved.clock,
        };
        saved.points.into_iter().for_each(|(number, point)| detector.window.enter(number, point));
        let Announced {
            anomalies,
            last_incident,
            incidents,
            drift_events,
            drifting,
            last_finding,
            findings,
        } = saved.announced;
        (detector.accepted, detector.anomalies) = (saved.accepted, anomalies);
        detector.incidents = Incidents::of(incidents, last_incident);
        detector.drift.restate(drift_events, &drifting);
        detector.stays_warm = saved.is_warm;
        let is_resumed = saved.derived.is_some();
        let resumed = match saved.derived {
            Some(derived) => detector.resume(saved.vectors, derived),
            None => detector.rebuild(saved.vectors, has_baseline),
        };
        resumed.ok_or_else(contradiction)?;
        let state = saved.findings_state.filter(|_| is_resumed);
        detector.findings =
            Findings::restore(findings, last_finding, state, detector.stores(), detector.accepted)
                .ok_or_else(contradiction)?;
        let k = detector.options.k;
        detector.watches = Watches::restore(saved.watches, saved.watches_added, &detector.index, k);
        Ok(detector)
    }

    /// `None` if the derived state is not of these facts.
    fn resume(&mut self, vectors: Pages, mut derived: Derived) -> Option<()> {
        self.index =
            Index::restore(vectors, self.window.slots(), self.options.searches(), derived.layout)?;
        let (vectors, accepted) = (self.index.vectors(), self.accepted);
        // A point that has left may name any vector, for it is dropped before that can be.
        let is_readable = |&(number, slot): &(u64, Slot)| {
            let is_its_own = self.window.get(number).is_none_or(|point| point.slot == slot);
            number < accepted && vectors.is_used(slot) && is_its_own
        };
        let is_sound = derived.horizon <= accepted
            && (accepted + 1..=accepted + SEGMENT.1).contains(&derived.segment.1)
            && (accepted.saturating_sub(SEGMENT.1)..=accepted).contains(&derived.segment.0)
            && derived.latest.iter().all(is_readable)
            && derived.wide_sample.points()?.all(is_readable);
        is_sound.then_some(())?;
        derived.wide_sample.restore(vectors);
        for &kind in DriftKind::ALL {
            self.drift.tests[kind].evidence = derived.drift_evidence[kind];
        }
        (self.wide_sample, self.calibration) = (derived.wide_sample, derived.calibration);
        (self.latest, self.horizon) = (derived.latest, derived.horizon);
        (self.segment_start, self.next_upkeep) = derived.segment;
        (self.groups, self.motion) = (derived.groups, derived.motion);
        Some(())
    }
}
