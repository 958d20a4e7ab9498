//! The rules for something new at the edge of known topics.

use super::decision::{Decision, Reason};
use super::setting::Setting;
use crate::changes::{Change, Direction, FindingKind, Known, centre_of};
use crate::findings::track::Track;
use crate::window::{CellId, Zone};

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
    // Something wide comes to several cells of a topic, and may show in one of them a day later than in another.
    let is_its_other_side = |track: &Track| {
        let topic_of = |&id: &CellId| topics.topic_of(Zone::core(id));
        let topic = nearby.first().and_then(topic_of);
        track.follows(FindingKind::New)
            && ledger.get(track.id).is_some_and(|finding| change.onset <= finding.raised.number)
            && topic.is_some()
            && track.cells.iter().any(|id| topic_of(id) == topic)
    };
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
                || is_its_other_side(track)
                || is_its_spill(track))
    };
    let reason = |track: &Track| match track.life.over() {
        None => Some(Reason::AlreadyOpen),
        Some(_) if setting.is_marked(track, change.rates.since) => Some(Reason::Marked),
        Some(over) => (over.number() >= change.onset).then_some(Reason::AlreadyFound),
    };
    let of_whole_stream = if setting.shift.may_be_under_way(change.onset) {
        Some(Reason::ShiftMayBeUnderWay)
    } else {
        ledger.has(FindingKind::Strays).then_some(Reason::AlreadyOpen)
    };
    match of_whole_stream.or_else(|| ledger.tracks.iter().filter(is_here).find_map(reason)) {
        Some(reason) => Decision::Silent(reason),
        None => setting.raise_if_there_is_room(Decision::Raise(change)),
    }
}
