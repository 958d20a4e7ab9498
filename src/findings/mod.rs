//! What has changed in the stream, since when, and which points is it? docs/findings.md has the method.

mod describing;
mod finding;
mod ledger;
mod marks;
mod observe;
mod report;
mod rules;
mod suspects;
mod track;

pub use finding::{Bin, Ending, Expectation, Finding};
pub use marks::MOST_EXPECTED;
pub use observe::Scored;
pub use report::{Report, Shown};

use crate::changes::{AgeAxis, Context, FindingKind, Moment, Stores, view_of};
use crate::index::View;
use ledger::Ledger;
use observe::Tests;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;
use track::Track;

#[derive(Clone, Default)]
pub struct Findings {
    ledger: Ledger,
    ages: AgeAxis,
    tests: Tests,
}

/// All but the findings themselves.
#[derive(Clone, Serialize, Deserialize)]
pub struct FindingsState {
    ages: AgeAxis,
    tests: Tests,
    tracks: Vec<Track>,
    stream_abid: Option<f64>,
}

impl Findings {
    /// Takes one arrival, and returns the findings that have opened, ended or changed kind with it.
    pub fn observe(&mut self, scored: Scored, stores: Stores) -> Vec<Report> {
        let view = view_of(scored.now.number);
        self.tests.observe(scored, stores, &mut self.ages, &mut self.ledger);
        self.take_announcements(stores, view)
    }

    fn take_announcements(&mut self, stores: Stores, view: View) -> Vec<Report> {
        let ids = std::mem::take(&mut self.ledger.announcements);
        let announcements: Vec<_> = ids
            .iter()
            .filter_map(|&id| self.ledger.get(id))
            .map(|finding| Report::of(finding.brief(), stores, view))
            .collect();
        if !announcements.is_empty() {
            self.ledger.prune();
        }
        announcements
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
            .any(|track| track.kind == kind && track.is_open() && track.marked_until_ms.is_none())
    }

    pub fn set_stream_abid(&mut self, abid: Option<f64>) {
        self.ledger.stream_abid = abid;
    }

    /// Between two arrivals.
    fn context<'a>(stores: Stores<'a>, ages: &'a AgeAxis, tests: &Tests) -> Context<'a> {
        let latest =
            || stores.window.points.iter().next_back().map_or(0, |(_, point)| point.timestamp_ms);
        let timestamp_ms = Some(tests.now_ms()).filter(|&ms| ms < i64::MAX).unwrap_or_else(latest);
        Context {
            stores,
            ages,
            now: Moment { number: stores.window.accepted, timestamp_ms },
            visit_span: 0,
        }
    }

    /// After a deletion of these ids, of which those with these numbers were stored.
    pub fn forget(&mut self, ids: &HashSet<&str>, numbers: &[u64], stores: Stores) -> Vec<Report> {
        self.note_departures(numbers);
        if !numbers.is_empty() {
            self.tests.forget_suspects();
        }
        self.ledger.forget(ids, &Self::context(stores, &self.ages, &self.tests));
        self.take_announcements(stores, View::LIVE)
    }

    /// Marks a finding as expected for so long, or takes the mark off.
    pub fn expect(&mut self, id: u64, for_ms: Option<u64>, stores: Stores) -> Vec<Report> {
        let context = Self::context(stores, &self.ages, &self.tests);
        let until_ms = for_ms.map(|ms| context.now.timestamp_ms.saturating_add_unsigned(ms));
        self.ledger.expect(id, until_ms, &context);
        self.take_announcements(stores, View::LIVE)
    }

    /// After points have left between arrivals.
    pub fn note_departures(&mut self, numbers: &[u64]) {
        numbers.iter().for_each(|&number| self.ages.remove(number));
    }

    /// Takes in findings as they were announced. One that has been announced alike here stays as it is.
    pub fn restate(&mut self, told: Vec<Finding>, last_id: u64, stores: Stores) {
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
            self.ledger.complete_tracks(&Self::context(stores, &self.ages, &self.tests));
        }
    }

    /// Keeps count of a point that another revision has judged. If it kept no record, an id is left out.
    pub fn pass(&mut self, scored: &Scored, stores: Stores, skips_id: bool) {
        let number = scored.now.number;
        scored.departed.iter().for_each(|&departed| self.ages.remove(departed));
        if stores.first_arrival(scored.slot, view_of(number)) == Some(number) {
            self.ages.push(number);
        }
        self.ledger.last_id += u64::from(skips_id);
    }

    pub fn derived(&self) -> FindingsState {
        let Ledger { tracks, stream_abid, .. } = &self.ledger;
        FindingsState {
            ages: self.ages.clone(),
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
    ) -> Option<Self> {
        let mut all = Self::default();
        (all.ledger.findings, all.ledger.last_id) = (findings, last_id);
        let Some(FindingsState { ages, tests, tracks, stream_abid }) = derived else {
            let is_first = |&(number, slot): &_| {
                stores.options.findings && stores.first_arrival(slot, View::LIVE) == Some(number)
            };
            stores
                .window
                .points
                .slots()
                .filter(is_first)
                .for_each(|(number, _)| all.ages.push(number));
            let shifts = all.all().iter().filter(|each| {
                each.kind == FindingKind::Shift
                    && each.ended.is_none_or(|end| end.1 != Ending::Stopped)
            });
            all.ages.epoch = shifts.map(|shift| shift.onset.number).max().unwrap_or(0);
            all.ledger.complete_tracks(&Self::context(stores, &all.ages, &all.tests));
            return Some(all);
        };
        let dimension = stores.window.index.dimension();
        let mut balls = tracks.iter().flat_map(|track| &track.balls);
        let is_sound = tests.has_dimension(dimension)
            && balls.all(|ball| ball.centre.len() == dimension)
            && ages.age(stores.window.accepted) == 0;
        (all.ages, all.tests, all.ledger.tracks, all.ledger.stream_abid) =
            (ages, tests, tracks, stream_abid);
        is_sound.then_some(all)
    }

    pub fn bytes(&self) -> usize {
        self.ledger.bytes() + self.ages.bytes()
    }
}
