//! Marking a finding as expected, which closes it and keeps its like quiet.

use super::finding::{Ending, Expectation};
use super::ledger::{Ledger, track_of};
use crate::changes::Context;

/// How many findings of a stream can be marked at once.
pub const MOST_EXPECTED: usize = 100;

impl Ledger {
    /// Without a time, takes the mark off.
    pub fn expect(&mut self, id: u64, until_ms: Option<i64>, context: &Context) {
        let Some(finding) = self.get(id) else { return };
        let at = self.tracks.iter().position(|track| track.id == id).unwrap_or(self.tracks.len());
        if at == self.tracks.len() {
            self.tracks.push(track_of(finding, context));
        }
        let Some((track, finding)) = self.pair(at) else { return };
        let before = (finding.ended, track.marked_until_ms);
        track.marked_until_ms = until_ms;
        finding.expectation =
            until_ms.map(|until_ms| Expectation { until_ms, balls: track.balls.clone() });
        if until_ms.is_some() {
            finding.ended.get_or_insert((context.now, Ending::Expected));
        } else if finding.is_muted() {
            let ending = |has_stopped| if has_stopped { Ending::Stopped } else { Ending::NowUsual };
            finding.ended = track
                .ended
                .map(|(number, has_stopped)| (context.moment(number), ending(has_stopped)));
        }
        if before != (finding.ended, until_ms) {
            self.announce(at, context.now);
        }
    }

    /// Takes off the marks whose time has passed.
    pub fn expire_marks(&mut self, now_ms: i64, context: &Context) {
        let has_lapsed = |until_ms: i64| until_ms <= now_ms && until_ms < i64::MAX;
        while let Some(at) =
            self.tracks.iter().position(|track| track.marked_until_ms.is_some_and(has_lapsed))
        {
            self.expect(self.tracks[at].id, None, context);
            self.tracks[at].marked_until_ms = None;
        }
    }
}
