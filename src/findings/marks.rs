//! What people say of a finding. A mark closes it and keeps changes like it quiet; an acknowledgement leaves it open.

use super::finding::{Expectation, Finding};
use super::ledger::Ledger;
use super::life::LifeEvent;
use super::track::track_from_members;
use crate::changes::Context;

/// How many findings of a stream can be marked at once.
pub const MOST_EXPECTED: usize = 100;
/// The time at which a mark "for good" expires.
const NEVER: i64 = i64::MAX;

impl Ledger {
    /// Without a time, takes the mark off.
    pub fn mark(&mut self, id: u64, until_ms: Option<i64>, context: &Context) {
        let Some(finding) = self.get(id) else { return };
        let at = self.position(id).unwrap_or(self.tracks.len());
        if at == self.tracks.len() {
            self.tracks.push(track_from_members(finding, context));
        }
        self.set_mark(at, until_ms, context);
    }

    pub fn acknowledge(&mut self, id: u64, is_acknowledged: bool, context: &Context) {
        let Some(at) = self.position(id) else { return };
        let has_changed = |finding: &mut Finding| {
            std::mem::replace(&mut finding.is_acknowledged, is_acknowledged) != is_acknowledged
        };
        if self.pair(at).is_some_and(|(_, finding)| has_changed(finding)) {
            self.announce(at, context.now);
        }
    }

    pub(super) fn set_mark(&mut self, at: usize, until_ms: Option<i64>, context: &Context) {
        if let Some((track, finding)) = self.pair(at) {
            let share = finding.extent.peak.max(finding.extent.recent).max(finding.share_now);
            let share = finding.measured.as_ref().map_or(share, |measured| measured.factor());
            finding.expectation = until_ms.map(|until_ms| Expectation {
                until_ms,
                balls: track.balls.clone(),
                share,
            });
        }
        self.apply(
            at,
            until_ms.map_or(LifeEvent::Unmark, |until_ms| LifeEvent::Mark { until_ms }),
            context,
        );
    }

    /// Takes off the marks whose time has passed.
    pub fn expire_marks(&mut self, now_ms: i64, context: &Context) {
        for at in 0..self.tracks.len() {
            if self.tracks[at]
                .life
                .marked_until()
                .is_some_and(|until| until <= now_ms && until != NEVER)
            {
                self.set_mark(at, None, context);
            }
        }
    }
}
