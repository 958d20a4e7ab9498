//! A topic is some cells under a lasting id.

use super::cells::{Cell, TopicId};
use crate::describe::Description;
use crate::window::CellId;
use std::collections::BTreeMap;

/// In bytes.
pub const LONGEST_NAME: usize = 200;
/// The memory of a topic without the ids and the words of its description.
const TOPIC_BYTES: usize = 512;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Topic {
    /// What someone has called it.
    pub name: Option<String>,
    /// It stands in once the topic's points have left the window. Its examples have no nearest ordinary point.
    pub description: Description,
    /// How many points the stream had had when that was made, and how many the topic.
    pub described_at: u64,
    pub described_size: u64,
}

impl Topic {
    /// Its name, or else its stored label.
    pub fn label(&self) -> &str {
        self.name.as_ref().unwrap_or(&self.description.label)
    }

    pub fn bytes(&self) -> usize {
        let Description { label, tags, examples, .. } = &self.description;
        TOPIC_BYTES
            + self.name.as_ref().map_or(0, String::len)
            + label.len()
            + tags
                .iter()
                .map(|tag| size_of_val(tag) + tag.key.len() + tag.value.len())
                .sum::<usize>()
            + examples.iter().map(|(member, _)| member.bytes()).sum::<usize>()
    }
}

/// The topics of a stream.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TopicList {
    pub by_id: BTreeMap<TopicId, Topic>,
    /// No id is given twice.
    pub last_id: TopicId,
}

impl TopicList {
    pub fn is_named(&self, id: TopicId) -> bool {
        self.by_id.get(&id).is_some_and(|topic| topic.name.is_some())
    }

    /// Makes a topic of each group of cells. An id goes to the group that has most of its points, and a group
    /// that has several keeps a named one, or else the largest. `sizes` are the cells' numbers of points.
    pub fn regroup(&mut self, groups: &[Vec<CellId>], cells: &mut [Cell], sizes: &[f64]) {
        let mut shared = BTreeMap::<(usize, TopicId), f64>::new();
        for (group, members) in groups.iter().enumerate() {
            for id in members.iter().map(|&id| usize::from(id)) {
                *shared.entry((group, cells[id].topic)).or_default() += sizes[id] + 1.0;
            }
        }
        let mut claims: Vec<_> = shared.into_iter().collect();
        claims.sort_by(|a, b| {
            self.is_named(b.0.1).cmp(&self.is_named(a.0.1)).then(b.1.total_cmp(&a.1))
        });
        let (mut former, mut ids) = (std::mem::take(&mut self.by_id), vec![None; groups.len()]);
        for ((group, id), _) in claims {
            if ids[group].is_none()
                && let Some(topic) = former.remove(&id)
            {
                ids[group] = Some(id);
                self.by_id.insert(id, topic);
            }
        }
        for (members, id) in groups.iter().zip(ids) {
            let id = id.unwrap_or_else(|| {
                self.last_id += 1;
                self.by_id.insert(self.last_id, Topic::default());
                self.last_id
            });
            members.iter().for_each(|&cell| cells[usize::from(cell)].topic = id);
        }
    }
}
