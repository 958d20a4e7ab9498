//! Makes room for new cells in a stream that has as many as it may.

use super::calendar::WEEK;
use super::cells::{Cell, MOST_CELLS, TopicId, distances_between, in_use};
use crate::window::{CellId, Hour, Zone};

/// A cell is not retired before it is so many hours old, since a new topic's is small at first.
const PROTECTED_HOURS: Hour = WEEK;
/// So many are retired at a time, when there is room for fewer than half as many.
const RETIRED_TOGETHER: usize = 16;
/// Its later points go to about so many cells, though its past goes to one.
const NEIGHBOURS: usize = 4;

/// Empties the cells that would be missed least: those with few recent points, and another cell nearby.
/// Returns each of their zones, with the one that takes its points. `sizes` are the cells' recent points.
pub fn make_room(
    cells: &mut [Cell],
    sizes: &[f64],
    now: Hour,
    is_named: impl Fn(TopicId) -> bool,
) -> Vec<(Zone, Zone)> {
    if in_use(cells).count() + RETIRED_TOGETHER / 2 <= MOST_CELLS {
        return Vec::new();
    }
    let distances = distances_between(cells);
    let loss = |(id, cell): (CellId, &Cell)| {
        let (heir, distance_sq) =
            (0..).zip(&distances[usize::from(id)]).min_by(|a, b| a.1.total_cmp(b.1))?;
        let is_same_topic = cells[usize::from(heir)].topic == cell.topic;
        let may_go = now.abs_diff(cell.reshaped) >= PROTECTED_HOURS as u32
            && (is_same_topic || !is_named(cell.topic));
        let loss = (sizes[usize::from(id)] + 1.0) * f64::from(*distance_sq);
        may_go.then_some((loss, id, heir, is_same_topic))
    };
    let mut losses: Vec<(f64, CellId, CellId, bool)> = in_use(cells).filter_map(loss).collect();
    losses.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (mut pairs, mut heirs) = (Vec::new(), Vec::new());
    for (_, id, heir, is_same_topic) in losses {
        if heirs.len() < RETIRED_TOGETHER
            && !heirs.contains(&id)
            && !cells[usize::from(heir)].is_vacant()
        {
            let core = if is_same_topic { Zone::core(heir) } else { Zone::fringe(heir) };
            pairs.extend([(Zone::core(id), core), (Zone::fringe(id), Zone::fringe(heir))]);
            heirs.push(heir);
            cells[usize::from(id)] = Cell::default();
            let mut nearest: Vec<_> = distances[usize::from(id)].iter().zip(0..).collect();
            nearest.sort_by(|a, b| a.0.total_cmp(b.0));
            nearest.iter().take(NEIGHBOURS).for_each(|&(_, at)| cells[at].reshaped = now);
        }
    }
    pairs
}
