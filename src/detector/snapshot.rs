//! Saving a detector's state and taking it up again: exactly where it stood, or from its facts alone.

use super::Detector;
use super::announced::Announced;
use crate::Error;
use crate::Options;
use crate::findings::{Finding, Findings, FindingsState};
use crate::index::Pages;
use crate::score::{Incidents, PerKind, ScoreState};
use crate::topics::{TopicState, Topics};
use crate::vector::is_storable;
use crate::watch::{Anchor, SavedWatch, Watches, watch_bytes};
use crate::window::{Clock, IndexState, StoredPoint};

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
    pub next_look: u64,
    pub announced: Announced,
    /// Releases 1 and 2 had none.
    pub topics: Option<TopicState>,
    /// Each of these three is of use only with those before it. What is absent is derived again.
    pub index_state: Option<IndexState>,
    pub score_state: Option<(ScoreState, DriftEvidence)>,
    pub findings_state: Option<FindingsState>,
}

/// How far each test of drift is from firing.
type DriftEvidence = PerKind<f64>;

impl Snapshot {
    pub fn has_all_derived_state(&self) -> bool {
        self.index_state.is_some()
            && self.score_state.is_some()
            && self.findings_state.is_some()
            && self.topics.is_some()
    }

    /// About how much memory it takes as a detector.
    pub fn bytes(&self) -> usize {
        let (k, dimension) = (self.options.k, self.vectors.dimension());
        let pinned =
            self.watches.iter().filter(|watch| matches!(watch.2, Anchor::Pinned(_))).count();
        self.vectors.len() * (5 * dimension + 72)
            + self.announced.findings.findings.iter().map(Finding::bytes).sum::<usize>()
            + self.topics.as_ref().map_or(0, TopicState::bytes)
            + self.points.iter().map(|(_, point)| point.bytes()).sum::<usize>()
            + (self.watches.len() - pinned) * watch_bytes(k)
            + Watches::default().bytes_for_pinned(pinned, k, dimension)
    }

    /// A checksum says that a file is as it was written, but a backup may have been written by anyone.
    fn has_sound_facts(&self) -> bool {
        let (accepted, dimension) = (self.accepted, self.vectors.dimension());
        let is_anchored = |(_, _, anchor, _): &SavedWatch| match anchor {
            Anchor::Pinned(vector) => {
                dimension > 0 && vector.len() == dimension && is_storable(vector)
            }
            Anchor::Stored(slot) => (*slot as usize) < self.vectors.len(),
        };
        let Announced { anomalies, last_incident, incidents, findings, .. } = &self.announced;
        self.options.dimension.unwrap_or(0) == dimension
            && [accepted, *anomalies, *last_incident, self.watches_added]
                .iter()
                .all(|&count| count < 1 << 60)
            && self.points.is_sorted_by(|a, b| a.0 < b.0)
            && self.points.last().is_none_or(|last| last.0 < accepted)
            && self.watches.is_sorted_by(|a, b| a.0 < b.0)
            && self.watches.last().is_none_or(|last| last.0 < self.watches_added)
            && self.watches.iter().all(is_anchored)
            && self.watches.iter().flat_map(|watch| &watch.3).all(|own| own.is_sound(accepted))
            && self.topics.as_ref().is_none_or(|topics| {
                topics.is_sound(self.points.iter().map(|each| &each.1), accepted, dimension)
            })
            && findings.is_sound(accepted, dimension)
            && incidents.iter().all(|incident| incident.last_number < accepted)
    }
}

impl Detector {
    /// Cheap: the vectors are shared with the detector until it overwrites them.
    pub(crate) fn snapshot(&self) -> Snapshot {
        let evidence = PerKind::from_fn(|kind| self.drift.tests[kind].evidence);
        let mut score_state = self.scoring.state.snapshot();
        score_state.groups.hide(&self.absent_groups());
        Snapshot {
            options: self.options.clone(),
            accepted: self.window.accepted,
            is_warm: self.scoring.is_calibrated(&self.options),
            clock: self.window.clock.clone(),
            vectors: self.window.vectors().pages().clone(),
            points: self.stored().map(|(number, point)| (number, point.clone())).collect(),
            watches: self.watches.save(),
            watches_added: self.watches.added(),
            next_look: self.watches.next_look,
            announced: self.announced_since(0),
            topics: Some(self.topics.state.clone()),
            index_state: Some(self.window.index_state()),
            score_state: Some((score_state, evidence)),
            findings_state: Some(self.findings.state()),
        }
    }

    /// With `has_baseline`, nothing is spent on a calibration of its own.
    pub(crate) fn restore(saved: Snapshot, has_baseline: bool) -> Result<Self, Error> {
        let mut detector = Self::new(saved.options.clone())?;
        match saved.has_sound_facts().then(|| detector.take_up(saved, has_baseline)).flatten() {
            Some(()) => Ok(detector),
            None => {
                Err(Error::Invalid("the parts of the saved state contradict each other".into()))
            }
        }
    }

    /// `None` if the derived state is not of these facts.
    fn take_up(&mut self, saved: Snapshot, has_baseline: bool) -> Option<()> {
        let Self { options, window, scoring, drift, .. } = self;
        let score_state = saved.score_state.filter(|_| saved.index_state.is_some());
        let findings_state = saved.findings_state.filter(|_| score_state.is_some());

        saved.points.into_iter().for_each(|(number, point)| window.points.enter(number, point));
        (window.accepted, window.clock) = (saved.accepted, saved.clock);
        if options.max_age_ms.is_some() && window.clock.votes.is_empty() {
            window.reset_clock();
        }
        window.restore_index(saved.vectors, saved.index_state, options)?;

        let told = saved.announced;
        self.incidents = Incidents::of(told.incidents, told.last_incident, told.anomalies);
        drift.restate(told.drift_events, &told.drifting);
        scoring.stays_warm = saved.is_warm;
        match score_state {
            Some((state, evidence)) => {
                scoring.resume(state, window)?;
                evidence.iter().for_each(|(kind, &evidence)| drift.tests[kind].evidence = evidence);
            }
            None => scoring.rebuild(window, options, has_baseline),
        }

        let counts = [saved.watches_added, saved.next_look, saved.accepted];
        self.watches = Watches::restore(saved.watches, counts, &window.index, options.k);
        self.topics =
            saved.topics.map_or_else(|| Topics::from_window(window, options), Topics::resume);
        self.findings = match findings_state {
            Some(state) => Findings::resume(told.findings, state, self.stores())?,
            None => {
                Findings::rebuild(told.findings, self.stores(), &self.scoring.state.calibration)
            }
        };
        Some(())
    }
}
