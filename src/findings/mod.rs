//! Is it news, and what becomes of it?
//!
//! - `observe` takes each arrival to the findings that go on (`follow`) and to the tests of change.
//! - As a finding ages, `reviewing` fits it again, and `gathering` adds the topics that stopped with a fade.
//! - `rules` turn each of the tests' candidates into a decision, which the `ledger` carries out.
//! - A finding that comes of the history is made in `counted`, and followed in `recounting`.
//! - A finding about a measure is `measured`, and the ledger follows it in `remeasuring`.
//! - `life` is the state machine of a finding, which is what users see. Its `track` is how it is followed.

mod counted;
mod describing;
mod erasing;
mod extent;
mod figures;
mod finding;
mod follow;
mod gathering;
mod history;
mod ledger;
mod life;
mod marks;
mod measured;
mod narrowing;
mod observe;
mod recounting;
mod remeasuring;
mod remembering;
mod report;
mod reviewing;
mod rules;
mod saving;
mod track;

pub use extent::{Extent, Severity};
pub use finding::{Expectation, Finding};
pub use history::Bin;
pub use life::{End, Ending, Life, Over};
pub use marks::MOST_EXPECTED;
pub use measured::Measured;
pub use report::{MemberPoint, Report, Shown};
pub use saving::{FindingsState, Told};
pub use track::{Counting, Track};

use crate::changes::{
    AgeAxis, Cadence, FindingKind, Known, ModelsBefore, Norms, Notice, Stores, Tests,
    between_arrivals,
};
use crate::index::View;
use crate::topics::Descent;
use crate::window::Erasure;
use ledger::Ledger;

#[derive(Clone, Default)]
pub struct Findings {
    ledger: Ledger,
    ages: AgeAxis,
    norms: Norms,
    cadence: Cadence,
    tests: Tests,
    models_before: ModelsBefore,
}

impl Findings {
    /// By rising id.
    pub fn all(&self) -> &[Finding] {
        &self.ledger.findings
    }

    pub fn is_open(&self, kind: FindingKind) -> bool {
        self.ledger.has_open(kind)
    }

    /// The onset of the shift that goes on, if there is one.
    pub fn shift_onset_ms(&self) -> Option<i64> {
        self.ledger.followed(FindingKind::Shift).map(|at| self.ledger.tracks[at].onset.timestamp_ms)
    }

    /// How many places the visits of this stream spread over.
    pub fn visit_span(&self) -> u64 {
        self.norms.visit_span
    }

    pub fn set_stream_abid(&mut self, abid: Option<f64>) {
        self.ledger.stream_abid = abid;
    }

    /// After a deletion, which has taken the points with these numbers out of the window.
    pub fn forget(&mut self, erasure: &Erasure, numbers: &[u64], stores: Stores) -> Vec<Report> {
        self.note_departures(numbers);
        if !numbers.is_empty() {
            self.tests.all().into_iter().for_each(|test| test.forget(numbers, stores));
        }
        self.ledger.forget(erasure, &between_arrivals(stores, &self.ages, &self.norms));
        self.take_announcements(stores, View::LIVE)
    }

    /// Marks a finding as expected for so long, or takes the mark off.
    pub fn expect(&mut self, id: u64, for_ms: Option<u64>, stores: Stores) -> Vec<Report> {
        let context = between_arrivals(stores, &self.ages, &self.norms);
        let until_ms = for_ms.map(|ms| context.now.timestamp_ms.saturating_add_unsigned(ms));
        self.ledger.mark(id, until_ms, &context);
        self.take_announcements(stores, View::LIVE)
    }

    /// Says that someone has seen an open finding, or takes that back.
    pub fn acknowledge(&mut self, id: u64, is_acknowledged: bool, stores: Stores) -> Vec<Report> {
        self.ledger.acknowledge(
            id,
            is_acknowledged,
            &between_arrivals(stores, &self.ages, &self.norms),
        );
        self.take_announcements(stores, View::LIVE)
    }

    /// The numbers of the members of those of these findings that have just been raised as something new.
    pub fn first_members_of(&self, reports: &[Report]) -> impl Iterator<Item = u64> {
        let announced = reports.iter().filter_map(|report| self.ledger.get(report.finding.id));
        let new = announced.filter(|each| each.kind == FindingKind::New && each.is_open());
        new.flat_map(|finding| finding.members.iter().rev().map(|member| member.number))
    }

    /// Whether a point is a member of an open finding of something new.
    pub fn is_new(&self, number: u64) -> bool {
        let is_open = |each: &&Finding| each.kind == FindingKind::New && each.is_open();
        self.ledger.findings.iter().filter(is_open).any(|finding| finding.has(number))
    }

    /// After the topics have been reviewed, or some of their cells erased.
    pub fn follow_cells(&mut self, changed: &[Descent], stores: Stores) {
        changed.iter().for_each(|each| self.notify_tests(Notice::CellGone(each.cell)));
        self.ledger.follow_cells(changed, &between_arrivals(stores, &self.ages, &self.norms));
    }

    /// After the points with these numbers have left the window.
    pub fn note_departures(&mut self, numbers: &[u64]) {
        numbers.iter().for_each(|&number| self.ages.remove(number));
    }

    pub fn bytes(&self) -> usize {
        self.ledger.bytes() + self.ages.bytes() + self.tests.bytes()
    }

    fn notify_tests(&mut self, event: Notice) {
        self.tests.all().into_iter().for_each(|test| test.notice(event));
    }

    fn take_announcements(&mut self, stores: Stores, view: View) -> Vec<Report> {
        let ids = std::mem::take(&mut self.ledger.announcements);
        let announced = ids.iter().filter_map(|&id| self.ledger.get(id));
        let reports: Vec<_> =
            announced.map(|finding| Report::of(finding, false, stores, view)).collect();
        if !reports.is_empty() {
            self.ledger.prune();
        }
        reports
    }
}
