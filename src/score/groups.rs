//! A calibration of its own for each value of the `group_by` tag, such as each tenant.

use super::calibration::{Calibration, Model, Sample, needed_for};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

pub const MOST_GROUPS: usize = 100;
/// How many further values are counted, to see whether they are common enough for a calibration.
const MOST_CANDIDATES: usize = 100;
/// A group is forgotten after so many points of others.
const LONGEST_ABSENCE: u64 = 1_000_000;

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

/// By the value of the tag.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Groups(BTreeMap<String, Group>);

impl Groups {
    /// `None` for a value that shares the common calibration.
    pub fn model(&self, value: Option<&str>) -> Option<&Model> {
        self.0.get(value?).filter(|group| group.is_calibrated)?.calibration.model()
    }

    /// It changes no model, so it may be called within a segment.
    pub fn record(&mut self, value: &str, sample: Sample) {
        if !self.0.contains_key(value) {
            let candidates = || self.0.iter().filter(|(_, group)| !group.is_calibrated);
            // The one whose points have been rarest lately makes room.
            let rarity = |group: &Group| {
                (sample.number - group.last_number.min(sample.number)) / group.counts.points.max(1)
            };
            let rarest =
                candidates().max_by_key(|(_, group)| rarity(group)).map(|(name, _)| name.clone());
            if let Some(rarest) = rarest.filter(|_| candidates().count() >= MOST_CANDIDATES) {
                self.0.remove(&rarest);
            }
            self.0.insert(value.into(), Group::default());
        }
        let Some(group) = self.0.get_mut(value) else { return };
        group.calibration.record(sample);
        group.counts.points += 1;
        group.counts.anomalies += u64::from(sample.flagged);
        group.last_number = sample.number;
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
        self.0
            .values_mut()
            .filter(is_ready)
            .take(room)
            .for_each(|group| group.is_calibrated = true);
    }

    /// A value is erased with the last point that has it.
    pub fn forget(&mut self, value: &str) {
        self.0.remove(value);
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
