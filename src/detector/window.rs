//! The stored points' ids, tags and times, and the order in which they leave.

use super::point::{Point, Tags};
use crate::index::Slot;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

#[derive(Clone, Serialize, Deserialize)]
pub struct Record {
    pub slot: Slot,
    pub timestamp_ms: i64,
    /// Absent for a point whose id is its number and that has no tags.
    label: Option<Arc<Label>>,
}

#[derive(Serialize, Deserialize)]
struct Label {
    id: Option<Arc<str>>,
    tags: Box<[(Box<str>, Box<str>)]>,
}

impl Record {
    fn name(&self) -> Option<&Arc<str>> {
        self.label.as_ref()?.id.as_ref()
    }

    pub fn id(&self, number: u64) -> String {
        self.name().map_or_else(|| number.to_string(), |name| name.to_string())
    }

    pub fn tags(&self) -> Tags {
        let pairs = self.label.iter().flat_map(|label| &label.tags);
        pairs.map(|(key, value)| (key.to_string(), value.to_string())).collect()
    }

    fn bytes(&self) -> usize {
        let label = self.label.as_ref().map_or(0, |label| {
            let tags = label.tags.iter().map(|(key, value)| 80 + key.len() + value.len());
            64 + label.id.as_ref().map_or(0, |id| 64 + id.len()) + tags.sum::<usize>()
        });
        64 + label
    }
}

/// Points by their number in the order of arrival.
#[derive(Default, Serialize, Deserialize)]
pub struct Window {
    records: BTreeMap<u64, Record>,
    keeps_ages: bool,
    #[serde(skip)]
    by_name: HashMap<Arc<str>, u64>,
    #[serde(skip)]
    by_age: BTreeSet<(i64, u64)>,
    /// Points that have left but that a point still being scored may name as a neighbour.
    #[serde(skip)]
    departed: BTreeMap<u64, Record>,
    #[serde(skip)]
    bytes: usize,
}

impl Window {
    pub fn new(keeps_ages: bool) -> Self {
        Self { keeps_ages, ..Self::default() }
    }

    pub fn len(&self) -> u64 {
        self.records.len() as u64
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn find(&self, id: &str) -> Option<u64> {
        self.by_name.get(id).copied().or_else(|| {
            let number = id.parse().ok().filter(|number: &u64| number.to_string() == id)?;
            self.records.get(&number)?.name().is_none().then_some(number)
        })
    }

    pub fn get(&self, number: u64) -> Option<&Record> {
        self.records.get(&number).or_else(|| self.departed.get(&number))
    }

    /// Stores a point and returns its id. A given id must be free.
    pub fn insert(&mut self, number: u64, slot: Slot, point: &Point) -> String {
        let id = point.id.as_deref().map(Arc::from).or_else(|| self.stand_in_for(number));
        let tags = point.tags.iter().map(|(key, value)| (key[..].into(), value[..].into()));
        let label =
            (id.is_some() || tags.len() > 0).then(|| Arc::new(Label { id, tags: tags.collect() }));
        let record = Record { slot, timestamp_ms: point.timestamp_ms, label };
        let id = record.id(number);
        self.enter(number, record);
        id
    }

    /// An assigned id must not displace a given one that happens to be the same number.
    fn stand_in_for(&self, number: u64) -> Option<Arc<str>> {
        if self.by_name.is_empty() || !self.by_name.contains_key(&number.to_string()[..]) {
            return None;
        }
        let mut candidates = (1..).map(|attempt| format!("{number}.{attempt}"));
        candidates.find(|id| !self.by_name.contains_key(&id[..])).map(Arc::from)
    }

    fn enter(&mut self, number: u64, record: Record) {
        if let Some(name) = record.name() {
            self.by_name.insert(name.clone(), number);
        }
        if self.keeps_ages {
            self.by_age.insert((record.timestamp_ms, number));
        }
        self.bytes += record.bytes();
        self.records.insert(number, record);
    }

    pub fn remove(&mut self, number: u64) -> Option<&Record> {
        let record = self.records.remove(&number)?;
        if let Some(name) = record.name() {
            self.by_name.remove(name);
        }
        self.by_age.remove(&(record.timestamp_ms, number));
        self.bytes -= record.bytes();
        Some(self.departed.entry(number).or_insert(record))
    }

    pub fn forget_departed(&mut self) {
        self.departed.clear();
    }

    pub fn iter(&self) -> impl Iterator<Item = (u64, &Record)> {
        self.records.iter().map(|(&number, record)| (number, record))
    }

    pub fn first_arrived(&self) -> Option<u64> {
        self.records.keys().next().copied()
    }

    pub fn any_older_than(&self, timestamp_ms: i64) -> Option<u64> {
        self.by_age.first().filter(|oldest| oldest.0 < timestamp_ms).map(|oldest| oldest.1)
    }

    /// A copy for serialising, without the look-up tables.
    pub fn snapshot(&self) -> Self {
        Self { records: self.records.clone(), ..Self::new(self.keeps_ages) }
    }

    pub fn restore(&mut self) {
        for (number, record) in std::mem::take(&mut self.records) {
            self.enter(number, record);
        }
    }
}
