//! On its first evening and its first weekend, many of a stream's topics change at once. Until the rhythm is
//! known that may be news or not, so it is one finding of the kind `mix`.

use super::decision::Decision;
use super::setting::Setting;
use crate::changes::{FindingKind, Moment, cores};
use crate::findings::counted::Counted;
use crate::findings::extent::Severity;
use crate::findings::life::Life;
use crate::findings::track::{Counting, Track};
use crate::topics::{HOUR_MS, hour_of};
use crate::window::CellId;

/// A change is one of many if so many others are open, and were raised within so many hours.
const OTHERS: usize = 2;
const WITHIN_HOURS: i64 = 24;

/// For a change in these cells that would otherwise be raised.
pub fn join_many_changes(
    kind: FindingKind,
    cells: Vec<CellId>,
    onset: Moment,
    setting: Setting,
) -> Option<Decision> {
    let may_be_rhythm = |kind| matches!(kind, FindingKind::Surge | FindingKind::Fade);
    let (past, now_ms, ledger) = (setting.past()?, setting.now_ms?, setting.ledger);
    let now = hour_of(now_ms);
    (may_be_rhythm(kind)
        && past.start < now
        && past.unknown_rhythm(hour_of(onset.timestamp_ms)).is_some())
    .then_some(())?;
    let is_part = |&at: &usize| {
        let Track { id, kind, life, .. } = ledger.tracks[at];
        // A mix is minor, and must not take the place of what would page someone.
        let is_recent = ledger.get(id).is_some_and(|each| {
            each.severity < Severity::Critical
                && now_ms.abs_diff(each.raised.timestamp_ms) <= (WITHIN_HOURS * HOUR_MS) as u64
        });
        life == Life::Open && may_be_rhythm(kind) && is_recent
    };
    let parts: Vec<_> = (0..ledger.tracks.len()).filter(is_part).collect();
    let onset = parts
        .iter()
        .map(|&at| ledger.tracks[at].onset)
        .fold(onset, |a, b| if b.number < a.number { b } else { a });
    let counting = Counting {
        onset: hour_of(onset.timestamp_ms).min(now),
        confirmed: now + 1,
        span: 1,
        group: None,
    };
    let (hours, zones) = (counting.onset..counting.confirmed, cores(&cells));
    let seen = if zones.is_empty() { 0.0 } else { past.count(&zones, hours) };
    let change = Counted {
        kind: FindingKind::Mix,
        cells,
        counting,
        onset,
        seen,
        expected: seen,
        strength: 1.0,
        members: Vec::new(),
    };
    match ledger.followed(FindingKind::Mix) {
        Some(track) => Some(Decision::Join { track, change }),
        None => (parts.len() >= OTHERS).then_some(Decision::RaiseMix { change, parts }),
    }
}
