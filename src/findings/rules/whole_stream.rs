//! The rules for a change in the stream as a whole.

use super::decision::{Decision, Reason};
use super::foreseen::is_foreseen;
use super::setting::Setting;
use crate::changes::{Change, Direction, FindingKind};
use crate::findings::ledger::Ledger;
use crate::findings::life::Life;
use crate::findings::track::Track;
use crate::topics::{DAY, hour_of};

/// A finding that began no more than so many points before a shift was a first sign of it. That is three
/// times what it takes to raise a shift.
const FIRST_SIGN_POINTS: u64 = 768;
/// A shift is like an earlier finding if that holds over this share of its members, of which one in so many
/// is measured.
const HELD_SHARE: f64 = 0.5;
const MEASURED_ONE_IN: usize = 8;

type Rule = fn(&Change, Setting) -> Option<Reason>;

const FOR_A_SHIFT: [Rule; 2] = [is_a_marked_shift, is_usual_at_this_time];
const FOR_ANY_OTHER: [Rule; 4] =
    [may_be_a_shift, is_of_a_marked_kind, is_of_an_open_kind, is_usual_at_this_time];

pub fn decide_whole_stream(change: Change, setting: Setting) -> Decision {
    let is_shift = change.kind == FindingKind::Shift;
    if let Some(decision) = is_shift.then(|| undoes_a_shift(&change, setting)).flatten() {
        return decision;
    }
    let rules = if is_shift { &FOR_A_SHIFT[..] } else { &FOR_ANY_OTHER };
    match rules.iter().find_map(|rule| rule(&change, setting)) {
        Some(reason) => Decision::Silent(reason),
        None if is_shift => raise_shift(change, setting.ledger),
        None => setting.raise_if_there_is_room(Decision::Raise(change)),
    }
}

/// Once a shift has filled the window, only the history knows what was there before. Within a day, it still takes
/// that for what is usual.
fn undoes_a_shift(change: &Change, setting: Setting) -> Option<Decision> {
    let at = setting.ledger.followed(FindingKind::Shift)?;
    let Track { onset, life, .. } = setting.ledger.tracks[at];
    let is_recent = hour_of(setting.now_ms?) - hour_of(onset.timestamp_ms) <= DAY + 1;
    (is_recent && is_foreseen(change, setting)).then(|| match life {
        Life::Open => Decision::EndShift { track: at, returned: change.onset },
        _ => raise_shift(change.clone(), setting.ledger),
    })
}

/// The ball of a shift holds nearly everything, so its mark covers only a return after it has been undone.
fn is_a_marked_shift(change: &Change, setting: Setting) -> Option<Reason> {
    let covers_it = |track: &Track| {
        setting.is_marked(track, change.rates.since)
            && (track.kind != FindingKind::Shift || track.life.has_stopped())
    };
    lies_in_one_that(covers_it, change, setting).then_some(Reason::Marked)
}

fn is_usual_at_this_time(change: &Change, setting: Setting) -> Option<Reason> {
    is_foreseen(change, setting).then_some(Reason::UsualAtThisTime)
}

fn may_be_a_shift(change: &Change, setting: Setting) -> Option<Reason> {
    setting.shift.may_be_under_way(change.onset).then_some(Reason::ShiftMayBeUnderWay)
}

fn is_of_a_marked_kind(change: &Change, setting: Setting) -> Option<Reason> {
    let mut alike = setting.ledger.tracks.iter().filter(|track| track.kind == change.kind);
    alike.any(|track| setting.is_marked(track, change.rates.since)).then_some(Reason::Marked)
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
        let Track { id, life, kind, onset, counting, .. } = ledger.tracks[at];
        // The onset of a finding from the history is only an hour, and may be well before its first changed point.
        let first = counting.and(ledger.get(id)).map_or(onset, |finding| finding.raised);
        life == Life::Open
            && Some(at) != earlier
            && !matches!(kind, FindingKind::Copies | FindingKind::Volume | FindingKind::Measure)
            && first.number + FIRST_SIGN_POINTS >= voted_onset
    };
    let first_signs: Vec<_> = (0..ledger.tracks.len()).filter(is_first_sign).collect();
    let rises = first_signs
        .iter()
        .map(|&at| &ledger.tracks[at])
        .filter(|track| track.direction() == Direction::Rise && track.counting.is_none());
    change.onset = rises.map(|track| track.onset.number).fold(voted_onset, u64::min);
    change.members.extend(change.onset..voted_onset);
    Decision::RaiseShift { change, earlier, first_signs }
}
