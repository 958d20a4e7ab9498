//! The rules for a change in the stream as a whole.

use super::decision::{Decision, Reason};
use super::habits::is_due_again;
use super::setting::Setting;
use crate::changes::{Change, Direction, FindingKind};
use crate::findings::ledger::Ledger;
use crate::findings::life::Life;
use crate::findings::track::Track;

/// A finding that began no more than so many points before a shift was a first sign of it. That is three
/// times what it takes to raise a shift.
const FIRST_SIGN_POINTS: u64 = 768;
/// A shift is like an earlier finding if that holds over this share of its members, of which one in so many
/// is measured.
const HELD_SHARE: f64 = 0.5;
const MEASURED_ONE_IN: usize = 8;

type Rule = fn(&Change, Setting) -> Option<Reason>;

const FOR_A_SHIFT: [Rule; 2] = [is_a_marked_shift, is_a_daily_shift];
const FOR_ANY_OTHER: [Rule; 3] = [may_be_a_shift, is_of_a_marked_kind, is_of_an_open_kind];

pub fn decide_whole_stream(change: Change, setting: Setting) -> Decision {
    let is_shift = change.kind == FindingKind::Shift;
    let rules = if is_shift { &FOR_A_SHIFT[..] } else { &FOR_ANY_OTHER };
    match rules.iter().find_map(|rule| rule(&change, setting)) {
        Some(reason) => Decision::Silent(reason),
        None if is_shift => raise_shift(change, setting.ledger),
        None => setting.raise_if_there_is_room(change),
    }
}

fn is_a_marked_shift(change: &Change, setting: Setting) -> Option<Reason> {
    lies_in_one_that(|track| setting.is_marked(track), change, setting).then_some(Reason::Marked)
}

fn is_a_daily_shift(change: &Change, setting: Setting) -> Option<Reason> {
    let onset = setting.context.moment(change.onset);
    lies_in_one_that(|track| is_due_again(track, onset), change, setting)
        .then_some(Reason::SameTimeOfDay)
}

fn may_be_a_shift(change: &Change, setting: Setting) -> Option<Reason> {
    setting.shift.may_be_under_way(change.onset).then_some(Reason::ShiftMayBeUnderWay)
}

fn is_of_a_marked_kind(change: &Change, setting: Setting) -> Option<Reason> {
    let mut alike = setting.ledger.tracks.iter().filter(|track| track.kind == change.kind);
    alike.any(|track| setting.is_marked(track)).then_some(Reason::Marked)
}

fn is_of_an_open_kind(change: &Change, setting: Setting) -> Option<Reason> {
    setting.ledger.followed(change.kind).map(|_| Reason::AlreadyOpen)
}

/// Whether the change lies in the region of a track that meets a condition.
fn lies_in_one_that(condition: impl Fn(&Track) -> bool, change: &Change, setting: Setting) -> bool {
    let measured = change.members.iter().step_by(MEASURED_ONE_IN);
    let vectors: Vec<_> =
        measured.filter_map(|&number| Some(setting.context.get(number)?.1)).collect();
    setting
        .ledger
        .tracks
        .iter()
        .any(|track| condition(track) && track.share_held(&vectors) > HELD_SHARE)
}

/// A shift begins with the earliest rise that was a first sign of it.
fn raise_shift(mut change: Change, ledger: &Ledger) -> Decision {
    let (earlier, voted_onset) = (ledger.followed(FindingKind::Shift), change.onset);
    let is_first_sign = |&at: &usize| {
        let Track { life, kind, onset, .. } = ledger.tracks[at];
        life == Life::Open
            && Some(at) != earlier
            && kind != FindingKind::Copies
            && onset.number + FIRST_SIGN_POINTS >= voted_onset
    };
    let first_signs: Vec<_> = (0..ledger.tracks.len()).filter(is_first_sign).collect();
    let rises = first_signs
        .iter()
        .map(|&at| &ledger.tracks[at])
        .filter(|track| track.direction() == Direction::Rise);
    change.onset = rises.map(|track| track.onset.number).fold(voted_onset, u64::min);
    change.members.extend(change.onset..voted_onset);
    Decision::RaiseShift { change, earlier, first_signs }
}
