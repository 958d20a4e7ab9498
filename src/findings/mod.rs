//! What has changed in the stream, since when, and which points is it? docs/findings.md has the method.

mod describing;
mod expectations;
mod finding;
mod ledger;
mod observe;
mod report;
mod suspects;
mod track;
mod verdict;

pub use expectations::MOST_EXPECTED;
pub use finding::{Bin, Ending, Expectation, Finding};
pub use observe::Sighting;
pub use report::{Report, Shown};

use crate::changes::{Census, FindingKind, Moment, Scene, Stores, view_of};
use crate::index::View;
use ledger::Ledger;
use observe::Tests;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;
use track::Track;

#[derive(Clone, Default)]
pub struct Findings {
    ledger: Ledger,
    census: Census,
    tests: Tests,
}

/// All but the findings themselves.
#[derive(Clone, Serialize, Deserialize)]
pub struct FindingsState {
    census: Census,
    tests: Tests,
    tracks: Vec<Track>,
    stream_abid: Option<f64>,
}

impl Findings {
    /// Takes one arrival, and returns the findings that have opened, ended or changed kind with it.
    pub fn observe(&mut self, sighting: Sighting, stores: Stores) -> Vec<Report> {
        let view = view_of(sighting.now.number);
        self.tests.observe(sighting, stores, &mut self.census, &mut self.ledger);
        self.take_news(stores, view)
    }

    fn take_news(&mut self, stores: Stores, view: View) -> Vec<Report> {
        let ids = std::mem::take(&mut self.ledger.news);
        let news: Vec<_> = ids
            .iter()
            .filter_map(|&id| self.ledger.get(id))
            .map(|finding| Report::of(finding.brief(), stores, view))
            .collect();
        if !news.is_empty() {
            self.ledger.prune();
        }
        news
    }

    /// By rising id.
    pub fn all(&self) -> &[Finding] {
        &self.ledger.findings
    }

    pub fn last_id(&self) -> u64 {
        self.ledger.last_id
    }

    pub fn is_open(&self, kind: FindingKind) -> bool {
        self.ledger
            .tracks
            .iter()
            .any(|track| track.kind == kind && track.is_open() && track.quiet_until_ms.is_none())
    }

    pub fn set_stream_abid(&mut self, abid: Option<f64>) {
        self.ledger.stream_abid = abid;
    }

    /// Between arrivals, after `accepted` of them.
    fn scene<'a>(
        stores: Stores<'a>,
        census: &'a Census,
        tests: &Tests,
        accepted: u64,
    ) -> Scene<'a> {
        let latest = || stores.window.iter().next_back().map_or(0, |(_, point)| point.timestamp_ms);
        let timestamp_ms = Some(tests.now_ms()).filter(|&ms| ms < i64::MAX).unwrap_or_else(latest);
        Scene { stores, census, now: Moment { number: accepted, timestamp_ms }, visit_span: 0 }
    }

    /// After a deletion of these ids, of which those with these numbers were stored.
    pub fn forget(
        &mut self,
        ids: &HashSet<&str>,
        numbers: &[u64],
        stores: Stores,
        accepted: u64,
    ) -> Vec<Report> {
        self.note_departures(numbers);
        if !numbers.is_empty() {
            self.tests.forget_suspects();
        }
        self.ledger.forget(ids, &Self::scene(stores, &self.census, &self.tests, accepted));
        self.take_news(stores, View::LIVE)
    }

    /// Marks a finding as expected for so long, or takes the mark off.
    pub fn expect(
        &mut self,
        id: u64,
        for_ms: Option<u64>,
        stores: Stores,
        accepted: u64,
    ) -> Vec<Report> {
        let scene = Self::scene(stores, &self.census, &self.tests, accepted);
        let until_ms = for_ms.map(|ms| scene.now.timestamp_ms.saturating_add_unsigned(ms));
        self.ledger.expect(id, until_ms, &scene);
        self.take_news(stores, View::LIVE)
    }

    /// After points have left between arrivals.
    pub fn note_departures(&mut self, numbers: &[u64]) {
        numbers.iter().for_each(|&number| self.census.remove(number));
    }

    /// Takes in findings as they were announced. One that has been announced alike here stays as it is.
    pub fn restate(&mut self, told: Vec<Finding>, last_id: u64, stores: Stores, accepted: u64) {
        let (findings, mut has_changed) = (&mut self.ledger.findings, false);
        for finding in told {
            match findings.binary_search_by_key(&finding.id, |each| each.id) {
                Ok(at) if findings[at].announced == finding.announced => continue,
                Ok(at) => findings[at] = finding,
                Err(at) => findings.insert(at, finding),
            }
            has_changed = true;
        }
        self.ledger.last_id = last_id;
        if has_changed {
            self.ledger.retrace(&Self::scene(stores, &self.census, &self.tests, accepted));
        }
    }

    /// Keeps count of a point that another revision has judged. If it kept no record, an id is left out.
    pub fn pass(&mut self, sighting: &Sighting, stores: Stores, skips_id: bool) {
        let number = sighting.now.number;
        sighting.departed.iter().for_each(|&departed| self.census.remove(departed));
        if stores.first_arrival(sighting.slot, view_of(number)) == Some(number) {
            self.census.push(number);
        }
        self.ledger.last_id += u64::from(skips_id);
    }

    pub fn derived(&self) -> FindingsState {
        let Ledger { tracks, stream_abid, .. } = &self.ledger;
        FindingsState {
            census: self.census.clone(),
            tests: self.tests.clone(),
            tracks: tracks.clone(),
            stream_abid: *stream_abid,
        }
    }

    /// `None` if the derived state is not of these facts. Without any, it is rebuilt from the stored points.
    pub fn restore(
        findings: Vec<Finding>,
        last_id: u64,
        derived: Option<FindingsState>,
        stores: Stores,
        accepted: u64,
    ) -> Option<Self> {
        let mut all = Self::default();
        (all.ledger.findings, all.ledger.last_id) = (findings, last_id);
        let Some(FindingsState { census, tests, tracks, stream_abid }) = derived else {
            let is_first = |&(number, slot): &_| {
                stores.options.findings && stores.first_arrival(slot, View::LIVE) == Some(number)
            };
            stores.window.slots().filter(is_first).for_each(|(number, _)| all.census.push(number));
            let shifts = all.all().iter().filter(|each| {
                each.kind == FindingKind::Shift
                    && each.ended.is_none_or(|end| end.1 != Ending::Stopped)
            });
            all.census.epoch = shifts.map(|shift| shift.onset.number).max().unwrap_or(0);
            all.ledger.retrace(&Self::scene(stores, &all.census, &all.tests, accepted));
            return Some(all);
        };
        let dimension = stores.index.dimension();
        let mut balls = tracks.iter().flat_map(|track| &track.lobes);
        let is_sound = tests.has_dimension(dimension)
            && balls.all(|ball| ball.centre.len() == dimension)
            && census.age(accepted) == 0;
        (all.census, all.tests, all.ledger.tracks, all.ledger.stream_abid) =
            (census, tests, tracks, stream_abid);
        is_sound.then_some(all)
    }

    pub fn bytes(&self) -> usize {
        self.ledger.bytes() + self.census.bytes()
    }
}
