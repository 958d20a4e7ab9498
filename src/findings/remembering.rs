//! Describes a finding that has no members in the window, from what its cells and their topics remember.

use super::describing::MOST_TOPICS;
use super::finding::Finding;
use super::track::Track;
use crate::changes::{Context, FindingKind, Hours, Past, cores};
use crate::describe::{Description, Member};
use crate::topics::{DAY, TopicState, part_of_day};
use crate::window::{CellId, Hour};
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// A finding without members shows so many examples, and is labelled after so many of its topics.
const EXAMPLES: usize = 5;
const LABELLED_TOPICS: usize = 3;
/// They are from so many cells, and from the parts of the day that have lost one part in so many of the most that
/// any has.
const CELLS_WITH_EXAMPLES: usize = 8;
const EXAMPLE_PARTS: f64 = 4.0;
/// So many more points are taken to be left in each cell, since a small one may be empty by chance.
const DOUBTED_POINTS: f64 = 6.0;
/// In ranking them, a squared distance of one spread from the centre counts as this share of the cell being left.
const CENTRALITY_WEIGHT: f64 = 0.5;
/// Each earlier example from the same cell counts as this share, or one mixed cell could give them all.
const REPEAT_WEIGHT: f64 = 0.1;

pub fn describe_by_topics(finding: &mut Finding, track: &Track, context: &Context) {
    let topics = context.stores.topics;
    let Some((counting, past)) =
        track.counting.and_then(|each| Some((each, Past::of(topics, each.confirmed)?)))
    else {
        return;
    };
    let hours = counting.onset..counting.confirmed;
    // By how many points each cell has changed.
    let change = |&cell: &CellId| {
        let usual = past.usual(&cores(&[cell]), &hours, hours.start).unwrap_or_default().by_share;
        ((past.count(&cores(&[cell]), hours.clone()) - usual).abs() as u64, cell)
    };
    let mut largest: Vec<_> = track.cells.iter().map(change).collect();
    largest.sort_by_key(|&(change, _)| Reverse(change));
    let cells = || {
        largest
            .iter()
            .filter_map(|&(change, cell)| Some((topics.cells.get(usize::from(cell))?, change)))
    };
    let mut sizes = BTreeMap::<_, u64>::new();
    cells().for_each(|(cell, size)| *sizes.entry(cell.topic).or_default() += size);
    let mut ids: Vec<_> =
        sizes.keys().copied().filter(|id| topics.list.by_id.contains_key(id)).collect();
    ids.sort_by_key(|id| Reverse(sizes[id]));
    ids.truncate(MOST_TOPICS);
    if finding.members.is_empty() && !ids.is_empty() {
        let label = |id| topics.list.by_id[id].label().to_string();
        let labels: Vec<_> =
            ids.iter().take(LABELLED_TOPICS).map(label).filter(|label| !label.is_empty()).collect();
        let examples = examples_of(&largest, &hours, track, &past, topics)
            .into_iter()
            .map(|member| (member, None));
        let description = Description {
            label: labels.join("; "),
            examples: examples.collect(),
            topics: ids,
            ..Description::default()
        };
        finding.description = description;
    }
}

/// Of the cells and the parts of the day that have changed most, and among those the most central. Each cell comes
/// after the number of points by which it has changed.
fn examples_of(
    cells: &[(u64, CellId)],
    hours: &Hours,
    track: &Track,
    past: &Past,
    topics: &TopicState,
) -> Vec<Member> {
    let (mut all, last_day) = (Vec::new(), hours.start.max(hours.end - DAY)..hours.end);
    let lags = past.best_lags(&last_day, hours.start);
    for &(change, id) in cells.iter().take(CELLS_WITH_EXAMPLES) {
        let (zones, cell) = (cores(&[id]), &topics.cells[usize::from(id)]);
        let earlier = |hour: Hour| {
            lags.iter().map(|lag| past.count(&zones, hour - lag..hour + 1 - lag)).sum::<f64>()
        };
        let usual = last_day.clone().map(earlier).sum::<f64>();
        // The less is left of a cell, the surer it is that one of its points is of what has gone.
        let left = past.count(&zones, hours.clone()) + DOUBTED_POINTS;
        let gone = change as f64 / (change as f64 + left);
        for example in &cell.examples {
            let own = last_day.clone().filter(|&hour| part_of_day(hour) == example.part_of_day);
            let weight = change as f64 * own.map(earlier).sum::<f64>() / usual.max(1.0);
            let outwards = f64::from(example.distance_sq / cell.spread_sq.max(f32::MIN_POSITIVE));
            // A point that came after a fade's onset is of what has stayed.
            let is_later =
                track.kind == FindingKind::Fade && example.member.number >= track.onset.number;
            let sureness = gone - f64::from(u8::from(is_later));
            all.push((weight, sureness - CENTRALITY_WEIGHT * outwards, id, &example.member));
        }
    }
    let least = all.iter().map(|each| each.0).fold(0.0, f64::max) / EXAMPLE_PARTS;
    all.retain(|each| each.0 >= least);
    all.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut taken = BTreeMap::<_, f64>::new();
    for (_, rank, cell, _) in &mut all {
        let earlier = taken.entry(*cell).or_default();
        *rank -= REPEAT_WEIGHT * *earlier;
        *earlier += 1.0;
    }
    all.sort_by(|a, b| b.1.total_cmp(&a.1));
    all.into_iter().take(EXAMPLES).map(|each| each.3.clone()).collect()
}
