//! What the rules may read.

use super::decision::{Decision, Reason};
use crate::changes::{Bond, Context, Direction, FindingKind, Norms, Past, bond_between};
use crate::findings::ledger::Ledger;
use crate::findings::life::{Life, Over};
use crate::findings::recounting::core_cells;
use crate::findings::track::Track;
use crate::topics::hour_of;
use crate::window::CellId;

/// While so many findings are open, only a shift is raised. Every arrival is measured against each.
const MOST_OPEN: usize = 64;
/// A finding's region holds about this share of its change.
const HELD_OF_A_RISE: f64 = 0.8;

#[derive(Clone, Copy)]
pub struct Setting<'s, 'a> {
    pub context: &'s Context<'a>,
    pub norms: &'s Norms,
    pub shift: &'s crate::changes::shift::Shift,
    pub ledger: &'s Ledger,
    /// The stream's time, if it has timestamps.
    pub now_ms: Option<i64>,
    /// The variance of a count for each of its points.
    pub clumping: f64,
}

impl<'a> Setting<'_, 'a> {
    /// `None` where the history does not say what is usual: without timestamps, or against a baseline.
    pub fn past(&self) -> Option<Past<'a>> {
        let now = hour_of(self.now_ms.filter(|_| self.context.stores.baseline.is_none())?);
        Past::of(self.context.stores.topics, now)
    }

    /// Whether two regions are the same traffic.
    pub fn bond(&self, one: &[CellId], other: &[CellId]) -> Bond {
        let topics = self.context.stores.topics;
        self.past().zip(self.now_ms).map_or(Bond::Unknown, |(past, now_ms)| {
            bond_between([one, other], hour_of(now_ms), self.clumping, &past, topics)
        })
    }

    /// The same for a region and the core of a finding's.
    pub fn bond_with(&self, cells: &[CellId], track: &Track) -> Bond {
        self.past().zip(self.now_ms).map_or(Bond::Unknown, |(past, now_ms)| {
            self.bond(cells, &core_cells(track, hour_of(now_ms), &past))
        })
    }

    pub fn threshold(&self, direction: Direction) -> f64 {
        self.norms.threshold(self.context.stores.options.false_findings, direction)
    }

    /// Whether the track's finding has a mark that covers a change to this share of the traffic.
    pub fn is_marked(&self, track: &Track, share: f64) -> bool {
        let mark = self.ledger.get(track.id).and_then(|finding| finding.expectation.as_ref());
        track.life.is_marked_at(self.norms.now_ms())
            && (track.direction() == Direction::Fall || mark.is_none_or(|mark| mark.covers(share)))
    }

    /// The share of the points from this number on that new and surging regions have taken from all others.
    pub fn share_of_rises_since(&self, number: u64) -> f64 {
        let end = self.context.now.number + 1;
        let taken = |track: &Track| {
            let last = track.life.over().map_or(end, Over::number);
            let points = last.saturating_sub(number.max(track.onset.number));
            let finding = self.ledger.get(track.id)?;
            Some(points as f64 * (finding.share_now - finding.share_before).max(0.0))
        };
        let is_rise = |track: &&Track| matches!(track.kind, FindingKind::New | FindingKind::Surge);
        let taken: f64 = self.ledger.tracks.iter().filter(is_rise).filter_map(taken).sum();
        (taken / HELD_OF_A_RISE / end.saturating_sub(number).max(1) as f64).min(1.0)
    }

    /// For a change that no rule has claimed.
    pub fn raise_if_there_is_room(&self, raising: Decision) -> Decision {
        let open = self.ledger.tracks.iter().filter(|track| track.life == Life::Open).count();
        if open < MOST_OPEN { raising } else { Decision::Silent(Reason::TooManyOpen) }
    }
}
