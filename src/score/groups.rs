//! A calibration of its own for each value of the `group_by` tag, such as each tenant.

use super::calibration::{Calibration, Model, Sample, needed_for};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

pub const MOST_GROUPS: usize = 100;
/// Room for values that have yet to show whether they are common.
const MOST_CANDIDATES: usize = 100;
/// A group is forgotten after so many points of others.
const LONGEST_ABSENCE: u64 = 1_000_000;

#[derive(Clone, Default, Serialize, Deserialize)]
struct Group {
    calibration: Calibration,
    counts: GroupCounts,
    last_number: u64,
    /// It has points enough, and one of the places.
    is_apart: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct GroupCounts {
    pub points: u64,
    pub anomalies: u64,
}

/// It is derived state.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Groups(BTreeMap<String, Group>);

impl Groups {
    /// `None` for a value that shares the common calibration.
    pub fn model(&self, value: Option<&str>) -> Option<&Model> {
        self.0.get(value?).filter(|group| group.is_apart)?.calibration.model()
    }

    /// It changes no model, so it may be called within a segment.
    pub fn record(&mut self, value: &str, sample: Sample) {
        if !self.0.contains_key(value) {
            let candidates = || self.0.iter().filter(|(_, group)| !group.is_apart);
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

    /// Sets apart the groups that now have points enough, while there are places.
    pub fn promote(&mut self, alpha: f64, now: u64) {
        self.0.retain(|_, group| now.saturating_sub(group.last_number) < LONGEST_ABSENCE);
        let places = MOST_GROUPS.saturating_sub(self.apart().count());
        let is_ready = |group: &&mut Group| {
            !group.is_apart
                && group.calibration.model().is_some_and(|model| model.size() >= needed_for(alpha))
        };
        self.0.values_mut().filter(is_ready).take(places).for_each(|group| group.is_apart = true);
    }

    /// A value is erased with the last point that has it.
    pub fn forget(&mut self, value: &str) {
        self.0.remove(value);
    }

    pub fn apart(&self) -> impl Iterator<Item = (&str, GroupCounts)> {
        self.0
            .iter()
            .filter(|(_, group)| group.is_apart)
            .map(|(name, group)| (&name[..], group.counts))
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|(name, group)| 400 + name.len() + group.calibration.bytes()).sum()
    }
}
