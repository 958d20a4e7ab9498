//! What users have been told. It stands, even if a later revision would have judged otherwise.

use super::Detector;
use crate::findings::Finding;
use crate::score::{DriftEvent, DriftKind, Incident};

/// Raise it with any change to a result, or to a type of derived state in a snapshot or a baseline.
/// What another revision has derived is then rebuilt from the facts.
pub const REVISION: u32 = 3;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Announced {
    pub anomalies: u64,
    pub last_incident: u64,
    pub incidents: Vec<Incident>,
    pub drift_events: Vec<DriftEvent>,
    pub drifting: Vec<DriftKind>,
    pub last_finding: u64,
    pub findings: Vec<Finding>,
}

/// Where the announcements about arriving points come from.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Announcer {
    /// This detector.
    #[default]
    Own,
    /// Another revision has judged the points, and [`Detector::restate`] will say how.
    Log,
    /// Another revision has judged them, and kept no record. No id that it may have used is used again.
    Unknown,
}

impl Announcer {
    /// For the commands that a revision has carried out. `is_logged` if what it announced is on record.
    pub fn of(revision: u32, is_logged: bool) -> Self {
        match revision {
            REVISION => Self::Own,
            _ if is_logged => Self::Log,
            _ => Self::Unknown,
        }
    }
}

impl Detector {
    /// Says who has judged the points to come.
    pub(crate) fn set_announcer(&mut self, announcer: Announcer) {
        self.announcer = announcer;
    }

    /// The totals, with the incidents, events and findings that points from this number on have changed.
    pub(crate) fn announced_since(&self, number: u64) -> Announced {
        let incidents = self.incidents.all().filter(|incident| incident.last_number >= number);
        let drifting = self.drift.tests.iter().filter(|(_, test)| test.active);
        Announced {
            anomalies: self.incidents.anomalies,
            last_incident: self.incidents.last_id,
            incidents: incidents.cloned().collect(),
            drift_events: self
                .drift
                .events
                .iter()
                .filter(|event| event.number >= number)
                .copied()
                .collect(),
            drifting: drifting.map(|(kind, _)| kind).collect(),
            last_finding: self.findings.last_id(),
            findings: self
                .findings
                .all()
                .iter()
                .filter(|finding| finding.announced >= number)
                .cloned()
                .collect(),
        }
    }

    /// Takes in what [`Self::announced_since`] said. If this detector has said the same, nothing changes.
    pub(crate) fn restate(&mut self, mut announced: Announced) {
        self.incidents.anomalies = announced.anomalies;
        announced.incidents.sort_by_key(|incident| incident.id);
        announced.incidents.into_iter().for_each(|incident| self.incidents.restate(incident));
        self.incidents.last_id = announced.last_incident;
        self.drift.restate(announced.drift_events, &announced.drifting);
        let (findings, stores) = self.findings_and_stores();
        findings.restate(announced.findings, announced.last_finding, stores);
    }
}
