//! Finds the other topics that stopped together with a fade.
//!
//! A ball shows a fade only where nothing else lies between, so it holds a few of many related topics. But once the
//! onset is known, little evidence is needed to tell for each topic whether it has stopped too.

use super::describing::stored_members;
use super::finding::Finding;
use super::track::Track;
use crate::changes::{
    AgedPoint, Change, Context, Direction, FindingKind, Past, SHORTEST_OLD, Split, centre_of, cores,
};
use crate::describe::vectors_of;
use crate::topics::hour_of;
use crate::window::CellId;
use std::collections::BTreeMap;

/// So many places before the onset are read, which bounds the work.
const OLD_PLACES: u64 = 32_768;
/// A topic that has stopped is taken to keep this part of its points, which are those of others in its cells.
const STOPPED_REST: f64 = 0.1;
/// A topic that is next in distance to those found needs this evidence. One that is n times as far down the list
/// needs this multiple of ln n more, since related topics stop together far more often than others do.
const NEAREST_EVIDENCE: f64 = 0.5;
const RANK_FACTOR: f64 = 2.0;
/// A cell of such a topic is left out if it has this much evidence of going on.
const CELL_EVIDENCE: f64 = 1.5;
/// What is expected of a topic is at most this multiple of what the history has at these hours.
const HISTORY_MARGIN: f64 = 1.4;
/// A ball is the finer region, so cells take its place only if they have this multiple of its points.
const LEAST_GAIN: f64 = 1.3;

/// A fade as a set of cells.
pub struct Gathered {
    /// In rising order.
    pub cells: Vec<CellId>,
    pub change: Change,
}

/// `None` unless that says more than the fade's present region does. `tracks` are all the stream's.
pub fn gather(
    track: &Track,
    finding: &Finding,
    tracks: &[Track],
    context: &Context,
) -> Option<Gathered> {
    let young_places = context.ages.age(track.onset.number);
    let old_places = (context.ages.len() - young_places).min(OLD_PLACES);
    // In a busy stream, the history finds each further topic by itself.
    let is_in_window = track.kind == FindingKind::Fade
        && track.counting.is_none_or(|each| each.group.is_none() && context.drift.is_some())
        && context.stores.baseline.is_none()
        && old_places >= SHORTEST_OLD.max(young_places / 2).min(OLD_PLACES);
    let members = is_in_window.then(|| stored_members(finding, context))?;
    let centre = (!members.is_empty()).then(|| centre_of(&vectors_of(&members)))?;
    let empty = Split { young_places, old_places, ..Split::default() };
    let is_taken = |cell: CellId| {
        let has_it = |other: &Track| other.follows(FindingKind::Fade) && other.has_cell(Some(cell));
        !track.has_cell(Some(cell)) && tracks.iter().any(has_it)
    };

    let (mut cells, mut inside, mut found) = (Vec::new(), Vec::new(), 0.0);
    let topics = topics_around(&centre, young_places + old_places, context);
    for (rank, (own, points)) in (1..).zip(topics) {
        let split =
            as_usual_now(empty.recounted(context.weigh(points.iter())), &own, track, context);
        let needed = NEAREST_EVIDENCE + RANK_FACTOR * libm::log(f64::from(rank) / (found + 1.0));
        if evidence_of_a_stop(split) < needed {
            continue;
        }
        found += 1.0;
        for cell in own.into_iter().filter(|&cell| !is_taken(cell)) {
            let of_cell =
                || points.iter().filter(|aged| aged.point.tally.zone.cell() == Some(cell));
            if evidence_of_a_stop(empty.recounted(context.weigh(of_cell()))) > -CELL_EVIDENCE {
                cells.push(cell);
                inside.extend(of_cell().copied());
            }
        }
    }
    cells.sort_unstable();
    inside.sort_by_key(|aged| aged.age);
    let change = change_in(&cells, empty.recounted(context.weigh(inside.iter())), track, context);
    let is_held = |cell: Option<CellId>| cell.is_some_and(|cell| cells.contains(&cell));
    let kept = members.iter().filter(|member| is_held(member.point.tally.zone.cell())).count();
    let gain = if track.balls.is_empty() { 0.0 } else { LEAST_GAIN };
    (2 * kept > members.len() && change.share_before >= gain * finding.share_before)
        .then_some(Gathered { cells, change })
}

/// The binomial log-likelihood ratio of a stop against no change.
fn evidence_of_a_stop(Split { young, old, young_places, old_places, .. }: Split) -> f64 {
    let (young_places, old_places) = (young_places as f64, old_places as f64);
    let fewer_places = (young_places + old_places) / (STOPPED_REST * young_places + old_places);
    young * libm::log(STOPPED_REST) + (young + old) * libm::log(fewer_places)
}

/// Each topic's cells and its points among so many places, youngest first. The topic nearest to `centre` comes first.
fn topics_around<'a>(
    centre: &[f32],
    places: u64,
    context: &Context<'a>,
) -> Vec<(Vec<CellId>, Vec<AgedPoint<'a>>)> {
    let state = context.stores.topics;
    let (mut topics, mut ranks) = (Vec::<(Vec<_>, Vec<AgedPoint>)>::new(), BTreeMap::new());
    for cell in state.nearest_cells(centre, usize::MAX) {
        let rank = *ranks.entry(state.cells[usize::from(cell)].topic).or_insert(topics.len());
        topics.resize_with(ranks.len(), Default::default);
        topics[rank].0.push(cell);
    }
    let aged = |age| {
        let (point, _) = context.get(context.ages.number_aged(age)?)?;
        let rank = *ranks.get(&state.topic_of(point.tally.zone)?)?;
        Some((rank, context.aged_point(point.slot, false, Direction::Fall)?))
    };
    (1..=places).filter_map(aged).for_each(|(rank, aged)| topics[rank].1.push(aged));
    topics.iter_mut().for_each(|(_, points)| points.sort_by_key(|aged| aged.age));
    topics
}

/// With fewer old points, if the history says that these cells are always quiet at this time.
fn as_usual_now(split: Split, cells: &[CellId], track: &Track, context: &Context) -> Split {
    let (onset, now) = (hour_of(track.onset.timestamp_ms), hour_of(context.now.timestamp_ms));
    let hours = onset.min(now)..now + 1;
    let usual_share = Past::of(context.stores.topics, now).and_then(|past| {
        let usual = past.usual(&cores(cells), &hours, hours.start)?;
        Some(usual.by_share / past.count(&[], hours.clone()).max(1.0))
    });
    let most = HISTORY_MARGIN * usual_share.unwrap_or(1.0) * split.old_places as f64;
    Split { old: split.old.min(most), ..split }
}

/// The fade of these cells, with every copy of their points.
fn change_in(cells: &[CellId], split: Split, track: &Track, context: &Context) -> Change {
    let first = context.ages.number_aged(split.young_places + split.old_places).unwrap_or(0);
    let mut change = Change::new(FindingKind::Fade, track.onset.number, split.rates(), 1.0);
    let mut old_points = 0.0;
    for number in first..=context.now.number {
        let Some((point, _)) = context.get(number).filter(|each| !each.0.tally.is_late) else {
            continue;
        };
        let is_old = number < change.onset;
        old_points += f64::from(u8::from(is_old));
        if point.tally.zone.cell().is_some_and(|cell| cells.binary_search(&cell).is_ok()) {
            (if is_old { &mut change.members } else { &mut change.others }).push(number);
        }
    }
    Change { share_before: change.members.len() as f64 / f64::max(old_points, 1.0), ..change }
}
