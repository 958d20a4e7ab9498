//! Counts for every region at once. The regions are the nodes of the topics' tree: each cell, and each join.

use crate::topics::{Table, TopicState};
use crate::window::{CellId, Zone};
use std::ops::Range;

#[derive(Clone, Default)]
pub struct Counts {
    pub by_node: Vec<f64>,
    /// All the points, including those in no topic.
    pub total: f64,
}

impl Counts {
    /// Of these rows of a table.
    pub fn of(
        table: &Table,
        rows: impl IntoIterator<Item = Range<i32>>,
        topics: &TopicState,
    ) -> Self {
        let mut by_zone = vec![0.0; Zone::count(topics.cells.len())];
        rows.into_iter().for_each(|range| table.add_to(&mut by_zone, range));
        Self {
            by_node: sum_up(topics, |cell| by_zone[Zone::core(cell).index()]),
            total: by_zone.iter().sum(),
        }
    }

    /// Each count, times the share that its region's `part` is of its `whole`.
    pub fn scaled(&self, part: &Self, whole: &Self) -> Self {
        let shares =
            part.by_node.iter().zip(&whole.by_node).map(|(part, whole)| part / whole.max(1.0));
        Self {
            by_node: self.by_node.iter().zip(shares).map(|(count, share)| count * share).collect(),
            total: self.total * part.total / whole.total.max(1.0),
        }
    }
}

/// For each node, the sum of a value over its cells.
pub fn sum_up(topics: &TopicState, value: impl Fn(CellId) -> f64) -> Vec<f64> {
    let mut by_node = Vec::with_capacity(topics.cells.len() + topics.tree.joins.len());
    by_node.extend((0..topics.cells.len() as CellId).map(value));
    topics.tree.sum_up(&mut by_node);
    by_node
}
