//! A stream that lives in this process alone, as a file or an array does while it is scanned.

use super::{Answer, choices, pb, result};
use crate::Detector;
use crate::detector::Event;
use crate::engine::{Baselines, Settings, State, StreamInfo, results_of};
use crate::findings::Report;
use crate::score::Baseline;
use crate::window::Offered;
use std::collections::BTreeMap;

pub struct Scan {
    detector: Detector,
    baseline: Option<String>,
    /// Each finding as it was last announced. A long input has more than a stream keeps.
    told: BTreeMap<u64, Report>,
}

impl Scan {
    pub fn new(mut options: pb::StreamOptions, baseline: Option<Baseline>) -> Answer<Self> {
        let baselines = Baselines::default();
        if let Some(baseline) = baseline {
            baselines.insert(options.baseline.insert("file".into()), 1, Ok(baseline.into()));
        }
        let state = State::create(&choices(Some(options))?, &baselines)?;
        Ok(Self {
            baseline: state.settings().baseline,
            detector: state.detector,
            told: BTreeMap::new(),
        })
    }

    pub fn ingest(&mut self, points: Vec<Offered>) -> Vec<pb::PointResult> {
        self.ingest_observed(points, |_| ())
    }

    /// See [`Detector::ingest_observed`].
    pub fn ingest_observed(
        &mut self,
        points: Vec<Offered>,
        mut observe: impl FnMut(&Detector) + Send,
    ) -> Vec<pb::PointResult> {
        let results = results_of(points, |usable| {
            let (outcomes, events) = self.detector.ingest_observed(usable, 0, &mut observe);
            for event in events {
                if let Event::Finding(report) = event {
                    self.told.insert(report.finding.id, *report);
                }
            }
            outcomes
        });
        results.into_iter().map(result).collect()
    }

    pub fn detector(&self) -> &Detector {
        &self.detector
    }

    pub fn info(&self, name: &str) -> pb::StreamInfo {
        let settings =
            Settings { options: self.detector.options().clone(), baseline: self.baseline.clone() };
        StreamInfo { name: name.into(), settings, status: self.detector.status(), error: None }
            .into()
    }

    pub fn member_points(&self, id: u64) -> Vec<pb::MemberPoint> {
        let report = self.detector.finding(id).map(|finding| self.detector.report(finding, false));
        report.map_or(Vec::new(), |report| {
            pb::Finding::from(self.detector.with_member_points(report)).member_points
        })
    }

    /// All on one page.
    pub fn topics(
        &self,
        request: &pb::ListTopicsRequest,
    ) -> Result<pb::ListTopicsResponse, crate::Error> {
        self.detector.topics(super::topics::query(request, 0), usize::MAX).map(Into::into)
    }

    /// By rising id. With `recalls_texts`, examples that have left the window keep their texts.
    pub fn findings(&self, with_members: bool, recalls_texts: bool) -> Vec<pb::Finding> {
        self.reports(with_members, recalls_texts).map(Into::into).collect()
    }

    /// The same, before they are made messages.
    pub fn reports(&self, with_members: bool, recalls_texts: bool) -> impl Iterator<Item = Report> {
        let mut all = self.told.clone();
        for finding in self.detector.findings() {
            let mut report = self.detector.report(finding, with_members);
            let has_lost_texts = report.examples.iter().any(|(own, _)| own.text.is_none());
            if let Some(told) = all.remove(&finding.id).filter(|_| recalls_texts && has_lost_texts)
            {
                report.examples = told.examples;
            }
            all.insert(finding.id, report);
        }
        all.into_values()
    }
}
