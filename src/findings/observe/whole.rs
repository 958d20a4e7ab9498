//! The tests of the stream as a whole: strays, and a shift.

use super::{Arrival, LONGEST_BURST, Tests};
use crate::changes::{
    Change, Context, Direction, FindingKind, MOVED_P_VALUE, is_among_the_young, is_sampled,
};
use crate::findings::finding::Ending;
use crate::findings::ledger::Ledger;
use crate::findings::track::{Track, is_same_time_of_day};

impl Tests {
    /// Tests for strays and for a shift. Returns the onset of a shift that has been raised.
    pub(super) fn test_whole(
        &mut self,
        arrival: &Arrival,
        context: &Context,
        ledger: &mut Ledger,
    ) -> Option<u64> {
        let (now, options) = (context.now.number, context.stores.options);
        let may_vote = !arrival.is_burst && (arrival.is_first || arrival.is_stray);
        let is_unusual = may_vote && arrival.p_value.is_some_and(|p| p <= MOVED_P_VALUE);
        let neighbours = arrival.neighbours.as_ref().filter(|_| is_sampled(now));
        self.shift.vote(
            now,
            is_unusual,
            neighbours.map(|all| may_vote && is_among_the_young(all, context)),
        );
        let may_be_returning = ledger.tracks.iter().any(|track| track.is_shift_in_doubt(now));
        if !may_be_returning && let Some(change) = self.shift.change(context) {
            self.shift.former_nearest_p90_sq = self.norms.nearest_p90_sq;
            return self.raise_shift(change, context, ledger);
        }
        let is_told = [FindingKind::Strays, FindingKind::Shift]
            .iter()
            .any(|&kind| ledger.open_track(kind).is_some());
        let is_quieted = |track: &Track| {
            track.kind == FindingKind::Strays
                && track.marked_until_ms.is_some_and(|until| self.norms.now_ms() < until)
        };
        if !is_told && arrival.p_value.is_some() && !self.shift.is_moving {
            let change = self.strays.observe(
                now,
                arrival.is_stray,
                options.alpha,
                self.norms.threshold(options.false_findings, Direction::Rise),
            );
            if let Some(mut change) = change.filter(|change| {
                !self.shift.may_be_under_way(change.onset) && !ledger.tracks.iter().any(is_quieted)
            }) {
                change.split.young /= 1.0 + 12.0 * change.split.rates().1;
                ledger.raise(change, context);
            }
        }
        None
    }

    fn raise_shift(
        &self,
        mut change: Change,
        context: &Context,
        ledger: &mut Ledger,
    ) -> Option<u64> {
        let onset = context.moment(change.onset);
        let vectors: Vec<_> = change
            .members
            .iter()
            .step_by(8)
            .filter_map(|&number| Some(context.get(number)?.1))
            .collect();
        let is_known = |track: &Track| {
            let is_due = track.ended.is_some_and(|end| end.1)
                && is_same_time_of_day(track.onset_ms, onset.timestamp_ms);
            (is_due || track.marked_until_ms.is_some_and(|until| self.norms.now_ms() < until))
                && track.share_held(&vectors) > 0.5
        };
        if ledger.tracks.iter().any(is_known) {
            return None;
        }
        if let Some(at) = ledger.open_track(FindingKind::Shift) {
            ledger.end(at, Ending::NowUsual, context);
        }
        // What was raised since about the onset was the shift's first sign.
        let is_part = |&at: &usize| {
            let track = &ledger.tracks[at];
            track.is_open()
                && track.marked_until_ms.is_none()
                && track.kind != FindingKind::Copies
                && track.onset + 3 * LONGEST_BURST >= onset.number
        };
        let parts: Vec<_> = (0..ledger.tracks.len()).filter(is_part).collect();
        let rises = parts
            .iter()
            .map(|&at| &ledger.tracks[at])
            .filter(|track| track.direction() == Direction::Rise);
        change.onset = rises.map(|track| track.onset).fold(change.onset, u64::min);
        change.members.extend(change.onset..onset.number);
        let onset = change.onset;
        parts.iter().skip(1).for_each(|&at| ledger.end(at, Ending::Merged, context));
        match parts.first() {
            Some(&at) => ledger.replace_change(at, change, context),
            None => ledger.raise(change, context),
        }
        Some(onset)
    }
}
