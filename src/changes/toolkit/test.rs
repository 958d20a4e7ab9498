//! What a test of change is, and what it is shown.

use super::arrival::Arrival;
use super::cadence::Round;
use super::candidate::Candidate;
use super::change::FindingKind;
use super::context::Context;
use super::evidence::Direction;
use super::norms::Norms;
use super::stores::Stores;
use super::usual_values::Excused;
use crate::window::CellId;

pub trait Test {
    /// Takes one arrival. Nearly always there is no candidate.
    fn observe<'a>(&mut self, seen: &Observation<'_, 'a>) -> Vec<Candidate<'a>>;

    /// Drops whatever evidence the event has made invalid.
    fn notice(&mut self, _event: Notice) {}

    /// Drops whatever it has made of the points with these numbers, which are being deleted.
    fn forget(&mut self, _numbers: &[u64], _stores: Stores) {}

    /// The memory of its state, if that can be large.
    fn bytes(&self) -> usize {
        0
    }

    /// Whether a state that was read from a file can be of a stream with this dimension.
    fn is_sound(&self, _dimension: usize) -> bool {
        true
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Notice {
    /// The cell has been erased, or has given its place to another.
    CellGone(CellId),
    /// A shift has begun or been undone, so that all ages have changed.
    AgesChanged,
    /// A finding has opened, ended or changed at this arrival.
    Announced,
    /// This test's candidate, at the point with this number, must wait until it is known whether there is a shift.
    PutOff(u64),
    /// The history has foreseen this test's candidate, which is thus no evidence for a later one.
    Foreseen,
}

/// An arrival, and all that a test may read.
pub struct Observation<'o, 'a> {
    pub arrival: &'o Arrival<'a>,
    pub context: &'o Context<'a>,
    pub norms: &'o Norms,
    pub known: &'o dyn Known,
    /// The whole stream has just shifted, and what is usual in it is not yet known again.
    pub is_moving: bool,
    /// If the history is to be tested with this arrival.
    pub round: Option<Round<'a>>,
}

impl Observation<'_, '_> {
    /// The evidence that a change in this direction needs.
    pub fn threshold(&self, direction: Direction) -> f64 {
        self.norms.threshold(self.context.stores.options.false_findings, direction)
    }
}

/// The changes that have been found and still go on, so that a test need not look for them again.
pub trait Known {
    fn has(&self, kind: FindingKind) -> bool;

    /// The same, without those that are marked as expected.
    fn has_open(&self, kind: FindingKind) -> bool;

    /// Whether the vector lies in the region of one of this kind.
    fn covers(&self, kind: FindingKind, vector: &[f32]) -> bool;

    /// The cells of those in this direction, in rising order.
    fn cells(&self, direction: Direction) -> Vec<CellId>;

    /// The same for the changes that have become usual since the point with this number.
    fn stayed_cells(&self, direction: Direction, since: u64) -> Vec<CellId>;

    /// What those about this measure, ended or not, take out of its past, and out of the hours that are tested.
    fn excused(&self, measure: &str) -> [Vec<Excused<'_>>; 2];

    /// Whether the stream seems to be going back to what it was before a shift. All that returns looks new.
    fn may_shift_be_undone(&self, now: u64) -> bool;
}
