//! What has changed in the stream, since when, and which points is it? docs/findings.md has the method.

mod describing;
mod finding;
mod ledger;
mod life;
mod marks;
mod observe;
mod report;
mod rules;
mod suspects;
mod track;

pub use finding::{Bin, Expectation, Finding};
pub use life::{End, Ending, Life, Over};
pub use marks::MOST_EXPECTED;
pub use observe::Scored;
pub use report::{Report, Shown};
pub use track::Track;

use crate::changes::{AgeAxis, Context, FindingKind, Moment, Stores, view_of};
use crate::index::View;
use finding::LARGEST_COUNT;
use ledger::Ledger;
use observe::Tests;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;
use track::Progress;

#[derive(Clone, Default)]
pub struct Findings {
    ledger: Ledger,
    ages: AgeAxis,
    tests: Tests,
}

/// The derived state, which is stored under the findings' revision.
#[derive(Clone, Serialize, Deserialize)]
pub struct FindingsState {
    ages: AgeAxis,
    tests: Tests,
    /// Of each track, in their order.
    progress: Vec<Progress>,
    stream_abid: Option<f64>,
}

/// The facts about some of a stream's findings.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Told {
    pub last_id: u64,
    /// By rising id.
    pub findings: Vec<Finding>,
    pub tracks: Vec<Track>,
}

impl Told {
    /// Whether they can be of a stream that has accepted so many points, of this dimension.
    pub fn is_sound(&self, accepted: u64, dimension: usize) -> bool {
        self.last_id < LARGEST_COUNT
            && self.findings.is_sorted_by(|a, b| a.id < b.id)
            && self
                .findings
                .iter()
                .all(|each| each.id <= self.last_id && each.is_sound(accepted, dimension))
            && self
                .tracks
                .iter()
                .all(|each| each.id <= self.last_id && each.is_sound(accepted, dimension))
    }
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

    pub fn is_open(&self, kind: FindingKind) -> bool {
        self.ledger.tracks.iter().any(|track| track.kind == kind && track.life == Life::Open)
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
        self.ledger.mark(id, until_ms, &context);
        self.take_announcements(stores, View::LIVE)
    }

    /// After points have left between arrivals.
    pub fn note_departures(&mut self, numbers: &[u64]) {
        numbers.iter().for_each(|&number| self.ages.remove(number));
    }

    /// The findings that have been announced since the point with this number, with their tracks.
    pub fn announced_since(&self, number: u64) -> Told {
        let Ledger { findings, tracks, last_id, .. } = &self.ledger;
        let is_due = |finding: &&Finding| finding.announced >= number;
        let has_due_finding =
            |track: &&Track| number == 0 || self.ledger.get(track.id).iter().any(is_due);
        let facts = |track: &Track| Track { progress: Progress::default(), ..track.clone() };
        Told {
            last_id: *last_id,
            findings: findings.iter().filter(is_due).cloned().collect(),
            tracks: tracks.iter().filter(has_due_finding).map(facts).collect(),
        }
    }

    /// Takes in findings as they were announced. One that is alike here stays as it is.
    pub fn restate(&mut self, told: Told, stores: Stores) {
        let (ledger, context) = (&mut self.ledger, &Self::context(stores, &self.ages, &self.tests));
        for finding in told.findings {
            if ledger.get(finding.id) != Some(&finding) {
                let track = told.tracks.iter().find(|track| track.id == finding.id).cloned();
                ledger.restate(finding, track, context);
                ledger.prune();
            }
        }
        ledger.last_id = told.last_id;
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
            progress: tracks.iter().map(|track| track.progress).collect(),
            stream_abid: *stream_abid,
        }
    }

    /// `None` if the derived state is not of these facts. Without any, it is rebuilt from the stored points.
    pub fn restore(told: Told, derived: Option<FindingsState>, stores: Stores) -> Option<Self> {
        let Told { last_id, findings, tracks } = told;
        let mut all = Self {
            ledger: Ledger { findings, last_id, tracks, ..Ledger::default() },
            ..Self::default()
        };
        let Some(FindingsState { ages, tests, progress, stream_abid }) = derived else {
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
                    && each.ended.is_none_or(|end| end.why != Ending::Stopped)
            });
            all.ages.epoch = shifts.map(|shift| shift.onset.number).max().unwrap_or(0);
            all.ledger.complete_tracks(&Self::context(stores, &all.ages, &all.tests));
            return Some(all);
        };
        let is_sound = tests.has_dimension(stores.window.index.dimension())
            && progress.len() == all.ledger.tracks.len()
            && ages.age(stores.window.accepted) == 0;
        all.ledger
            .tracks
            .iter_mut()
            .zip(progress)
            .for_each(|(track, saved)| track.progress = saved);
        (all.ages, all.tests, all.ledger.stream_abid) = (ages, tests, stream_abid);
        is_sound.then_some(all)
    }

    pub fn bytes(&self) -> usize {
        self.ledger.bytes() + self.ages.bytes()
    }
}
