//! What a report needs of a scan's past, which the detector forgets as its window moves on.

use super::band::Chart;
use super::finding_chart::finding_chart;
use super::map::{Dots, ORDINARY, dots_of_each, drawable, lot_of};
use super::sample::{Kept, Sample};
use crate::Detector;
use crate::api::{Scan, pb};
use crate::findings::Finding;
use crate::window::{Offered, StoredPoint};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet, HashMap};

/// Of one finding.
const MOST_MEMBERS: usize = 200_000;
const REJECTIONS_SHOWN: usize = 3;

#[derive(Clone, Default, Serialize)]
pub struct Counts {
    rejected: u64,
    /// Why, for the first few: the row's place among all, from 1, and the cause.
    rejections: Vec<(u64, String)>,
    rows: u64,
    /// Of the points: those that came before there were enough to compare with, and those without a time.
    unjudged: u64,
    untimed: u64,
}

#[derive(Clone, Default)]
pub struct Followed {
    /// By rising number. A finding itself names only its first and its latest.
    pub members: Vec<u64>,
    /// Its size, and when it was last announced, as they were last seen.
    seen: (u64, u64),
    /// As it was when it ended, while the history still had those hours.
    pub chart: Option<Chart>,
}

#[derive(Clone, Default)]
pub struct Archive {
    pub(super) counts: Counts,
    pub(super) findings: BTreeMap<u64, Followed>,
    pub(super) sample: Sample,
    /// For each member that is still in the window, its place among its finding's members.
    ranks: HashMap<u64, usize>,
    /// The points for the map that have left the window, by their numbers.
    drawable: BTreeMap<u64, (Kept, Vec<f32>)>,
    /// The lots and the numbers of those that are there by lot alone.
    lots: BTreeSet<(u64, u64)>,
}

impl Archive {
    /// Takes the points through the scan. `fault` says why the row at some place could not be read, if it could not.
    pub fn ingest(
        &mut self,
        scan: &mut Scan,
        points: Vec<Offered>,
        fault: impl Fn(usize) -> Option<String>,
    ) -> Vec<pb::PointResult> {
        let results = scan.ingest_observed(points, |detector| self.observe(detector));
        let Counts { rows, rejected, rejections, .. } = &mut self.counts;
        for (at, result) in results.iter().enumerate() {
            *rows += 1;
            let Some(rejection) = &result.rejection else { continue };
            *rejected += 1;
            if rejections.len() < REJECTIONS_SHOWN {
                rejections.push((*rows, fault(at).unwrap_or_else(|| rejection.message.clone())));
            }
        }
        results
    }

    fn observe(&mut self, detector: &Detector) {
        detector.findings().iter().for_each(|finding| self.follow(finding, detector));
        for (number, point, vector) in detector.departed() {
            let rank = self.ranks.remove(&number);
            let kept = self.keep(number, point, rank, detector);
            let is_marked = rank.is_some_and(|rank| rank < dots_of_each(self.findings.len()));
            let lot = (lot_of(number), number);
            if is_marked || self.lots.len() < ORDINARY || self.lots.last() > Some(&lot) {
                self.drawable.insert(number, (kept, vector.to_vec()));
                self.lots.extend((!is_marked).then_some(lot));
            }
            if self.lots.len() > ORDINARY {
                self.lots.pop_last().map(|(_, number)| self.drawable.remove(&number));
            }
        }
    }

    fn keep(
        &mut self,
        number: u64,
        point: &StoredPoint,
        rank: Option<usize>,
        detector: &Detector,
    ) -> Kept {
        self.counts.unjudged += u64::from(point.result.anomaly.is_none());
        self.counts.untimed += u64::from(point.timestamp_ms == 0);
        let kept = Kept::new(number, point, rank, detector.topic_state());
        self.sample.offer(kept.clone());
        kept
    }

    fn follow(&mut self, finding: &Finding, detector: &Detector) {
        let Followed { members, seen, chart } = self.findings.entry(finding.id).or_default();
        let former = std::mem::replace(seen, (finding.size, finding.announced));
        if former.1 != finding.announced {
            let ended = Some(finding).filter(|finding| !finding.is_open());
            *chart = ended.map(|finding| finding_chart(&detector.report(finding, false), detector));
        }
        // To save room, an old finding may drop its list.
        if former == *seen || finding.members.is_empty() {
            return;
        }
        let last = members.last().copied();
        let known = finding.members.partition_point(|member| Some(member.number) <= last);
        // Unless it has only grown, it has been fitted again.
        let has_only_grown = known == members.len() || (finding.is_full() && known < members.len());
        let fresh = &finding.members[if has_only_grown { known } else { 0 }..];
        members.truncate(if has_only_grown { usize::MAX } else { 0 });
        for member in fresh.iter().take(MOST_MEMBERS - members.len()) {
            let rank = self.ranks.entry(member.number).or_insert(usize::MAX);
            *rank = members.len().min(*rank);
            members.push(member.number);
        }
    }

    /// Adds the points that are still in the window. The sample is then in the order of arrival.
    pub(super) fn close(&mut self, detector: &Detector) {
        for (number, point) in detector.stored() {
            self.keep(number, point, self.ranks.get(&number).copied(), detector);
        }
        self.sample.kept.sort_by_key(|kept| kept.number);
    }

    /// From the whole file.
    pub(super) fn dots(&self, detector: &Detector) -> Dots {
        let numbers =
            detector.stored().map(|each| each.0).chain(self.lots.iter().map(|each| each.1));
        let members = self.findings.iter().map(|(&id, each)| (id, each.members.clone()));
        let read = |number| match self.drawable.get(&number) {
            Some((kept, vector)) => {
                Some((&kept.point, &vector[..], kept.topic(detector.topic_state())))
            }
            None => drawable(detector, number),
        };
        Dots::drawn(numbers, members.collect(), read, detector)
    }
}
