//! The tests of the stream as a whole: strays, and a shift.

use super::{Arrival, LONGEST_BURST, Tests};
use crate::changes::{
    Change, Context, Direction, FindingKind, MOVED_P_VALUE, is_among_the_young, is_sampled,
};
use crate::findings::ledger::Ledger;
use crate::findings::life::Ending;
use crate::findings::rules::{is_same_time_of_day, is_shift_in_doubt};
use crate::findings::track::Track;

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
        let may_be_returning = ledger.tracks.iter().any(|track| is_shift_in_doubt(track, now));
        if !may_be_returning && let Some(change) = self.shift.change(context) {
            self.shift.former_nearest_p90_sq = self.norms.nearest_p90_sq;
            return self.raise_shift(change, context, ledger);
        }
        let is_told = [FindingKind::Strays, FindingKind::Shift]
            .iter()
            .any(|&kind| ledger.followed(kind).is_some());
        let is_quieted = |track: &Track| {
            track.kind == FindingKind::Strays
                && track.life.marked_until().is_some_and(|until| self.norms.now_ms() < until)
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
                change.split.young /= 1.0 + 12.0 * change.split.rates().since;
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
            let is_due = track.life.has_stopped()
                && is_same_time_of_day(track.onset.timestamp_ms, onset.timestamp_ms);
            (is_due || track.life.marked_until().is_some_and(|until| self.norms.now_ms() < until))
                && track.share_held(&vectors) > 0.5
        };
        if ledger.tracks.iter().any(is_known) {
            return None;
        }
        if let Some(at) = ledger.followed(FindingKind::Shift) {
            ledger.end(at, Ending::NowUsual, context);
        }
        // What was raised since about the onset was the shift's first sign.
        let is_part = |&at: &usize| {
            let track = &ledger.tracks[at];
            track.life.is_followed()
                && track.life.marked_until().is_none()
                && track.kind != FindingKind::Copies
                && track.onset.number + 3 * LONGEST_BURST >= onset.number
        };
        let parts: Vec<_> = (0..ledger.tracks.len()).filter(is_part).collect();
        let rises = parts
            .iter()
            .map(|&at| &ledger.tracks[at])
            .filter(|track| track.direction() == Direction::Rise);
        change.onset = rises.map(|track| track.onset.number).fold(change.onset, u64::min);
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
