//! The rules for something new at the edge of known topics.

use super::belonging::NEARBY_SCALES;
use super::decision::{Decision, Reason};
use super::setting::Setting;
use crate::changes::{Change, DAY_MS, Direction, FindingKind, Known, WEEKS, centre_of};
use crate::describe::vectors_of;
use crate::findings::counted::first_number_in;
use crate::findings::describing::stored_members;
use crate::findings::track::Track;
use crate::simd::kernels;
use crate::topics::{WEEK, hour_of};
use crate::window::CellId;

/// A group belongs to a finding whose balls hold this share of its points, or that covers one of so many cells
/// nearest to its middle, within this multiple of that cell's spread. A topic that surges also fills the outskirts of its neighbours.
const HELD_SHARE: f64 = 0.25;
const NEAREST_CELLS: usize = 4;
const SPREADS: f32 = 1.0;
/// Two new groups are one if one is among so many cells around the other. Two such things seldom come at once.
const SURROUNDING_CELLS: usize = 12;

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
                || is_its_spill(track)
                || middle.as_ref().is_some_and(|at| is_other_side_of(track, at, setting)))
    };
    let remembered = first_number_in(hour_of(context.now.timestamp_ms) - WEEKS * WEEK, context);
    let reason = |track: &Track| match track.life.over() {
        None => Some(Reason::AlreadyOpen),
        Some(_) if setting.is_marked(track, change.rates.since) => Some(Reason::Marked),
        // The cells begin to lean towards something new once its finding no longer explains its points.
        Some(_) if track.kind == FindingKind::New && track.has_stayed_since(remembered) => {
            Some(Reason::AlreadyFound)
        }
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
    match ledger.tracks.iter().rposition(|track| is_here(&track) && had_paused(track)) {
        Some(track) => Decision::Resume { track, members: change.members },
        None => setting.raise_if_there_is_room(Decision::Raise(change)),
    }
}

/// Something wide comes to several cells, and may show in one of them days later than in another. That
/// side is not added to the finding, since it cannot be told from a neighbour that leans by chance.
fn is_other_side_of(track: &Track, middle: &[f32], setting: Setting) -> bool {
    let (context, topics) = (setting.context, setting.context.stores.topics);
    let finding = setting.ledger.get(track.id).filter(|_| track.kind == FindingKind::New);
    finding.is_some_and(|finding| {
        let furthest = topics.nearest_cells(middle, SURROUNDING_CELLS).pop();
        let of_cells = furthest.map_or(0.0, |id| topics.cells[usize::from(id)].distance_sq(middle));
        let is_near = |other: &[f32]| {
            kernels().squared_distance(other, middle)
                <= of_cells.max(NEARBY_SCALES * topics.tree.scale_sq)
        };
        match &stored_members(finding, context)[..] {
            [] => track.balls.iter().any(|ball| is_near(&ball.centre)),
            members => is_near(&centre_of(&vectors_of(members))),
        }
    })
}
