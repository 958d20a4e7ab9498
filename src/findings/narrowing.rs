//! Narrows a finding to the part of its region that has changed.
//!
//! A finding is raised on the least evidence that will do, so its region may hold neighbours that were high or low by
//! chance. Days later that is plain. They would give it a wrong label, and it would hide their own changes.

use super::counted::Counted;
use super::ledger::Ledger;
use super::recounting::hour_of_job;
use super::track::Track;
use crate::changes::{Context, Direction, FindingKind, Noise, Past, cores, is_beyond};
use crate::topics::{DAY, hour_of};
use crate::window::CellId;

/// A cell has changed if it is beyond the usual by this factor.
const CELL_FACTOR: f64 = 1.4;
/// The others are dropped if they hold this share of the finding's points. Fewer do little harm, and may be its rim.
const UNCHANGED_SHARE: f64 = 1.0 / 3.0;
/// The rest must be beyond the usual by this factor and with this evidence, since some cells always are by chance.
const REST_FACTOR: f64 = 2.0;
const REST_EVIDENCE: f64 = 8.0;
/// The variance of the logarithm of an ordinary region's rate.
const WANDER_SQ: f64 = 0.15 * 0.15;

/// `None` unless much of a region in the history has been as usual since the onset.
pub fn narrowed(track: &Track, clumping: f64, context: &Context) -> Option<Counted> {
    let is_of_a_region =
        matches!(track.kind, FindingKind::New | FindingKind::Surge | FindingKind::Fade);
    let counting = track.counting.filter(|each| is_of_a_region && each.group.is_none())?;
    let (direction, now) = (track.direction(), hour_of(context.stores.topics.calendar.now_ms?));
    let (past, hours) = (Past::of(context.stores.topics, now)?, counting.onset..now);
    // Whole days hide a job among the other points of its cells.
    (now - counting.onset >= DAY && hour_of_job(&track.cells, counting.onset, &past).is_none())
        .then_some(())?;
    let counts = |cells: &[CellId]| {
        let usual = past.usual(&cores(cells), &hours, hours.start)?;
        Some((past.count(&cores(cells), hours.clone()), usual))
    };
    let has_changed = |&cell: &CellId| {
        counts(&[cell]).is_some_and(|(seen, usual)| {
            is_beyond(seen, usual.towards(direction), CELL_FACTOR, direction)
        })
    };
    let changed: Vec<_> = track.cells.iter().copied().filter(has_changed).collect();
    (!changed.is_empty()).then_some(())?;
    let ((seen, usual), (all_seen, all_usual)) = (counts(&changed)?, counts(&track.cells)?);
    let kept_share = match direction {
        Direction::Rise => seen / all_seen,
        Direction::Fall => usual.by_share / all_usual.by_share,
    };
    let is_sure = is_beyond(seen, usual.towards(direction), REST_FACTOR, direction)
        && Noise { clumping, wander_sq: WANDER_SQ }.evidence(seen, usual, direction)
            >= REST_EVIDENCE;
    (is_sure && kept_share <= 1.0 - UNCHANGED_SHARE)
        .then(|| Counted::of_part(track, changed, hours, (seen, usual.by_share), context))
}

impl Ledger {
    /// Makes a finding stand for this part of its region. It keeps only the members that are known to lie there.
    pub fn narrow(&mut self, at: usize, part: Counted, context: &Context) {
        let Some((track, finding)) = self.pair(at) else { return };
        let (of_part, own) = part.opened(track.id, context);
        *track = Track { life: track.life, balls: std::mem::take(&mut track.balls), ..own };
        finding.keep_members(|_| false);
        (finding.size, finding.extent) = (of_part.size, of_part.extent);
        (finding.share_before, finding.share_now) = (of_part.share_before, of_part.share_now);
        (finding.history, finding.history_end) = (of_part.history, of_part.history_end);
        self.extend(at, &part.members, context);
    }
}
