//! What users have been told. It stands, even if a later revision would have judged otherwise.

use super::Detector;
use super::revisions::Announcers;
use crate::findings::Told;
use crate::score::{DriftEvent, DriftKind, Incident};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Announced {
    pub anomalies: u64,
    pub last_incident: u64,
    pub incidents: Vec<Incident>,
    pub drift_events: Vec<DriftEvent>,
    pub drifting: Vec<DriftKind>,
    pub findings: Told,
}

impl Detector {
    /// Says who has judged the points to come.
    pub(crate) fn set_announcers(&mut self, announcers: Announcers) {
        self.announcers = announcers;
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
            findings: self.findings.announced_since(number),
        }
    }

    /// Takes in what [`Self::announced_since`] said. If this detector has said the same, nothing changes.
    pub(crate) fn restate(&mut self, mut announced: Announced) {
        self.incidents.anomalies = announced.anomalies;
        announced.incidents.sort_by_key(|incident| incident.id);
        announced.incidents.into_iter().for_each(|incident| self.incidents.restate(incident));
        self.incidents.last_id = announced.last_incident;
        self.drift.restate(announced.drift_events, &announced.drifting);
        let mut findings = std::mem::take(&mut self.findings);
        findings.restate(announced.findings, self.stores(), &self.scoring.state.calibration);
        self.findings = findings;
    }
}
