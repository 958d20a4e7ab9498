//! Puts topics in words, from their points in the window.
//!
//! That is done when they are listed. A description is stored only where it may be needed without the points:
//! once the window has begun to turn over, and for the largest topics, which have metrics.

use super::births::FOUNDERS;
use super::cells::TopicId;
use super::state::TopicState;
use crate::Options;
use crate::describe::{Description, Example, abid_of, describe};
use crate::index::{Query, View, search};
use crate::parallel::map_each;
use crate::window::Window;
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// So many of the largest topics have metrics.
pub const LARGEST: usize = 20;
/// How many of a topic's points and how many of the stream's are read. More would hardly change a label.
const MEMBERS_READ: usize = 128;
const OTHERS_READ: usize = 512;
/// A stored description is renewed when its topic has grown by this factor, or the stream by so many points.
const GROWTH_FACTOR: u64 = 4;
const LIFETIME: u64 = 250_000;
/// One review renews at most so many.
const MOST_RENEWED: usize = 8;
/// A topic that has less than one part in so many of its usual share of the window has faded. What is left in its
/// cells is mostly of other topics, and would give it a wrong label.
const FADED_PARTS: u64 = 4;
/// The label of a topic that nothing sets apart.
const UNLABELLED: &str = "various";

/// The numbers of each topic's points in the window, in rising order.
pub fn members_by_topic(state: &TopicState, window: &Window) -> BTreeMap<TopicId, Vec<u64>> {
    let mut members = BTreeMap::<_, Vec<_>>::new();
    for (number, point) in window.points.iter() {
        state
            .topic_of(point.tally.zone)
            .into_iter()
            .for_each(|id| members.entry(id).or_default().push(number));
    }
    members
}

/// Describes topics from the window.
pub struct Describer<'a> {
    state: &'a TopicState,
    window: &'a Window,
    options: &'a Options,
    pub members: BTreeMap<TopicId, Vec<u64>>,
    sizes: BTreeMap<TopicId, u64>,
    others: Vec<Example<'a>>,
}

fn examples<'a>(
    numbers: impl ExactSizeIterator<Item = u64>,
    most: usize,
    window: &'a Window,
) -> Vec<Example<'a>> {
    let (step, example) = (numbers.len().div_ceil(most).max(1), |number| {
        let point = window.points.get(number)?;
        Some(Example {
            number,
            number_in_its_set: number,
            point,
            vector: window.vectors().get(point.slot),
        })
    });
    numbers.step_by(step).filter_map(example).collect()
}

impl<'a> Describer<'a> {
    pub fn new(state: &'a TopicState, window: &'a Window, options: &'a Options) -> Self {
        let all: Vec<_> = window.points.iter().map(|(number, _)| number).collect();
        let (members, others) =
            (members_by_topic(state, window), examples(all.into_iter(), OTHERS_READ, window));
        Self { state, window, options, members, sizes: state.sizes(), others }
    }

    /// Whether the topic's points in the window say more of it than its stored description does.
    fn can_describe(&self, id: TopicId) -> bool {
        let stored = self.members.get(&id).map_or(0, Vec::len);
        let size = self.sizes.get(&id).copied().unwrap_or(0);
        let usual =
            size as f64 * self.window.len() as f64 / self.state.history.points().max(1) as f64;
        match self.state.list.by_id.get(&id).is_some_and(|topic| topic.described_at > 0) {
            true => stored >= FOUNDERS && (FADED_PARTS * stored as u64) as f64 >= usual,
            false => stored > 0,
        }
    }

    /// `None` for a topic that cannot be described from the window.
    pub fn describe(&self, ids: &[TopicId]) -> Vec<Option<Description>> {
        map_each(ids, |&id| {
            let members = self.members.get(&id).filter(|_| self.can_describe(id))?;
            let members = examples(members.iter().copied(), MEMBERS_READ, self.window);
            let is_other =
                |other: &&Example| self.state.topic_of(other.point.tally.zone) != Some(id);
            let others: Vec<_> = self.others.iter().filter(is_other).copied().collect();
            let has_texts = members.iter().any(|member| member.point.text().is_some());
            let mut description =
                describe(&members, &others, self.options, !has_texts && !others.is_empty());
            if description.label.is_empty() {
                description.label = UNLABELLED.into();
            }
            let abid = abid_of(&members, self.options.k, |sample| self.neighbours(sample));
            Some(Description { abid, group: None, ..description })
        })
    }

    fn neighbours(&self, vectors: &[&[f32]]) -> Vec<Vec<&'a [f32]>> {
        let queries: Vec<_> =
            vectors.iter().map(|&vector| Query { vector, view: View::LIVE }).collect();
        search(&self.window.index, &queries, self.options.k, |(): &mut (), _, near, _| {
            near.into_iter().map(|near| self.window.vectors().get(near.slot)).collect()
        })
    }
}

/// The ids of the topics, the largest first.
pub fn by_size(sizes: &BTreeMap<TopicId, u64>) -> Vec<TopicId> {
    let mut ids: Vec<_> = sizes.keys().copied().collect();
    ids.sort_by_key(|id| Reverse(sizes[id]));
    ids
}

/// Stores the descriptions that are due after a review.
pub fn renew_descriptions(state: &mut TopicState, window: &Window, options: &Options) {
    let (sizes, is_turning_over) = (state.sizes(), window.len() < window.accepted);
    let mut due = by_size(&state.recent_topic_sizes(state.hour(window.accepted)));
    due.truncate(if is_turning_over { usize::MAX } else { LARGEST });
    let topic = |id: &TopicId| &state.list.by_id[id];
    due.retain(|id| {
        sizes[id] >= GROWTH_FACTOR.saturating_mul(topic(id).described_size)
            || window.accepted.saturating_sub(topic(id).described_at) >= LIFETIME
    });
    if due.is_empty() {
        return;
    }
    let describer = Describer::new(state, window, options);
    due.retain(|&id| describer.can_describe(id));
    due.sort_by_key(|id| topic(id).described_at);
    let never_described = due.partition_point(|id| topic(id).described_at == 0 && is_turning_over);
    due.truncate(never_described + MOST_RENEWED);
    let descriptions = describer.describe(&due);
    store(state, &due, descriptions, window.accepted);
}

pub fn store(
    state: &mut TopicState,
    ids: &[TopicId],
    descriptions: Vec<Option<Description>>,
    points: u64,
) {
    let sizes = state.sizes();
    for (id, description) in ids.iter().zip(descriptions) {
        if let Some((topic, description)) = state.list.by_id.get_mut(id).zip(description) {
            (topic.description, topic.described_at) = (description, points);
            topic.described_size = sizes.get(id).copied().unwrap_or(0);
        }
    }
}
