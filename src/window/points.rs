//! The stored points' ids, tags and times, and the order in which they leave.

use super::coarse_result::CoarseResult;
use super::numbered::Numbered;
use super::point::Point;
use super::stored_point::StoredPoint;
use super::tally::Tally;
use crate::index::Slot;
use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

/// Points by their number in the order of arrival.
#[derive(Default)]
pub struct Points {
    points: Numbered<StoredPoint>,
    keeps_ages: bool,
    by_name: HashMap<Arc<str>, u64>,
    by_age: BTreeSet<(i64, u64)>,
    /// Points that have left in the batch under way, whose earlier points may still name them.
    departed: BTreeMap<u64, StoredPoint>,
    bytes: usize,
    /// How many points have an id and tags of each size in bytes.
    label_sizes: BTreeMap<usize, usize>,
}

impl Points {
    pub fn new(keeps_ages: bool) -> Self {
        Self { keeps_ages, ..Self::default() }
    }

    pub fn keep_ages(&mut self, keeps_ages: bool) {
        let ages =
            self.iter().filter(|_| keeps_ages).map(|(number, point)| (point.timestamp_ms, number));
        (self.by_age, self.keeps_ages) = (ages.collect(), keeps_ages);
    }

    pub fn len(&self) -> u64 {
        self.points.len() as u64
    }

    pub fn bytes(&self) -> usize {
        self.bytes + 40 * self.by_age.len()
    }

    pub fn largest_label(&self) -> usize {
        self.label_sizes.last_key_value().map_or(0, |(&bytes, _)| bytes)
    }

    /// Times and numbers, oldest first, if it keeps ages.
    pub fn by_age(&self) -> impl Iterator<Item = (i64, u64)> {
        self.by_age.iter().copied()
    }

    pub fn find(&self, id: &str) -> Option<u64> {
        self.by_name.get(id).copied().or_else(|| {
            let number = id.parse().ok().filter(|number: &u64| number.to_string() == id)?;
            self.points.get(number)?.name().is_none().then_some(number)
        })
    }

    pub fn get(&self, number: u64) -> Option<&StoredPoint> {
        self.points.get(number).or_else(|| self.departed.get(&number))
    }

    /// Unlike [`Self::get`], it does not count a point that has just left.
    pub fn holds(&self, number: u64) -> bool {
        self.points.get(number).is_some()
    }

    /// Prefetches a point that is about to be asked for.
    pub fn get_soon(&self, number: u64) {
        self.points.get_soon(number);
    }

    fn get_mut(&mut self, number: u64) -> Option<&mut StoredPoint> {
        self.points.get_mut(number).or_else(|| self.departed.get_mut(&number))
    }

    pub fn set_result(&mut self, number: u64, result: CoarseResult) {
        self.get_mut(number).into_iter().for_each(|point| point.result = result);
    }

    pub fn set_tally(&mut self, number: u64, tally: Tally) {
        self.get_mut(number).into_iter().for_each(|point| point.tally = tally);
    }

    pub fn add_measures(&mut self, number: u64, values: impl Iterator<Item = (u8, f64)>) {
        if let Some(point) = self.points.get_mut(number) {
            self.bytes -= point.bytes();
            point.add_measures(values);
            self.bytes += point.bytes();
        }
    }

    /// Stores a point and returns its id. A given id must be free.
    pub fn insert(
        &mut self,
        number: u64,
        slot: Slot,
        point: &Point,
        is_watched: impl Fn(&str) -> bool,
    ) -> String {
        let id =
            point.id.as_deref().map(Arc::from).or_else(|| self.stand_in_for(number, is_watched));
        let stored =
            StoredPoint::new(slot, point.timestamp_ms, id, &point.tags, point.text.as_deref());
        let id = stored.id(number);
        self.enter(number, stored);
        id
    }

    /// The id for a point that has none, if its number is taken as the id of another.
    fn stand_in_for(&self, number: u64, is_watched: impl Fn(&str) -> bool) -> Option<Arc<str>> {
        let is_taken = |id: &str| self.by_name.contains_key(id) || is_watched(id);
        let mut candidates = (1..).map(|attempt| format!("{number}.{attempt}"));
        is_taken(&number.to_string()).then(|| candidates.find(|id| !is_taken(id)))?.map(Arc::from)
    }

    pub fn enter(&mut self, number: u64, stored: StoredPoint) {
        if let Some(name) = stored.name() {
            self.by_name.insert(name.clone(), number);
        }
        if self.keeps_ages {
            self.by_age.insert((stored.timestamp_ms, number));
        }
        self.bytes += stored.bytes();
        *self.label_sizes.entry(stored.label_bytes()).or_default() += 1;
        self.points.insert(number, stored);
    }

    pub fn remove(&mut self, number: u64) -> Option<&StoredPoint> {
        let stored = self.points.remove(number)?;
        if let Some(name) = stored.name() {
            self.by_name.remove(name);
        }
        self.by_age.remove(&(stored.timestamp_ms, number));
        self.bytes -= stored.bytes();
        if let Entry::Occupied(mut count) = self.label_sizes.entry(stored.label_bytes()) {
            *count.get_mut() -= 1;
            if *count.get() == 0 {
                count.remove();
            }
        }
        Some(self.departed.entry(number).or_insert(stored))
    }

    pub fn renumber(&mut self, new: &[Slot]) {
        self.points.values_mut().for_each(|point| point.slot = new[point.slot as usize]);
        self.by_name.shrink_to_fit();
    }

    /// Those that have left in the batch under way.
    pub fn departed(&self) -> impl Iterator<Item = (u64, &StoredPoint)> {
        self.departed.iter().map(|(&number, point)| (number, point))
    }

    pub fn forget_departed(&mut self) {
        self.departed.clear();
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (u64, &StoredPoint)> {
        self.points.iter()
    }

    /// Each point's number and slot.
    pub fn slots(&self) -> impl Iterator<Item = (u64, Slot)> + Clone {
        self.points.iter().map(|(number, point)| (number, point.slot))
    }

    /// The earliest arrival.
    pub fn first(&self) -> Option<(u64, &StoredPoint)> {
        self.iter().next()
    }

    pub fn any_older_than(&self, timestamp_ms: i64) -> Option<u64> {
        self.by_age.first().filter(|oldest| oldest.0 < timestamp_ms).map(|oldest| oldest.1)
    }
}
