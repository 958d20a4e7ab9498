//! What the rules may read.

use super::decision::{Decision, Reason};
use crate::changes::{Context, Direction, Norms, Past};
use crate::findings::ledger::Ledger;
use crate::findings::track::Track;
use crate::topics::hour_of;

/// While so many findings are followed, only a shift is raised. Every arrival is measured against each.
const MOST_FOLLOWED: usize = 64;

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

    pub fn threshold(&self, direction: Direction) -> f64 {
        self.norms.threshold(self.context.stores.options.false_findings, direction)
    }

    pub fn is_marked(&self, track: &Track) -> bool {
        track.life.is_marked_at(self.norms.now_ms())
    }

    /// For a change that no rule has claimed.
    pub fn raise_if_there_is_room(&self, raising: Decision) -> Decision {
        let followed = self.ledger.tracks.iter().filter(|track| track.life.is_followed()).count();
        if followed < MOST_FOLLOWED { raising } else { Decision::Silent(Reason::TooManyOpen) }
    }
}
