//! What the rules may read.

use super::decision::{Decision, Reason};
use crate::changes::{Change, Context, Direction, Norms};
use crate::findings::ledger::Ledger;
use crate::findings::track::Track;

/// While so many findings are followed, only a shift is raised. Every arrival is measured against each.
const MOST_FOLLOWED: usize = 64;

#[derive(Clone, Copy)]
pub struct Setting<'s, 'a> {
    pub context: &'s Context<'a>,
    pub norms: &'s Norms,
    pub shift: &'s crate::changes::shift::Shift,
    pub ledger: &'s Ledger,
}

impl Setting<'_, '_> {
    pub fn threshold(&self, direction: Direction) -> f64 {
        self.norms.threshold(self.context.stores.options.false_findings, direction)
    }

    pub fn is_marked(&self, track: &Track) -> bool {
        track.life.is_marked_at(self.norms.now_ms())
    }

    /// For a change that no rule has claimed.
    pub fn raise_if_there_is_room(&self, change: Change) -> Decision {
        let followed = self.ledger.tracks.iter().filter(|track| track.life.is_followed()).count();
        if followed < MOST_FOLLOWED {
            Decision::Raise(change)
        } else {
            Decision::Silent(Reason::TooManyOpen)
        }
    }
}
