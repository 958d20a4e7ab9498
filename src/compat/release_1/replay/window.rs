//! The points that release 1 held, with their ids and times.

use super::assess::Points;
use super::index::Index;
use crate::stored;
use std::collections::{BTreeMap, BTreeSet, HashMap};

#[derive(Clone, Default)]
pub struct Window {
    pub points: BTreeMap<u64, stored::Point>,
    by_id: HashMap<String, u64>,
    pub by_age: BTreeSet<(i64, u64)>,
}

pub fn id_of(point: &stored::Point) -> String {
    point.id.clone().unwrap_or_else(|| point.number.to_string())
}

impl Window {
    pub fn len(&self) -> u64 {
        self.points.len() as u64
    }

    pub fn find(&self, id: &str) -> Option<u64> {
        self.by_id.get(id).copied().or_else(|| {
            let number = id.parse().ok().filter(|number: &u64| number.to_string() == id)?;
            self.points.get(&number)?.id.is_none().then_some(number)
        })
    }

    /// The id for a point that has none, if another point was given its number as an id.
    pub fn stand_in_for(&self, number: u64) -> Option<String> {
        self.by_id.get(&number.to_string())?;
        (1..).map(|attempt| format!("{number}.{attempt}")).find(|id| !self.by_id.contains_key(id))
    }

    pub fn insert(&mut self, point: stored::Point) {
        self.by_id.extend(point.id.clone().map(|id| (id, point.number)));
        self.by_age.insert((point.timestamp_ms, point.number));
        self.points.insert(point.number, point);
    }

    pub fn remove(&mut self, number: u64) -> Option<stored::Point> {
        let point = self.points.remove(&number)?;
        point.id.as_ref().map(|id| self.by_id.remove(id));
        self.by_age.remove(&(point.timestamp_ms, number));
        Some(point)
    }
}

/// The window as an arrival sees it: only the points numbered below `before`.
pub struct Visible<'a> {
    pub window: &'a Window,
    pub index: &'a Index,
    pub before: u64,
    pub exact: bool,
}

impl Points for Visible<'_> {
    fn near(&self, vector: &[f32], k: usize) -> Vec<(&[f32], Vec<u64>)> {
        let with_points = |slot: u32| {
            let numbers = self.index.points[slot as usize].iter().copied();
            (
                self.index.vector(slot),
                numbers.take_while(|&n| n < self.before).take(k + 1).collect(),
            )
        };
        self.index
            .candidates(vector, k, self.before, self.exact)
            .into_iter()
            .map(with_points)
            .collect()
    }

    fn name(&self, number: u64) -> stored::Neighbour {
        let name =
            |point| stored::Neighbour { id: id_of(point), tags: point.tags.clone(), distance: 0.0 };
        self.window.points.get(&number).map(name).unwrap_or_default()
    }
}
