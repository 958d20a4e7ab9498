//! A calibration of its own for each value of the `group_by` tag, such as each tenant.
//!
//! A value is users' data, so it is neither shown nor stored once its points have left the window. Its
//! calibration is stored under a hash in case they come back, until the stream's next deletion.

use super::calibration::{Calibration, Model, Sample, needed_for};
use crate::window::Window;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use xxhash_rust::xxh3::xxh3_64;

pub const MOST_GROUPS: usize = 100;
/// How many further values are counted, to see whether they are common enough for a calibration.
const MOST_CANDIDATES: usize = 100;
/// A group is forgotten after so many points of others.
const LONGEST_ABSENCE: u64 = 1_000_000;
/// It begins the key of a group whose value has been taken away.
const HASHED: char = '\0';

#[derive(Clone, Default, Serialize, Deserialize)]
struct Group {
    calibration: Calibration,
    counts: GroupCounts,
    last_number: u64,
    /// Its own calibration is in use: it has points enough, and is one of the first [`MOST_GROUPS`].
    is_calibrated: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GroupCounts {
    pub points: u64,
    pub anomalies: u64,
}

fn hashed(value: &str) -> String {
    format!("{HASHED}{:016x}", xxh3_64(value.as_bytes()))
}

/// By the value of the tag, or by its hash. No result may depend on which, and so on their order.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Groups(BTreeMap<String, Group>);

impl Groups {
    /// `None` for a value that shares the common calibration.
    pub fn model(&self, value: Option<&str>) -> Option<&Model> {
        let group = self.0.get(value?).or_else(|| self.0.get(&hashed(value?)))?;
        group.calibration.model().filter(|_| group.is_calibrated)
    }

    /// It changes no model, so it may be called within a segment.
    pub fn record(&mut self, value: &str, sample: Sample) {
        if !self.0.contains_key(value) {
            let group = self.0.remove(&hashed(value)).unwrap_or_else(|| {
                self.make_room(sample.number);
                Group::default()
            });
            self.0.insert(value.into(), group);
        }
        let Some(group) = self.0.get_mut(value) else { return };
        group.calibration.record(sample);
        group.counts.points += 1;
        group.counts.anomalies += u64::from(sample.flagged);
        group.last_number = sample.number;
    }

    /// If there are too many candidates, drops the one whose points have been rarest lately.
    fn make_room(&mut self, now: u64) {
        let candidates = || self.0.iter().filter(|(_, group)| !group.is_calibrated);
        let rarity = |group: &Group| {
            let absence = now.saturating_sub(group.last_number);
            (absence / group.counts.points.max(1), absence)
        };
        let rarest =
            candidates().max_by_key(|(_, group)| rarity(group)).map(|(key, _)| key.clone());
        if let Some(rarest) = rarest.filter(|_| candidates().count() >= MOST_CANDIDATES) {
            self.0.remove(&rarest);
        }
    }

    pub fn calibrations(&mut self) -> impl Iterator<Item = &mut Calibration> {
        self.0.values_mut().map(|group| &mut group.calibration)
    }

    /// Starts to use the calibrations of the groups that now have points enough, up to [`MOST_GROUPS`].
    pub fn promote(&mut self, alpha: f64, now: u64) {
        self.0.retain(|_, group| now.saturating_sub(group.last_number) < LONGEST_ABSENCE);
        let room = MOST_GROUPS.saturating_sub(self.calibrated().count());
        let is_ready = |group: &&mut Group| {
            !group.is_calibrated
                && group.calibration.model().is_some_and(|model| model.size() >= needed_for(alpha))
        };
        let mut ready: Vec<_> = self.0.values_mut().filter(is_ready).collect();
        ready.sort_by_key(|group| group.last_number);
        ready.into_iter().take(room).for_each(|group| group.is_calibrated = true);
    }

    /// The keys of the groups whose points have all left the window. `tag` is the `group_by` tag.
    pub fn absent(&self, window: &Window, tag: Option<&str>) -> Vec<String> {
        let without_last =
            self.0.iter().filter(|(_, group)| !window.points.holds(group.last_number));
        let mut absent: BTreeMap<_, _> =
            without_last.map(|(key, group)| (&key[..], group.last_number)).collect();
        // A point that was deleted or replaced may have left before earlier ones.
        let latest = absent.values().copied().max().unwrap_or(0);
        for (number, point) in window.points.iter().take_while(|(number, _)| *number < latest) {
            if let Some(value) = tag.and_then(|tag| point.tag(tag))
                && absent.get(value).is_some_and(|&last| number < last)
            {
                absent.remove(value);
            }
        }
        absent.into_keys().map(Into::into).collect()
    }

    /// Keeps these groups under hashes of their values.
    pub fn hide(&mut self, keys: &[String]) {
        for value in keys.iter().filter(|key| !key.starts_with(HASHED)) {
            let group = self.0.remove(value);
            self.0.extend(group.map(|group| (hashed(value), group)));
        }
    }

    pub fn forget(&mut self, keys: &[String]) {
        self.0.retain(|key, _| !keys.contains(key));
    }

    pub fn calibrated(&self) -> impl Iterator<Item = (&str, GroupCounts)> {
        self.0
            .iter()
            .filter(|(_, group)| group.is_calibrated)
            .map(|(name, group)| (&name[..], group.counts))
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|(name, group)| 400 + name.len() + group.calibration.bytes()).sum()
    }
}
