//! The rules for something new at the edge of known topics.

use super::belonging::NEARBY_SCALES;
use super::decision::{Addition, Decision, Reason};
use super::regions::MOST_BALLS;
use super::setting::Setting;
use crate::changes::{Change, DAY_MS, Direction, FindingKind, Known, centre_of};
use crate::describe::vectors_of;
use crate::findings::describing::stored_members;
use crate::findings::track::Track;
use crate::simd::kernels;
use crate::window::CellId;

/// A group belongs to a finding whose balls hold this share of its points, or that covers one of so many cells
/// nearest to its middle, within this multiple of that cell's spread. A topic that surges also fills the outskirts of its neighbours.
const HELD_SHARE: f64 = 0.25;
const NEAREST_CELLS: usize = 4;
const SPREADS: f32 = 1.0;

pub fn decide_newcomers(change: Change, setting: Setting) -> Decision {
    let (context, ledger) = (setting.context, setting.ledger);
    let vectors: Vec<_> =
        change.members.iter().filter_map(|&number| Some(context.get(number)?.1)).collect();
    let (topics, middle) =
        (context.stores.topics, (!vectors.is_empty()).then(|| centre_of(&vectors)));
    let nearby =
        middle.as_ref().map_or(Vec::new(), |middle| topics.nearest_cells(middle, NEAREST_CELLS));
    let cell = |id: CellId| &topics.cells[usize::from(id)];
    let mut nearest = nearby.clone();
    nearest.retain(|&id| {
        middle.as_ref().is_some_and(|at| cell(id).distance_sq(at) <= SPREADS * cell(id).spread_sq)
    });
    // The rare wordings of a topic that grows for days lie in its neighbours' cells.
    let is_its_spill = |track: &Track| {
        track.follows(FindingKind::Surge)
            && track.onset.number <= change.onset
            && nearby.iter().any(|&cell| track.has_cell(Some(cell)))
    };
    let is_here = |track: &&Track| {
        let is_of_a_region = track.direction() == Direction::Rise
            && !matches!(track.kind, FindingKind::Mix | FindingKind::Shift);
        is_of_a_region
            && (track.share_held(&vectors) >= HELD_SHARE
                || nearest.iter().any(|&cell| track.has_cell(Some(cell)))
                || is_its_spill(track))
    };
    let reason = |track: &Track| match track.life.over() {
        None => Some(Reason::AlreadyOpen),
        Some(_) if setting.is_marked(track, change.rates.since) => Some(Reason::Marked),
        Some(over) => (over.number() >= change.onset).then_some(Reason::AlreadyFound),
    };
    // Something so thin may seem to have ended in any lull.
    let had_paused = |track: &Track| {
        let onset_ms = context.moment(change.onset).timestamp_ms;
        let ended = ledger.get(track.id).and_then(|finding| finding.ended);
        track.kind == FindingKind::New
            && track.life.has_stopped()
            && ended.is_some_and(|end| onset_ms.saturating_sub(end.at.timestamp_ms) < DAY_MS)
    };
    let of_whole_stream = if setting.shift.may_be_under_way(change.onset) {
        Some(Reason::ShiftMayBeUnderWay)
    } else {
        ledger.has(FindingKind::Strays).then_some(Reason::AlreadyOpen)
    };
    if let Some(reason) =
        of_whole_stream.or_else(|| ledger.tracks.iter().filter(is_here).find_map(reason))
    {
        return Decision::Silent(reason);
    }
    let is_beside =
        |track: &Track| middle.as_ref().is_some_and(|at| is_other_side_of(track, at, setting));
    if let Some(track) = ledger.tracks.iter().position(is_beside) {
        return widening(track, change, setting);
    }
    match ledger.tracks.iter().rposition(|track| is_here(&track) && had_paused(track)) {
        Some(track) => Decision::Resume { track, members: change.members },
        None => setting.raise_if_there_is_room(Decision::Raise(change)),
    }
}

/// Something wide comes to several cells, and may show in one of them days later than in another.
fn is_other_side_of(track: &Track, middle: &[f32], setting: Setting) -> bool {
    let (context, topics) = (setting.context, setting.context.stores.topics);
    let finding = setting.ledger.get(track.id).filter(|_| track.follows(FindingKind::New));
    let members = finding.map_or(Vec::new(), |finding| stored_members(finding, context));
    !members.is_empty()
        && kernels().squared_distance(&centre_of(&vectors_of(&members)), middle)
            <= NEARBY_SCALES * topics.tree.scale_sq
}

/// For the track at this position.
fn widening(at: usize, change: Change, setting: Setting) -> Decision {
    let (track, Change { ball, mut members, rates, .. }) = (&setting.ledger.tracks[at], change);
    let Some(ball) = ball.filter(|_| !track.is_of_cells() && track.balls.len() < MOST_BALLS) else {
        return Decision::Silent(Reason::RegionIsFull);
    };
    let is_new_hit = |(_, vector)| !track.holds(vector);
    members.retain(|&number| {
        number >= track.onset.number && setting.context.get(number).is_some_and(is_new_hit)
    });
    let addition = Addition { ball, hits: members.len() as u64, members, share_before: 0.0, rates };
    Decision::Widen { track: at, addition }
}
