//! Takes deleted points out of the counts, the centres and the descriptions.

use super::births::FOUNDERS;
use super::cells::{Cell, in_use};
use super::describing::{Describer, store};
use super::history::{Counted, key_of};
use super::moving::Moves;
use super::state::TopicState;
use super::topic::Topic;
use crate::Options;
use crate::window::{CellId, Erasure, Window, Zone};
use std::collections::{BTreeMap, BTreeSet};

/// The points with these `numbers` have just been evicted, and can still be read. Returns the cells that are
/// erased with them.
pub fn forget(
    state: &mut TopicState,
    erasure: &Erasure,
    numbers: &[u64],
    window: &mut Window,
    options: &Options,
) -> Vec<CellId> {
    let (group_by, mut deleted) = (options.group_by.as_deref(), BTreeMap::<CellId, usize>::new());
    let mut touched = BTreeSet::new();
    for (number, point) in
        numbers.iter().filter_map(|&number| Some((number, window.points.get(number)?)))
    {
        state.history.change(&Counted::of(number, point, group_by), -1);
        touched.extend(state.topic_of(point.tally.zone));
        point.tally.zone.cell().into_iter().for_each(|cell| *deleted.entry(cell).or_default() += 1);
    }
    let erased_group =
        group_by.and_then(|key| erasure.tags.get(key)).filter(|_| erasure.tags.len() == 1);
    state.history.groups.retain(|&key, group| {
        group.days.len() > 0 && erased_group.map(|name| key_of(name)) != Some(key)
    });
    state.schedule.suggested.retain(|&number| window.points.holds(number));
    for cell in &mut state.cells {
        cell.examples.retain(|each| !erasure.ids.contains(&*each.member.id));
    }
    let erased = erase_cells(state, deleted, window, group_by);

    let mentioning =
        state.list.by_id.iter().filter(|(_, topic)| topic.description.mentions(erasure));
    touched.extend(mentioning.map(|(&id, _)| id));
    let mut blanked = Vec::new();
    for (&id, topic) in state.list.by_id.iter_mut().filter(|(id, _)| touched.contains(id)) {
        if topic.described_at > 0 {
            // Its words may be those of the deleted points alone.
            *topic = Topic { name: topic.name.take(), ..Topic::default() };
            blanked.push(id);
        }
    }
    if !blanked.is_empty() {
        let descriptions = Describer::new(state, window, options).describe(&blanked);
        store(state, &blanked, descriptions, window.accepted);
    }
    erased
}

/// A centre must be one of many points. That of a flood of copies is the deleted vector itself.
fn erase_cells(
    state: &mut TopicState,
    deleted: BTreeMap<CellId, usize>,
    window: &mut Window,
    group_by: Option<&str>,
) -> Vec<CellId> {
    let stored = |cell: CellId| {
        window
            .points
            .iter()
            .filter(|(_, point)| point.tally.zone == Zone::core(cell))
            .take(FOUNDERS)
            .count()
    };
    let is_erased = |&(cell, count): &(CellId, usize)| {
        state.history.total(Zone::core(cell)) < FOUNDERS as u64
            || (count >= FOUNDERS && stored(cell) < FOUNDERS)
    };
    let erased: Vec<_> = deleted.into_iter().filter(is_erased).map(|(cell, _)| cell).collect();
    let zones = erased.iter().flat_map(|&cell| [Zone::core(cell), Zone::fringe(cell)]);
    let pairs: Vec<_> = zones.map(|zone| (zone, Zone::NOWHERE)).collect();
    Moves::wholly(&pairs, window).apply(&mut state.history, window, group_by);
    erased.iter().for_each(|&cell| state.cells[usize::from(cell)] = Cell::default());
    let kept: BTreeSet<_> = in_use(&state.cells).map(|(_, cell)| cell.topic).collect();
    state.list.by_id.retain(|id, _| kept.contains(id));
    erased
}
