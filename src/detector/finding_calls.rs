//! The detector's calls about findings, and how it shows them each arrival.

use super::Detector;
use super::ingest::{Arrival, Event, FindingsUpdate};
use super::revisions::Announcer;
use crate::changes::{FindingKind, Moment, ProbeSubject, Probes, Scored, Stores, probe};
use crate::findings::{Ending, Finding, Findings, Report};
use crate::index::View;
use crate::score::{Assessment, ByFindings};
use crate::topics::{Reading, Topics, hour_of};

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
        let (findings, stores) = self.findings_and_stores();
        findings.expect(id, for_ms, stores).into_iter().map(Event::from).collect()
    }

    pub(crate) fn acknowledge(&mut self, id: u64, is_acknowledged: bool) -> Vec<Event> {
        let (findings, stores) = self.findings_and_stores();
        findings.acknowledge(id, is_acknowledged, stores).into_iter().map(Event::from).collect()
    }

    pub(crate) fn report(&self, finding: &Finding, with_members: bool) -> Report {
        Report::of(finding, with_members, self.stores(), View::LIVE)
    }

    /// Adds the texts, times and tags of its members.
    pub(crate) fn with_member_points(&self, report: Report) -> Report {
        let members = self.finding(report.finding.id).map_or(&[][..], |finding| &finding.members);
        report.with_points_of(members, self.stores())
    }

    fn seeks_findings(&self) -> bool {
        self.options.findings && self.announcers.findings == Announcer::Own
    }

    /// No extra effort is spent on a point that another revision has judged.
    fn has_leisure_for(&self, arrival: &Arrival) -> bool {
        arrival.reading.is_unhurried && self.seeks_findings()
    }

    fn probe<'a>(&'a self, arrivals: &[Arrival], assessed: &'a [Assessment]) -> Vec<Probes> {
        if !self.options.findings {
            return arrivals.iter().map(|_| Probes::default()).collect();
        }
        let subject = |(arrival, assessment): (&Arrival, &'a Assessment)| ProbeSubject {
            number: arrival.view.at,
            vector: self.window.vectors().get(arrival.slot),
            p_value: assessment.outcome.p_value,
            is_unhurried: self.has_leisure_for(arrival),
            stored: arrival.stored,
            near: &assessment.near,
        };
        probe(self.stores(), &arrivals.iter().zip(assessed).map(subject).collect::<Vec<_>>())
    }

    /// Counts each arrival in turn for its topic, and shows it to the findings. Both are taken out of the
    /// detector meanwhile, so that other threads can read the rest of it.
    pub(super) fn seek(
        &self,
        topics: &mut Topics,
        findings: &mut Findings,
        arrivals: &[Arrival],
        assessed: &[Assessment],
    ) -> Vec<FindingsUpdate> {
        let (stores, probes) = (self.stores(), self.probe(arrivals, assessed));
        let show = |((arrival, assessment), probes): ((&Arrival, &Assessment), _)| {
            topics.count(arrival.view.at, arrival.reading, &self.window, &self.options);
            let stores = Stores { topics: &topics.state, ..stores };
            let scored = Scored {
                now: Moment { number: arrival.view.at, timestamp_ms: arrival.time_ms() },
                reading: Reading { is_unhurried: self.has_leisure_for(arrival), ..arrival.reading },
                slot: arrival.slot,
                stored: arrival.stored,
                departed: &arrival.departed,
                p_value: assessment.outcome.p_value,
                features: assessment.features,
                model: self.scoring.adapting_model(),
                probes,
            };
            if self.seeks_findings() {
                let reports = findings.observe(&scored, stores);
                tell_topics(topics, findings, &reports, arrival);
                return FindingsUpdate { reports, drift: Some(drift_by(findings)) };
            }
            if self.options.findings {
                findings.pass(&scored, stores, self.announcers.findings == Announcer::Unknown);
            }
            FindingsUpdate::default()
        };
        arrivals.iter().zip(assessed).zip(probes).map(show).collect()
    }
}

/// Something new may be a topic, and a shift may be a new model.
fn tell_topics(topics: &mut Topics, findings: &Findings, reports: &[Report], arrival: &Arrival) {
    topics.suggest(findings.first_members_of(reports));
    if let Some((onset_ms, now)) = findings.shift_onset_ms().zip(arrival.reading.complete_until) {
        topics.start_again_if_swapped(hour_of(onset_ms), now);
    }
    for Report { finding, .. } in reports {
        if finding.kind == FindingKind::Shift
            && finding.ended.is_some_and(|end| end.why == Ending::Stopped)
        {
            topics.start_again_if_swapped_back(
                hour_of(finding.onset.timestamp_ms),
                arrival.reading.hour,
            );
        }
    }
}

fn drift_by(findings: &Findings) -> ByFindings {
    use FindingKind::{Copies, New, Shift, Strays, Surge};
    let is_open = |kind| findings.is_open(kind);
    ByFindings {
        novelty: [New, Surge, Strays, Shift].into_iter().any(is_open),
        duplication: is_open(Copies),
        any: FindingKind::ALL.iter().copied().any(is_open),
    }
}
