//! Where the detector meets its findings: it shows them each arrival, and reports them.

use super::Detector;
use super::announced::Announcer;
use super::assess::Assessment;
use super::drift::{ByFindings, Signals};
use super::findings::{
    Candidate, Finding, FindingKind, Findings, Moment, Probes, Report, Sighting, Stores, probe,
};
use super::ingest::{Arrival, Event};
use crate::index::{Searchable, View};

impl Detector {
    /// By rising id.
    pub(crate) fn findings(&self) -> &[Finding] {
        self.findings.all()
    }

    pub(crate) fn finding(&self, id: u64) -> Option<&Finding> {
        self.findings().iter().find(|finding| finding.id == id)
    }

    /// Marks a finding as expected for so long in the stream's time, or takes the mark off.
    pub(crate) fn expect(&mut self, id: u64, for_ms: Option<u64>) -> Vec<Event> {
        let (accepted, (findings, stores)) = (self.accepted, self.findings_and_stores());
        let news = findings.expect(id, for_ms, stores, accepted);
        news.into_iter().map(|report| Event::Finding(report.into())).collect()
    }

    pub(crate) fn report(&self, finding: &Finding, with_members: bool) -> Report {
        let finding = if with_members { finding.clone() } else { finding.brief() };
        Report::of(finding, self.stores(), View::LIVE)
    }

    pub(super) fn stores(&self) -> Stores<'_> {
        let Self { index, window, baseline, options, .. } = self;
        Stores { index, window, baseline: baseline.as_deref(), options }
    }

    pub(super) fn findings_and_stores(&mut self) -> (&mut Findings, Stores<'_>) {
        let Self { findings, index, window, baseline, options, .. } = self;
        (findings, Stores { index, window, baseline: baseline.as_deref(), options })
    }

    fn seeks_findings(&self) -> bool {
        self.options.findings && self.announcer == Announcer::Own && !self.is_release_1
    }

    pub(super) fn probe<'a>(
        &'a self,
        arrivals: &[Arrival],
        assessed: &'a [(Assessment, Signals)],
    ) -> Vec<Probes> {
        if !self.seeks_findings() {
            return arrivals.iter().map(|_| Probes::default()).collect();
        }
        let candidate = |(arrival, (assessment, _)): (&Arrival, &'a (Assessment, _))| Candidate {
            number: arrival.view.at,
            vector: self.index.vectors().get(arrival.slot),
            p_value: assessment.outcome.p_value,
            stored: arrival.stored,
            near: &assessment.near,
        };
        probe(self.stores(), &arrivals.iter().zip(assessed).map(candidate).collect::<Vec<_>>())
    }

    pub(super) fn look_for_findings(
        &mut self,
        arrival: &mut Arrival,
        assessment: &Assessment,
        probes: Probes,
        events: &mut Vec<Event>,
    ) {
        let seeks_findings = self.seeks_findings();
        let Self { findings, index, window, baseline, options, calibration, .. } = self;
        let stores = Stores { index, window, baseline: baseline.as_deref(), options };
        let sighting = Sighting {
            now: Moment { number: arrival.view.at, timestamp_ms: arrival.timestamp_ms },
            slot: arrival.slot,
            stored: arrival.stored,
            departed: std::mem::take(&mut arrival.departed),
            p_value: assessment.outcome.p_value,
            features: assessment.features,
            model: calibration.model().filter(|_| baseline.is_none()),
            probes,
        };
        if seeks_findings {
            events.extend(
                findings
                    .observe(sighting, stores)
                    .into_iter()
                    .map(|each| Event::Finding(each.into())),
            );
        } else if options.findings && !self.is_release_1 {
            findings.pass(&sighting, stores, self.announcer == Announcer::Unknown);
        }
    }

    /// Which kinds of drift the open findings bear out.
    pub(super) fn drift_by_findings(&self) -> Option<ByFindings> {
        let is_open = |kind| self.findings.is_open(kind);
        self.seeks_findings().then(|| ByFindings {
            novelty: [
                FindingKind::New,
                FindingKind::Surge,
                FindingKind::Strays,
                FindingKind::Shift,
            ]
            .into_iter()
            .any(is_open),
            duplication: is_open(FindingKind::Copies),
            any: FindingKind::ALL.iter().copied().any(is_open),
        })
    }
}
